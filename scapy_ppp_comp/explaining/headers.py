"""The fields of a frame's header, each with its bits and its meaning."""

from collections.abc import Iterator
from typing import NamedTuple

from .. import ppp, words
from ..codecs.bits import to_bits
from ..link.bundles import fragment_header_size
from ..link.multilink import LONG_HEADER, SHORT_HEADER, header_size
from ..link.results import Result
from ..methods import lzs, lzs_dcp
from ..methods.datagram import Datagram
from ..methods.lzs_history import number_width
from ..methods.method import Method
from ..methods.mppc import Mppc
from ..methods.predictor1 import Predictor1
from ..methods.reception import Reception
from ..methods.rules import HEADER_TRUNCATED
from ..salvage.provenance import trace_of
from ..text import counted


class HeaderField(NamedTuple):
    name: str
    # As on the wire, with the most significant bit of each octet first.
    bits: str
    meaning: str


class _Cursor:
    """Takes the fields of a header one after another."""

    def __init__(self, octets: bytes) -> None:
        self._bits = to_bits(octets)
        self._at = 0

    def take(self, name: str, width: int, meaning: str) -> HeaderField:
        self._at += width
        return HeaderField(name, self._bits[self._at - width : self._at], meaning)

    def flag(self, name: str, if_clear: str, if_set: str) -> HeaderField:
        return self.take(name, 1, if_set if self._bits[self._at] == "1" else if_clear)

    def number(self, name: str, width: int, remark: str = "") -> HeaderField:
        value = int(self._bits[self._at : self._at + width], 2)
        return self.take(name, width, f"{value}; {remark}" if remark else str(value))


def header_fields(result: Result) -> list[HeaderField]:
    """The fields of a datagram, a control packet or a multilink fragment. Others have none."""
    frame, reception = result.frame, result.reception
    if reception is not None and reception.method is not None and reception.datagram is not None:
        method, datagram = reception.method, reception.datagram
        # Decrypting clears bit D, so the frame's own header is shown.
        is_decrypted = method.encrypted and ppp.is_datagram(frame.protocol)
        octets = frame.data if is_decrypted else datagram.octets
        return list(_datagram_fields(method, datagram, reception, _Cursor(octets)))
    if reception is not None and reception.has(HEADER_TRUNCATED.id) and frame.data:
        return [HeaderField("header (cut short)", to_bits(frame.data), frame.data.hex(" "))]
    if frame.protocol == ppp.MULTILINK:
        return _fragment_fields(result)
    if frame.protocol >= ppp.CONTROL_BIT and len(frame.data) >= 4:
        return list(_control_fields(frame.protocol, frame.data))
    return []


def _datagram_fields(
    method: Method, datagram: Datagram, reception: Reception, cursor: _Cursor
) -> Iterator[HeaderField]:
    is_stac = isinstance(method, lzs.Lzs)
    has_bits_a_to_d = isinstance(method, Mppc) or (is_stac and not method.sends_native)
    history_octets = 0
    if has_bits_a_to_d:
        yield from _bits_a_to_d(method, cursor)
    elif isinstance(method, lzs_dcp.LzsDcp):
        yield from _dcp_header(datagram, cursor)
        history_octets = method.number_width
    elif isinstance(method, Predictor1):
        yield cursor.flag("compressed", "no", "yes")
        yield cursor.number("packet length", 15)
    elif is_stac:
        history_octets = number_width(method.histories)
    if history_octets:
        yield cursor.number("history number", 8 * history_octets, f"1 to {method.histories} exist")
    if datagram.counter is not None:
        name = "coherency count" if has_bits_a_to_d else "sequence number"
        width = (method.counter_modulus - 1).bit_length()
        yield cursor.number(name, width, _expected_counter(datagram, reception))
    if datagram.check is not None:
        yield _check_field(method, datagram, datagram.check)


def _bits_a_to_d(method: Method, cursor: _Cursor) -> Iterator[HeaderField]:
    is_mppc = isinstance(method, Mppc)
    only_encrypts = isinstance(method, Mppc) and method.encrypted and not method.compresses
    if only_encrypts:
        yield cursor.flag("A (flushed)", "clear", "the cipher starts afresh")
    else:
        yield cursor.flag("A (flushed)", "the history goes on", "the history was cleared")
    if is_mppc and not only_encrypts:
        yield cursor.flag("B (at front)", "follows the last packet", "starts at the ring's front")
    else:
        yield cursor.number("B (unused)", 1, "expected 0")
    yield cursor.flag("C (compressed)", "not compressed", "compressed")
    if is_mppc:
        agreed = "encrypted" if method.encrypted else "encrypted, which was not agreed"
        yield cursor.flag("D (encrypted)", "not encrypted", agreed)
    else:
        yield cursor.number("D (unused)", 1, "expected 0")


def _dcp_header(datagram: Datagram, cursor: _Cursor) -> Iterator[HeaderField]:
    """RFC 1967 section 2.5.2."""
    yield cursor.flag("E (extension)", "more header follows; expected 1", "the header ends here")
    yield cursor.flag("C/U", "not compressed", "compressed")
    yield cursor.flag("R-A (Reset-Ack)", "the history goes on", "the history was cleared")
    yield cursor.flag("R-R (Reset-Request)", "no request", "asks the peer to clear its history")
    yield cursor.number("reserved", 3, "expected 0")
    yield cursor.flag("C/D", "data", "control; expected 0")
    if more := lzs_dcp.header_size(datagram.octets) - 1:
        yield cursor.take("more header", 8 * more, "not defined")


def _expected_counter(datagram: Datagram, reception: Reception) -> str:
    """What the observer has concluded about the number, which is not worked out again here."""
    for finding in reversed(reception.findings):
        if finding.id.startswith("sequence-"):
            return f"expected {finding.expected}"
    if reception.in_order:
        return f"expected {datagram.counter}"
    return "the expected one is not known"


def _check_field(method: Method, datagram: Datagram, sent: int) -> HeaderField:
    """The LCB or CRC, be it before the data or after it. A CRC has its low octet first."""
    trace, size = trace_of(datagram), method.check_bits // 8
    computed = None
    if trace is not None and trace.plain is not None:
        computed = method.check_value(trace.plain, datagram.compressed)
    digits = f"#0{2 + 2 * size}x"
    outcome = "no whole packet to check" if computed is None else f"computed {computed:{digits}}"
    name = "CRC" if method.has_crc else "LCB"
    if not isinstance(method, lzs.Lzs):
        name += " (at the end)"
    return HeaderField(name, to_bits(sent.to_bytes(size, "little")), f"{sent:{digits}}; {outcome}")


def _fragment_fields(result: Result) -> list[HeaderField]:
    """RFC 1990 section 3."""
    data = result.frame.data
    if len(data) < SHORT_HEADER:
        return []
    size, cursor = fragment_header_size(result) or header_size(data) or LONG_HEADER, _Cursor(data)
    if len(data) < size:
        return []
    reserved = 2 if size == SHORT_HEADER else 6
    return [
        cursor.flag("B (beginning)", "continues a packet", "begins a packet"),
        cursor.flag("E (ending)", "more follows", "ends a packet"),
        cursor.number("reserved", reserved, "expected 0"),
        cursor.number("sequence number", 8 * size - 2 - reserved),
    ]


def _control_fields(protocol: int, data: bytes) -> Iterator[HeaderField]:
    """RFC 1661 section 5. Codes 1 to 7 mean the same in LCP and in the protocols like it."""
    cursor, code = _Cursor(data), data[0]
    is_named = ppp.is_ccp(protocol) or (protocol in ppp.CONTROL_NAMES and code <= ppp.CODE_REJECT)
    yield cursor.number("code", 8, ppp.CCP_CODES.get(code, "") if is_named else "")
    yield cursor.number("identifier", 8)
    yield cursor.number("length", 16, f"the frame has {counted(len(data), 'octet')}")
    packet = ppp.Control.parse(data)
    # Nothing more is shown of other protocols, since a login's packets hold secrets.
    if packet is not None and ppp.is_ccp(protocol) and ppp.is_configure(code):
        for option in ppp.split_options(packet.data)[0]:
            yield HeaderField("option", to_bits(option), words.option_in_words(option))
