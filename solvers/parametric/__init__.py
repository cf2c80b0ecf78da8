"""Searches on a matrix that is affine in real parameters."""
