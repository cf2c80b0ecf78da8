"""Bounds on the structured singular value of stacks of matrices, in floating point."""
