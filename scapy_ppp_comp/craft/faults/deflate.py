"""Faults and edge cases of the Deflate stream, and of its option."""

from ...methods import deflate, rules
from ...methods.deflate import TRAILER, WINDOW, Deflate, DeflateEncoder, stored_block
from ...methods.method import Method
from ..fault import A_WINDOW, NOTHING, Edge, Fault, Need, Step, only
from ..packer import Draft
from ..traffic import OVERHEAD, noise, text
from .datagrams import changed, with_data
from .edges import between
from .negotiation import illegal

DEFLATE = only(Deflate)
# The header of the empty stored block that ends a packet, after a block that ends on an octet.
_END = b"\x00"
_SHORTEST_COPY = 3


def _window(method: Method) -> int:
    assert isinstance(method, Deflate)
    return 1 << method.bits


def _history(draft: Draft) -> bytes:
    encoder = draft.history.encoder
    return encoder.history if isinstance(encoder, DeflateEncoder) else b""


def _starting_with_copy(plain: bytes, distance: int) -> bytes:
    """A fixed block that copies three octets (RFC 1951 section 3.2.6), then the rest, stored."""
    extra = max(0, (distance - 1).bit_length() - 2)
    code = 2 * extra + (distance - 1 >> extra)
    low_bits = f"{distance - 1:016b}"[::-1][:extra]
    # Not final, fixed codes; length 3; the distance; end of block; not final, stored.
    bits = f"010 0000001 {code:05b}{low_bits} 0000000 000".replace(" ", "")
    block = int(bits[::-1], 2).to_bytes((len(bits) + 7) // 8, "little")
    return block + stored_block(plain[_SHORTEST_COPY:])[1:] + _END


def _beyond_window(draft: Draft) -> bytes:
    history, plain = _history(draft), draft.plain
    found = history.rfind(
        plain[:_SHORTEST_COPY], 0, max(0, len(history) - _window(draft.method) + 2)
    )
    if found < 0:
        raise ValueError("nothing like this packet lies beyond the window yet: send more first")
    return _starting_with_copy(plain, len(history) - found)


def _beyond_history(draft: Draft) -> bytes:
    if len(_history(draft)) >= WINDOW:
        raise ValueError("the history is full, so every distance is inside it; call reset() first")
    return _starting_with_copy(draft.plain, WINDOW)


def _length_mismatch(draft: Draft) -> bytes:
    block = stored_block(draft.plain)
    return block[:3] + block[1:3] + block[5:] + _END


def _longest_distance(method: Method, mru: int) -> list[Step]:
    """The last packet's first octets come from the first one's, exactly a window earlier."""
    size = min(256, _window(method) // 2)
    copy = with_data(lambda draft: _starting_with_copy(draft.plain, _window(method)))
    filler = Step(text(size - OVERHEAD - 1))
    return [*[filler] * (_window(method) // size), Step(filler.payload, encoding=copy)]


def _stored(draft: Draft) -> bytes:
    return stored_block(draft.plain) + _END


def _several_blocks(draft: Draft) -> bytes:
    return b"".join(map(stored_block, (draft.plain[:9], b"", draft.plain[9:]))) + _END


# fmt: off
FAULTS = [
    Fault("deflate-trailer", "00 00 ff ff is left on the data", deflate.TRAILER_SENT, DEFLATE,
          encoding=changed(lambda datagram: setattr(datagram, "data", datagram.data + TRAILER))),
    Fault("deflate-final-block", "The packet is a final block", deflate.FINAL_BLOCK, DEFLATE,
          encoding=with_data(lambda draft: b"\x01" + stored_block(draft.plain)[1:])),
    Fault("deflate-unterminated", "The data stops inside a block", deflate.UNTERMINATED, DEFLATE,
          encoding=with_data(lambda draft: stored_block(draft.plain + bytes(64))[:-64])),
    Fault("deflate-block-type", "A block has the reserved type 3", rules.DATA_MALFORMED, DEFLATE,
          encoding=with_data(lambda draft: b"\x06" + _stored(draft)[1:])),
    Fault("deflate-stored-length", "A stored block's length and its complement disagree",
          rules.DATA_MALFORMED, DEFLATE, encoding=with_data(_length_mismatch)),
    Fault("distance-beyond-window", "A distance exceeds the agreed window", deflate.BEYOND_WINDOW,
          DEFLATE & Need("a window below 7", lambda method: _window(method) < WINDOW),
          encoding=with_data(_beyond_window), after=A_WINDOW),
    Fault("distance-beyond-history", "A distance starts before the history does",
          rules.BEYOND_HISTORY, DEFLATE, encoding=with_data(_beyond_history), after=NOTHING),
    illegal("deflate-window", "The window is 8, for 64 KB", rules.OPTION_VALUE, DEFLATE, window=8),
    illegal("deflate-method", "The method is 7", rules.OPTION_VALUE, DEFLATE, method=7),
    illegal("deflate-mbz", "A bit of MBZ is set", rules.OPTION_RESERVED, DEFLATE, mbz=1),
    illegal("deflate-check", "The check method is 1", rules.OPTION_VALUE, DEFLATE, check=1),
]

EDGES = [
    Edge("longest-distance", "A distance is exactly the window", deflate.BEYOND_WINDOW, DEFLATE,
         _longest_distance),
    Edge("several-blocks", "A packet is three stored blocks, one of them empty",
         rules.DATA_MALFORMED, DEFLATE,
         lambda method, mru: between(Step(text(60), encoding=with_data(_several_blocks)))),
    Edge("stored-fills-mru", "A stored block makes the datagram exactly as long as the MRU",
         rules.DATAGRAM_TOO_LONG, DEFLATE,
         lambda method, mru: between(Step(noise(mru - OVERHEAD - 9), encoding=with_data(_stored)))),
]
# fmt: on
