"""The receiver of every method, as a device has it.

`Receiver.receive` is the Receiver Process of RFC 1974 section 3.2, and each step that it calls is
a rule of that RFC. The History Synchronization Procedure of section 2.5.4 is:

    a wrong sequence number, LCB or CRC is a receive failure    check_sequence, decompress
    the failure draws a Reset-Request with a new identifier     Ccp.ask_for_reset,
                                                                note_reset_request
    the sender clears its history and sends a Reset-Ack         Ccp.reset_requested, Sender.reset
    until the Ack with that identifier, datagrams are dropped   receive, take_reset_ack

The other methods take the same steps, and differ only in their `Recovery`.

This package sends no CCP packet. The class `Ccp` above does, with the identifiers and repeats; it
is in `conformance/compression.py`. The data field of the two reset packets is `Method.reset_data`,
and `link/resets.py` judges those that a capture holds.
"""

from typing import Final

from .. import ppp
from ..findings import Finding
from . import packets, rules
from .datagram import Datagram, Refusal
from .method import FRAMED_CLEARS, NATIVE_COUNTED, Dictionary, Method
from .packets import Terms
from .reception import DECODED, EMPTY, ENCRYPTED, UNDECODABLE, Reception
from .recovery import Recovery

# What the sender's history holds, which decides whether its next header has to announce a reset.
CLEAR: Final = "nothing, since CCP opened or since the last reset"
IN_USE: Final = "earlier packets"
FLUSH_DUE: Final = "nothing, as it has sent a packet uncompressed, but it has yet to say so"


class History:
    """What a receiver keeps for each history number (RFC 1974 section 3.3)."""

    def __init__(self, method: Method, dictionary: Dictionary) -> None:
        # The RFC's history buffer, and what the sender's holds: CLEAR, IN_USE or FLUSH_DUE.
        self.dictionary = dictionary
        self.sender_holds = CLEAR
        # The next sequence number or coherency count; None if there is none to compare with.
        self.expected = method.first_counter if method.counter_modulus else None
        # A receive failure has occurred, and no reset has mended it yet.
        self.failure_outstanding = False
        # The identifier of the last Reset-Request. It stays after the answer, because each
        # Reset-Ack that repeats it stands for another reset (RFC 1962 section 3.1).
        self.reset_identifier: int | None = None

    def fail(self) -> None:
        """Record a receive failure. A device discards this history's datagrams from now on."""
        self.failure_outstanding = True

    def clear_failure(self) -> None:
        self.failure_outstanding = False

    def clear(self) -> None:
        """Start afresh, as the sender has emptied its history.

        An LZS dictionary only marks the place, so that a copy from before it can be told apart.
        """
        self.sender_holds, self.dictionary = CLEAR, self.dictionary.cleared()

    def adopt(self, dictionary: Dictionary) -> None:
        """Go on with another dictionary, which stands for a history that is in use."""
        self.sender_holds, self.dictionary = IN_USE, dictionary

    def accept_any_counter(self) -> None:
        """Take the next sequence number as it comes, for want of knowing which is due."""
        self.expected = None

    def copy_state_from(self, other: "History") -> None:
        """Become like the other history in everything but the dictionary."""
        self.sender_holds, self.expected = other.sender_holds, other.expected
        self.failure_outstanding = other.failure_outstanding
        self.reset_identifier = other.reset_identifier


class Receiver:
    """The decompressing end of one direction of one CCP.

    It sends nothing. A reception that has `failed` tells its owner to ask for a reset. A device
    calls `receive`; an observer calls the steps itself, because it goes on where a device stops.
    """

    def __init__(self, method: Method, terms: Terms | None = None) -> None:
        self.method = method
        self.terms = terms or Terms()
        self._histories: dict[int, History] = {}

    def history(self, number: int) -> History:
        """The history with this number. It is made when first used, as there can be 65,535."""
        history = self._histories.get(number)
        if history is None:
            history = self._histories[number] = History(self.method, self.method.dictionary())
        return history

    def receive(self, octets: bytes) -> Reception:
        """Take the information field of a compressed datagram (RFC 1974 section 3.2)."""
        method = self.method
        try:
            datagram = method.parse(octets)
        except Refusal as refusal:
            return self.drop_unparsed(refusal)
        if datagram.signalling_only:
            return self.without_packet(datagram, EMPTY)
        history = self.history(datagram.history)
        self.take_flushed_bit(history, datagram)

        # Section 3.2 checks the number only while no failure is outstanding, but section 2.5.4
        # wants it processed then too, and each one that is out of sequence is a failure of its own.
        # A flushed datagram needs no earlier one, so its number is taken as it comes (section 5.3,
        # and RFC 1967 section 2.5.4).
        out_of_sequence = self.check_sequence(history, datagram)
        self.advance_sequence(history, datagram)
        if out_of_sequence is not None and not datagram.flushed:
            return self._fail(history, datagram, out_of_sequence)

        # After a failure, even a valid datagram is discarded until the awaited Reset-Ack has come.
        if history.failure_outstanding:
            findings = method.cite_all((*datagram.findings, rules.MUST_DISCARD.found()))
            return Reception(method, datagram, findings=findings, discarded=True)
        if datagram.encrypted:
            packets.review_encrypted(self.terms, datagram)
            return self.without_packet(datagram, ENCRYPTED)
        try:
            plain = self.decompress(history, datagram)
        except Refusal as refusal:
            return self._fail(history, datagram, refusal.finding)
        protocol, data = self.split_packet(datagram, plain)
        status = UNDECODABLE if protocol == ppp.NO_PROTOCOL else DECODED
        findings = method.cite_all(datagram.findings)
        return Reception(method, datagram, status, protocol, data, findings).with_places()

    # The steps for a datagram, in their order.

    def take_flushed_bit(self, history: History, datagram: Datagram) -> None:
        """Bit A or R-A mends a failure (RFC 1974 section 5.4, RFC 1967 section 3.2)."""
        if datagram.flushed:
            history.clear_failure()

    def check_sequence(self, history: History, datagram: Datagram) -> Finding | None:
        """Compare the sequence number with the expected one (RFC 1974 section 2.5.3.3)."""
        counter, expected = datagram.counter, history.expected
        if counter is None or expected is None or counter == expected:
            return None
        return rules.SEQUENCE_GAP.found(expected, counter)

    def advance_sequence(self, history: History, datagram: Datagram) -> None:
        """Expect the number after this one, right or wrong (RFC 1974 section 2.5.3.3)."""
        counter = datagram.counter
        if counter is not None:
            history.expected = (counter + 1) % self.method.counter_modulus

    def decompress(self, history: History, datagram: Datagram) -> bytes:
        """Expand the data, and compare the LCB or CRC (RFC 1974 sections 2.5.3.1 and 2.5.3.2).

        Returns the packet with its protocol field. A Refusal is a receive failure.
        """
        method = self.method
        if datagram.flushed or method.clears_unannounced:
            history.clear()
        elif history.sender_holds != IN_USE and not method.stateless:
            self._require_flushed_bit(history, datagram)
        if datagram.compressed or method.keeps_uncompressed:
            history.sender_holds = IN_USE
        elif method.uncompressed == FRAMED_CLEARS and not datagram.flushed:
            history.sender_holds = FLUSH_DUE

        plain = self.expand(history, datagram)
        if datagram.check is not None:
            computed = method.check_value(plain, datagram.compressed)
            if computed != datagram.check:
                finding = rules.CHECK_WRONG.found(f"{computed:#x}", f"{datagram.check:#x}")
                raise Refusal(finding, by_history=True, plain=plain)
        return plain

    def expand(self, history: History, datagram: Datagram) -> bytes:
        """Expand the data into the history. It is a step of its own so that it can be traced."""
        return history.dictionary.expand(datagram)

    def _require_flushed_bit(self, history: History, datagram: Datagram) -> None:
        """Note that the header hides an empty history (RFC 1967 section 3.1, RFC 2118 section 3).

        Without a sequence number nothing is noted, since the datagram that had the bit may be lost.
        """
        if datagram.counter is None or not self.method.announces_clear:
            return
        if history.sender_holds == FLUSH_DUE:
            datagram.note(rules.FLUSH_MISSING.found("bit A set after uncompressed data", "0"))
        elif self.method.recovery is Recovery.IN_BAND:
            datagram.note(
                rules.FLUSH_MISSING.found("the Reset-Ack bit set on an empty history", "0")
            )

    def split_packet(self, datagram: Datagram, plain: bytes) -> tuple[int, bytes]:
        """The packet's protocol and information field. What is wrong with them is noted."""
        protocol, data = ppp.split_protocol(plain)
        if protocol == ppp.NO_PROTOCOL:
            datagram.note(rules.DATA_MISSING.found())
            return protocol, b""
        packets.review(self.method, self.terms, datagram, protocol, len(plain), len(data))
        return protocol, data

    # The receptions of datagrams that give no packet.

    def without_packet(self, datagram: Datagram, status: str, in_order: bool = False) -> Reception:
        """The reception of a datagram that gives no packet, and is no receive failure either."""
        findings = self.method.cite_all(datagram.findings)
        return Reception(self.method, datagram, status, findings=findings, in_order=in_order)

    def drop_unparsed(self, refusal: Refusal) -> Reception:
        """A frame that is too short to name its history is dropped, and fails no history."""
        findings = (self.method.cite(refusal.finding),)
        return Reception(
            self.method, None, findings=findings, refusal=refusal.finding, discarded=True
        )

    def _fail(self, history: History, datagram: Datagram, reason: Finding) -> Reception:
        history.fail()
        findings = self.method.cite_all((*datagram.findings, reason))
        return Reception(
            self.method, datagram, findings=findings, refusal=reason, failed=True, discarded=True
        ).with_places()

    # Resets by CCP's packets.

    def note_reset_request(self, number: int, identifier: int) -> None:
        """Record that a Reset-Request has been sent for a history (RFC 1974 section 2.5.4)."""
        self.history(number).reset_identifier = identifier

    def take_reset_ack(self, identifier: int, data: bytes) -> None:
        """Reset the history whose last request the Ack answers (RFC 1974 section 2.5.4).

        An Ack with another identifier or history number is ignored. One with no data counts for any
        history, as Ascend leaves the number out.
        """
        named = self.method.parse_reset_data(data)[0]
        for number, history in self._histories.items():
            if history.reset_identifier == identifier and (named == number or not data):
                self.reset(history)

    def reset(self, history: History) -> None:
        """Clear a history and its failure, as the awaited Reset-Ack has come."""
        recovery = self.method.recovery
        if not recovery.has_reset_ack:
            return
        history.clear()
        history.clear_failure()
        if recovery is Recovery.RESET_ACK_AND_RESTART:
            history.expected = self.method.first_counter

    # Packets in their native form.

    def native(self, protocol: int, data: bytes) -> None:
        """Take a packet that came uncompressed, under its own protocol number."""
        if self.method.uncompressed == NATIVE_COUNTED and self.method.carries(protocol):
            self.absorb(self.history(1), self.native_packet(protocol, data))

    def native_packet(self, protocol: int, data: bytes) -> bytes:
        """The octets that enter the history, with a protocol field of one octet where it fits."""
        return ppp.join_protocol(protocol, data, True)

    def remember(self, history: History, plain: bytes) -> None:
        history.dictionary.absorb(plain)

    def absorb(self, history: History, plain: bytes) -> None:
        """Put a native packet into the history, and count it (section 2 of RFC 1979 and 1977)."""
        self.remember(history, plain)
        if history.expected is not None:
            history.expected = (history.expected + 1) % self.method.counter_modulus
