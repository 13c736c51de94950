"""The Scapy layers and the session. A layer holds no state of the link."""
