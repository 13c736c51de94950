"""Bytes to bytes: compression algorithms and check values. Nothing here knows of PPP."""
