"""Searches for the ℓ∞ structured norm and for the best scalings.

Throughout, ``taps`` has the shape (count, channels, channels) and ``sizes`` gives each block's repetitions.
"""
