"""Long-term power control: calibration, threshold tables and the gate of Theorem 1."""
