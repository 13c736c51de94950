"""Reliable delivery of L2TP's control messages (RFC 2661 section 5.8), with no I/O."""

import struct
from collections import deque

from ...capture.carriers import l2tp

_FLAGS = l2tp.CONTROL | l2tp.HAS_LENGTH | l2tp.HAS_SEQUENCE | l2tp.VERSION
_HEADER = struct.Struct(">6H")
_MODULUS = 1 << 16
# The seconds to wait after each transmission of a message: the RFC's recommended defaults.
_PAUSES = (1, 2, 4, 8, 8, 8)


class ControlChannel:
    """Numbers, acknowledges and repeats control messages. Datagrams collect in `outbox`.

    It sends one message at a time, which fits any receive window and needs no congestion control.
    It discards a message that comes too early, as the RFC allows: the peer sends it again.
    """

    def __init__(self, outbox: list[bytes]) -> None:
        # The id that the peer gave the tunnel, once it has.
        self.tunnel = 0
        self.has_given_up = False
        self._outbox = outbox
        # The session and the body of each message that awaits its acknowledgment.
        self._queue: deque[tuple[int, bytes]] = deque()
        # The Ns of the first message in the queue, and the Ns that the peer has to send next.
        self._ns = self._nr = 0
        self._transmissions = 0
        self._due = 0.0
        self._owes_acknowledgment = False

    @property
    def is_idle(self) -> bool:
        """Whether all that was sent has been acknowledged."""
        return not self._queue

    def send(self, body: bytes, session: int = 0) -> None:
        """The message goes out at a later `tick`, when its turn has come."""
        self._queue.append((session, body))

    def abandon(self) -> None:
        """Stop sending, because the peer has cleared the tunnel. Acknowledgments still go out."""
        self._ns, self._transmissions = self._next_ns(), 0
        self._queue.clear()

    def accept(self, ns: int, nr: int, body: bytes) -> bool:
        """Take a control message. Returns whether it is the next in order, and so to be obeyed."""
        if self._transmissions and nr == self._next_ns():
            self._queue.popleft()
            self._ns, self._transmissions = nr, 0
        if not body:
            # A ZLB only acknowledges, and uses up no number.
            return False
        self._owes_acknowledgment = True
        if ns != self._nr:
            return False
        self._nr = (self._nr + 1) % _MODULUS
        return True

    def tick(self, now: float) -> None:
        if self._queue and (not self._transmissions or now >= self._due):
            if self._transmissions == len(_PAUSES):
                self.has_given_up = True
                self.abandon()
            else:
                self._transmit(self._ns, *self._queue[0])
                self._due = now + _PAUSES[self._transmissions]
                self._transmissions += 1
        if self._owes_acknowledgment:
            self._transmit(self._next_ns(), 0, b"")

    def _next_ns(self) -> int:
        return (self._ns + bool(self._transmissions)) % _MODULUS

    def _transmit(self, ns: int, session: int, body: bytes) -> None:
        size = _HEADER.size + len(body)
        self._outbox.append(_HEADER.pack(_FLAGS, size, self.tunnel, session, ns, self._nr) + body)
        self._owes_acknowledgment = False
