"""From what a caller passes to one checked, linear, two-dimensional request. Needs no numba."""
