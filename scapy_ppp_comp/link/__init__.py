"""Follows each link: negotiation, resets, multilink, detection, VJ, and their findings."""
