"""Faults and edge cases of the Deflate stream, and of its option."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ...codecs import deflate_reader
from ...codecs.deflate_format import (
    DYNAMIC,
    END_OF_BLOCK,
    FIRST_LENGTH_SYMBOL,
    FIXED,
    FIXED_LITERAL_LENGTHS,
    FLUSH,
    MANY_ZEROS,
    REPEAT_PREVIOUS,
    RESERVED,
    SHORTEST_COPY,
    STORED,
    Block,
    Run,
)
from ...codecs.deflate_writer import Item, Symbol, shortest_runs, write
from ...codecs.tokens import END, Copy
from ...methods import deflate, rules
from ...methods.deflate import TRAILER, WINDOW, Deflate
from ...methods.method import Method
from ..fault import A_WINDOW, NOTHING, Edge, Fault, Need, Step, only
from ..packer import Draft, Encoding
from ..repeatable import deflate_history
from ..traffic import OVERHEAD, noise, text
from .datagrams import changed, with_data
from .edges import between
from .negotiation import illegal

DEFLATE = only(Deflate)
# A sound header with a code for every symbol. Each fault of a header changes one thing in it.
_LITERAL_LENGTHS = (8,) * 226 + (9,) * 60
_DISTANCE_LENGTHS = (2, 2, 2, 2)
_SOUND = Block(DYNAMIC, literal_lengths=_LITERAL_LENGTHS, distance_lengths=_DISTANCE_LENGTHS)


def _window(method: Method) -> int:
    assert isinstance(method, Deflate)
    return 1 << method.bits


def _written(items: Callable[[bytes], Iterable[Item]]) -> Encoding:
    """The data is these items, which are made from the packet."""
    return with_data(lambda draft: write(items(draft.plain)))


def _starting_with_copy(plain: bytes, distance: int) -> bytes:
    """A fixed block that copies three octets, and then the rest in a stored block."""
    copy = Copy(distance, SHORTEST_COPY)
    return write([Block(FIXED), copy, END, Block(STORED), plain[SHORTEST_COPY:], FLUSH])


def _beyond_window(draft: Draft) -> bytes:
    history, plain = deflate_history(draft.history), draft.plain
    found = history.rfind(
        plain[:SHORTEST_COPY], 0, max(0, len(history) - _window(draft.method) + 2)
    )
    if found < 0:
        raise ValueError("nothing like this packet lies beyond the window yet: send more first")
    return _starting_with_copy(plain, len(history) - found)


def _beyond_history(draft: Draft) -> bytes:
    if len(deflate_history(draft.history)) >= WINDOW:
        raise ValueError("the history is full, so every distance is inside it; call reset() first")
    return _starting_with_copy(draft.plain, WINDOW)


def _stored_with(header: Callable[[int], Block], *ending: Item) -> Encoding:
    """The packet's octets as they are, after a header that is made from their number."""
    return _written(lambda plain: [header(len(plain)), plain, *ending])


def _ending_with(block: Block, *wrong: Item) -> Encoding:
    """The whole packet is sound, and then comes a block that is not.

    So an inflater that overlooks the fault has a packet to deliver, or goes on to do harm.
    """
    return _written(lambda plain: [Block(STORED), plain, block, *wrong, FLUSH])


def _wrong_block(name: str, text: str, block: Block, *contents: Item) -> Fault:
    encoding = _ending_with(block, *contents)
    return Fault(name, text, rules.DATA_MALFORMED, DEFLATE, encoding=encoding)


def _wrong_symbol(kind: str, number: int) -> Fault:
    """RFC 1951 section 3.2.6 gives a fixed block codes for these symbols, but no meaning."""
    is_distance = kind == "distance"
    length, distance = (FIRST_LENGTH_SYMBOL, number) if is_distance else (number, 0)
    return Fault(
        f"deflate-{kind}-{number}",
        f"A fixed block has the {kind if is_distance else 'literal/length'} symbol {number}",
        rules.DATA_MALFORMED,
        DEFLATE,
        encoding=_ending_with(Block(FIXED), Symbol(length), Symbol(distance, True), END),
    )


def _runs(skipped: int = 0) -> tuple[Run, ...]:
    """How the sound header spells its code lengths, without the first few."""
    return shortest_runs((_LITERAL_LENGTHS + _DISTANCE_LENGTHS)[skipped:])


def _reserved_type(plain: bytes) -> list[Item]:
    """A sound stored block, but for BTYPE."""
    stored = deflate_reader.read(write([Block(STORED), plain, FLUSH]))
    return [Block(RESERVED), stored[0].bits[3:], *stored[1:]]


def _longest_distance(method: Method, mru: int) -> list[Step]:
    """The last packet's first octets come from the first one's, exactly a window earlier."""
    size = min(256, _window(method) // 2)
    copy = with_data(lambda draft: _starting_with_copy(draft.plain, _window(method)))
    filler = Step(text(size - OVERHEAD - 1))
    return [*[filler] * (_window(method) // size), Step(filler.payload, encoding=copy)]


def _several_blocks(plain: bytes) -> list[Item]:
    return [Block(STORED), plain[:9], Block(STORED), Block(STORED), plain[9:], FLUSH]


_STORED = _stored_with(lambda size: Block(STORED), FLUSH)

# fmt: off
FAULTS = [
    Fault("deflate-trailer", "00 00 ff ff is left on the data", deflate.TRAILER_SENT, DEFLATE,
          encoding=changed(lambda datagram: setattr(datagram, "data", datagram.data + TRAILER))),
    Fault("deflate-final-block", "The packet is a final block", deflate.FINAL_BLOCK, DEFLATE,
          encoding=_stored_with(lambda size: Block(STORED, final=True))),
    Fault("deflate-unterminated", "The data stops inside a block", deflate.UNTERMINATED, DEFLATE,
          encoding=_stored_with(lambda size: Block(STORED, length=size + 64))),
    Fault("deflate-block-type", "A block has the reserved type 3", rules.DATA_MALFORMED, DEFLATE,
          encoding=_written(_reserved_type)),
    Fault("deflate-stored-length", "A stored block's length and its complement disagree",
          rules.DATA_MALFORMED, DEFLATE,
          encoding=_stored_with(lambda size: Block(STORED, complement=size), FLUSH)),
    _wrong_symbol("symbol", 286),
    _wrong_symbol("symbol", 287),
    _wrong_symbol("distance", 30),
    _wrong_symbol("distance", 31),
    _wrong_block("deflate-repeat-first", "A header's first code length repeats the one before it",
                 replace(_SOUND, runs=((REPEAT_PREVIOUS, 3), *_runs(skipped=3))), END),
    _wrong_block("deflate-repeat-overrun", "A repeat runs past a header's last code length",
                 replace(_SOUND, distance_lengths=(*_DISTANCE_LENGTHS, 0),
                         runs=(*_runs(), (MANY_ZEROS, 138))), END),
    _wrong_block("deflate-288-codes", "A header has 288 literal/length codes",
                 replace(_SOUND, literal_lengths=FIXED_LITERAL_LENGTHS), END),
    _wrong_block("deflate-codes-overfull", "A header asks for more codes than there are",
                 replace(_SOUND, literal_lengths=(*_LITERAL_LENGTHS[:-1], 8)), END),
    _wrong_block("deflate-codes-incomplete", "A header leaves codes unassigned, and one is sent",
                 replace(_SOUND, literal_lengths=_LITERAL_LENGTHS[:-1]), "1" * 9, END),
    _wrong_block("deflate-no-end-code", "A header has no code for the end of the block",
                 replace(_SOUND, literal_lengths=(8,) * END_OF_BLOCK + (0,))),
    _wrong_block("deflate-no-distance-code", "A block with no distance code has a copy",
                 replace(_SOUND, distance_lengths=(0,)), Symbol(FIRST_LENGTH_SYMBOL), "0", END),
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
         lambda method, mru: between(Step(text(60), encoding=_written(_several_blocks)))),
    Edge("stored-fills-mru", "A stored block makes the datagram exactly as long as the MRU",
         rules.DATAGRAM_TOO_LONG, DEFLATE,
         lambda method, mru: between(Step(noise(mru - OVERHEAD - 9), encoding=_STORED))),
]
# fmt: on
