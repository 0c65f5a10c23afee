"""Constellations: their points, their I_X and MMSE tables, and the catalogue of names."""
