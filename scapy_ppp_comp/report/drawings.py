"""The report's two pictures, as inline SVG.

The ladder shows a link's exchange as arrows between its two ends, and the chart its compression
ratio over time. Whatever a colour says, a shape or a word says too.
"""

import textwrap
from html import escape

from ..capture.records import NANOSECONDS
from ..diagnosis.verdict import CLEAN
from ..findings import ERROR, NOTE, WARNING
from ..text import counted, printable
from .clock import Clock
from .ladder import REPEAT, RUN, Ladder, Row
from .timeline import BUCKETS, Bucket, Timeline

WIDTH = 960
# Frame numbers stand to the left of the drawing, and times to its right.
_LEFT, _RIGHT = 130, WIDTH - 110
_MIDDLE = (_LEFT + _RIGHT) / 2
_ROW = 28
_LINE = 16
_LABEL_LENGTH = 96
_CHART = 64
_STRIP = 10
_CHART_PITCH = _CHART + _STRIP + 34
SIGNS = {ERROR: "✖", WARNING: "▲", NOTE: "●", CLEAN: "✔"}
HATCH = (
    '<svg width="0" height="0" aria-hidden="true"><defs><pattern id="hatch" width="6" height="6" '
    'patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><rect class="hatch" width="2" '
    'height="6"/></pattern></defs></svg>'
)


def _text(x: float, y: float, words: str, style: str = "", anchor: str = "middle") -> str:
    shown = words if len(words) <= _LABEL_LENGTH else f"{words[: _LABEL_LENGTH - 1]}…"
    return (
        f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" class="{style}">'
        f"{escape(printable(shown))}</text>"
    )


def _svg(kind: str, label: str, height: int, parts: list[str]) -> str:
    return (
        f'<svg class="{kind}" role="img" aria-label="{escape(label)}" '
        f'viewBox="0 0 {WIDTH} {height}">{"".join(parts)}</svg>'
    )


def _arrow(row: Row, y: int) -> str:
    """The line of one message. It has no head if the direction is unknown."""
    tip, back = (_RIGHT, -9) if row.direction == 0 else (_LEFT, 9)
    head = f"M{tip} {y}l{back} -4v8z" if row.direction is not None else ""
    return (
        f'<path class="{row.kind}" d="M{_LEFT} {y}H{_RIGHT}"/>'
        f'<path class="{row.kind} head" d="{head}"/>'
    )


def _run_of_data(words: str, y: int, is_hatched: bool) -> str:
    box = f'x="{_LEFT}" y="{y - 17}" height="22"'
    edges = (
        f'<rect x="{x}" y="{y - 17}" height="22" width="120" fill="url(#hatch)"/>'
        for x in (_LEFT, _RIGHT - 120)
    )
    band = (
        f'<rect class="run" {box} width="{_RIGHT - _LEFT}"/>{"".join(edges) if is_hatched else ""}'
    )
    return band + _text(_MIDDLE, y - 2, words)


def _counts(row: Row) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in row.counts.items())


def _repeat(row: Row, y: int, clock: Clock) -> str:
    """The box that stands for the further rounds of a cycle."""
    cycle = "the row above repeats" if row.period == 1 else f"the {row.period} rows above repeat"
    words = f"↻ {cycle} {row.rounds:,} more times"
    if clock.show(row.last_time) != clock.show(row.time):
        words += f", until {clock.show(row.last_time)}"
    if row.counts:
        words += f" (data: {_counts(row)})"
    box = f'<rect class="repeat" x="{_LEFT}" y="{y - 17}" height="22" width="{_RIGHT - _LEFT}"/>'
    return box + _text(_MIDDLE, y - 2, words, "end")


def _row(row: Row, y: int, clock: Clock) -> tuple[list[str], int]:
    """The drawing of a row that starts at y, and where it ends."""
    parts = []
    if row.kind == RUN:
        parts.append(_run_of_data(f"data: {_counts(row)}", y, "undecodable" in row.counts))
    elif row.kind == REPEAT:
        parts.append(_repeat(row, y, clock))
    else:
        for line in textwrap.wrap(row.text, _LABEL_LENGTH):
            parts.append(_text(_MIDDLE, y - 5, line, row.kind))
            y += _LINE
        y -= _LINE
        parts.append(_arrow(row, y))
    is_range = row.last > row.first
    numbers = f"{row.first.number}-{row.last.number}" if is_range else str(row.first.number)
    if time := clock.show(row.time):
        parts.append(_text(_RIGHT + 10, y - 1, time, "faint time", "start"))
    parts.append(_text(_LEFT - 10, y - 1, numbers, "faint", "end"))
    for (severity, name), place in row.marks.items():
        y += _LINE + 1
        where = f", first in {place}" if is_range else ""
        words = f"{SIGNS[severity]} {name}{where}"
        parts.append(_text(_LEFT + 12, y, words, f"mark {severity}", "start"))
    return parts, y


def exchange(ladder: Ladder, ends: tuple[str, str], clock: Clock) -> str:
    gap: list[Row | None] = [None] if ladder.left_out else []
    parts = [
        _text(_LEFT - 10, 14, ladder.rows[0].first.noun, "faint", "end"),
        _text(_LEFT, 14, ends[0], "end", "start"),
        _text(_RIGHT, 14, ends[1], "end", "end"),
    ]
    y = 20
    for row in [*ladder.rows[: ladder.gap], *gap, *ladder.rows[ladder.gap :]]:
        y += _ROW
        if row is None:
            words = f"⋮ {counted(ladder.left_out, 'row')} left out"
            parts.append(_text(_MIDDLE, y - 2, words, "faint"))
        else:
            drawn, y = _row(row, y, clock)
            parts += drawn
    height = y + 20
    rails = f'<path class="rail" d="M{_LEFT} 22V{height}M{_RIGHT} 22V{height}"/>'
    return _svg("ladder", "The CCP exchange", height, [rails, *parts])


def _chart(buckets: dict[int, Bucket], top: int, steps: int, highest: float) -> list[str]:
    """One direction's bars, for `steps` spans of time and ratios up to `highest`."""
    width, floor = (_RIGHT - _LEFT) / steps, top + _CHART
    parts = [
        _text(_LEFT - 10, top + 9, f"{highest:.1f}", "faint", "end"),
        _text(_LEFT - 10, floor, "0", "faint", "end"),
    ]
    for index, bucket in sorted(buckets.items()):
        column = f'x="{_LEFT + index * width:.1f}" width="{max(1.0, width - 1):.1f}"'
        if bucket.wire:
            size = _CHART * min(1.0, bucket.plain / bucket.wire / highest)
            parts.append(f'<rect class="bar" {column} y="{floor - size:.1f}" height="{size:.1f}"/>')
        if bucket.undecodable:
            # Below the axis, where it cannot be taken for a ratio.
            strip = f'y="{floor + 3}" height="{_STRIP}" fill="url(#hatch)"'
            parts.append(f'<rect class="lost" {column} {strip}/>')
    if any(bucket.undecodable for bucket in buckets.values()):
        parts.append(_text(_LEFT - 10, floor + _STRIP + 3, "not decoded", "mark error", "end"))
    ratio_one = floor - _CHART / highest
    return [
        *parts,
        f'<path class="rail" d="M{_LEFT} {floor}H{_RIGHT}"/>'
        f'<path class="even" d="M{_LEFT} {ratio_one:.1f}H{_RIGHT}"/>',
    ]


def ratio_chart(timeline: Timeline, directions: list[str], clock: Clock) -> str:
    every = [(index, bucket) for buckets in timeline.buckets for index, bucket in buckets.items()]
    steps = max(BUCKETS // 8, *(index + 1 for index, _ in every))
    highest = max([2.0, *(b.plain / b.wire for _, b in every if b.wire)])
    parts = []
    with_traffic = [direction for direction in (0, 1) if timeline.buckets[direction]]
    for position, direction in enumerate(with_traffic):
        top, buckets = 22 + position * _CHART_PITCH, timeline.buckets[direction]
        parts += [
            _text(_LEFT, top - 7, directions[direction], "end", "start"),
            *_chart(buckets, top, steps, highest),
        ]
    height = len(with_traffic) * _CHART_PITCH + 12
    span = steps * timeline.step / NANOSECONDS
    parts += [
        _text(_LEFT, height - 6, clock.show(timeline.start) or "0 s", "faint", "start"),
        _text(_RIGHT, height - 6, f"+{span:,.2f} s", "faint", "end"),
    ]
    return _svg("timeline", "Compression ratio over time", height, parts)
