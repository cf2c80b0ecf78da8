"""The ``certify`` command: one module per subcommand."""
