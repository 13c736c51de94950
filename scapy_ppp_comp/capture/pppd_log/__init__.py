"""pppd's debug log: its text, its links, and the packets that its lines describe."""
