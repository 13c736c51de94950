"""The report as one HTML page. It loads nothing and runs nothing."""

from dataclasses import dataclass
from html import escape
from importlib.resources import files

from ..findings import ERROR, NOTE, WARNING
from ..link.follower import LinkFollower
from ..link.results import Tally
from ..text import counted, printable
from ..version import __version__
from . import drawings
from .folding import FoldedFinding, frame_list
from .timeline import Timeline
from .wording import describe_counts, describe_direction, describe_method

_LINKS_IN_FULL = 12
_LINKS_LISTED = 100
_FINDINGS_SHOWN = 40
_SIGNS = {ERROR: "✖", WARNING: "▲", NOTE: "●", "clean": "✔"}
_FAILED_NEGOTIATION = ("negotiation-", "ccp-refused")


@dataclass
class Section:
    """What the page shows of one link."""

    follower: LinkFollower
    timeline: Timeline | None
    findings: list[FoldedFinding]

    def tallies(self) -> list[Tally]:
        return [tally for pair in self.follower.tallies.values() for tally in pair]

    def worst(self) -> str:
        present = {entry.finding.severity for entry in self.findings}
        return next((each for each in (ERROR, WARNING) if each in present), "clean")

    def rank(self) -> tuple[int, bool]:
        return (ERROR, WARNING, "clean").index(self.worst()), not self.follower.tallies


def _safe(text: str) -> str:
    return escape(printable(text))


def _what_happened(section: Section) -> str:
    tallies = section.tallies()
    decoded, undecodable = sum(t.decoded for t in tallies), sum(t.undecodable for t in tallies)
    losses, resets = sum(t.losses for t in tallies), sum(t.resets for t in tallies)
    if any(tally.encrypted for tally in tallies):
        return "The link is encrypted with MPPE, so its packets cannot be shown."
    if not decoded + undecodable:
        failures = [
            e.finding for e in section.findings if e.finding.id.startswith(_FAILED_NEGOTIATION)
        ]
        return (
            f"Nothing was compressed: {failures[0].message}."
            if failures
            else "Nothing was compressed."
        )
    events = (
        f" after {counted(losses, 'loss')} and {counted(resets, 'reset')}"
        if losses or resets
        else ""
    )
    if not undecodable:
        return f"Every compressed frame decoded ({decoded:,}){events}."
    return (
        f"{undecodable:,} of {counted(decoded + undecodable, 'compressed frame')} "
        f"could not be decoded{events}."
    )


def _whose_fault(section: Section) -> str:
    for severity, lead, verb in (
        (ERROR, "At fault", "broke"),
        (WARNING, "In doubt", "may have broken"),
    ):
        blamed = [
            e
            for e in section.findings
            if e.finding.severity == severity and (e.culprit or severity == ERROR)
        ]
        if blamed:
            who = " and ".join(dict.fromkeys(entry.culprit or "one end" for entry in blamed))
            first = blamed[0]
            return (
                f"{lead}: {who} {verb} {first.finding.reference or 'a rule'}, "
                f"first in frame {first.frames[0]} ({first.finding.id})."
            )
    return "Neither end broke a rule that the capture can show."


def _table(heads: list[str], rows: list[list[str]]) -> str:
    """The cells are HTML already."""
    head = "".join(f"<th>{each}</th>" for each in heads)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _badge(severity: str) -> str:
    return f'<span class="badge {severity}">{_SIGNS[severity]} {severity}</span>'


def _findings(entries: list[FoldedFinding]) -> str:
    ranked = sorted(entries, key=lambda entry: list(_SIGNS).index(entry.finding.severity))
    rows = [
        [
            _badge(entry.finding.severity),
            frame_list(entry) + (f" ({entry.count:,} times)" if entry.count > 1 else ""),
            f"{_safe(entry.finding.message)}<br><code>{entry.finding.id}</code>",
            _safe(entry.finding.reference),
            _safe(entry.culprit) if entry.finding.severity != NOTE else "",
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
        + _table(["Severity", "Frames", "Finding", "Source", "At fault"], rows)
        + more
    )


def _section(number: int, section: Section) -> str:
    follower, timeline = section.follower, section.timeline
    verdict = _safe(f"{_what_happened(section)} {_whose_fault(section)}")
    parts = [
        f'<h2 id="link-{number}">{_safe(follower.link.name)}</h2>'
        f'<p class="verdict">{_badge(section.worst())} {verdict}</p>'
    ]
    rows = [
        [
            _safe(describe_direction(follower, protocol, way)),
            _safe(describe_method(tally)),
            describe_counts(tally),
        ]
        for protocol, pair in follower.tallies.items()
        for way, tally in enumerate(pair)
    ]
    parts += [_table(["Direction", "Method", "Datagrams"], rows)] if rows else []
    if timeline is not None and timeline.first_rows:
        ends = (
            ("inferred side 0", "inferred side 1") if follower.is_sorted() else follower.link.ends
        )
        parts += ["<h3>Exchange</h3>", drawings.ladder(timeline, ends)]
        if any(timeline.buckets):
            parts += [
                "<h3>Compression ratio</h3>",
                drawings.ratio_chart(timeline, [f"{ends[d]} → {ends[1 - d]}" for d in (0, 1)]),
            ]
            parts.append('<p class="faint">Hatched: undecodable frames. Dashed line: ratio 1.</p>')
    parts += [_findings(section.findings)] if section.findings else []
    return f"<section>{''.join(parts)}</section>"


def _overview(sections: list[Section]) -> str:
    rows = []
    for number, section in enumerate(sections[:_LINKS_LISTED]):
        name = _safe(section.follower.link.name)
        name = f'<a href="#link-{number}">{name}</a>' if number < _LINKS_IN_FULL else name
        rows.append([_badge(section.worst()), name, _safe(_what_happened(section))])
    shown = (
        f"The first {_LINKS_IN_FULL} are shown in full. " if len(sections) > _LINKS_IN_FULL else ""
    )
    rest = (
        f"{counted(len(sections) - len(rows), 'more link')} are not listed."
        if len(sections) > len(rows)
        else ""
    )
    return f"<p>The worst links come first. {shown}{rest}</p>" + _table(
        ["State", "Link", "What happened"], rows
    )


def render(name: str, facts: list[str], sections: list[Section]) -> str:
    sections = sorted(sections, key=Section.rank)
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = [f"<h1>{_safe(name)}</h1>", *(f"<p>{_safe(fact)}</p>" for fact in facts if fact)]
    body += [_overview(sections)] if len(sections) > 1 else []
    body += [_section(number, section) for number, section in enumerate(sections[:_LINKS_IN_FULL])]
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
