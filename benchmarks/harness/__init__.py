"""The comparison harness behind `compare.py`."""
