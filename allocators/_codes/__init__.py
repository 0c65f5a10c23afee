"""Real codes: the MCS tables, and the information that a decoder needs."""
