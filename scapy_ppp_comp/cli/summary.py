"""The summary that decode prints: a few lines for each link."""

from collections.abc import Iterator

from .. import ppp
from ..link.follower import LinkFollower
from ..link.results import Tally
from ..link.stream import INFERRED, NEGOTIATED
from ..text import counted

_LINKS_SHOWN = 50
_REASONS_SHOWN = 3


def describe_method(tally: Tally) -> str:
    method = tally.method
    if method is None:
        return tally.source or ("method unknown" if tally.undecodable else "no compression")
    if method.encrypted:
        return f"MPPE encryption ({tally.source})"
    if tally.source == INFERRED:
        return f"{method.title}, inferred; pin it with --assume {method.spec()}"
    return method.spec() if tally.source == NEGOTIATED else f"{method.spec()} ({tally.source})"


def describe_direction(follower: LinkFollower, protocol: int, direction: int) -> str:
    ends = follower.link.ends
    way = (
        f"inferred direction {direction}"
        if follower.is_sorted()
        else f"{ends[direction]} > {ends[1 - direction]}"
    )
    return way if protocol == ppp.COMPRESSED else f"{way} on {protocol:04x}"


def describe_counts(tally: Tally) -> str:
    counts = f"{tally.decoded:,} decoded, {tally.undecodable:,} undecodable, "
    counts += f"{counted(tally.losses, 'loss')}, {counted(tally.resets, 'reset')}"
    return f"{counts}, ratio {tally.ratio():.2f}" if tally.decoded else counts


def _direction_lines(tally: Tally) -> Iterator[str]:
    if tally.encrypted:
        yield (
            f"{counted(tally.encrypted, 'frame')} encrypted with MPPE, "
            f"which cannot be read without the key."
        )
    if tally.decoded or tally.undecodable or (tally.method and not tally.encrypted):
        yield describe_counts(tally)
    for count, finding in sorted(tally.reasons.values(), key=lambda reason: -reason[0])[
        :_REASONS_SHOWN
    ]:
        yield f"{counted(count, 'frame')}: {finding.message}"


def summary_lines(followers: list[LinkFollower]) -> Iterator[str]:
    ranked = sorted(followers, key=lambda follower: not follower.tallies)
    for follower in ranked[:_LINKS_SHOWN]:
        remark = "" if follower.tallies or follower.bundle else ", no compression"
        yield f"{follower.link.name}: {counted(follower.frames, 'frame')}{remark}"
        for protocol, tallies in follower.tallies.items():
            for direction, tally in enumerate(tallies):
                yield f"  {describe_direction(follower, protocol, direction)}: {describe_method(tally)}"
                yield from (f"    {line}" for line in _direction_lines(tally))
    rest = ranked[_LINKS_SHOWN:]
    if rest:
        tallies = [
            tally for follower in rest for pair in follower.tallies.values() for tally in pair
        ]
        decoded, undecodable = sum(t.decoded for t in tallies), sum(t.undecodable for t in tallies)
        yield f"{counted(len(rest), 'more link')}: {decoded:,} decoded, {undecodable:,} undecodable"
