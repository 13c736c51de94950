"""Faults in one datagram that follow from what a method has, whichever method it is."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from ... import limits, ppp
from ...codecs.checks import fcs16
from ...link import rules as link_rules
from ...methods import rules
from ...methods.datagram import Datagram, Refusal
from ...methods.method import NARROW_ALWAYS, NARROW_NEVER, NATIVE_COUNTED, Method
from ...methods.predictor1 import Predictor1
from ...methods.sender import SentHistory
from ...salvage import rules as observed
from .. import traffic
from ..fault import (
    A_NATIVE,
    A_RESET,
    COUNTER,
    HISTORIES,
    HISTORY,
    NOTHING,
    RESET,
    Fault,
    Need,
)
from ..packer import Draft, Encoding, Outer


def _counts_natives(method: Method) -> bool:
    return method.uncompressed == NATIVE_COUNTED


RESTARTS = Need("a sequence number that starts again after a reset", _counts_natives)
RUNS_ON = Need(
    "a counter that runs on after a reset", lambda m: m.counter_modulus and not _counts_natives(m)
)
LCB = Need("an LCB", lambda method: method.check_bits == 8)
CRC = Need("a CRC", lambda method: method.check_bits == 16)
HEADER = Need("a datagram header", lambda method: _header_size(method))
ALWAYS_NARROW = Need(
    "a method that always shortens the protocol field inside", lambda m: m.narrow == NARROW_ALWAYS
)
NEVER_NARROW = Need(
    "a mode that never shortens a protocol field", lambda method: method.narrow == NARROW_NEVER
)
BOUNDED = Need("a method other than Stac LZS and LZS-DCP", lambda method: method.limits_packet_size)
UNBOUNDED = Need("Stac LZS or LZS-DCP", lambda method: not method.limits_packet_size)
# RFC 1974 section 2.5.5: four bits of a length stand for 15 octets.
_LZS_BEST_RATIO = 30
# Room for the longest header and check value, the first literals and the end marker.
_LZS_FRAMING = 16
_CONTROL_PACKET = ppp.Control(ppp.ECHO_REQUEST, 1, bytes(24)).build()


def _header_size(method: Method) -> int:
    """The length of the shortest datagram that the method can parse."""
    size = 0
    while True:
        try:
            method.parse(b"\x80" * size)
        except Refusal:
            size += 1
        else:
            return size


def _forbids(protocol: int) -> Need:
    return Need(
        f"a method that must not compress protocol {protocol:04x}", lambda m: not m.allows(protocol)
    )


def changed(change: Callable[[Datagram], object]) -> Encoding:
    """The right datagram, with one change."""

    def encode(draft: Draft) -> Datagram:
        datagram = draft.pack()
        change(datagram)
        return datagram

    return encode


def with_flags(flags: int) -> Encoding:
    return changed(lambda datagram: setattr(datagram, "flags", datagram.flags | flags))


def with_data(make: Callable[[Draft], bytes]) -> Encoding:
    """The right header and check value on other data, made before the history takes the packet."""

    def encode(draft: Draft) -> Datagram:
        data = make(draft)
        datagram = draft.pack()
        datagram.data = data
        return datagram

    return encode


def _counting_from(choose: Callable[[Draft], int]) -> Encoding:
    def encode(draft: Draft) -> Datagram:
        draft.history.counter = choose(draft) % draft.method.counter_modulus
        return draft.pack()

    return encode


def _repeated(draft: Draft) -> int:
    if not draft.history.sent or draft.history.before_reset:
        raise ValueError("there is no counter to repeat: send a packet first")
    return draft.history.counter - 1


def _wrong_start(draft: Draft) -> int:
    if draft.history.sent:
        raise ValueError("only a history's first datagram can start the counter wrongly")
    return draft.method.first_counter - 1


def _byte_swapped(draft: Draft) -> int:
    high, low = divmod(draft.history.counter, 256)
    if high == low:
        raise ValueError(f"sequence number {draft.history.counter} reads the same both ways")
    return low << 8 | high


def _before_reset(draft: Draft) -> int:
    if draft.history.before_reset is None or not draft.history.sent:
        raise ValueError("this fault is about a reset: send packets and call reset() first")
    return draft.history.before_reset[0]


def _restarted(draft: Draft) -> int:
    _before_reset(draft)
    return draft.method.first_counter


def _history_after_reset(draft: Draft) -> Datagram:
    _before_reset(draft)
    assert draft.history.before_reset is not None
    draft.history.encoder = draft.history.before_reset[1]
    datagram = draft.pack()
    datagram.flushed = draft.method.flushed_bit(True, True, True)
    return datagram


def _with_check(spoil: Callable[[Draft, int], int]) -> Encoding:
    def encode(draft: Draft) -> Datagram:
        datagram = draft.pack()
        if datagram.check is None:
            raise ValueError("uncompressed data has no check value to get wrong")
        wrong = spoil(draft, datagram.check)
        if wrong == datagram.check:
            raise ValueError(
                "for this packet the wrong way gives the right value; change the packet"
            )
        datagram.check = wrong
        return datagram

    return encode


def _without_protocol(draft: Draft, check: int) -> int:
    if isinstance(draft.method, Predictor1):
        # Its CRC also covers the length field, which stays as it is sent.
        return fcs16(len(draft.plain).to_bytes(2, "big") + draft.data)
    return draft.method.check_value(draft.data, True) or 0


def _header_truncated(draft: Draft) -> bytes:
    octets = draft.method.build(draft.pack())
    return octets[: _header_size(draft.method) - 1]


def _no_data(draft: Draft) -> Datagram:
    datagram = draft.pack()
    datagram.data, datagram.flags = b"", 0
    datagram.check = draft.method.check_value(b"", not draft.method.announces_clear)
    return datagram


def _in_history(choose: Callable[[Method], int]) -> Encoding:
    def encode(draft: Draft) -> Datagram:
        histories, number = draft.sender.histories, draft.style.history
        kept, histories[number] = draft.history, SentHistory(draft.method.first_counter)
        datagram = draft.pack()
        histories[number], datagram.history = kept, choose(draft.method)
        return datagram

    return encode


def _carrying(protocol: int) -> Encoding:
    def encode(draft: Draft) -> Datagram:
        draft.protocol, draft.data = protocol, _CONTROL_PACKET
        return draft.pack()

    return encode


def _even_protocol(draft: Draft) -> Datagram | bytes:
    """Inside every method's range, unless it has to be too large for a one-octet field."""
    return _carrying(0x0220 if draft.narrow else 0x0022)(draft)


def _inner_width(narrow: bool) -> Encoding:
    def encode(draft: Draft) -> Datagram:
        draft.narrow = narrow
        return draft.pack()

    return encode


def _outside(choose: Callable[[Outer], Outer]) -> Encoding:
    def encode(draft: Draft) -> Datagram:
        draft.outer = choose(draft.outer)
        return draft.pack()

    return encode


def _ping_of(payload: Callable[[int], bytes]) -> Encoding:
    def encode(draft: Draft) -> Datagram:
        draft.become_ping(payload(draft.sender.mru - traffic.OVERHEAD))
        return draft.pack()

    return encode


def _over_mru(draft: Draft) -> Datagram | bytes:
    """Where a packet must not grow, it keeps its size, and the header takes it past the MRU."""
    size = draft.sender.mru - traffic.OVERHEAD
    if draft.method.tolerated_growth:
        draft.become_ping(traffic.noise(size))
        return draft.pack()

    def data_with(zeros: int) -> bytes:
        draft.become_ping(traffic.noise(size - zeros) + bytes(zeros))
        draft.method.encoder().compress(draft.plain, trial := Datagram())
        return trial.data

    zeros = bisect_left(range(size), True, key=lambda n: len(data_with(n)) <= len(draft.plain))
    return with_data(lambda draft: data_with(zeros))(draft)


def _output_too_long(draft: Draft) -> Datagram:
    """Zeros past the largest packet, or as many as an LZS datagram within the MRU can hold."""
    zeros = limits.PACKET_OCTETS
    if not draft.method.limits_packet_size:
        zeros = min(zeros, (draft.sender.mru - _LZS_FRAMING) * _LZS_BEST_RATIO)
    draft.data = bytes(zeros)
    return draft.pack()


def _other_protocol(outer: Outer) -> Outer:
    return replace(outer, protocol=ppp.COMPRESSED + ppp.LINK_COMPRESSED - outer.protocol)


# fmt: off
FAULTS = [
    Fault("sequence-skipped", "The counter skips a value", rules.SEQUENCE_GAP,
          COUNTER, RESET, _counting_from(lambda draft: draft.history.counter + 1)),
    Fault("sequence-repeated", "The counter repeats the last value", observed.SEQUENCE_REPEATED,
          COUNTER, RESET, _counting_from(_repeated)),
    Fault("sequence-backwards", "The counter goes back by three", rules.SEQUENCE_GAP,
          COUNTER, RESET, _counting_from(lambda draft: draft.history.counter - 3)),
    Fault("sequence-wrong-start", "The first counter is one too low", observed.SEQUENCE_START,
          COUNTER, encoding=_counting_from(_wrong_start), after=NOTHING),
    Fault("sequence-byte-swapped", "The sequence number is sent low octet first",
          rules.SEQUENCE_GAP, RESTARTS, RESET, _counting_from(_byte_swapped)),
    Fault("sequence-ignores-native", "A native packet used up no sequence number",
          rules.SEQUENCE_GAP, RESTARTS, RESET, _counting_from(_repeated), A_NATIVE),
    Fault("sequence-restarted", "The counter starts again after a reset",
          observed.SEQUENCE_RESTARTED, RUNS_ON & HISTORY,
          encoding=_counting_from(_restarted), after=A_RESET),
    Fault("sequence-not-restarted", "The sequence number runs on after a reset",
          observed.SEQUENCE_NOT_RESTARTED, RESTARTS, RESET, _counting_from(_before_reset), A_RESET),
    Fault("history-after-reset", "The data uses the history from before a reset",
          rules.HISTORY_AFTER_RESET, HISTORY & Need("a mode in which a loss would look different",
          lambda m: _counts_natives(m) or (m.padding and (m.counter_modulus or m.announces_clear))),
          encoding=_history_after_reset, after=A_RESET),
    Fault("lcb-wrong", "One bit of the LCB is flipped", rules.CHECK_WRONG,
          LCB, RESET, _with_check(lambda draft, check: check ^ 1)),
    Fault("lcb-starts-at-zero", "The LCB is computed without its initial ff", rules.CHECK_WRONG,
          LCB, RESET, _with_check(lambda draft, check: check ^ 0xFF)),
    Fault("crc-wrong", "One bit of the CRC is flipped", rules.CHECK_WRONG,
          CRC, RESET, _with_check(lambda draft, check: check ^ 1)),
    Fault("crc-not-complemented", "The CRC is not complemented", observed.CRC_NOT_COMPLEMENTED,
          CRC, RESET, _with_check(lambda draft, check: check ^ 0xFFFF)),
    Fault("crc-byte-swapped", "The CRC is sent high octet first", rules.CHECK_WRONG,
          CRC, RESET, _with_check(lambda draft, check: check >> 8 | (check & 0xFF) << 8)),
    Fault("check-skips-protocol", "The check value leaves out the protocol field",
          rules.CHECK_WRONG, Need("an LCB or CRC", lambda method: method.check_bits), RESET,
          _with_check(_without_protocol)),
    Fault("header-truncated", "The datagram ends inside its header", rules.HEADER_TRUNCATED,
          HEADER, encoding=_header_truncated),
    Fault("data-missing", "The header has no data after it", rules.DATA_MISSING,
          encoding=_no_data),
    Fault("history-number-zero", "The history number is 0", rules.HISTORY_NUMBER,
          HISTORIES, encoding=_in_history(lambda method: 0)),
    Fault("history-number-too-high", "The history number is one past the count",
          rules.HISTORY_NUMBER,
          HISTORIES & Need("a count other than 255 and 65535",
                           lambda m: m.histories not in (255, 65535)),
          encoding=_in_history(lambda method: method.histories + 1)),
    Fault("inner-lcp", "An LCP packet is compressed", rules.PROTOCOL_FORBIDDEN,
          encoding=_carrying(ppp.LCP)),
    Fault("inner-ncp", "An IPCP packet is compressed", rules.PROTOCOL_FORBIDDEN,
          _forbids(ppp.IPCP), encoding=_carrying(ppp.IPCP)),
    Fault("inner-compressed", "A compressed datagram is compressed again",
          rules.PROTOCOL_FORBIDDEN, encoding=_carrying(ppp.COMPRESSED)),
    Fault("inner-protocol-4001", "A protocol just past the allowed range is compressed",
          rules.PROTOCOL_FORBIDDEN, _forbids(0x4001), encoding=_carrying(0x4001)),
    Fault("inner-protocol-even", "The protocol number inside is even", rules.PROTOCOL_INVALID,
          encoding=_even_protocol),
    Fault("inner-protocol-wide", "The protocol field inside has two octets",
          rules.PROTOCOL_WIDTH, ALWAYS_NARROW, encoding=_inner_width(False)),
    Fault("inner-protocol-narrow", "The protocol field inside has one octet",
          rules.PROTOCOL_WIDTH, NEVER_NARROW, encoding=_inner_width(True)),
    Fault("outer-protocol-narrow", "The frame's protocol field has one octet",
          rules.PROTOCOL_WIDTH, NEVER_NARROW, encoding=_outside(lambda o: replace(o, narrow=True))),
    Fault("outer-protocol-swapped", "00fb is sent for 00fd, or the reverse",
          link_rules.WRONG_CHANNEL, encoding=_outside(_other_protocol), after=NOTHING),
    Fault("datagram-over-mru", "A packet that expands past the MRU is sent compressed",
          rules.DATAGRAM_TOO_LONG, encoding=_over_mru),
    Fault("packet-over-mru", "The data expands to one octet more than the MRU",
          rules.PACKET_TOO_LONG, BOUNDED, legal=UNBOUNDED,
          encoding=_ping_of(lambda size: traffic.text(size + 1))),
    Fault("packet-expanded", "A packet that grows is sent compressed", rules.EXPANDED,
          Need("a mode in which no packet may grow", lambda method: method.tolerated_growth == 0),
          encoding=_ping_of(lambda size: traffic.noise(size // 2))),
    Fault("output-too-long", "The data expands past the largest possible packet",
          rules.OUTPUT_LIMIT,
          Need("a method whose format does not bound the output",
               lambda m: m.sends_native or m.padding),
          encoding=_output_too_long),
]
# fmt: on
