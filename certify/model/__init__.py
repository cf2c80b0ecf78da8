"""What a question is: systems, blocks, one problem type per kind, and exact reductions between them."""
