"""The media types of bodies and replies."""

JSON, NPY, CSV = "application/json", "application/x-npy", "text/csv"
FORM = "application/x-www-form-urlencoded"
