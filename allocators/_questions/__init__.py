"""The questions that can be asked, one a module, and the two long-term gates."""
