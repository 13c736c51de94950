"""The report as one HTML page. It loads nothing and runs nothing."""

from html import escape
from importlib.resources import files

from ..diagnosis.folding import FoldedFinding, end_concerned, place_numbers
from ..diagnosis.verdict import Verdict
from ..diagnosis.wording import (
    describe_counts,
    describe_direction,
    describe_method,
)
from ..text import counted, printable
from ..version import __version__
from . import drawings
from .timeline import Timeline

_LINKS_IN_FULL = 12
_LINKS_LISTED = 100
_FINDINGS_SHOWN = 40


def _safe(text: str) -> str:
    """Text from a capture or a file name, as HTML that shows it and does nothing else."""
    return escape(printable(text))


def _table(heads: list[str], rows: list[list[str]]) -> str:
    """A table whose heads and cells are HTML already."""
    head = "".join(f"<th>{each}</th>" for each in heads)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _badge(severity: str) -> str:
    return f'<span class="badge {severity}">{drawings.SIGNS[severity]} {severity}</span>'


def _verdict_with_advice(verdict: Verdict) -> str:
    advice = f"<br><strong>{_safe(verdict.advice)}</strong>" if verdict.advice else ""
    return _safe(verdict.text) + advice


def _findings(entries: list[FoldedFinding]) -> str:
    """The table of a link's findings, the gravest first."""
    ranked = sorted(entries, key=lambda entry: list(drawings.SIGNS).index(entry.finding.severity))
    rows = [
        [
            _badge(entry.finding.severity),
            place_numbers(entry) + (f" ({entry.count:,} times)" if entry.count > 1 else ""),
            f"{_safe(entry.finding.message)}<br><code>{entry.finding.id}</code>",
            _safe(entry.finding.reference),
            _safe(end_concerned(entry)),
        ]
        for entry in ranked[:_FINDINGS_SHOWN]
    ]
    more = (
        f"<p>ppp-comp check lists {len(ranked) - len(rows):,} more.</p>"
        if len(ranked) > len(rows)
        else ""
    )
    return (
        "<h3>Findings</h3>"
        + _table(
            ["Severity", f"{entries[0].first.noun.title()}s", "Finding", "Source", "End"], rows
        )
        + more
    )


def _section(number: int, verdict: Verdict, timeline: Timeline | None) -> str:
    """One link in full: its verdict, counts, exchange, compression ratio and findings."""
    summary = verdict.summary
    parts = [
        f'<h2 id="link-{number}">{_safe(summary.link.name)}</h2>'
        f'<p class="verdict">{_badge(verdict.state)} {_verdict_with_advice(verdict)}</p>'
    ]
    nothing = "not shown in a log" if summary.link.from_log else "none"
    rows = [
        [
            _safe(describe_direction(summary, protocol, way)),
            _safe(describe_method(tally)),
            describe_counts(tally) if tally.datagrams() or tally.resets else nothing,
        ]
        for protocol, pair in summary.tallies.items()
        for way, tally in enumerate(pair)
    ]
    parts += [_table(["Direction", "Method", "Datagrams"], rows)] if rows else []
    if timeline is not None and timeline.first_rows:
        ends = (
            ("inferred side 0", "inferred side 1")
            if summary.directions_inferred
            else summary.link.ends
        )
        parts += ["<h3>Exchange</h3>", drawings.ladder(timeline, ends)]
        if any(tally.decoded for pair in summary.tallies.values() for tally in pair):
            parts += [
                "<h3>Compression ratio</h3>",
                drawings.ratio_chart(timeline, [f"{ends[d]} → {ends[1 - d]}" for d in (0, 1)]),
            ]
            parts.append(
                '<p class="faint">Higher is better, and the dashed line is ratio 1. '
                "Hatching below the axis marks frames that did not decode.</p>"
            )
    parts += [_findings(verdict.findings)] if verdict.findings else []
    return f"<section>{''.join(parts)}</section>"


def _overview(verdicts: list[Verdict]) -> str:
    """The table of links that a page with several of them starts with."""
    rows = []
    for number, verdict in enumerate(verdicts[:_LINKS_LISTED]):
        name = _safe(verdict.summary.link.name)
        name = f'<a href="#link-{number}">{name}</a>' if number < _LINKS_IN_FULL else name
        rows.append([_badge(verdict.state), name, _verdict_with_advice(verdict)])
    shown = (
        f"The first {_LINKS_IN_FULL} are shown in full. " if len(verdicts) > _LINKS_IN_FULL else ""
    )
    rest = (
        f"{counted(len(verdicts) - len(rows), 'more link')} are not listed."
        if len(verdicts) > len(rows)
        else ""
    )
    return f"<p>The worst links come first. {shown}{rest}</p>" + _table(
        ["State", "Link", "Verdict"], rows
    )


def render(
    name: str, facts: list[str], verdicts: list[Verdict], timelines: dict[str, Timeline]
) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = [f"<h1>{_safe(name)}</h1>", *(f"<p>{_safe(fact)}</p>" for fact in facts if fact)]
    body += [_overview(verdicts)] if len(verdicts) > 1 else []
    body += [
        _section(number, verdict, timelines.get(verdict.summary.link.name))
        for number, verdict in enumerate(verdicts[:_LINKS_IN_FULL])
    ]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
        f'<link rel="icon" href="data:,">'
        f"<title>{_safe(name)}: PPP compression</title><style>{style}</style></head>"
        f"<body>{drawings.HATCH}<main>{''.join(body)}</main>"
        f'<footer class="faint">ppp-comp {__version__}. '
        f"This page holds no payload and no credentials.</footer></body></html>\n"
    )
