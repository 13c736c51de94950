"""One verdict for each link, the same at the end of check and at the top of the report."""

from dataclasses import dataclass, field

from .. import limits, ppp
from ..capture.frames import Link
from ..findings import ERROR, NOTE, WARNING, Finding
from ..link import reasons
from ..link.outcome import Ending
from ..link.results import Result, Tally
from ..link.table import LinkSummary, summary_of
from ..methods.reception import EMPTY, UNDECODABLE
from ..text import counted
from ..words import method_in_words
from .causes import (
    ADVICE,
    ADVICE_FOR_MPPE,
    IN_THE_TRAFFIC,
    NARROWER_ADVICE,
    OPTIONAL,
    UNPROVEN,
    WITHOUT_COMPRESSION,
)
from .folding import FoldedFinding, FoldedFindings
from .wording import count_datagrams

CLEAN = "clean"
STATES = ERROR, WARNING, CLEAN
# This is more than the links that can get a verdict, so that tidying up is rare.
_TRAFFIC_KEPT = 2 * (limits.LINKS + limits.LINK_SUMMARIES)
# What an end does by a Terminate-Request.
_CLOSING = {ppp.LCP: "hung up", ppp.IPCP: "closed IPCP"}


@dataclass(frozen=True)
class Verdict:
    summary: LinkSummary
    findings: list[FoldedFinding]
    state: str
    text: str
    # What to change; empty unless a finding explains a failure.
    advice: str


@dataclass(slots=True)
class _Traffic:
    """What a verdict needs to know beyond a link's tallies and its listed findings."""

    # By direction: whether a receiver could use the last datagram.
    in_step: dict[int, bool] = field(default_factory=dict)
    last_datagram: int = 0
    # By direction: how many of its data frames drew a Protocol-Reject.
    rejected: list[int] = field(default_factory=lambda: [0, 0])
    # The first failure that closed IPCP or LCP, unless the link has started again.
    breakdown: str = ""


class Verdicts:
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
            elif result.protocol in _CLOSING and not result.is_duplicate():
                self._control(result)
            for finding in result.findings:
                self.findings.add(result, finding)
        for result, finding in late_findings:
            self.findings.add(result, finding)

    def _control(self, result: Result) -> None:
        packet = ppp.Control.parse(result.data)
        if packet is None:
            return
        if (result.protocol, packet.code) == (ppp.LCP, ppp.PROTOCOL_REJECT):
            if ppp.split_protocol(packet.data)[0] < ppp.CONTROL_BIT:
                self._traffic_of(result).rejected[result.direction == 0] += 1
        elif packet.code == ppp.TERMINATE_REQUEST and reasons.names_failure(packet.data):
            traffic, deed = self._traffic_of(result), _CLOSING[result.protocol]
            traffic.breakdown = traffic.breakdown or Ending(result, deed, packet.data).in_words()
        elif packet.code == ppp.CONFIGURE_ACK and result.link in self._traffic:
            self._traffic_of(result).breakdown = ""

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


def _judge(
    summary: LinkSummary, findings: list[FoldedFinding], unlisted: frozenset[str], traffic: _Traffic
) -> Verdict:
    tallies = [tally for pair in summary.tallies.values() for tally in pair]
    severities = {*(entry.finding.severity for entry in findings), *unlisted}
    rejection = _rejection(summary, traffic)
    if rejection or any(tally.undecodable for tally in tallies):
        severities.add(WARNING)
    state = next((each for each in STATES if each in severities), CLEAN)

    cause = _cause(findings, traffic.last_datagram, state == CLEAN)
    outcome = rejection or _outcome(tallies, traffic, summary.link.from_log)
    sentences = [_cited(cause) if cause else outcome]
    if state == ERROR:
        sentences.append(_blame(findings, cause))
    elif state == WARNING and cause is None:
        sentences.append(_doubt(findings, any(tally.losses for tally in tallies)))
    elif state == CLEAN and (stalls := [e for e in findings if e.finding.id in UNPROVEN]):
        sentences.append(f"IPCP is not seen to open; see frame {stalls[0].frames[0]}.")
    if traffic.breakdown and (cause is None or state == CLEAN):
        sentences.append(f"In the end, {traffic.breakdown}.")
    if unlisted - {NOTE}:
        sentences.append("It has findings past the limit, which are not listed.")
    advice = _advice(cause.finding, tallies) if cause else ""
    return Verdict(summary, findings, state, " ".join(filter(None, sentences)), advice)


def _advice(cause: Finding, tallies: list[Tally]) -> str:
    if cause.severity == NOTE:
        return OPTIONAL
    for (finding, words), advice in NARROWER_ADVICE.items():
        if finding == cause.id and words in cause.actual:
            return advice
    is_mppe = "MPPE" in cause.actual or any(t.method and t.method.encrypted for t in tallies)
    return (ADVICE | ADVICE_FOR_MPPE if is_mppe else ADVICE)[cause.id]


def _rank(entry: FoldedFinding) -> int:
    return list(ADVICE).index(entry.finding.id) if entry.finding.id in ADVICE else len(ADVICE)


def _cause(
    findings: list[FoldedFinding], last_datagram: int, is_clean: bool
) -> FoldedFinding | None:
    causes = [entry for entry in findings if _is_cause(entry, last_datagram, is_clean)]
    return min(causes, key=_rank, default=None)


def _is_cause(entry: FoldedFinding, last_datagram: int, is_clean: bool) -> bool:
    finding = entry.finding
    if finding.severity == NOTE and not (is_clean and finding.id in WITHOUT_COMPRESSION):
        return False
    if finding.id not in ADVICE:
        return False
    # Trouble in setting a link up is over once datagrams flow.
    return finding.id in IN_THE_TRAFFIC or entry.last_frame > last_datagram


def _cited(entry: FoldedFinding) -> str:
    message = entry.finding.message
    sender = f", from {entry.sender}" if entry.sender and entry.sender not in message else ""
    return f"{message}; see frame {entry.frames[0]}{sender}."


def _rejection(summary: LinkSummary, traffic: _Traffic) -> str:
    for direction, rejected in enumerate(traffic.rejected):
        sent = sum(count_datagrams(pair[direction]) for pair in summary.tallies.values())
        if 0 < sent <= rejected:
            return (
                f"One end sent {counted(rejected, 'Protocol-Reject')} for "
                f"{counted(sent, 'compressed frame')}, so it seems to accept none of them."
            )
    return ""


def _outcome(tallies: list[Tally], traffic: _Traffic, from_log: bool) -> str:
    methods = " and ".join(dict.fromkeys(method_in_words(t.method) for t in tallies if t.method))
    total, decoded = sum(map(count_datagrams, tallies)), sum(t.decoded for t in tallies)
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
    losses, resets = sum(t.losses for t in tallies), sum(t.resets for t in tallies)
    if not losses:
        return f"; the link had {counted(resets, 'reset')}" if resets else ""
    had = f"; the link had {counted(losses, 'loss')}"
    if not resets:
        return had
    if traffic.in_step and all(traffic.in_step.values()):
        return f"{had} and recovered with {counted(resets, 'reset')}"
    return f"{had} and {counted(resets, 'reset')}, and is not seen to recover in the end"


def _doubt(findings: list[FoldedFinding], has_losses: bool) -> str:
    """The most telling warning. One that points at no end adds nothing to a count of losses."""
    warnings = [
        entry
        for entry in findings
        if entry.finding.severity == WARNING
        and (entry.culprit or entry.finding.id in ADVICE or not has_losses)
    ]
    return _cited(min(warnings, key=_rank)) if warnings else "Neither end is shown to be at fault."


def _blame(findings: list[FoldedFinding], cause: FoldedFinding | None) -> str:
    """Only an error says that an end broke an RFC."""
    errors = [entry for entry in findings if entry.finding.severity == ERROR]
    if not errors:
        return ""
    first = cause if cause is not None and cause in errors else errors[0]
    text = f"At fault: {first.culprit or 'one end'} broke {first.finding.reference or 'an RFC'}"
    if first is not cause:
        text += f" in frame {first.frames[0]} ({first.finding.message})"
    others = dict.fromkeys(e.culprit for e in errors if e.culprit not in ("", first.culprit))
    return text + "".join(f"; {end} has errors too" for end in others) + "."
