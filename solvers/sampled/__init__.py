"""Searches on sampled-data loops: margins, alias responses, scalings, perturbations and simulation."""
