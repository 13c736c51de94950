"""Prefix codes as Deflate defines them: by the length of each symbol's code, 0 if it has none."""

import heapq
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fractions import Fraction


def codes(lengths: Sequence[int]) -> dict[int, str]:
    """Each symbol's code (RFC 1951 section 3.2.2).

    If the lengths ask for more codes than there are, the last codes repeat earlier ones.
    """
    assigned: dict[int, str] = {}
    code = previous = 0
    for length, symbol in sorted((n, symbol) for symbol, n in enumerate(lengths) if n):
        code <<= length - previous
        assigned[symbol] = f"{code:0{length}b}"[-length:]
        code, previous = code + 1, length
    return assigned


def share_used(lengths: Sequence[int]) -> "Fraction":
    """How much of all bit strings the codes take up. A complete set of codes takes exactly 1."""
    # It is imported this late because it is slow to load, and a healthy link never needs it.
    from fractions import Fraction

    longest = max(lengths, default=0)
    return Fraction(sum(1 << longest - length for length in lengths if length), 1 << longest)


def lengths_for(counts: Mapping[int, int], symbols: int, longest: int) -> tuple[int, ...]:
    """Code lengths of at most `longest` bits for an alphabet, given how often its symbols occur.

    The result is complete unless fewer than two symbols occur. A lone symbol gets one bit.
    """
    lengths = [0] * symbols
    subtrees = sorted((count, [symbol]) for symbol, count in counts.items())
    if len(subtrees) == 1:
        lengths[subtrees[0][1][0]] = 1
    while len(subtrees) > 1:
        (weight, members), (other_weight, others) = heapq.heappop(subtrees), heapq.heappop(subtrees)
        for symbol in members + others:
            lengths[symbol] += 1
        heapq.heappush(subtrees, (weight + other_weight, members + others))
    if max(lengths) > longest:
        # Counts that are more alike give a flatter tree.
        return lengths_for({symbol: (n + 1) // 2 for symbol, n in counts.items()}, symbols, longest)
    return tuple(lengths)
