"""The headers around a PPP frame: one table, and a file for each family of headers."""
