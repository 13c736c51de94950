"""The valid cases that are built from tokens."""

from collections.abc import Callable
from functools import lru_cache
from random import Random

from ...methods import rules
from ..fault import HISTORY, Edge, Need, Step
from . import deflate_blocks, random_tokens, sweeps
from .mode import DEFLATE, MPPC, Mode, format_of
from .stream import Stream

_TOKENS = Need("Stac LZS, LZS-DCP, Deflate or MPPC", format_of)
_DEFLATE = Need("Deflate", lambda method: format_of(method) == DEFLATE)
_MPPC = Need("MPPC", lambda method: format_of(method) == MPPC)
_SLIDING = Need("a sliding window", lambda method: format_of(method) != MPPC)
_KEEPS_UNCOMPRESSED = Need(
    "a mode in which uncompressed packets enter the history", lambda m: m.keeps_uncompressed
)


@lru_cache(maxsize=128)
def _steps(name: str, build: Callable[[Stream], None], mode: Mode) -> tuple[Step, ...]:
    stream = Stream(mode, Random(name))
    build(stream)
    return tuple(stream.finished())


def _edge(name: str, text: str, need: Need, build: Callable[[Stream], None]) -> Edge:
    """Its steps raise MruTooSmall if they cannot be sent."""
    return Edge(
        name, text, rules.DATA_MALFORMED, need, lambda m, mru: _steps(name, build, Mode.of(m, mru))
    )


# fmt: off
EDGES = [
    _edge("every-literal", "Each of the 256 literals", _TOKENS, sweeps.every_literal),
    _edge("every-length", "Copies of each length up to 300, and longer ones up to the MRU",
          _TOKENS, sweeps.every_length),
    _edge("every-offset", "Copies from each offset up to 2047, and from both ends of each code",
          _TOKENS, sweeps.every_offset),
    _edge("overlapping-copies", "Copies that read their own output", _TOKENS,
          sweeps.overlapping_copies),
    _edge("crowded-packets", "Packets with hundreds of copies, of literals and of blocks",
          _TOKENS, sweeps.crowded_packets),
    _edge("every-ending", "The data ends at each bit of an octet, after a literal and after a copy",
          _TOKENS, sweeps.every_ending),
    _edge("copies-across-packets", "Copies whose source runs from one packet into the next",
          _TOKENS & HISTORY, sweeps.across_packets),
    _edge("copies-from-uncompressed", "Copies from packets that were sent uncompressed",
          _TOKENS & HISTORY & _KEEPS_UNCOMPRESSED, sweeps.from_uncompressed),
    _edge("history-wrap", "Tokens and packets that cross the places where a ring buffer wraps",
          _TOKENS & HISTORY & _SLIDING, sweeps.history_wrap),
    _edge("copies-behind-front", "Copies from what the history held before bit B",
          _MPPC & HISTORY, sweeps.behind_the_front),
    _edge("block-sequences", "Each type of block after each other, empty and at each bit",
          _DEFLATE, deflate_blocks.block_sequences),
    _edge("code-lengths", "Dynamic blocks with codes of 1 to 15 bits", _DEFLATE,
          deflate_blocks.code_lengths),
    _edge("dynamic-headers", "Dynamic headers with each number of codes and each kind of repeat",
          _DEFLATE, deflate_blocks.dynamic_headers),
    _edge("random-tokens", "Random tokens from a fixed seed", _TOKENS, random_tokens.random_case),
]
# fmt: on
