"""Finds the token that a finding about compressed data is about.

The decompressors are fast loops that say little more than what kind of thing went wrong. This
module reads the data again, token by token, to say where and with which values. That is far slower,
so it is done only when a finding's message is read: a broken link has such a finding in every
frame, and most of them are only counted.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from .. import limits
from ..codecs import deflate_reader, loops, lzs_tokens, mppc_tokens, status, tokens
from ..codecs.deflate_format import DISTANCE_SYMBOLS, DYNAMIC, BlockToken
from ..codecs.lzs import END_MARKER, MAX_OFFSET
from ..codecs.mppc import RING
from ..codecs.tokens import END, PADDING, ErrorToken, Token
from ..findings import Finding
from ..text import counted
from . import deflate, lzs_history, mppc, rules
from .datagram import Datagram, Extent
from .method import Method

# The kind of token for the 00 00 ff ff that a Deflate sender should have removed.
TRAILER = "trailer"


class Flaw(NamedTuple):
    """The bit at which the wrong token starts, counted from the start of the compressed data."""

    bit: int
    reason: str

    def __str__(self) -> str:
        return f"at bit {self.bit}, {self.reason}"


def has_tokens(method: Method, datagram: Datagram) -> bool:
    """Whether the data is made of literals and copies, and can be read."""
    is_data = datagram.compressed and not datagram.encrypted and not datagram.signalling_only
    return is_data and method.window > 0


def read_tokens(method: Method, data: bytes) -> Iterable[Token]:
    """The tokens that a receiver sees in a datagram's data. Only their form is judged."""
    if isinstance(method, mppc.Mppc):
        return mppc_tokens.scan(data)
    if isinstance(method, deflate.Deflate):
        return _deflate_tokens(data)
    return _lzs_tokens(data)


def _deflate_tokens(data: bytes) -> Iterator[Token]:
    stream = data.removesuffix(deflate.TRAILER)
    for token in deflate_reader.scan(stream):
        yield token
        if isinstance(token, ErrorToken):
            return
    if stream != data:
        yield Token(8 * len(stream), TRAILER, "0" * 16 + "1" * 16)


def _lzs_tokens(data: bytes) -> Iterator[Token]:
    """A receiver appends a zero octet (RFC 1974 section 2.2), which is no part of the padding."""
    size = 8 * len(data)
    for token in lzs_tokens.scan(data + b"\x00"):
        if token.kind != PADDING:
            yield token
            continue
        # The bits that fill the end marker's octet are one token, and further octets another.
        filling, bits = -token.position % 8, token.bits[: max(0, size - token.position)]
        if bits[:filling]:
            yield Token(token.position, PADDING, bits[:filling])
        if bits[filling:]:
            yield Token(token.position + filling, PADDING, bits[filling:])


class _Block(NamedTuple):
    """Compressed data as a receiver met it. Unlike a `Datagram`, it is not changed afterwards."""

    method: Method
    data: bytes
    # How much history there was. A dictionary records that when it objects to the data.
    extent: Extent

    def tokens(self) -> Iterable[Token]:
        return read_tokens(self.method, self.data)


def _block_of(method: Method, datagram: Datagram) -> _Block:
    return _Block(method, datagram.data, datagram.extent or Extent(0, 0))


def _copies(block: _Block) -> Iterator[tuple[Token, int, int]]:
    """Each copy, with its offset and the number of octets that the tokens before it give."""
    produced = 0
    for token in block.tokens():
        if token.offset is not None:
            yield token, token.offset, produced
        produced += token.size


def _describe(copy: Token) -> str:
    return f"a copy of length {copy.length} has offset {copy.offset}"


# Data that cannot be decompressed.


def _first_impossible(block: _Block) -> Flaw | None:
    """The fast loops of LZS and MPPC skip the sound tokens. zlib does not say where it stops."""
    method, data, extent, limit = block.method, block.data, block.extent, limits.PACKET_OCTETS
    in_window = tokens.window_objection(extent.held, method.window, limit)
    if isinstance(method, mppc.Mppc):
        _, plain, _, bit = loops.mppc_expand(data, bytearray(RING), extent.position)
        in_ring = mppc_tokens.ring_objection(extent.position)
        wrong = tokens.first_wrong(mppc_tokens.scan(data, bit), in_ring, produced=len(plain))
    elif isinstance(method, deflate.Deflate):
        wrong = tokens.first_wrong(block.tokens(), in_window, _too_many_distance_codes)
    else:
        outcome, plain, _, bit = loops.lzs_expand(data + b"\x00", bytes(extent.held), limit)
        rest = () if outcome == status.OK else lzs_tokens.scan(data + b"\x00", bit)
        wrong = tokens.first_wrong(rest, in_window, produced=len(plain))
    return None if wrong is None else Flaw(wrong.position, wrong.message)


def _too_many_distance_codes(token: Token, produced: int) -> tuple[int, str] | None:
    """RFC 1951 has room for 32 of them in a header, but zlib refuses more than have a meaning."""
    if not isinstance(token, BlockToken) or token.block.type != DYNAMIC:
        return None
    count = len(token.block.code_lengths()[1])
    if count <= DISTANCE_SYMBOLS:
        return None
    return status.MALFORMED, f"the header has {count} distance codes, and zlib takes only 30"


def _deflate_stops(block: _Block) -> Flaw | None:
    size = 8 * len(block.data.removesuffix(deflate.TRAILER))
    return _first_impossible(block) or Flaw(size, "the data stops with no empty block")


def _lzs_stops(block: _Block) -> Flaw | None:
    """The first token that the data has no room for. The appended zero does not count."""
    bit = loops.lzs_expand(block.data, bytes(MAX_OFFSET), limits.PACKET_OCTETS)[3]
    return Flaw(bit, f"the data has {counted(8 * len(block.data) - bit, 'bit')} left")


# Data that can be decompressed, but breaks a rule.


def _first_copy_beyond(block: _Block, allowed: int) -> Flaw | None:
    for copy, offset, produced in _copies(block):
        if offset > allowed + produced:
            usable = counted(allowed + produced, "octet")
            return Flaw(copy.position, f"{_describe(copy)}, but may reach back only {usable}")
    return None


def _behind_reset(block: _Block) -> Flaw | None:
    return _first_copy_beyond(block, block.extent.usable)


def _behind_packet(block: _Block) -> Flaw | None:
    return _first_copy_beyond(block, 0)


def _beyond_window(block: _Block) -> Flaw | None:
    assert isinstance(block.method, deflate.Deflate)
    window = 1 << block.method.bits
    for copy, offset, _ in _copies(block):
        if offset > window:
            return Flaw(copy.position, f"{_describe(copy)}, but the window is {window} octets")
    return None


def _unwritten(block: _Block) -> Flaw | None:
    extent = block.extent
    size = sum(token.size for token in block.tokens())
    filled = max(extent.usable, extent.position + size)
    for copy, offset, produced in _copies(block):
        source = extent.position + produced - offset
        if source < 0 and min(RING, RING + source + copy.size) > filled:
            where = f"so it reads from octet {RING + source}, and only {filled} are written"
            return Flaw(copy.position, f"{_describe(copy)}, {where}")
    return None


def _final_block(block: _Block) -> Flaw | None:
    for token in block.tokens():
        if isinstance(token, BlockToken) and token.block.final:
            return Flaw(token.position, f"a {token.block.type} block has BFINAL set")
    return None


def _trailer(block: _Block) -> Flaw | None:
    return Flaw(8 * (len(block.data) - len(deflate.TRAILER)), "four more octets follow")


def _end_marker(block: _Block) -> Token:
    return next(token for token in block.tokens() if token.kind == END)


def _zero_deleted(block: _Block) -> Flaw | None:
    start = _end_marker(block).position
    present = 8 * len(block.data) - start
    return Flaw(start, f"the end marker has only {present} of its {len(END_MARKER)} bits")


def _after_end_marker(block: _Block) -> Flaw | None:
    """What follows starts at the next octet, unless it is a second marker with no gap."""
    padding = [token for token in block.tokens() if token.kind == PADDING]
    surplus = block.data[padding[-1].position // 8 :]
    if "".join(token.bits for token in padding).rstrip("0") == END_MARKER.rstrip("0"):
        return Flaw(padding[0].position, "the end marker comes again")
    shown = surplus[:8].hex(" ") + " ..." * (len(surplus) > 8)
    return Flaw(
        padding[-1].position, f"the data goes on for {counted(len(surplus), 'octet')}: {shown}"
    )


_Locator = Callable[[_Block], Flaw | None]
# By the id of the finding.
_LOCATORS: dict[str, _Locator] = {
    rules.DATA_TRUNCATED.id: _first_impossible,
    rules.DATA_MALFORMED.id: _first_impossible,
    rules.OFFSET_ZERO.id: _first_impossible,
    rules.BEYOND_HISTORY.id: _first_impossible,
    rules.OUTPUT_LIMIT.id: _first_impossible,
    deflate.UNTERMINATED.id: _deflate_stops,
    lzs_history.END_MARKER_MISSING.id: _lzs_stops,
    rules.HISTORY_KEPT.id: _behind_packet,
    rules.HISTORY_AFTER_RESET.id: _behind_reset,
    # Only an observer finds this one, so its rule is in a package that cannot be imported here.
    "history-after-native": _behind_packet,
    deflate.BEYOND_WINDOW.id: _beyond_window,
    mppc.UNWRITTEN_HISTORY.id: _unwritten,
    deflate.FINAL_BLOCK.id: _final_block,
    deflate.TRAILER_SENT.id: _trailer,
    lzs_history.ZERO_DELETED.id: _zero_deleted,
    lzs_history.END_MARKER_TWICE.id: _after_end_marker,
    lzs_history.PADDING_NOT_ZERO.id: _after_end_marker,
}


def is_about_data(finding: Finding) -> bool:
    """Whether the finding says that something in the compressed data is wrong."""
    return finding.rule.id in _LOCATORS


def locate(method: Method, datagram: Datagram, finding: Finding) -> Flaw | None:
    """Where in the datagram's data the finding applies; None if it is about no one token."""
    locator = _LOCATORS.get(finding.id)
    if locator is None or not has_tokens(method, datagram):
        return None
    return locator(_block_of(method, datagram))


def _place_in_words(locator: _Locator, block: _Block) -> str | None:
    flaw = locator(block)
    return None if flaw is None else str(flaw)


def with_places(
    method: Method, datagram: Datagram, findings: tuple[Finding, ...]
) -> tuple[Finding, ...]:
    """The findings, with the bit and the values in each that is about a token."""
    if not any(map(is_about_data, findings)) or not has_tokens(method, datagram):
        return findings
    block = _block_of(method, datagram)
    return tuple(
        finding.with_details_from(partial(_place_in_words, _LOCATORS[finding.id], block))
        if is_about_data(finding)
        else finding
        for finding in findings
    )
