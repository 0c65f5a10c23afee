"""The tables that ship with Fadepower: `information/`, `thresholds/` and their plan."""
