"""Compares flatbril with the other Bril interpreters on PATH."""

import sys

from harness.cli import main

if __name__ == "__main__":
    sys.exit(main())
