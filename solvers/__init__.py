"""Numerical searches: arrays in, arrays out. Nothing here is trusted."""
