"""Exact linear fractional forms of models that hold uncertain quantities."""
