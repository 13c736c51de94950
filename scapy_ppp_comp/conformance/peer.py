"""A PPP endpoint with no I/O: frames and the time go in, and frames collect in `outbox`."""

from collections.abc import Callable

from .. import ppp
from ..craft import traffic
from ..craft.packer import Encoding
from ..methods.reception import DECODED, Reception
from ..methods.sender import Style
from .authentication import Credentials, Supplicant
from .automaton import INITIAL, OPENED, STARTING
from .compression import Ccp
from .link_control import Ipcp, Lcp

_USUAL = Style()


class Peer:
    def __init__(
        self,
        make_ccp: Callable[[Callable[[int, bytes], None], float], Ccp],
        restart: float,
        mru: int,
        magic: bytes,
        is_client: bool,
        credentials: Credentials | None = None,
        demand: bytes = b"",
    ) -> None:
        # Frames from the protocol field on.
        self.outbox: list[bytes] = []
        self.now = 0.0
        self.lcp = Lcp(self.emit, restart, mru, magic, demand)
        self.lcp.on_change = self.link_changed
        addresses = (
            (traffic.TESTER, traffic.DEVICE) if is_client else (traffic.DEVICE, traffic.TESTER)
        )
        self.ipcp = Ipcp(self.emit, restart, *addresses, is_client)
        self.ccp = make_ccp(self.emit, restart)
        self._credentials = credentials
        self.supplicant = Supplicant(self.emit, b"", None)

    def emit(self, protocol: int, data: bytes) -> None:
        self.outbox.append(ppp.join_protocol(protocol, data))

    def link_changed(self, is_up: bool) -> None:
        if is_up:
            agreed = self.lcp.peer_option(ppp.LCP_AUTHENTICATION) or b""
            self.supplicant = Supplicant(self.emit, agreed, self._credentials)
            self.ccp.mru = self.lcp.peer_mru()
        else:
            self.ipcp.event("Down")
            self.ccp.event("Down")

    def is_authenticated(self) -> bool:
        return self.supplicant.done

    def is_ready_for_ccp(self) -> bool:
        return self.is_authenticated()

    def tick(self, now: float) -> None:
        self.now = now
        for automaton in (self.lcp, self.ipcp, self.ccp):
            automaton.tick(now)
        if self.lcp.state == OPENED:
            self.supplicant.tick(now, self.lcp.restart)
            if self.is_authenticated() and self.ipcp.state in (INITIAL, STARTING):
                self.ipcp.event("Up")
            if self.ccp.state in (INITIAL, STARTING) and self.is_ready_for_ccp():
                self.ccp.event("Up")

    def receive(self, frame: bytes, now: float) -> None:
        self.tick(now)
        protocol, data = ppp.split_protocol(frame.removeprefix(ppp.ADDRESS_CONTROL))
        if self._phase_allows(protocol):
            self.dispatch(protocol, data)
        self.tick(now)

    def _phase_allows(self, protocol: int) -> bool:
        """RFC 1661 sections 3.4 and 3.5: all else is discarded silently."""
        if self.lcp.state != OPENED:
            return protocol == ppp.LCP
        if not self.is_authenticated():
            return protocol in (ppp.LCP, ppp.PAP, ppp.CHAP)
        return protocol != ppp.NO_PROTOCOL

    def dispatch(self, protocol: int, data: bytes) -> None:
        if protocol == ppp.COMPRESSED:
            reception = self.ccp.unpack(data)
            if reception is not None:
                self.unpacked(reception)
        elif protocol in (ppp.LCP, ppp.PAP, ppp.CHAP, ppp.IPCP, ppp.CCP):
            packet = ppp.Control.parse(data)
            if packet is not None:
                self.control(protocol, packet)
        else:
            if self.ccp.receiver is not None:
                self.ccp.receiver.native(protocol, data)
            if protocol == ppp.IPV4:
                self.deliver(protocol, data, None)
            else:
                rejected = ppp.join_protocol(protocol, data[:64])
                self.lcp.transmit(ppp.PROTOCOL_REJECT, self.lcp.next_identifier(), rejected)

    def unpacked(self, reception: Reception) -> None:
        if reception.status == DECODED and not reception.discarded:
            self.deliver(reception.protocol, reception.data, reception)

    def control(self, protocol: int, packet: ppp.Control) -> None:
        if protocol in (ppp.PAP, ppp.CHAP):
            self.supplicant.receive(protocol, packet)
            if self.supplicant.trouble:
                # RFC 2759 section 5 requires this, also of a link that is already in use.
                self.lcp.event("Close")
        elif protocol != ppp.LCP:
            (self.ccp if protocol == ppp.CCP else self.ipcp).receive(packet)
        elif packet.code == ppp.ECHO_REQUEST and self.lcp.state == OPENED:
            self.lcp.transmit(ppp.ECHO_REPLY, packet.identifier, self.lcp.magic() + packet.data[4:])
        elif packet.code == ppp.PROTOCOL_REJECT:
            rejected = {ppp.CCP: self.ccp, ppp.IPCP: self.ipcp}.get(
                int.from_bytes(packet.data[:2], "big")
            )
            if rejected is not None:
                rejected.event("RXJ-")
        elif not ppp.ECHO_REQUEST <= packet.code <= ppp.DISCARD_REQUEST:
            self.lcp.receive(packet)

    def deliver(self, protocol: int, data: bytes, reception: Reception | None) -> None:
        """A network packet has come, in a datagram or (with no reception) in its native form."""

    def send(
        self,
        protocol: int,
        data: bytes,
        style: Style = _USUAL,
        narrow: bool = False,
        encoding: Encoding | None = None,
    ) -> None:
        self.outbox.append(self.ccp.pack(protocol, data, style, narrow, encoding))
