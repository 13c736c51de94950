"""A simulated device: it takes every method in every mode, and answers pings."""

from collections.abc import Callable

from .. import ppp
from ..codecs.checks import word_sum
from ..craft import traffic
from ..methods import registry
from ..methods.reception import Reception
from ..methods.sender import Style
from .compression import Ccp
from .peer import Peer


def _is_echo_request(packet: bytes) -> bool:
    """As an IP stack would take it: with the right length and both checksums."""
    if len(packet) < traffic.OVERHEAD or int.from_bytes(packet[2:4], "big") != len(packet):
        return False
    sound = not word_sum(packet, 0, 20) and not word_sum(packet, 20, len(packet))
    return sound and (packet[0], packet[9], packet[20]) == (
        0x45,
        traffic.ICMP,
        traffic.ECHO_REQUEST,
    )


class SimulatedDevice(Peer):
    def __init__(
        self,
        make_ccp: Callable[[Callable[[int, bytes], None], float], Ccp] = Ccp,
        mru: int = ppp.DEFAULT_MRU,
        demand: bytes = b"",
    ) -> None:
        super().__init__(make_ccp, 3.0, mru, b"simu", False, demand=demand)
        self.ccp.offers = [method({}).option() for method in registry.METHODS]

    def receive(self, frame: bytes, now: float) -> None:
        # It stays silent until it is spoken to.
        self.lcp.tick(now)
        self.lcp.event("Up")
        super().receive(frame, now)

    def deliver(self, protocol: int, data: bytes, reception: Reception | None) -> None:
        if protocol == ppp.IPV4 and _is_echo_request(data) and len(data) <= self.lcp.peer_mru():
            number = int.from_bytes(data[4:6], "big")
            reply = traffic.icmp(data[16:20], data[12:16], number, traffic.ECHO_REPLY, data[24:])
            self.send(ppp.IPV4, reply, Style())
