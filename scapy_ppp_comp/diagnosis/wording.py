"""A direction, its method and its counts in words, the same on the page and in the terminal."""

from .. import ppp
from ..link.decompressor import INFERRED, NEGOTIATED
from ..link.results import Tally
from ..link.savings import Savings
from ..link.table import LinkSummary
from ..methods.method import Method
from ..text import counted
from ..words import method_in_words


def method_title(method: Method) -> str:
    """The method without its parameters, such as "Deflate" or "MPPE with MPPC"."""
    return method_in_words(method).partition(",")[0]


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
    return f"{counts}{counted(tally.losses, 'loss')}, {counted(tally.resets, 'reset')}"


def describe_known_share(tally: Tally) -> str:
    """How much is known of a direction's packets, or "" if none is known only in part."""
    if not tally.partial_octets:
        return ""
    known, size = (
        tally.plain_octets + tally.partial_known,
        tally.plain_octets + tally.partial_octets,
    )
    return f"{100 * known // size}% of octets known in the packets that decoded wholly or in part"


def percent_saved(savings: Savings) -> str:
    """For example "71%", or "-2%" if the packets grew. It is empty if nothing can be said."""
    share = savings.share_saved()
    # Something is always sent, so rounding must not make it 100%.
    return "" if share is None else f"{min(99, round(100 * share))}%"


def describe_savings(savings: Savings) -> str:
    """The saving over all the packets of a direction, or "" if nothing can be said."""
    percent = percent_saved(savings)
    if not percent or not savings.wire_octets:
        return ""
    change = f"grew by {percent[1:]}" if percent.startswith("-") else f"saved {percent}"
    words = (
        f"{change}, ratio {savings.plain_octets / savings.wire_octets:.2f}: "
        f"{savings.plain_octets:,} octets sent as {savings.wire_octets:,}"
    )
    if savings.uncompressed:
        words += f"; {savings.uncompressed:,} of {counted(savings.packets, 'packet')} uncompressed"
    if savings.unread_frames:
        words += f"; not counting {counted(savings.unread_frames, 'unread frame')}"
    return words
