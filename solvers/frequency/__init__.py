"""Searches over the whole frequency axis."""
