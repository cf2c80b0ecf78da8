"""Run the command line as ``python -m certify``."""

from certify.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
