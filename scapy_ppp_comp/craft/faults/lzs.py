"""Faults and edge cases of the LZS bit stream, and of option 17."""

from collections.abc import Callable
from dataclasses import replace

from ... import limits
from ...codecs import loops, lzs_tokens
from ...codecs.bits import to_bits
from ...codecs.lzs import END_MARKER, MAX_OFFSET, MAX_SHORT_OFFSET
from ...codecs.tokens import END, Copy
from ...methods import coherency, lzs, lzs_history, rules
from ...methods.datagram import Datagram
from ...methods.lzs_history import LzsEncoder
from ...methods.method import Method
from ...methods.sender import Style
from ...salvage import rules as observed
from ..fault import HISTORY, NOTHING, Edge, Fault, Need, Step, only, setting
from ..packer import Draft, Encoding
from ..raw_conversation import A, RawConversation
from ..traffic import OVERHEAD, noise, text
from .datagrams import with_data, with_flags
from .edges import between
from .negotiation import illegal, requesting

BLOCKS = Need("Stac LZS or LZS-DCP", lambda method: isinstance(method.encoder(), LzsEncoder))
STAC = only(lzs.Lzs)
EXTENDED = STAC & setting("check_mode", lzs.EXTENDED, what="extended mode")
NATIVE = STAC & Need("a mode other than extended", lambda method: method.sends_native)
MAY_GROW = Need("a mode in which a packet may grow", lambda method: method.tolerated_growth)
# Elsewhere a lost frame would look the same.
IN_STEP = Need("either a counter or history count 0", lambda m: m.counter_modulus or m.stateless)


def _history(draft: Draft) -> bytes:
    encoder = draft.history.encoder
    return (
        encoder.history if isinstance(encoder, LzsEncoder) and not draft.method.stateless else b""
    )


def token_bits(plain: bytes, history: bytes) -> str:
    """What the compressor makes of `plain`, without the end marker."""
    block = loops.lzs_compress(plain, history)
    end = loops.lzs_expand(block, history, limits.PACKET_OCTETS)[3]
    return to_bits(block)[: end - len(END_MARKER)]


def _followed_by(*items: lzs_tokens.Item, fill: str = "0") -> Encoding:
    return with_data(
        lambda draft: lzs_tokens.write([token_bits(draft.plain, _history(draft)), *items], fill)
    )


def _two_blocks(second: Callable[[Draft], bytes]) -> Encoding:
    return with_data(lambda draft: loops.lzs_compress(draft.plain, _history(draft)) + second(draft))


def _beyond_history(draft: Draft) -> bytes:
    if len(_history(draft)) >= MAX_OFFSET:
        raise ValueError("the history is full, so every offset is inside it; call reset() first")
    return lzs_tokens.write([Copy(MAX_OFFSET, 2), token_bits(draft.plain[2:], b""), END])


def _zero_deleted(draft: Draft) -> bytes:
    """More literals shift the end marker, until it leaves a last octet of zero."""
    plain, history = draft.plain, _history(draft)
    blocks = (
        lzs_tokens.write([plain[:split], token_bits(plain[split:], history + plain[:split]), END])
        for split in range(len(plain) + 1)
    )
    return next(block for block in blocks if block[-1] == 0)[:-1]


def _unflushed(draft: Draft) -> Datagram:
    draft.style = replace(draft.style, compress=False)
    datagram = draft.pack()
    datagram.flushed = False
    return datagram


def _history_kept(draft: Draft) -> bytes:
    encoder = draft.history.encoder
    if not isinstance(encoder, LzsEncoder):
        raise ValueError("there is no earlier packet to refer to: send one first")
    return loops.lzs_compress(draft.plain, encoder.history)


def _after_native(talk: RawConversation, method: Method) -> None:
    talk.open(method)
    talk.chat(2)
    history = talk.senders[A].history(1)
    encoder = history.encoder
    talk.ping(A, noise(talk.mru - OVERHEAD), Style(compress=False))
    history.encoder = encoder
    talk.chat(1, (A,))
    talk.mark()


def _at_distance(distance: int) -> Callable[[Method, int], list[Step]]:
    """The last packet's payload stands this far back, and nowhere nearer."""

    def steps(method: Method, mru: int) -> list[Step]:
        marker, headers = noise(24), OVERHEAD + 2
        rest = distance - headers - len(marker)
        sizes = [rest] if rest < 256 else [rest // 8] * 7 + [rest - rest // 8 * 7]
        return [Step(marker), *(Step(text(size - headers)) for size in sizes), Step(marker)]

    return steps


def _long_offsets(draft: Draft) -> bytes:
    plain = draft.plain
    return lzs_tokens.write([plain[:-40], Copy(1, 40, long=True), END])


def _exactly_mru(method: Method, mru: int) -> list[Step]:
    """All literals, nine bits each, and zeros to make up the rest."""

    def encode(draft: Draft) -> Datagram:
        datagram = with_data(lambda draft: lzs_tokens.write([draft.plain, END]))(draft)
        assert isinstance(datagram, Datagram)
        datagram.data += bytes(mru - len(draft.method.build(datagram)))
        return datagram

    return between(Step(noise((mru - 8) * 8 // 9 - OVERHEAD - 2), encoding=encode))


# fmt: off
FAULTS = [
    Fault("end-marker-missing", "The block has no end marker", lzs_history.END_MARKER_MISSING,
          BLOCKS, encoding=_followed_by()),
    Fault("length-truncated", "The block stops inside a length", lzs_history.END_MARKER_MISSING,
          BLOCKS, encoding=_followed_by("110000001", "1111", "1111", fill="1")),
    Fault("end-marker-twice", "A second end marker follows the first", lzs_history.END_MARKER_TWICE,
          BLOCKS, encoding=_two_blocks(lambda draft: lzs_tokens.write([END]))),
    Fault("two-datagrams", "A second block follows the first", lzs_history.END_MARKER_TWICE,
          BLOCKS, encoding=_two_blocks(lambda draft: loops.lzs_compress(draft.plain, b""))),
    Fault("offset-zero", "A copy has the 11-bit offset 0", rules.OFFSET_ZERO,
          BLOCKS, encoding=_followed_by(Copy(0, 2), END)),
    Fault("offset-beyond-history", "A copy starts before the history does", rules.BEYOND_HISTORY,
          BLOCKS & IN_STEP, encoding=with_data(_beyond_history), after=NOTHING),
    Fault("history-kept", "The data uses the last packet although the history count is 0",
          rules.HISTORY_KEPT, BLOCKS & setting("history_count", 0, what="history count 0"),
          encoding=with_data(_history_kept)),
    Fault("history-after-native", "The history is kept after a packet that expanded",
          observed.HISTORY_AFTER_NATIVE,
          NATIVE & setting("history_count", 1, what="history count 1"), exchange=_after_native),
    Fault("extended-zero-deleted", "The block's last zero is deleted in extended mode",
          lzs_history.ZERO_DELETED, EXTENDED, encoding=with_data(_zero_deleted)),
    Fault("extended-bit-b", "The unused bit B is set", lzs.UNUSED_BITS,
          EXTENDED, encoding=with_flags(coherency.BIT_B)),
    Fault("extended-bit-d", "The unused bit D is set", lzs.UNUSED_BITS,
          EXTENDED, encoding=with_flags(coherency.BIT_D)),
    Fault("extended-unflushed", "Uncompressed data is sent with bit A clear", rules.FLUSH_MISSING,
          EXTENDED, encoding=_unflushed),
    Fault("lzs-history-unchecked", "A history is asked for with check mode none",
          lzs.HISTORY_UNCHECKED, STAC,
          request=requesting(lambda method: lzs.Lzs({"check_mode": lzs.NONE}).option())),
    illegal("lzs-reserved-bits", "Reserved bits of the check mode are set", rules.OPTION_RESERVED,
            STAC, reserved=16),
    illegal("lzs-check-mode", "The check mode is 5", rules.OPTION_VALUE, STAC, check_mode=5),
    illegal("lzs-extended-histories", "Extended mode is asked for with two histories",
            rules.OPTION_COMBINATION, STAC, check_mode=lzs.EXTENDED, history_count=2),
]

EDGES = [
    Edge("longest-offset", "A copy has offset 2047", rules.OFFSET_ZERO, BLOCKS & HISTORY,
         _at_distance(MAX_OFFSET)),
    Edge("longest-short-offset", "A copy has offset 127, the last of seven bits", rules.OFFSET_ZERO,
         BLOCKS & HISTORY, _at_distance(MAX_SHORT_OFFSET)),
    Edge("short-offset-long-form", "Offset 1 is written with eleven bits", rules.OFFSET_ZERO,
         BLOCKS & MAY_GROW,
         lambda method, mru: between(Step(bytes(41), encoding=with_data(_long_offsets)))),
    Edge("datagram-fills-mru", "The datagram exactly fills the MRU", rules.DATAGRAM_TOO_LONG,
         BLOCKS & MAY_GROW, _exactly_mru),
    Edge("padding-arbitrary", "Octets of any value follow the end marker", rules.DATA_MISSING, STAC,
         lambda method, mru: between(Step(text(200), Style(padding=b"\x5a\xff\x01")))),
]
# fmt: on
