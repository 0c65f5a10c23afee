"""The binary formats that the client and the service share. Needs no numba."""
