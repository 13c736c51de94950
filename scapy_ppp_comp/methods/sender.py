"""The sender of every method: the Transmitter Process of RFC 1974 and RFC 1967, sections 3.1."""

from dataclasses import dataclass

from .. import ppp
from .datagram import Datagram
from .method import (
    ANY_PADDING,
    FRAMED_SKIPPED,
    NARROW_ALWAYS,
    NATIVE_CLEARS,
    NO_PADDING,
    Encoder,
    Method,
)
from .recovery import Recovery


@dataclass(frozen=True)
class Style:
    """The choices that the RFCs leave to a sender."""

    history: int = 1
    # One octet for the protocol field inside the data; None for the method's own way.
    narrow: bool | None = None
    compress: bool = True
    zero_deletion: bool = False
    padding: bytes = b""


class SentHistory:
    """What a sender keeps for each history number."""

    def __init__(self, counter: int) -> None:
        # The sequence number or coherency count of the next datagram.
        self.counter = counter
        # None while the history is empty.
        self.encoder: Encoder | None = None
        # A reset was requested, and no datagram has been sent since.
        self.reset_asked = False
        # How many datagrams it has sent.
        self.sent = 0
        # From a reset until the next datagram: the counter and the encoder as they were before.
        # The faults of a sender that ignores a reset go back to them.
        self.before_reset: tuple[int, Encoder | None] | None = None


class Sender:
    """The compressing end of one direction of one CCP."""

    def __init__(self, method: Method, mru: int = ppp.DEFAULT_MRU) -> None:
        self.method = method
        self.mru = mru
        self.histories: dict[int, SentHistory] = {}

    def history(self, number: int) -> SentHistory:
        if not 1 <= number <= self.method.histories:
            raise ValueError(f"history {number} is not one of 1 to {self.method.histories}")
        if number not in self.histories:
            self.histories[number] = SentHistory(self.method.first_counter)
        return self.histories[number]

    def reset(self, number: int) -> None:
        """Clear a history, as a Reset-Request requires (RFC 1974 section 2.5.4).

        The owner sends the Reset-Ack, in the methods that have one.
        """
        history = self.history(number)
        history.before_reset = history.before_reset or (history.counter, history.encoder)
        history.encoder, history.reset_asked = None, True
        if self.method.recovery is Recovery.RESET_ACK_AND_RESTART:
            history.counter = self.method.first_counter

    def send(self, protocol: int, data: bytes, style: Style) -> Datagram | None:
        """The datagram for a packet, or None if the packet is to go in its native form."""
        if not self.method.carries(protocol):
            return None
        narrow = self.method.narrow == NARROW_ALWAYS if style.narrow is None else style.narrow
        return self.pack(ppp.join_protocol(protocol, data, narrow), style, False)

    def pack(self, plain: bytes, style: Style, insist: bool) -> Datagram | None:
        """Like `send`, for a packet that starts with its protocol field already.

        With `insist`, the packet is sent compressed even if it grows.
        """
        method = self.method
        self._validate(style)
        history = self.history(style.history)
        if method.stateless:
            history.encoder = None
        empty = history.encoder is None
        datagram = Datagram()
        datagram.history = style.history
        datagram.counter = history.counter if method.counter_modulus else None
        datagram.check = method.check_value(plain, True)
        if style.compress or method.keeps_uncompressed:
            history.encoder = history.encoder or method.encoder()
            history.encoder.compress(plain, datagram)
        grew = len(datagram.data) - len(plain) > method.tolerated_growth
        self._trim(datagram, style)

        # A packet that grows too much is sent uncompressed (RFC 1974 sections 2.4 and 5.2).
        if not style.compress or (not insist and (grew or len(method.build(datagram)) > self.mru)):
            datagram.compressed = False
        if not datagram.compressed:
            datagram.data, datagram.check = plain, method.check_value(plain, False)
            # The receiver's history will lack the packet. If ours has it, ours must be cleared.
            skipped = method.uncompressed == FRAMED_SKIPPED and not style.compress
            if not method.keeps_uncompressed and not skipped:
                history.encoder, datagram.flags = None, 0
            if method.uncompressed == NATIVE_CLEARS:
                # A native packet of Stac LZS takes no sequence number.
                return None

        datagram.flushed = method.flushed_bit(empty, history.reset_asked, datagram.compressed)
        history.reset_asked, history.before_reset = False, None
        history.sent += 1
        history.counter = (history.counter + 1) % (method.counter_modulus or 1)
        return datagram if datagram.compressed or not method.sends_native else None

    def _validate(self, style: Style) -> None:
        """Raise ValueError for a style that the method does not allow."""
        method = self.method
        if style.zero_deletion and not method.zero_deletion:
            raise ValueError(f"{method.spec()} has no zero deletion")
        if style.padding and method.padding == NO_PADDING:
            raise ValueError(f"{method.spec()} has no way to mark padding")
        if any(style.padding) and method.padding != ANY_PADDING:
            raise ValueError(f"{method.spec()} pads with zeros only")
        if style.padding and style.zero_deletion:
            raise ValueError("a sender that pads must not delete zeros")

    def _trim(self, datagram: Datagram, style: Style) -> None:
        """Apply zero deletion or padding (RFC 1974 sections 2.1 and 2.2)."""
        if style.zero_deletion:
            datagram.data = datagram.data.removesuffix(b"\x00")
        datagram.data += style.padding


def reset_request_datagram(history: int) -> Datagram:
    """A datagram that holds nothing but the R-R bit."""
    datagram = Datagram()
    datagram.history, datagram.compressed = history, False
    datagram.reset_request = datagram.signalling_only = True
    return datagram
