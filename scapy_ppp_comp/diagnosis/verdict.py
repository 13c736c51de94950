"""One verdict for each link, the same at the end of check and at the top of the report.

A verdict has a state, which is that of the link's gravest finding. Its text gives the first of the
causes in `causes.CAUSES` that the link has, or else says how its datagrams fared.
"""

from dataclasses import dataclass, field

from .. import limits, ppp
from ..capture.frames import Link
from ..findings import ERROR, NOTE, WARNING, Finding
from ..link import rules as link_rules
from ..link.results import Result, Tally
from ..link.table import LinkSummary, summary_of
from ..methods import rules as method_rules
from ..methods.reception import EMPTY, UNDECODABLE
from ..text import counted
from ..words import method_in_words
from . import rules
from .causes import cause_of, rank
from .folding import FoldedFinding, FoldedFindings

CLEAN = "clean"
STATES = ERROR, WARNING, CLEAN
# This is more than the links that can get a verdict, so that tidying up is rare.
_TRAFFIC_KEPT = 2 * (limits.LINKS + limits.LINK_SUMMARIES)
# The errors that are about when a frame was sent, how long it is, or that none was sent. Any other
# error is about what a frame holds, which damage on the line can change.
_NOT_FROM_DAMAGE = (
    link_rules.CCP_UNAUTHENTICATED,
    link_rules.DATA_BEFORE_OPEN,
    link_rules.DATA_WITHOUT_METHOD,
    link_rules.RESET_UNANSWERED,
    method_rules.DATAGRAM_TOO_LONG,
    method_rules.EXPANDED,
)


@dataclass(frozen=True)
class Verdict:
    summary: LinkSummary
    findings: list[FoldedFinding]
    state: str
    text: str
    # What to change. It is empty unless a finding explains a failure.
    advice: str


@dataclass(slots=True)
class _Traffic:
    """What a verdict needs to know beyond a link's summary and its listed findings."""

    # By direction: whether a receiver could use the last datagram.
    in_step: dict[int, bool] = field(default_factory=dict)
    # The frame number of the last datagram.
    last_datagram: int = 0
    # By direction: how many of its data frames drew a Protocol-Reject.
    rejected: list[int] = field(default_factory=lambda: [0, 0])
    # A frame with an error was captured without its FCS.
    error_lacks_fcs: bool = False


class Verdicts:
    """Give it the decoder's results as they come, and ask for the verdicts at the end."""

    def __init__(self) -> None:
        self.findings = FoldedFindings()
        self._traffic: dict[Link, _Traffic] = {}

    def take(self, results: list[Result], late_findings: list[tuple[Result, Finding]]) -> None:
        for result in results:
            if result.reception is not None and result.status != EMPTY:
                usable = result.status != UNDECODABLE and not result.reception.discarded
                traffic = self._traffic_of(result)
                traffic.in_step[result.direction or 0] = usable
                traffic.last_datagram = result.frame.number
            elif result.protocol == ppp.LCP and _rejects_data(result):
                self._traffic_of(result).rejected[1 if result.direction == 0 else 0] += 1
            for finding in result.findings:
                self._add(result, finding)
        for result, finding in late_findings:
            self._add(result, finding)

    def _add(self, result: Result, finding: Finding) -> None:
        self.findings.add(result, finding)
        # pppd logs only the frames whose FCS was good.
        if finding.severity == ERROR and not (result.frame.origin.has_fcs or result.link.from_log):
            self._traffic_of(result).error_lacks_fcs = True

    def _traffic_of(self, result: Result) -> _Traffic:
        traffic = self._traffic.get(result.link)
        if traffic is None:
            if len(self._traffic) >= _TRAFFIC_KEPT:
                self._forget_unlisted_links()
            traffic = self._traffic[result.link] = _Traffic()
        return traffic

    def _forget_unlisted_links(self) -> None:
        troubled = {entry.link for entry in self.findings.entries()}
        self._traffic = {
            link: traffic
            for link, traffic in self._traffic.items()
            if link.is_listed or link in troubled
        }

    def worst_first(self, summaries: list[LinkSummary]) -> list[Verdict]:
        """The verdicts on these links, and on any other link that has a listed finding."""
        findings: dict[Link, list[FoldedFinding]] = {each.link: [] for each in summaries}
        for entry in self.findings.entries():
            findings.setdefault(entry.link, []).append(entry)
        verdicts = []
        for link, entries in findings.items():
            summary, traffic = summary_of(link), self._traffic.get(link, _Traffic())
            # A member of a bundle has nothing of its own to tell, unless it compresses.
            if summary.tallies or not summary.is_member or entries:
                verdicts.append(_judge(summary, entries, self.findings.unlisted(link), traffic))
        return sorted(verdicts, key=lambda v: (STATES.index(v.state), not v.summary.tallies))


def _rejects_data(result: Result) -> bool:
    """Whether an LCP packet is a Protocol-Reject of something other than a control protocol."""
    packet = ppp.Control.parse(result.data)
    if packet is None or packet.code != ppp.PROTOCOL_REJECT or result.is_duplicate():
        return False
    return ppp.split_protocol(packet.data)[0] < ppp.CONTROL_BIT


def _judge(
    summary: LinkSummary, findings: list[FoldedFinding], unlisted: frozenset[str], traffic: _Traffic
) -> Verdict:
    tallies = summary.all_tallies()
    severities = {*(entry.finding.severity for entry in findings), *unlisted}
    rejection = _all_rejected(summary, traffic)
    if rejection or any(tally.undecodable for tally in tallies):
        severities.add(WARNING)
    state = next((each for each in STATES if each in severities), CLEAN)

    causes = [entry for entry in findings if _is_cause(entry, traffic, state)]
    cause = min(causes, key=_rank, default=None)
    outcome = rejection or _outcome(tallies, traffic, summary.link.from_log)
    sentences = [_cited(cause) if cause else outcome]
    if state == ERROR:
        sentences.append(_blame(findings, cause, traffic.error_lacks_fcs))
    elif state == WARNING and cause is None:
        sentences.append(_first_warning(findings, any(tally.losses for tally in tallies)))
    elif state == CLEAN:
        sentences.append(_doubt_about_ipcp(findings))
    if summary.failure and (cause is None or state == CLEAN):
        sentences.append(f"In the end, {summary.failure}.")
    if unlisted - {NOTE}:
        sentences.append("It has findings past the limit, which are not listed.")
    advice = cause.finding.advice if cause else ""
    return Verdict(summary, findings, state, " ".join(filter(None, sentences)), advice)


def _rank(entry: FoldedFinding) -> int:
    return rank(entry.finding)


def _is_cause(entry: FoldedFinding, traffic: _Traffic, state: str) -> bool:
    """Whether the finding explains the state in which the link was left."""
    cause = cause_of(entry.finding)
    if cause is None:
        return False
    if entry.finding.severity == NOTE and not (state == CLEAN and cause.explains_no_compression):
        return False
    return cause.in_traffic or entry.last.frame > traffic.last_datagram


def _doubt_about_ipcp(findings: list[FoldedFinding]) -> str:
    """On a clean link, these findings are notes only because a log may lack IPCP's last packets."""
    for entry in findings:
        if entry.finding.rule in (rules.LOOP, rules.UNANSWERED):
            return f"IPCP is not seen to open; see {entry.first}."
    return ""


def _cited(entry: FoldedFinding) -> str:
    """The finding as a sentence, with the place to look at."""
    message = entry.finding.message
    sender = f", from {entry.sender}" if entry.sender and entry.sender not in message else ""
    return f"{message}; see {entry.first}{sender}."


def _all_rejected(summary: LinkSummary, traffic: _Traffic) -> str:
    """A sentence if one end has sent as many Protocol-Rejects as it got datagrams."""
    for direction, rejected in enumerate(traffic.rejected):
        sent = sum(pair[direction].datagrams() for pair in summary.tallies.values())
        if 0 < sent <= rejected:
            return (
                f"One end sent {counted(rejected, 'Protocol-Reject')} for "
                f"{counted(sent, 'compressed frame')}, so it seems to accept none of them."
            )
    return ""


def _outcome(tallies: list[Tally], traffic: _Traffic, from_log: bool) -> str:
    """A sentence on which methods the link had, and how many of its datagrams were decoded."""
    methods = " and ".join(dict.fromkeys(method_in_words(t.method) for t in tallies if t.method))
    total, decoded = sum(t.datagrams() for t in tallies), sum(t.decoded for t in tallies)
    encrypted = sum(t.encrypted for t in tallies)
    if from_log:
        if methods:
            return f"The ends agreed on {methods}; a log does not show the traffic."
        return "The log shows no agreement on compression or encryption."
    if not total:
        if methods:
            return f"The ends agreed on {methods}; no compressed frame is on record."
        return "Nothing was compressed."
    if encrypted:
        outcome = f"{counted(encrypted, 'frame')} cannot be read without the password"
    elif decoded == total:
        outcome = f"{total:,} of {counted(total, 'compressed frame')} decoded"
    else:
        outcome = f"{total - decoded:,} of {counted(total, 'compressed frame')} did not decode"
    return outcome + (f" ({methods})" if methods else "") + f"{_recovery(tallies, traffic)}."


def _recovery(tallies: list[Tally], traffic: _Traffic) -> str:
    """The clause on losses and resets that ends that sentence."""
    losses, resets = sum(t.losses for t in tallies), sum(t.resets for t in tallies)
    if not losses:
        return f"; the link had {counted(resets, 'reset')}" if resets else ""
    had = f"; the link had {counted(losses, 'loss')}"
    if not resets:
        return had
    if traffic.in_step and all(traffic.in_step.values()):
        return f"{had} and recovered with {counted(resets, 'reset')}"
    return f"{had} and {counted(resets, 'reset')}, and is not seen to recover in the end"


def _first_warning(findings: list[FoldedFinding], has_losses: bool) -> str:
    """The most telling warning. One that points at no end adds nothing to a count of losses."""
    warnings = [
        entry
        for entry in findings
        if entry.finding.severity == WARNING
        and (entry.culprit or cause_of(entry.finding) or not has_losses)
    ]
    return _cited(min(warnings, key=_rank)) if warnings else "Neither end is shown to be at fault."


def _blame(findings: list[FoldedFinding], cause: FoldedFinding | None, lacks_fcs: bool) -> str:
    """Name the end at fault. Only an error says that an end broke an RFC.

    Wrong data counts as the sender's error, because a frame with a bad FCS seldom reaches a
    capture. But only a capture that holds the FCS can rule that out.
    """
    errors = [entry for entry in findings if entry.finding.severity == ERROR]
    if not errors:
        return ""
    first = cause if cause is not None and cause in errors else errors[0]
    text = f"At fault: {first.culprit or 'one end'} broke {first.finding.reference or 'an RFC'}"
    if first is not cause:
        text += f" in {first.first} ({first.finding.message})"
    others = dict.fromkeys(e.culprit for e in errors if e.culprit not in ("", first.culprit))
    text += "".join(f"; {end} has errors too" for end in others) + "."
    if lacks_fcs and first.finding.rule not in _NOT_FROM_DAMAGE:
        text += " The capture does not hold the FCS, so damage on the line would look the same."
    return text
