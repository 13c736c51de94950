"""Explains one frame bit by bit. `explanation.py` is the file to open first."""
