"""Sums over the aliases of a frequency response, in closed form."""
