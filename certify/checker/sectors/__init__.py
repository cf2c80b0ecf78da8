"""Conic-sector tests of sampled loops, in floating point with NumPy alone. See docs/cones.md."""
