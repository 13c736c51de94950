"""Defaults that the command and DeviceLink share."""

BAUD = 115200
# Seconds for any one answer, and for the link to come up.
TIMEOUT = 5.0
LINK_TIMEOUT = 30.0
