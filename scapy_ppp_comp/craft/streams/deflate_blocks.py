"""Streams with each shape that a Deflate block and a dynamic header can have (RFC 1951)."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

from ...codecs import deflate_format as deflate
from ...codecs import deflate_writer
from ...codecs.deflate_format import DYNAMIC, FIXED, STORED, Block
from ...codecs.tokens import Copy
from .stream import MruTooSmall, Stream

_TYPES = (STORED, FIXED, DYNAMIC)
# The only complete code that has every length: sixteen symbols, of which two have 15 bits.
_EVERY_CODE_LENGTH = (*range(1, 16), 15)


def _require_room(stream: Stream) -> None:
    if not stream.mode.fits_dynamic_blocks:
        raise MruTooSmall(stream.mode)


def _some_contents(stream: Stream, block_type: str) -> None:
    stream.noise(9)
    if block_type != STORED:
        # The source begins in the block before.
        stream.copy(Copy(14, 30))


def block_sequences(stream: Stream) -> None:
    """A decompressor must not carry bits or codes over from one block to the next."""
    _require_room(stream)
    for first, second in product(_TYPES, repeat=2):
        # The first block of a packet, and two in a row.
        stream.begin(Block(first))
        stream.noise(14)
        for block_type in (second, first):
            stream.block(Block(block_type))
            _some_contents(stream, block_type)
    for empty, following in product(_TYPES, repeat=2):
        stream.begin()
        stream.noise(14)
        for _ in range(3):
            stream.block(Block(empty))
        stream.block(Block(following))
        _some_contents(stream, following)
        stream.block(Block(empty))
    for pad, count in product((0, 1), range(8)):
        # Each literal of nine bits moves the stored block on by one. Section 3.2.4 has a receiver
        # ignore the bits up to the next octet, whatever they are.
        stream.begin(Block(STORED))
        stream.block(Block(FIXED))
        stream.literals(b"\xff" * count)
        stream.block(Block(STORED, pad=pad))
        stream.noise(1 + count)
    for size in (255, 256, 257):
        # LEN needs its second octet from 256 on.
        stream.begin()
        stream.block(Block(STORED))
        stream.noise(size)


def _lengths(by_symbol: dict[int, int], count: int) -> tuple[int, ...]:
    return tuple(by_symbol.get(symbol, 0) for symbol in range(count))


def _with_every_code_length(turn: int, contents: Sequence[bytes | Copy]) -> Block:
    """A header for contents with sixteen symbols of each alphabet. `turn` rotates the lengths."""
    rotated = _EVERY_CODE_LENGTH[turn:] + _EVERY_CODE_LENGTH[:turn]
    literals, distances = (
        _lengths(dict(zip(sorted(counts), rotated, strict=True)), max(counts) + 1)
        for counts in deflate_writer.symbol_counts(contents)
    )
    return Block(DYNAMIC, literal_lengths=literals, distance_lengths=distances)


def _copy_with_distance_symbol(stream: Stream, symbol: int, length: int) -> None:
    first = deflate.FIRST_DISTANCES[symbol]
    offsets = range(first, first + (1 << deflate.DISTANCE_EXTRA[symbol]))
    if not any(stream.try_copy(Copy(offset, length)) for offset in reversed(offsets)):
        raise MruTooSmall(stream.mode)


def code_lengths(stream: Stream) -> None:
    """Codes of 1 to 15 bits for literals, lengths, distances and the end of a block.

    In the first turn, the longest codes go to the symbols that have the most extra bits.
    """
    _require_room(stream)
    stream.fill(stream.mode.window)
    symbols = sum(first <= stream.mode.window for first in deflate.FIRST_DISTANCES)
    for turn in range(16):
        stream.begin()
        stream.fill(100)
        stream.block(partial(_with_every_code_length, turn))
        stream.literals(bytes(stream.rng.sample(range(256), 11)))
        first = 0 if turn % 2 else symbols - 16
        lengths = [3, 4, 11] * 5 + [162]
        for symbol, length in zip(range(first, first + 16), lengths, strict=True):
            _copy_with_distance_symbol(stream, symbol, length)


# A dynamic header, and contents for it.
_Shape = tuple[Block, list[bytes | Copy]]
# Four codes of two bits: "A", "B", the end of the block, and length 3.
_FOUR = {65: 2, 66: 2, deflate.END_OF_BLOCK: 2, 257: 2}
# All literals but ff, and the end of the block, with codes of eight bits.
_EIGHT_BITS = (8,) * 255 + (0, 8)


def _header(literals: tuple[int, ...], distances: tuple[int, ...]) -> Block:
    return Block(DYNAMIC, literal_lengths=literals, distance_lengths=distances)


def _spelled(literals: tuple[int, ...], distances: tuple[int, ...], *runs: deflate.Run) -> Block:
    """A header that spells its first code lengths with these runs."""
    rest = (literals + distances)[sum(count for _, count in runs) :]
    runs += deflate_writer.shortest_runs(rest)
    return Block(DYNAMIC, literal_lengths=literals, distance_lengths=distances, runs=runs)


def _counts_of_codes() -> Iterator[_Shape]:
    """Every value of HLIT and HCLEN that a block can have, and HDIST up to 30 codes."""
    for extra in range(deflate.DISTANCE_SYMBOLS):
        # The last symbol of each alphabet has a code.
        last = {deflate.END_OF_BLOCK + extra: 2} if extra else {67: 2}
        literals = _lengths({65: 2, 66: 2, deflate.END_OF_BLOCK: 2, **last}, 257 + extra)
        copies = [Copy(1, deflate.FIRST_LENGTHS[extra - 1])] if extra else []
        yield _header(literals, _lengths({0: 1, extra: 1}, 1 + extra)), [b"AB", *copies]
    for count in range(5, len(deflate.HEADER_ORDER) + 1):
        block = Block(
            DYNAMIC, literal_lengths=_EIGHT_BITS, distance_lengths=(0,), header_count=count
        )
        yield block, [b"eight bits"]
    # Every symbol of both alphabets has a code.
    yield _header((8,) * 226 + (9,) * 60, (4,) * 2 + (5,) * 28), [b"\x00\xe1\xe2\xff", Copy(4, 9)]


def _few_distance_codes() -> Iterator[_Shape]:
    """Section 3.2.7 allows no distance code, and a lone one of one bit. zlib sends two or more."""
    four = _lengths(_FOUR, 258)
    yield _header(four, (0,)), [b"ABBA"]
    yield _header(four, (0,) * deflate.DISTANCE_SYMBOLS), [b"BAAB"]
    yield _header(four, (1,)), [b"AB", Copy(1, 3)]
    yield _header(four, (0, 0, 0, 0, 1)), [b"ABBABA", Copy(5, 3), Copy(6, 3)]
    yield _header(four, (1,)), [b"BABA"]


def _repeats() -> Iterator[_Shape]:
    """Each repeat code with each count, and running on from one alphabet into the other."""
    previous, few, many = deflate.REPEAT_PREVIOUS, deflate.FEW_ZEROS, deflate.MANY_ZEROS
    four, distances = _lengths(_FOUR, 258), (2, 2, 2, 2)
    contents: list[bytes | Copy] = [b"ABBA", Copy(4, 3)]
    # These run on into the distance codes, as the shortest spelling has it.
    yield _header(four, distances), contents
    yield _header(_lengths(_FOUR, 260), (0, 0, 1, 1)), contents
    yield _header(_lengths(_FOUR, 280), (0, 0, 1, 1)), contents
    # The first distance code repeats the last literal/length code.
    to_boundary = deflate_writer.shortest_runs(four)
    yield _spelled(four, distances, *to_boundary, (previous, 4)), contents
    # The header ends with a repeat of zeros, and with no repeat anywhere.
    yield _header(four, distances + (0,) * 3), contents
    yield _header(four, distances + (0,) * 11), contents
    yield _spelled(four, distances, *((length, 1) for length in four + distances)), contents
    # Code 16 repeats zeros too, whichever code gave the last one.
    zeros = ((0, 1), (previous, 3), (few, 3), (previous, 6), (many, 11), (previous, 4))
    yield _spelled(four, distances, *zeros), contents
    yield _spelled(four, distances, *((few, count) for count in range(3, 11))), contents
    yield _spelled(_EIGHT_BITS, (0,), (8, 1), *((previous, n) for n in range(3, 7))), [b"\0\4\x12"]
    high = _lengths({200: 2, 201: 2, deflate.END_OF_BLOCK: 2, 257: 2}, 258)
    for count in deflate.REPEATS[many][1]:
        yield _spelled(high, distances, (many, count)), [b"\xc8\xc9", Copy(2, 3)]


def _header_codes() -> Iterator[_Shape]:
    """The header's own codes have 1 to 7 bits, and each length goes to each symbol once."""
    sizes, symbols = (1, 2, 3, 4, 5, 6, 7, 7), (0, 1, 2, 3, 4, 16, 17, 18)
    literals = _lengths({65: 1, 66: 2, 70: 3, deflate.END_OF_BLOCK: 4, 257: 4}, 258)
    for turn in range(len(sizes)):
        own = _lengths(dict(zip(symbols, sizes[turn:] + sizes[:turn], strict=True)), 19)
        block = Block(
            DYNAMIC, literal_lengths=literals, distance_lengths=(2, 2, 2, 2), header_lengths=own
        )
        yield block, [b"ABF", Copy(3, 3)]


def _large_tables() -> Iterator[_Shape]:
    """The codes that need the most room in a decompressor's tables."""
    # An inflater like zlib's looks up 9 bits of a literal/length code and 6 of a distance code at
    # once, and has a second table for each longer prefix. No codes need more entries than these:
    # 852 and 592.
    literals = (1, 2, 9, *[10] * 229, *[11] * 49, 12, 13, 14, 15, 15)
    distances = (1, 2, 3, 6, *[7] * 9, *[8] * 9, 9, 10, 11, 12, 13, 14, 15, 15)
    contents: list[bytes | Copy] = [b"\x00\x02\x03\xe7\xe8\xff", Copy(5, 3), Copy(2, 258)]
    yield _header(literals, distances), contents
    yield _header(literals[::-1], distances[::-1]), contents
    # All 256 literals have the longest code, and their number does not fit an octet.
    yield _header((15,) * 256 + (1, 2, 3, 4, 5, 6, 7), (1, 1)), [b"\x00\x80\xff", Copy(2, 8)]


def dynamic_headers(stream: Stream) -> None:
    _require_room(stream)
    for shapes in (_few_distance_codes, _repeats, _counts_of_codes, _header_codes, _large_tables):
        for block, contents in shapes():
            stream.begin()
            stream.block(block)
            for item in contents:
                if isinstance(item, bytes):
                    stream.literals(item)
                elif not stream.try_copy(item):
                    raise MruTooSmall(stream.mode)
