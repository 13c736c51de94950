"""A direction, its method and its counts in words, the same on the page and in the terminal."""

from .. import ppp
from ..link.decompressor import INFERRED, NEGOTIATED
from ..link.results import Tally
from ..link.table import LinkSummary
from ..text import counted
from ..words import method_in_words


def describe_method(tally: Tally) -> str:
    method = tally.method
    if method is None:
        return tally.source or ("method unknown" if tally.undecodable else "no compression")
    words = method_in_words(method)
    if tally.source == INFERRED and not method.encrypted:
        return f"{method.title}, inferred; pin it with --assume {method.spec()}"
    return words if tally.source == NEGOTIATED else f"{words} ({tally.source})"


def describe_direction(summary: LinkSummary, protocol: int, direction: int) -> str:
    ends = summary.link.ends
    way = (
        f"inferred direction {direction}"
        if summary.directions_inferred
        else f"{ends[direction]} > {ends[1 - direction]}"
    )
    return way if protocol == ppp.COMPRESSED else f"{way} on {protocol:04x}"


def describe_counts(tally: Tally) -> str:
    counts = f"{tally.encrypted:,} encrypted, " if tally.encrypted else ""
    if tally.decoded or tally.undecodable or not tally.encrypted:
        counts += f"{tally.decoded:,} decoded, {tally.undecodable:,} undecodable, "
    if tally.partial_octets:
        known = tally.plain_octets + tally.partial_known
        counts += f"{100 * known // (tally.plain_octets + tally.partial_octets)}% of octets known, "
    counts += f"{counted(tally.losses, 'loss')}, {counted(tally.resets, 'reset')}"
    return f"{counts}, ratio {tally.ratio():.2f}" if tally.decoded else counts
