"""One analysis per kind: run searches, gather evidence, offer it to the checker."""
