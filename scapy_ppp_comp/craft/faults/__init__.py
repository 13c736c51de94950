"""The faults and valid edge cases: those of any method, and a file for each method."""
