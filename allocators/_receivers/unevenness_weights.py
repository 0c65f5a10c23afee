"""The fields of `unevenness.Weights`, which `make ldpc` writes."""

FITTED = (0.019, (0.0, 0.0, 0.076, 0.326), (0.0, 0.062, 0.061, 0.0), (0.734, 0.345), 1.519)
