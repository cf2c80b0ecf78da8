"""Cepstrum fits of rational functions to frequency responses."""
