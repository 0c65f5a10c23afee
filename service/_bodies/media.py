"""The media types of bodies and replies."""

JSON, NPY, NPZ, CSV = "application/json", "application/x-npy", "application/x-npz", "text/csv"
FORM = "application/x-www-form-urlencoded"
