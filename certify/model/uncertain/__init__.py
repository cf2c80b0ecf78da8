"""Uncertain models as users state them: names, expressions, and the tables that may hold them."""
