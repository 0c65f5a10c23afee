"""A cell's users on one band: who gets which groups, at which MCS and power."""
