"""The alphabets and block headers of Deflate (RFC 1951), which its reader and writer share."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Final

from .tokens import Token

STORED: Final = "stored"
FIXED: Final = "fixed"
DYNAMIC: Final = "dynamic"
RESERVED: Final = "reserved"
# Section 3.2.3: in the order of BTYPE.
BLOCK_TYPES: Final = (STORED, FIXED, DYNAMIC, RESERVED)

# The kinds of token that only Deflate has. A block's whole header is one token.
BLOCK: Final = "block"
# The start of an empty stored block at the very end of the data, without its LEN and NLEN.
FLUSH: Final = "flush"

# Section 3.2.5: for each length symbol from 257, and each distance symbol, how many extra bits
# follow it and the first value that it stands for.
END_OF_BLOCK: Final = 256
FIRST_LENGTH_SYMBOL: Final = 257
SHORTEST_COPY: Final = 3
LONGEST_COPY: Final = 258
LONGEST_DISTANCE: Final = 32768
LENGTH_EXTRA: Final = (*(max(0, index // 4 - 1) for index in range(28)), 0)
FIRST_LENGTHS: Final = (
    *accumulate((1 << extra for extra in LENGTH_EXTRA[:27]), initial=SHORTEST_COPY),
    LONGEST_COPY,
)
DISTANCE_EXTRA: Final = tuple(max(0, symbol // 2 - 1) for symbol in range(30))
FIRST_DISTANCES: Final = tuple(accumulate((1 << n for n in DISTANCE_EXTRA[:-1]), initial=1))
LITERAL_SYMBOLS: Final = FIRST_LENGTH_SYMBOL + len(FIRST_LENGTHS)
DISTANCE_SYMBOLS: Final = len(FIRST_DISTANCES)

# Section 3.2.6. Both alphabets have two more codes than symbols.
FIXED_LITERAL_LENGTHS: Final = (8,) * 144 + (9,) * 112 + (7,) * 24 + (8,) * 8
FIXED_DISTANCE_LENGTHS: Final = (5,) * 32

# Section 3.2.7: the alphabet in which a dynamic block's header gives its code lengths.
LONGEST_CODE: Final = 15
LONGEST_HEADER_CODE: Final = 7
HEADER_ORDER: Final = (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15)
REPEAT_PREVIOUS: Final = 16
FEW_ZEROS: Final = 17
MANY_ZEROS: Final = 18
# For each symbol that repeats: its extra bits, and the counts that it can stand for.
REPEATS: Final = {
    REPEAT_PREVIOUS: (2, range(3, 7)),
    FEW_ZEROS: (3, range(3, 11)),
    MANY_ZEROS: (7, range(11, 139)),
}

# A symbol of the header's alphabet, and how many code lengths it stands for.
Run = tuple[int, int]


@dataclass(frozen=True)
class Block:
    """The header of a block. The writer works out each field that is None."""

    type: str
    final: bool = False
    # A stored block's LEN and NLEN, and the bit that fills the octet before them.
    length: int | None = None
    complement: int | None = None
    pad: int = 0
    # A dynamic block's code length for each symbol. Their numbers give HLIT and HDIST.
    literal_lengths: tuple[int, ...] | None = None
    distance_lengths: tuple[int, ...] | None = None
    # How the header spells those two lists, which it treats as one.
    runs: tuple[Run, ...] | None = None
    # The code lengths of the header's own 19 symbols, and how many are sent (HCLEN + 4).
    header_lengths: tuple[int, ...] | None = None
    header_count: int | None = None

    def code_lengths(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Those of the literal/length alphabet and of the distance alphabet."""
        if self.type == DYNAMIC:
            return self.literal_lengths or (), self.distance_lengths or ()
        return FIXED_LITERAL_LENGTHS, FIXED_DISTANCE_LENGTHS

    def describe(self) -> str:
        name = f"{'final ' * self.final}{self.type} block"
        if self.type == DYNAMIC:
            literals, distances = map(len, self.code_lengths())
            return f"{name} with {literals} literal/length and {distances} distance code lengths"
        return name if self.length is None else f"{name} of {self.length} octets"


class BlockToken(Token):
    """A block's header as it was read."""

    block: Block

    def meaning(self) -> str:
        return self.block.describe()
