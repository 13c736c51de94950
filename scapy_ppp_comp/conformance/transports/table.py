"""The forms of DEVICE, and the transport that each stands for."""

import re
from collections.abc import Callable

from ...capture.carriers import l2tp
from ...errors import UnusableInput
from ..device import SimulatedDevice
from .addresses import Address
from .in_process import InProcess
from .l2tp_client import L2tpClient
from .listener import Listener
from .pppoe_client import PppoeClient
from .pppoe_server import PppoeServer
from .program import Program, split_command
from .serial_line import SerialLine
from .transport import Transport

SIMULATED = "simulated"


def _interface(text: str, scheme: str) -> str:
    if interface := text.strip().lstrip("/"):
        return interface
    raise UnusableInput(f"name the interface, as in {scheme}:eth0")


def _pppoe_server(text: str) -> Transport:
    interface, comma, option = text.partition(",")
    # The separators of Linux, Windows and Cisco, or none, as on a router's label.
    pinned = re.fullmatch(r"mac=([0-9a-f]{12})", re.sub(r"[\s:.-]", "", option.lower()))
    if comma and not pinned:
        raise UnusableInput("name the client as in pppoe-server:eth0,mac=00:00:5e:00:53:01")
    client = bytes.fromhex(pinned[1]) if pinned else b""
    return PppoeServer(_interface(interface, "pppoe-server"), client)


# By the scheme, which ends at the first colon: what makes a transport of the rest.
_SCHEMES: dict[str, Callable[[str], Transport]] = {
    "exec": lambda text: Program(split_command(text)),
    "listen": lambda text: Listener(Address.parse(text, "listen://HOST:PORT")),
    "l2tp": lambda text: L2tpClient(Address.parse(text, "l2tp://HOST[:PORT]", l2tp.PORT)),
    "pppoe": lambda text: PppoeClient(_interface(text, "pppoe")),
    "pppoe-server": _pppoe_server,
}


def transport_for(device: str, baud: int) -> Transport:
    """What no row of the table names is left to pyserial: a port, or one of its URLs."""
    if device == SIMULATED:
        return InProcess(SimulatedDevice())
    scheme, _, rest = device.partition(":")
    make = _SCHEMES.get(scheme.strip().lower())
    return SerialLine(device, baud) if make is None else make(rest)
