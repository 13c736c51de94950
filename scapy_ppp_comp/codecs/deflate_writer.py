"""From tokens to Deflate data (RFC 1951), legal or not."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby, takewhile
from typing import NamedTuple

from . import deflate_format as deflate
from . import huffman
from .bits import from_bits_low_first, to_bits_low_first
from .deflate_format import FLUSH, Block, BlockToken, Run
from .tokens import COPY, END, LITERAL, PADDING, Copy, Token


class Symbol(NamedTuple):
    """The bare code of one symbol, for what no literal or copy would write."""

    number: int
    is_distance: bool = False


# Literals, a copy, a header, a symbol, END, FLUSH, a string of bits, or a token that was read.
Item = bytes | Copy | Block | Symbol | str | Token


def _number(value: int, width: int, name: str = "a number") -> str:
    """Section 3.1.1: unlike a code, a number starts with its least significant bit."""
    if not 0 <= value < 1 << width:
        raise ValueError(f"{name} would be {value}, which does not fit its {width} bits")
    return bin(value | 1 << width)[:2:-1]


def _parts(item: Item) -> Iterator[Symbol | str]:
    """The symbols that an item of a fixed or dynamic block consists of, and their extra bits."""
    if isinstance(item, bytes):
        yield from map(Symbol, item)
    elif isinstance(item, Copy):
        offset, length = item.offset, item.length
        if not (
            1 <= offset <= deflate.LONGEST_DISTANCE
            and deflate.SHORTEST_COPY <= length <= deflate.LONGEST_COPY
        ):
            raise ValueError(f"no bits encode {item[:2]}: offsets are 1 to 32768, lengths 3 to 258")
        index = bisect_right(deflate.FIRST_LENGTHS, length) - 1
        yield Symbol(deflate.FIRST_LENGTH_SYMBOL + index)
        yield _number(length - deflate.FIRST_LENGTHS[index], deflate.LENGTH_EXTRA[index])
        index = bisect_right(deflate.FIRST_DISTANCES, offset) - 1
        yield Symbol(index, is_distance=True)
        yield _number(offset - deflate.FIRST_DISTANCES[index], deflate.DISTANCE_EXTRA[index])
    elif isinstance(item, Symbol):
        yield item
    elif isinstance(item, str):
        yield Symbol(deflate.END_OF_BLOCK) if item == END else item


def symbol_counts(items: Iterable[Item]) -> tuple[Counter[int], Counter[int]]:
    """How often a block of these items has each literal/length symbol and each distance symbol."""
    counts = Counter([deflate.END_OF_BLOCK]), Counter[int]()
    for item in items:
        for part in _parts(item):
            if isinstance(part, Symbol):
                counts[part.is_distance][part.number] += 1
    return counts


def trimmed(lengths: Sequence[int], fewest: int) -> tuple[int, ...]:
    """Code lengths without the zeros at their end, but no fewer than a header has to give."""
    used = max((index + 1 for index, length in enumerate(lengths) if length), default=0)
    return tuple(lengths[: max(used, fewest)])


def shortest_runs(lengths: Iterable[int]) -> tuple[Run, ...]:
    """Section 3.2.7: code lengths in the header's alphabet, each repeat as long as it can be."""
    runs: list[Run] = []
    for length, equal in groupby(lengths):
        left = len(list(equal))
        if length:
            runs.append((length, 1))
            left -= 1
        repeats = [deflate.REPEAT_PREVIOUS] if length else [deflate.MANY_ZEROS, deflate.FEW_ZEROS]
        for symbol in repeats:
            counts = deflate.REPEATS[symbol][1]
            while left >= counts[0]:
                runs.append((symbol, min(left, counts[-1])))
                left -= runs[-1][1]
        runs += [(length, 1)] * left
    return tuple(runs)


def _complete_lengths(counts: Counter[int], symbols: int, longest: int) -> tuple[int, ...]:
    """Code lengths that leave no gap: a lone symbol gets an unused one for company."""
    if len(counts) == 1:
        counts = counts + Counter([1 if 0 in counts else 0])
    return huffman.lengths_for(counts, symbols, longest)


def completed(block: Block, contents: Sequence[Item]) -> Block:
    """The header with a value for each field that its type has, fitted to the block's contents."""
    if block.type == deflate.STORED:
        length = block.length
        if length is None:
            length = sum(len(item) for item in contents if isinstance(item, bytes))
        complement = length ^ 0xFFFF if block.complement is None else block.complement
        return replace(block, length=length, complement=complement)
    if block.type != deflate.DYNAMIC:
        return block
    literals, distances = block.literal_lengths, block.distance_lengths
    if literals is None or distances is None:
        literal_counts, distance_counts = symbol_counts(contents)
        if literals is None:
            symbols = len(deflate.FIXED_LITERAL_LENGTHS)
            literals = _complete_lengths(literal_counts, symbols, deflate.LONGEST_CODE)
            literals = trimmed(literals, deflate.FIRST_LENGTH_SYMBOL)
        if distances is None:
            symbols = len(deflate.FIXED_DISTANCE_LENGTHS)
            distances = huffman.lengths_for(distance_counts, symbols, deflate.LONGEST_CODE)
            distances = trimmed(distances, 1)
    runs = block.runs or shortest_runs(literals + distances)
    header_lengths = block.header_lengths or _complete_lengths(
        Counter(symbol for symbol, _ in runs),
        len(deflate.HEADER_ORDER),
        deflate.LONGEST_HEADER_CODE,
    )
    needed = len(trimmed([header_lengths[symbol] for symbol in deflate.HEADER_ORDER], 4))
    return replace(
        block,
        literal_lengths=literals,
        distance_lengths=distances,
        runs=runs,
        header_lengths=header_lengths,
        header_count=block.header_count or needed,
    )


def _dynamic_header(block: Block) -> Iterator[str]:
    """Section 3.2.7."""
    assert block.header_lengths and block.header_count and block.runs
    literals, distances = block.code_lengths()
    yield _number(len(literals) - deflate.FIRST_LENGTH_SYMBOL, 5, "HLIT")
    yield _number(len(distances) - 1, 5, "HDIST")
    yield _number(block.header_count - 4, 4, "HCLEN")
    for symbol in deflate.HEADER_ORDER[: block.header_count]:
        yield _number(block.header_lengths[symbol], 3, "one of header_lengths")
    codes = huffman.codes(block.header_lengths)
    for symbol, count in block.runs:
        if symbol not in codes:
            raise ValueError(f"header_lengths gives no code to symbol {symbol}")
        yield codes[symbol]
        if symbol in deflate.REPEATS:
            extra, counts = deflate.REPEATS[symbol]
            if count not in counts:
                raise ValueError(f"code {symbol} repeats {counts[0]} to {counts[-1]} times")
            yield _number(count - counts[0], extra)


def _header(block: Block, position: int) -> str:
    bits = f"{block.final:d}{_number(deflate.BLOCK_TYPES.index(block.type), 2)}"
    if block.type == deflate.DYNAMIC:
        return bits + "".join(_dynamic_header(block))
    if block.type == deflate.STORED:
        bits += f"{block.pad:d}" * (-(position + len(bits)) % 8)
        bits += _number(block.length or 0, 16, "LEN") + _number(block.complement or 0, 16, "NLEN")
    return bits


_codes = lru_cache(maxsize=8)(huffman.codes)


class _Writer:
    def __init__(self) -> None:
        self.bits = ""
        # The block that is open, and the codes of its two alphabets.
        self._block: Block | None = None
        self._codes: list[dict[int, str]] = []

    def begin(self, block: Block, bits: str | None = None) -> None:
        self.bits += _header(block, len(self.bits)) if bits is None else bits
        self._block, self._codes = block, list(map(_codes, block.code_lengths()))

    def has_moved(self, token: Token) -> bool:
        """Whether a token has bits that fill up an octet, and now needs another number of them."""
        is_stored = isinstance(token, BlockToken) and token.block.type == deflate.STORED
        fills = is_stored or token.kind in (FLUSH, PADDING)
        return fills and (len(self.bits) - token.position) % 8 != 0

    def add(self, item: Item) -> None:
        if isinstance(item, Token) and not self.has_moved(item):
            self.bits += item.bits
        elif isinstance(item, Token):
            self.bits += "000" if item.kind == FLUSH else ""
        elif item == FLUSH:
            self.bits += "000"
        elif isinstance(item, str) and item != END:
            self.bits += item
        elif self._block is None or self._block.type != deflate.STORED:
            if self._block is None:
                self.begin(Block(deflate.FIXED))
            self.bits += "".join(map(self._code, _parts(item)))
        elif isinstance(item, bytes):
            self.bits += to_bits_low_first(item)
        elif item != END:
            raise ValueError("a stored block holds only bytes")
        if (item.kind if isinstance(item, Token) else item) in (END, FLUSH):
            self._block = None

    def _code(self, part: Symbol | str) -> str:
        if isinstance(part, str):
            return part
        code = self._codes[part.is_distance].get(part.number)
        if code is None:
            alphabet = "distance" if part.is_distance else "literal/length"
            raise ValueError(f"the block has no code for the {alphabet} symbol {part.number}")
        return code


def _is_content(item: Item) -> bool:
    return not isinstance(item, Block | BlockToken) and item not in (END, FLUSH)


def _recoded(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with each token that follows a new header replaced by what it means."""
    has_new_codes = False
    for item in items:
        if isinstance(item, Block | BlockToken):
            has_new_codes = isinstance(item, Block) and item.type != deflate.RESERVED
        if not (has_new_codes and isinstance(item, Token)):
            yield item
        elif item.kind == LITERAL:
            yield bytes([item.octet or 0])
        elif item.kind == COPY:
            yield Copy(item.offset or 0, item.length or 0)
        else:
            yield END if item.kind == END else item


def write(items: Iterable[Item], fill: str = "0") -> bytes:
    """The items' bits, with `fill` bits to complete the last octet.

    Literals and copies outside any block begin a fixed one. A fixed or dynamic block ends only
    where END is given. A token that was read keeps its bits, unless its block has a new header.
    """
    items, writer = list(_recoded(items)), _Writer()
    for index, item in enumerate(items):
        if isinstance(item, Block):
            writer.begin(completed(item, list(takewhile(_is_content, items[index + 1 :]))))
        elif isinstance(item, BlockToken):
            writer.begin(item.block, None if writer.has_moved(item) else item.bits)
        else:
            writer.add(item)
    return from_bits_low_first(writer.bits, fill)
