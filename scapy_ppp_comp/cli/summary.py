"""The summary that decode prints: a few lines for each link."""

from collections.abc import Iterator

from ..diagnosis.wording import describe_counts, describe_direction, describe_method
from ..link.follower import LinkFollower
from ..link.results import Tally
from ..methods.mppc import NO_SECRET
from ..passwords import VARIABLE
from ..text import counted

_LINKS_SHOWN = 50
_REASONS_SHOWN = 3


def _direction_lines(tally: Tally) -> Iterator[str]:
    if tally.locked is not None and tally.locked.actual != NO_SECRET.actual:
        yield f"{counted(tally.encrypted, 'frame')}: {tally.locked.message}"
    elif tally.encrypted:
        yield (
            f"{counted(tally.encrypted, 'frame')} encrypted with MPPE. To read them, set "
            f"{VARIABLE} to the user's password, or give --secrets FILE."
        )
    if tally.decoded or tally.undecodable or tally.method:
        yield describe_counts(tally)
    for count, finding in sorted(tally.reasons.values(), key=lambda reason: -reason[0])[
        :_REASONS_SHOWN
    ]:
        yield f"{counted(count, 'frame')}: {finding.message}"
    if tally.partial_octets:
        yield "Some are known in part; --json shows their octets, and --partial writes them to -o."


def summary_lines(followers: list[LinkFollower]) -> Iterator[str]:
    ranked = sorted(followers, key=lambda follower: not follower.tallies)
    for follower in ranked[:_LINKS_SHOWN]:
        remark = "" if follower.tallies or follower.bundle else ", no compression"
        yield f"{follower.link.name}: {counted(follower.frames, 'frame')}{remark}"
        for protocol, tallies in follower.tallies.items():
            for direction, tally in enumerate(tallies):
                way = describe_direction(follower, protocol, direction)
                yield f"  {way}: {describe_method(tally)}"
                yield from (f"    {line}" for line in _direction_lines(tally))
    rest = ranked[_LINKS_SHOWN:]
    if rest:
        tallies = [
            tally for follower in rest for pair in follower.tallies.values() for tally in pair
        ]
        decoded, undecodable = sum(t.decoded for t in tallies), sum(t.undecodable for t in tallies)
        yield f"{counted(len(rest), 'more link')}: {decoded:,} decoded, {undecodable:,} undecodable"
