"""Pieces that every family of searches shares."""
