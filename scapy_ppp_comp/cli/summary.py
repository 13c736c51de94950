"""The summary that decode prints: a few lines for each link."""

from collections.abc import Iterator

from ..diagnosis.wording import (
    describe_counts,
    describe_direction,
    describe_known_share,
    describe_method,
    describe_savings,
)
from ..link.results import Tally
from ..link.savings import Savings
from ..link.table import LinkSummary
from ..methods.mppc import NO_SECRET
from ..passwords import VARIABLE
from ..text import counted

_LINKS_SHOWN = 50
_REASONS_SHOWN = 3


def summary_lines(summaries: list[LinkSummary]) -> Iterator[str]:
    """The links with compression come first. Those past the first few share one line."""
    ranked = sorted(summaries, key=lambda summary: not summary.tallies)
    if len(ranked) > _LINKS_SHOWN:
        # The links that lack packets must not be the ones that are left out.
        ranked.sort(key=lambda summary: not _lacks_packets(summary))
    for summary in ranked[:_LINKS_SHOWN]:
        yield from _link_lines(summary)
    rest = ranked[_LINKS_SHOWN:]
    if rest:
        tallies = [tally for summary in rest for tally in summary.all_tallies()]
        decoded = sum(tally.decoded for tally in tallies)
        undecodable = sum(tally.undecodable for tally in tallies)
        encrypted = sum(tally.encrypted for tally in tallies)
        counts = f"{decoded:,} decoded, {undecodable:,} undecodable"
        counts += f", {encrypted:,} encrypted" if encrypted else ""
        yield f"{counted(len(rest), 'more link')}: {counts} (ppp-comp links lists them)"


def _lacks_packets(summary: LinkSummary) -> bool:
    return any(tally.undecodable or tally.losses for tally in summary.all_tallies())


def _link_lines(summary: LinkSummary) -> Iterator[str]:
    remark = "" if summary.tallies or summary.is_member else ", no compression"
    yield f"{summary.link.name}: {counted(summary.frames, 'frame')}{remark}"
    for protocol, tallies in summary.tallies.items():
        for direction, tally in enumerate(tallies):
            yield f"  {describe_direction(summary, protocol, direction)}: {describe_method(tally)}"
            lines = _direction_lines(tally, summary.savings[direction])
            yield from (f"    {line}" for line in lines)


def _direction_lines(tally: Tally, savings: Savings) -> Iterator[str]:
    if tally.locked is not None and tally.locked.actual != NO_SECRET.actual:
        yield f"{counted(tally.encrypted, 'frame')}: {tally.locked.message}"
    elif tally.encrypted:
        yield (
            f"{counted(tally.encrypted, 'frame')} encrypted with MPPE. To read them, set "
            f"{VARIABLE} to the user's password, or give --secrets FILE."
        )
    if tally.decoded or tally.undecodable or tally.method:
        yield describe_counts(tally)
    if (tally.decoded or tally.method) and (saving := describe_savings(savings)):
        yield saving
    commonest_first = sorted(tally.reasons.values(), key=lambda reason: -reason[0])
    for count, finding in commonest_first[:_REASONS_SHOWN]:
        yield f"{counted(count, 'frame')}: {finding.message}"
    if tally.partial_octets:
        yield describe_known_share(tally)
        yield "Some are known in part; --json shows their octets, and --partial writes them to -o."
