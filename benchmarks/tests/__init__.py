"""Unit tests of the comparison harness."""
