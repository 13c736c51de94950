"""Testing a live device: a PPP endpoint, its transports, the cases and their verdicts."""
