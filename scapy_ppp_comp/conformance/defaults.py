"""Defaults that the command and DeviceLink share."""

# For the help and for errors. transports/table.py reads these forms.
DEVICE_FORMS = (
    "a serial port, socket://HOST:PORT, listen://HOST:PORT, exec:COMMAND, l2tp://HOST[:PORT], "
    "pppoe:IFACE, pppoe-server:IFACE[,mac=ADDRESS] or simulated"
)
BAUD = 115200
# Seconds for any one answer, and for the link to come up.
TIMEOUT = 5.0
LINK_TIMEOUT = 30.0
