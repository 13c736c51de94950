"""The report's two pictures, as inline SVG. Shape and text carry what colour does."""

from html import escape

from ..capture.records import NANOSECONDS
from .timeline import BUCKETS, RUN, TROUBLE, Bucket, Row, Timeline

WIDTH = 860
_LEFT, _RIGHT = 110, WIDTH - 30
_ROW = 28
_LABEL_LENGTH = 96
_CHART = 64
HATCH = (
    '<svg width="0" height="0" aria-hidden="true"><defs><pattern id="hatch" width="6" height="6" '
    'patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><rect class="hatch" width="2" '
    'height="6"/></pattern></defs></svg>'
)


def _text(x: float, y: float, words: str, style: str = "", anchor: str = "middle") -> str:
    shown = words if len(words) <= _LABEL_LENGTH else f"{words[: _LABEL_LENGTH - 1]}…"
    return (
        f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" class="{style}">'
        f"{escape(shown)}</text>"
    )


def _svg(kind: str, label: str, height: int, parts: list[str]) -> str:
    return (
        f'<svg class="{kind}" role="img" aria-label="{escape(label)}" '
        f'viewBox="0 0 {WIDTH} {height}">{"".join(parts)}</svg>'
    )


def _arrow(row: Row, y: int) -> str:
    tip, back = (_RIGHT, -9) if row.direction == 0 else (_LEFT, 9)
    head = f"M{tip} {y}l{back} -4v8z" if row.direction >= 0 else ""
    sign = "✖ " if row.kind == TROUBLE else ""
    return (
        f'<path class="{row.kind}" d="M{_LEFT} {y}H{_RIGHT}"/>'
        f'<path class="{row.kind} head" d="{head}"/>'
        + _text((_LEFT + _RIGHT) / 2, y - 5, sign + row.text, row.kind)
    )


def _band(words: str, y: int, is_hatched: bool) -> str:
    box = f'x="{_LEFT}" y="{y - 17}" height="22"'
    edges = (
        f'<rect x="{x}" y="{y - 17}" height="22" width="120" fill="url(#hatch)"/>'
        for x in (_LEFT, _RIGHT - 120)
    )
    band = (
        f'<rect class="run" {box} width="{_RIGHT - _LEFT}"/>{"".join(edges) if is_hatched else ""}'
    )
    return band + _text((_LEFT + _RIGHT) / 2, y - 2, words)


def ladder(timeline: Timeline, ends: tuple[str, str]) -> str:
    gap: list[Row | None] = [None] if timeline.rows_left_out else []
    rows = [*timeline.first_rows, *gap, *(timeline.last_rows or ())]
    height = _ROW * len(rows) + 40
    parts = [
        f'<path class="rail" d="M{_LEFT} 22V{height}M{_RIGHT} 22V{height}"/>',
        _text(_LEFT - 10, 14, "frame", "faint", "end"),
    ]
    parts += [_text(_LEFT, 14, ends[0], "end", "start"), _text(_RIGHT, 14, ends[1], "end", "end")]
    for index, row in enumerate(rows):
        y = 48 + _ROW * index
        if row is None:
            parts.append(
                _text(
                    (_LEFT + _RIGHT) / 2,
                    y - 2,
                    f"⋮ {timeline.rows_left_out:,} rows left out",
                    "faint",
                )
            )
            continue
        frames = f"{row.frame}-{row.last_frame}" if row.last_frame > row.frame else str(row.frame)
        parts.append(_text(_LEFT - 10, y - 1, frames, "faint", "end"))
        if row.kind == RUN:
            words = ", ".join(f"{count:,} {status}" for status, count in row.counts.items())
            parts.append(_band(f"datagrams: {words}", y, "undecodable" in row.counts))
        else:
            parts.append(_arrow(row, y))
    return _svg("ladder", "The CCP exchange", height, parts)


def _chart(buckets: dict[int, Bucket], top: int, steps: int, highest: float) -> list[str]:
    width, floor = (_RIGHT - _LEFT) / steps, top + _CHART
    parts = [
        _text(_LEFT - 10, top + 9, f"{highest:.1f}", "faint", "end"),
        _text(_LEFT - 10, floor, "0", "faint", "end"),
    ]
    for index, bucket in sorted(buckets.items()):
        column = f'x="{_LEFT + index * width:.1f}" width="{max(1.0, width - 1):.1f}"'
        if bucket.compressed:
            size = _CHART * min(1.0, bucket.plain / bucket.compressed / highest)
            parts.append(f'<rect class="bar" {column} y="{floor - size:.1f}" height="{size:.1f}"/>')
        if bucket.undecodable:
            parts.append(
                f'<rect class="lost" {column} y="{top}" height="{_CHART}" fill="url(#hatch)"/>'
            )
    even = floor - _CHART / highest
    return [
        *parts,
        f'<path class="rail" d="M{_LEFT} {floor}H{_RIGHT}"/>'
        f'<path class="even" d="M{_LEFT} {even:.1f}H{_RIGHT}"/>',
    ]


def ratio_chart(timeline: Timeline, directions: list[str]) -> str:
    every = [(index, bucket) for buckets in timeline.buckets for index, bucket in buckets.items()]
    steps = max(BUCKETS // 8, *(index + 1 for index, _ in every))
    highest = max([2.0, *(b.plain / b.compressed for _, b in every if b.compressed)])
    parts = []
    for direction, buckets in enumerate(timeline.buckets):
        top = 22 + direction * (_CHART + 32)
        parts += [
            _text(_LEFT, top - 7, directions[direction], "end", "start"),
            *_chart(buckets, top, steps, highest),
        ]
    height = 2 * (_CHART + 32) + 12
    span = steps * timeline.step / NANOSECONDS
    parts += [
        _text(_LEFT, height - 6, "0 s", "faint", "start"),
        _text(_RIGHT, height - 6, f"{span:,.2f} s", "faint", "end"),
    ]
    return _svg("timeline", "Compression ratio over time", height, parts)
