"""CCP at one end: the negotiation, a sender and a receiver, and the resets between them."""

import math
from collections.abc import Callable
from contextlib import suppress

from .. import ppp
from ..craft.packer import Encoding, Outer, pack_frame
from ..findings import ERROR
from ..methods import registry
from ..methods.datagram import Refusal
from ..methods.method import Method
from ..methods.receiver import Receiver
from ..methods.reception import Reception
from ..methods.recovery import Recovery
from ..methods.registry import first_method
from ..methods.sender import Sender, Style, reset_request_datagram
from .automaton import OPENED, Automaton


def legal_method(option: bytes) -> Method | None:
    method = registry.from_option(option)
    if method is None or method.encrypted or any(f.severity == ERROR for f in method.review()):
        return None
    return method


class Ccp(Automaton):
    """Asks for `offers`, and takes any legal option that the peer proposes."""

    protocol = ppp.CCP

    def __init__(self, send: Callable[[int, bytes], None], restart: float) -> None:
        self.offers: list[bytes] = []
        self.mru = ppp.DEFAULT_MRU
        self.sender: Sender | None = None
        self.receiver: Receiver | None = None
        self._offered: list[bytes] = []
        # By history: the time from which its last Reset-Request may be sent again.
        self._repeat_at: dict[int, float] = {}
        super().__init__(send, restart)

    def begin(self) -> None:
        self._offered = list(self.offers)

    def wanted(self) -> bytes:
        return b"".join(self._offered)

    def judge(self, option: bytes) -> bytes | None:
        method = registry.from_option(option)
        if method is None or legal_method(option):
            return None if method is None else option
        return type(method)({"type": option[0]}).option()

    def answer(self, options: list[bytes]) -> tuple[int, list[bytes]]:
        code, reply = super().answer(options)
        # RFC 1962 section 2.1: one method in each direction.
        if code == ppp.CONFIGURE_ACK and len(options) > 1:
            return ppp.CONFIGURE_REJECT, options[1:]
        return code, reply

    def refused(self, code: int, option: bytes) -> None:
        if code == ppp.CONFIGURE_NAK and legal_method(option):
            self._offered = [option]
        else:
            self._offered = [each for each in self._offered if each[0] != option[0]]

    def layer_up(self) -> None:
        sends, receives = first_method(self.granted), first_method(self.request.data)
        self.sender = Sender(sends.paired(receives or sends), self.mru) if sends else None
        self.receiver = Receiver(receives.paired(sends or receives)) if receives else None
        self._repeat_at = {}

    def layer_down(self) -> None:
        self.sender = self.receiver = None

    def receive(self, packet: ppp.Control) -> None:
        if packet.code == ppp.RESET_REQUEST:
            if self.sender is not None:
                self.reset_requested(self.sender.method.parse_reset_data(packet.data)[0], packet)
        elif packet.code == ppp.RESET_ACK:
            if self.receiver is not None:
                self.reset_acknowledged(self.receiver, packet)
        else:
            super().receive(packet)

    def reset_requested(self, history: int, packet: ppp.Control | None) -> None:
        """Reset our compressor at the peer's request. `packet` is None for the R-R bit."""
        if self.sender is None or not 1 <= history <= self.sender.method.histories:
            return
        self.sender.reset(history)
        if packet is not None and self.sender.method.recovery.has_reset_ack:
            self.transmit(ppp.RESET_ACK, packet.identifier, packet.data)

    def reset_acknowledged(self, receiver: Receiver, packet: ppp.Control) -> None:
        receiver.take_reset_ack(packet.identifier, packet.data)

    def signals_in_band(self) -> bool:
        """R-R travels against the data, so that direction must not have another method."""
        ends = (self.sender, self.receiver)
        return any(ends) and all(end.method.recovery is Recovery.IN_BAND for end in ends if end)

    def ask_for_reset(self, history: int, repeat: bool = False) -> int:
        """Ask the peer to reset a history. Returns the identifier of the request.

        A new failure takes a new identifier, and a repeated request keeps the old one (RFC 1974
        section 2.5.4).
        """
        assert self.receiver is not None
        identifier = self.receiver.history(history).reset_identifier if repeat else None
        if identifier is None:
            identifier = self.next_identifier()
        self.note_reset_request(history, identifier, self.now + self.restart / 4)
        method = self.receiver.method
        if self.signals_in_band():
            self._send(ppp.COMPRESSED, method.build(reset_request_datagram(history)))
        elif method.recovery is Recovery.IN_BAND:
            # RFC 1967 has no Reset-Request packet. What remains is to negotiate again.
            self.renegotiate()
            return self.request.identifier
        else:
            self.transmit(ppp.RESET_REQUEST, identifier, method.reset_data(history))
        return identifier

    def note_reset_request(self, history: int, identifier: int, repeat_at: float) -> None:
        """Record a request that has been sent, so that its Reset-Ack counts."""
        assert self.receiver is not None
        self.receiver.note_reset_request(history, identifier)
        self._repeat_at[history] = repeat_at

    def mend(self, method: Method, reception: Reception) -> None:
        """Ask for a reset after a receive failure, and again while the answer is overdue."""
        history = 1 if reception.datagram is None else reception.datagram.history
        if not 1 <= history <= method.histories:
            return
        if reception.failed and method.recovery is Recovery.RENEGOTIATION:
            self.renegotiate()
        elif reception.failed:
            self.ask_for_reset(history)
        elif reception.discarded and self.now >= self._repeat_at.get(history, math.inf):
            self.ask_for_reset(history, repeat=True)

    def unpack(self, octets: bytes) -> Reception | None:
        receiver = self.receiver
        if receiver is None:
            # RFC 1967 section 3.2: a peer that does not compress still sends a bare R-R.
            if self.sender is not None and self.signals_in_band():
                with suppress(Refusal):
                    datagram = self.sender.method.parse(octets)
                    if datagram.reset_request:
                        self.reset_requested(datagram.history, None)
            return None
        reception = receiver.receive(octets)
        if reception.datagram is not None and reception.datagram.reset_request:
            self.reset_requested(reception.datagram.history, None)
        self.mend(receiver.method, reception)
        return reception

    def pack(
        self, protocol: int, data: bytes, style: Style, narrow: bool, encoding: Encoding | None
    ) -> bytes:
        if self.sender is None or self.state != OPENED:
            return ppp.join_protocol(protocol, data, narrow)
        return pack_frame(self.sender, protocol, data, style, Outer(narrow=narrow), encoding)
