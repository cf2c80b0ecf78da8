"""One offline HTML page for a design review."""
