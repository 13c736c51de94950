"""The report as one HTML page. It loads nothing and runs nothing."""

from collections import Counter
from html import escape
from importlib.resources import files

from ..capture.frames import Link
from ..diagnosis.folding import FoldedFinding, direction_concerned, end_concerned, place_numbers
from ..diagnosis.overview import describe_clean, split_off_clean
from ..diagnosis.verdict import CLEAN, Verdict
from ..diagnosis.wording import (
    describe_counts,
    describe_direction,
    describe_known_share,
    describe_method,
    describe_savings,
    percent_saved,
)
from ..link import savings
from ..link.table import LinkSummary
from ..text import counted, printable
from ..version import __version__
from ..words import method_in_words
from . import drawings
from .clock import Clock
from .timeline import Timeline
from .user_names import hide_user_names, without_user_names

_LINKS_IN_FULL = 12
_LINKS_LISTED = 100
_FINDINGS_SHOWN = 40
_METHODS_SHOWN = 20


def _safe(text: str) -> str:
    """Text from a capture or a file name, as HTML that shows it and does nothing else."""
    return escape(printable(text))


def _table(heads: list[str], rows: list[list[str]]) -> str:
    """A table whose heads and cells are HTML already. A column with nothing in it is left out."""
    filled = [column for column in range(len(heads)) if any(row[column] for row in rows)]
    head = "".join(f"<th>{heads[column]}</th>" for column in filled)
    cells = ("".join(f"<td>{row[column]}</td>" for column in filled) for row in rows)
    body = "".join(f"<tr>{each}</tr>" for each in cells)
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _badge(severity: str) -> str:
    return f'<span class="badge {severity}">{drawings.SIGNS[severity]} {severity}</span>'


def _verdict_with_advice(verdict: Verdict) -> str:
    advice = f"<br><strong>{_safe(verdict.advice)}</strong>" if verdict.advice else ""
    return _safe(verdict.text) + advice


def _finding_cells(entry: FoldedFinding, clock: Clock) -> list[str]:
    finding, time = entry.finding, clock.show(entry.time)
    source = f" ({_safe(finding.reference)})" if finding.reference else ""
    end = f"<br><strong>{_safe(end_concerned(entry))}</strong>" if end_concerned(entry) else ""
    return [
        _badge(finding.severity),
        place_numbers(entry) + (f" ({entry.count:,} times)" if entry.count > 1 else ""),
        f"<time>{time}</time>" if time else "",
        _safe(direction_concerned(entry)),
        f"{_safe(finding.message)}{end}<br><code>{finding.id}{source}</code>",
    ]


def _findings(entries: list[FoldedFinding], clock: Clock) -> str:
    """The table of a link's findings, the gravest first."""
    ranked = sorted(entries, key=lambda entry: list(drawings.SIGNS).index(entry.finding.severity))
    heads = ["Severity", f"{entries[0].first.noun.title()}s", "First at", "Direction", "Finding"]
    rows = [_finding_cells(entry, clock) for entry in ranked[:_FINDINGS_SHOWN]]
    unlisted = len(ranked) - len(rows)
    more = f"<p>ppp-comp check lists {unlisted:,} more.</p>" if unlisted else ""
    return "<h3>Findings</h3>" + _table(heads, rows) + more


def _directions(summary: LinkSummary) -> str:
    """The table of a link's directions, with their methods, counts and savings."""
    rows = []
    # Where no direction has any, the column is left out.
    no_datagrams = "none" if any(tally.datagrams() for tally in summary.all_tallies()) else ""
    for protocol, pair in summary.tallies.items():
        for way, tally in enumerate(pair):
            counts = "; ".join(filter(None, (describe_counts(tally), describe_known_share(tally))))
            has_saving = tally.decoded or tally.method
            rows.append(
                [
                    _safe(describe_direction(summary, protocol, way)),
                    _safe(describe_method(tally)),
                    counts if tally.datagrams() or tally.resets else no_datagrams,
                    describe_savings(summary.savings[way]) if has_saving else "",
                ]
            )
    return _table(["Direction", "Method", "Datagrams", "Saving"], rows) if rows else ""


def _drawings(summary: LinkSummary, timeline: Timeline, clock: Clock) -> str:
    is_inferred = summary.directions_inferred
    ends = ("inferred side 0", "inferred side 1") if is_inferred else summary.link.ends
    hide_user_names(timeline.ladder, summary.subscriber)
    html = "<h3>Exchange</h3>" + drawings.exchange(timeline.ladder, ends, clock)
    if any(tally.decoded for tally in summary.all_tallies()) and any(timeline.buckets):
        directions = [f"{ends[way]} → {ends[1 - way]}" for way in (0, 1)]
        html += (
            f"<h3>Compression ratio</h3>{drawings.ratio_chart(timeline, directions, clock)}"
            '<p class="faint">Packets that went uncompressed count too. Higher is better, and the '
            "dashed line is ratio 1. Hatching below the axis marks frames that did not decode.</p>"
        )
    return html


def _section(number: int, verdict: Verdict, timeline: Timeline | None, clock: Clock) -> str:
    """One link in full: its verdict, counts, exchange, compression ratio and findings."""
    summary = verdict.summary
    parts = [
        f'<h2 id="link-{number}">{_safe(summary.link.name)}</h2>',
        f'<p class="verdict">{_badge(verdict.state)} {_verdict_with_advice(verdict)}</p>',
        _directions(summary),
    ]
    if timeline is not None and timeline.ladder.rows:
        parts.append(_drawings(summary, timeline, clock))
    if verdict.findings:
        parts.append(_findings(verdict.findings, clock))
    return f"<section>{''.join(parts)}</section>"


def _overview(verdicts: list[Verdict], link_count: int) -> str:
    """The table that a page about several links starts with. `verdicts` are those to be named."""
    troubled = sum(verdict.state != CLEAN for verdict in verdicts)
    lead = f"{f'{troubled:,}' if troubled else 'None'} of {link_count:,} links had trouble."
    rows = []
    for number, verdict in enumerate(verdicts[:_LINKS_LISTED]):
        name = _safe(verdict.summary.link.name)
        name = f'<a href="#link-{number}">{name}</a>' if number < _LINKS_IN_FULL else name
        rows.append([_badge(verdict.state), name, _verdict_with_advice(verdict)])
    more = ""
    if len(verdicts) > _LINKS_IN_FULL:
        more += f" The worst {_LINKS_IN_FULL} are shown in full."
    if len(verdicts) > len(rows):
        more += f" ppp-comp links lists {counted(len(verdicts) - len(rows), 'more link')}."
    table = _table(["State", "Link", "Verdict"], rows) if rows else ""
    return f"<p><strong>{lead}</strong>{more}</p>{table}"


def _clean_links(verdicts: list[Verdict]) -> str:
    """Many clean links are only counted, by their methods, so the page names none of them."""
    by_method: dict[str, list[LinkSummary]] = {}
    for verdict in verdicts:
        methods = {method_in_words(t.method) for t in verdict.summary.all_tallies() if t.method}
        by_method.setdefault(" and ".join(sorted(methods)), []).append(verdict.summary)
    commonest = Counter({method: len(links) for method, links in by_method.items()})
    rows = []
    for method, count in commonest.most_common(_METHODS_SHOWN):
        traffic = savings.total([way for each in by_method[method] for way in each.savings])
        frames = sum(each.frames for each in by_method[method])
        saved = percent_saved(traffic) if method else ""
        rows.append([_safe(method or "no compression"), f"{count:,}", f"{frames:,}", saved])
    return (
        f"<h2>Clean links</h2><p>{describe_clean(verdicts)}. ppp-comp links lists them, and "
        f"--link makes a report on any one.</p>"
        + _table(["Method", "Links", "Frames", "Saved"], rows)
    )


def render(
    name: str,
    facts: list[str],
    verdicts: list[Verdict],
    timelines: dict[Link, Timeline],
    clock: Clock,
) -> str:
    """The page. `facts` are sentences about the capture, and `verdicts` come worst first."""
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = [f"<h1>{_safe(name)}</h1>", *(f"<p>{_safe(fact)}</p>" for fact in facts if fact)]
    singly, clean = split_off_clean(verdicts)
    singly = [without_user_names(verdict) for verdict in singly]
    if len(verdicts) > 1:
        body.append(_overview(singly, len(verdicts)))
    for number, verdict in enumerate(singly[:_LINKS_IN_FULL]):
        body.append(_section(number, verdict, timelines.get(verdict.summary.link), clock))
    if clean:
        body.append(_clean_links(clean))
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
