"""Our end of a live link: it insists on one method, notes all that comes, and can hold back."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from .. import ppp
from ..craft import traffic
from ..methods.method import Method
from ..methods.reception import DECODED, EMPTY, Reception
from .authentication import Credentials
from .automaton import OPENED, STARTING
from .compression import Ccp
from .peer import Peer

_PROMPTS = 2


@dataclass(frozen=True)
class Heard:
    """A control packet, a network packet, or a datagram that gave no packet."""

    protocol: int
    data: bytes = b""
    control: ppp.Control | None = None
    reception: Reception | None = None
    # The frame that brought it, and that frame's number in the run's capture.
    frame: bytes = b""
    frame_number: int = 0

    @property
    def is_compressed(self) -> bool:
        """Whether the device's compressor made it, as opposed to passing it on as it was."""
        datagram = self.reception.datagram if self.reception else None
        return datagram.compressed if datagram else self.protocol == ppp.COMPRESSED

    @property
    def is_unreadable(self) -> bool:
        return self.protocol == ppp.COMPRESSED

    @property
    def is_echo_reply(self) -> bool:
        icmp = (self.data[0] & 0x0F) * 4 if self.data else 0
        kind = self.data[9:10] + self.data[icmp : icmp + 1]
        return self.protocol == ppp.IPV4 and kind == bytes([traffic.ICMP, traffic.ECHO_REPLY])


class TestingCcp(Ccp):
    def __init__(self, send: Callable[[int, bytes], None], restart: float) -> None:
        # With no method, CCP is left to the case.
        self.method: Method | None = None
        self.declined = False
        self.answers_resets = True
        # The history, and the packet if there was one, of each request for a reset.
        self.reset_requests: list[tuple[int, ppp.Control | None]] = []
        # By history: the last request that was held back.
        self._unanswered: dict[int, ppp.Control | None] = {}
        # How often a history of either direction has been cleared, or was asked to be.
        self.resets = 0
        self._prompts = 0
        self._early: ppp.Control | None = None
        super().__init__(send, restart)

    def aim(self, method: Method | None) -> None:
        self.method, self.offers = method, [] if method is None else [method.option()]
        self.declined, self.answers_resets, self.reset_requests = False, True, []

    def begin(self) -> None:
        super().begin()
        self._prompts, self._unanswered = 0, {}

    def event(self, name: str) -> None:
        if name == "Up" and self.method is None:
            return
        super().event(name)
        early, self._early = self._early, None
        if name == "Up" and early is not None:
            self.receive(early)

    def receive(self, packet: ppp.Control) -> None:
        if self.state == STARTING:
            # Kept, so that the device need not time out and repeat it.
            self._early = packet if packet.code == ppp.CONFIGURE_REQUEST else self._early
        else:
            super().receive(packet)

    def answer(self, options: list[bytes]) -> tuple[int, list[bytes]]:
        """Steer the device to ask for exactly the method under test."""
        wanted = self.offers[:1]
        alike = [option for option in options if option[0] == wanted[0][0]][:1] if wanted else []
        others = [option for option in options if option not in alike]
        if others:
            return ppp.CONFIGURE_REJECT, others
        if options == wanted:
            return ppp.CONFIGURE_ACK, options
        self._prompts += 1
        if self._prompts <= _PROMPTS:
            return ppp.CONFIGURE_NAK, wanted
        self.declined = True
        return ppp.CONFIGURE_REJECT if options else ppp.CONFIGURE_ACK, options

    def layer_down(self) -> None:
        self.resets += 1
        super().layer_down()

    def ask_for_reset(self, history: int, repeat: bool = False) -> int:
        self.resets += 1
        return super().ask_for_reset(history, repeat)

    def reset_requested(self, history: int, packet: ppp.Control | None) -> None:
        self.resets += 1
        self.reset_requests.append((history, packet))
        if self.answers_resets:
            super().reset_requested(history, packet)
        else:
            self._unanswered[history] = packet

    def reset_now(self, history: int) -> None:
        """Reset the compressor, and answer the request that was held back, if there is one."""
        super().reset_requested(history, self._unanswered.pop(history, None))

    def await_ack(self, request: ppp.Control) -> None:
        """Take a Reset-Request that was built by hand as ours, so that its Reset-Ack counts."""
        if self.receiver is not None:
            history = self.receiver.method.parse_reset_data(request.data)[0]
            if history:
                self.note_reset_request(history, request.identifier, self.now)


class TestingPeer(Peer):
    ccp: TestingCcp

    def __init__(self, restart: float, mru: int, credentials: Credentials | None) -> None:
        super().__init__(TestingCcp, restart, mru, os.urandom(4), True, credentials)
        self.heard: list[Heard] = []
        self.link_drops = 0
        # Told of each frame that comes, with the reception of its datagram.
        self.on_frame: Callable[[bytes, Reception | None], None] | None = None
        # Whoever hands over a frame sets its number first.
        self.frame_number = 0
        self._frame = b""
        self._reception: Reception | None = None

    def _hear(
        self,
        protocol: int,
        data: bytes,
        control: ppp.Control | None = None,
        reception: Reception | None = None,
    ) -> None:
        self.heard.append(Heard(protocol, data, control, reception, self._frame, self.frame_number))

    def receive(self, frame: bytes, now: float) -> None:
        self._frame, self._reception = frame, None
        super().receive(frame, now)
        if self.on_frame is not None:
            self.on_frame(frame.removeprefix(ppp.ADDRESS_CONTROL), self._reception)

    def link_changed(self, is_up: bool) -> None:
        self.link_drops += not is_up
        super().link_changed(is_up)

    def is_ready_for_ccp(self) -> bool:
        """Linux drops what it sends, IPCP included, between its Configure-Ack and CCP's opening."""
        return self.ipcp.state == OPENED

    def control(self, protocol: int, packet: ppp.Control) -> None:
        self._hear(protocol, packet.build(), packet)
        super().control(protocol, packet)

    def dispatch(self, protocol: int, data: bytes) -> None:
        if protocol == ppp.COMPRESSED and self.ccp.receiver is None:
            self._hear(protocol, data)
        super().dispatch(protocol, data)

    def unpacked(self, reception: Reception) -> None:
        """What a device would have to discard still shows that a ping got through."""
        self._reception = reception
        if reception.status == DECODED:
            self.deliver(reception.protocol, reception.data, reception)
        elif reception.status != EMPTY:
            self._hear(ppp.COMPRESSED, b"", reception=reception)

    def deliver(self, protocol: int, data: bytes, reception: Reception | None) -> None:
        self._hear(protocol, data, reception=reception)
