"""Proofs from evidence, in ball and exact arithmetic. The only source of a certified number."""
