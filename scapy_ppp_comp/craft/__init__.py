"""Valid and malformed packets, conversations, and the catalogue of faults."""
