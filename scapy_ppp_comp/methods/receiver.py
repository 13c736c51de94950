"""The receiver of every method, as a device has it: RFC 1974 and RFC 1967, sections 3.2."""

from typing import Final

from .. import ppp
from . import packets, rules
from .datagram import Datagram, Refusal
from .method import FRAMED_CLEARS, NATIVE_COUNTED, Dictionary, Method
from .packets import Terms
from .reception import DECODED, EMPTY, ENCRYPTED, Reception
from .recovery import Recovery

# The states of a history.
CLEAR: Final = "clear"
RUNNING: Final = "running"
FLUSH_DUE: Final = "the sender has cleared it, and has yet to say so"
FAILED: Final = "a receive failure is outstanding"


class History:
    def __init__(self, method: Method, dictionary: Dictionary) -> None:
        self.state = CLEAR
        self.dictionary = dictionary
        # The next sequence number or coherency count.
        self.expected = method.first_counter if method.counter_modulus else None

    def clear(self) -> None:
        self.state, self.dictionary = CLEAR, self.dictionary.cleared()


class Receiver:
    """One direction of one CCP. Whoever owns it sends the Reset-Requests that it calls for."""

    def __init__(self, method: Method, terms: Terms | None = None) -> None:
        self.method = method
        self.terms = terms or Terms()
        self._histories: dict[int, History] = {}

    def history(self, number: int) -> History:
        history = self._histories.get(number)
        if history is None:
            history = self._histories[number] = History(self.method, self.method.dictionary())
        return history

    def receive(self, octets: bytes) -> Reception:
        """Take the information field of a compressed datagram."""
        try:
            datagram = self.method.parse(octets)
        except Refusal as refusal:
            return self.refuse(None, refusal)
        if datagram.signalling_only:
            return Reception(self.method, datagram, EMPTY)
        return self.process(self.history(datagram.history), datagram)

    def process(self, history: History, datagram: Datagram) -> Reception:
        method, counter, expected = self.method, datagram.counter, history.expected
        if counter is not None:
            history.expected = (counter + 1) % method.counter_modulus
        if datagram.flushed or method.clears_unannounced:
            # R-A or bit A ends an outstanding failure, and the counter is taken as it comes.
            self._clear(history, datagram)
        elif history.state != RUNNING and counter is not None and counter == expected:
            self._require_flushed_bit(history, datagram)
        if counter is not None and counter != expected and not datagram.flushed:
            history.state = FAILED
            return self.refuse(datagram, Refusal(rules.SEQUENCE_GAP.found(expected, counter)))
        if history.state == FAILED:
            return self._discard(datagram)
        if datagram.encrypted:
            if datagram.size > self.terms.mru:
                datagram.note(packets.encrypted_too_long(self.terms, datagram))
            return Reception(method, datagram, ENCRYPTED)
        try:
            plain = history.dictionary.expand(datagram)
            self._verify(datagram, plain)
        except Refusal as refusal:
            history.state = FAILED
            return self.refuse(datagram, refusal)
        if datagram.compressed or method.keeps_uncompressed:
            history.state = RUNNING
        elif method.uncompressed == FRAMED_CLEARS and not datagram.flushed:
            history.state = FLUSH_DUE
        return self.deliver(datagram, plain)

    def _clear(self, history: History, datagram: Datagram) -> None:
        """With a history count of 0, a failure still lasts until the Reset-Ack."""
        outstanding = history.state == FAILED and not datagram.flushed
        history.clear()
        if outstanding:
            history.state = FAILED

    def _require_flushed_bit(self, history: History, datagram: Datagram) -> None:
        """RFC 1967 section 3.1 wants R-A on a clear history; RFC 2118 section 3, bit A."""
        if self.method.stateless or not self.method.announces_clear:
            return
        if history.state == CLEAR and self.method.recovery is Recovery.IN_BAND:
            datagram.note(
                rules.FLUSH_MISSING.found("the Reset-Ack bit set on an empty history", "0")
            )
        elif history.state == FLUSH_DUE:
            datagram.note(rules.FLUSH_MISSING.found("bit A set after uncompressed data", "0"))

    def _verify(self, datagram: Datagram, plain: bytes) -> None:
        if datagram.check is not None:
            check = self.method.check_value(plain, datagram.compressed)
            if check != datagram.check:
                finding = rules.CHECK_WRONG.found(f"{check:#x}", f"{datagram.check:#x}")
                raise Refusal(finding, True, plain)

    def deliver(self, datagram: Datagram, plain: bytes) -> Reception:
        """`plain` is the packet with its protocol field."""
        protocol, data = ppp.split_protocol(plain)
        if protocol == ppp.NO_PROTOCOL:
            datagram.note(rules.DATA_MISSING.found())
            return Reception(self.method, datagram)
        packets.review(self.method, self.terms, datagram, protocol, len(plain), len(data))
        return Reception(self.method, datagram, DECODED, protocol, data)

    def refuse(self, datagram: Datagram | None, refusal: Refusal) -> Reception:
        """A receive failure. A frame too short to name its history is only dropped."""
        reception = Reception(self.method, datagram)
        reception.note(refusal.finding)
        reception.refusal, reception.failed, reception.discarded = refusal, bool(datagram), True
        return reception

    def _discard(self, datagram: Datagram) -> Reception:
        datagram.note(rules.MUST_DISCARD.found())
        reception = Reception(self.method, datagram)
        reception.discarded = True
        return reception

    def native(self, protocol: int, data: bytes) -> None:
        """A packet came in its native form."""
        if self.method.uncompressed == NATIVE_COUNTED and self.method.carries(protocol):
            self.absorb(self.history(1), ppp.join_protocol(protocol, data, True))

    def absorb(self, history: History, plain: bytes) -> None:
        """RFC 1979 and RFC 1977, sections 2: it enters the history and takes a number."""
        history.dictionary.absorb(plain)
        if history.expected is not None:
            history.expected = (history.expected + 1) % self.method.counter_modulus

    def reset(self, history: History) -> None:
        """The awaited Reset-Ack came. Only Deflate and BSD-Compress count anew."""
        if self.method.recovery.has_reset_ack:
            history.clear()
            if self.method.uncompressed == NATIVE_COUNTED:
                history.expected = self.method.first_counter
