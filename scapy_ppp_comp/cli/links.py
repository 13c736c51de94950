"""ppp-comp links: a row for each link of a capture, the worst first."""

import argparse
import json
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from ..capture.frames import Link
from ..diagnosis.verdict import CLEAN, STATES, Verdicts
from ..diagnosis.wording import method_title, percent_saved
from ..link import savings
from ..link.table import LinkSummary, summary_of
from ..methods.method import Method
from ..text import printable
from .reading import Reading, warn
from .table import Column, table_lines

# Closed links are judged in batches, because that means going through all the findings.
_CLOSED_AT_ONCE = 1024
# The table cuts a user's name here, so that one long name does not widen every row.
_USER_WIDTH = 40


@dataclass(frozen=True, slots=True)
class _Row:
    """All that is kept of a link. It is far smaller than the link, so every link can have one."""

    name: str
    user: str
    addresses: tuple[str, ...]
    # By direction: the method as the JSON names it. And both methods, as the table does.
    methods: tuple[str | None, ...]
    method_titles: str
    # The name of the bundle that the link was last a member of.
    bundle: str | None
    frames: int
    plain_octets: int
    wire_octets: int
    unread_octets: int
    saved: str
    verdict: str


def _methods(summary: LinkSummary) -> list[Method | None]:
    """By direction: the method that was last in use."""
    pairs = summary.tallies.values()
    return [next(filter(None, (pair[way].method for pair in pairs)), None) for way in (0, 1)]


def _row(summary: LinkSummary, verdict: str) -> _Row:
    link, methods, traffic = summary.link, _methods(summary), savings.total(summary.savings)
    titles = dict.fromkeys(method_title(each) if each else "none" for each in methods)
    titles_in_words = " / ".join(titles) if any(methods) else "in bundle" if summary.bundle else ""
    return _Row(
        name=link.name,
        user=summary.subscriber.user(),
        addresses=tuple(summary.subscriber.addresses(link.from_log)),
        methods=tuple(each.name if each else None for each in methods),
        method_titles=sys.intern(titles_in_words),
        bundle=summary.bundle or None,
        frames=summary.frames,
        plain_octets=traffic.plain_octets,
        wire_octets=traffic.wire_octets,
        unread_octets=traffic.unread_octets,
        saved=sys.intern(percent_saved(traffic) if summary.tallies else ""),
        verdict=verdict,
    )


class _Listing:
    """Makes a link's row soon after it is closed, as the decoder keeps only so many of those."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._verdicts = Verdicts()
        self._closed: list[Link] = []
        # By the link's number. A link that comes back after it was closed gets a new row.
        self._rows: dict[int, _Row] = {}
        reading.decoder.table.on_close.append(lambda link, _: self._closed.append(link))

    def read(self) -> list[_Row]:
        """Read the capture, and return the rows: the worst first, and else as the links began."""
        for batch in self._reading.batches():
            self._verdicts.take(*batch)
            if len(self._closed) >= _CLOSED_AT_ONCE:
                self._make_rows(self._closed)
                self._closed.clear()
        followed = [follower.link for follower in self._reading.decoder.table.followers()]
        self._make_rows(self._closed + followed)
        rows = [self._rows[number] for number in sorted(self._rows)]
        return sorted(rows, key=lambda row: STATES.index(row.verdict))

    def _make_rows(self, links: list[Link]) -> None:
        summaries = [summary_of(link) for link in links]
        states = {each.summary.link: each.state for each in self._verdicts.worst_first(summaries)}
        for summary in summaries:
            # A member of a bundle gets no verdict unless it has something of its own to tell.
            # Nor does an attempt of which a log shows nothing, and that is no link to list.
            if summary.frames or summary.link in states:
                self._rows[summary.link.number] = _row(summary, states.get(summary.link, CLEAN))


def _as_json(row: _Row) -> str:
    return json.dumps(
        {
            "link": row.name,
            "user": printable(row.user) or None,
            "addresses": row.addresses,
            "methods": row.methods,
            "frames": row.frames,
            "plain_octets": row.plain_octets,
            "wire_octets": row.wire_octets,
            "unread_octets": row.unread_octets,
            "bundle": row.bundle,
            "verdict": row.verdict,
        }
    )


def _user_cell(user: str) -> str:
    shown = printable(user)
    return shown if len(shown) <= _USER_WIDTH else f"{shown[: _USER_WIDTH - 3]}..."


def _numbers(head: str, values: list[int]) -> Column:
    return Column(head, [f"{value:,}" if value else "" for value in values], is_number=True)


def _table(rows: list[_Row]) -> Iterator[str]:
    # In a pipe each link keeps to one line, for grep.
    width = shutil.get_terminal_size((sys.maxsize, 1)).columns
    groups = [
        [
            Column("Verdict", [row.verdict for row in rows]),
            Column("Link", [printable(row.name) for row in rows]),
        ],
        [Column("User", [_user_cell(row.user) for row in rows])],
        [Column("Addresses", [" ".join(row.addresses) for row in rows])],
        [Column("Method", [row.method_titles for row in rows])],
        [
            _numbers("Frames", [row.frames for row in rows]),
            _numbers("Plain", [row.plain_octets for row in rows]),
            _numbers("Wire", [row.wire_octets for row in rows]),
            Column("Saved", [row.saved for row in rows], is_number=True),
            _numbers("Unread", [row.unread_octets for row in rows]),
        ],
    ]
    return table_lines(groups, width)


def run(options: argparse.Namespace) -> int:
    reading = Reading(options, needs_packets=False)
    rows = _Listing(reading).read()
    for remark in reading.remarks(lists_every_link=True):
        warn(remark)
    if not rows:
        print(printable(reading.emptiness()), file=sys.stderr if options.json else sys.stdout)
        return 0
    for line in map(_as_json, rows) if options.json else _table(rows):
        print(line)
    return 0
