"""Measurements of speed, load and loss. Each module runs with `python -m`."""
