"""Capture files and line dumps: reading each format, and writing output safely."""
