"""One verdict for each link, the same at the end of check and at the top of the report.

A verdict has a state, which is that of the link's gravest finding. Its first sentence says what
became of the link, and whether compression had a part in that. Then it gives the first of the
causes in `causes.CAUSES` that the link has, or else says how its datagrams fared.
"""

from dataclasses import dataclass, field

from .. import limits
from ..capture.frames import Link
from ..capture.places import Place
from ..findings import ERROR, NOTE, WARNING, Finding
from ..link import rules as link_rules
from ..link.fate import Fate, Part
from ..link.results import Result, Tally
from ..link.table import LinkSummary, summary_of
from ..methods import rules as method_rules
from ..methods.reception import EMPTY, UNDECODABLE
from ..text import counted
from ..words import method_in_words
from . import advice, rules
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
        has_outcome = any(each.frames or each.fate.is_decided() for each in summaries)
        for link, entries in findings.items():
            summary, traffic = summary_of(link), self._traffic.get(link, _Traffic())
            # A member of a bundle has nothing of its own to tell, unless it compresses or is cut.
            is_mute = summary.is_member and not (summary.tallies or summary.fate.part)
            # Nor has an attempt at which a log ends, if there are others to tell of.
            is_mute = is_mute or (has_outcome and _is_blank(summary))
            if entries or not is_mute:
                verdicts.append(_judge(summary, entries, self.findings.unlisted(link), traffic))
        return sorted(verdicts, key=lambda v: (STATES.index(v.state), not v.summary.tallies))


def _is_blank(summary: LinkSummary) -> bool:
    """Whether only a log's plain lines tell of the link, and those not what became of it."""
    return not (summary.frames or summary.fate.is_decided())


def _judge(
    summary: LinkSummary, findings: list[FoldedFinding], unlisted: frozenset[str], traffic: _Traffic
) -> Verdict:
    fate, tallies = _with_cause_in_passing(summary.fate, findings, traffic), summary.all_tallies()
    cause = fate.cause
    severities = {*(entry.finding.severity for entry in findings), *unlisted}
    has_lost_frames = any(tally.undecodable for tally in tallies)
    # A log without packets has no frame for a finding. It is clean only if it shows the link up.
    is_unproven = not (summary.frames or fate.came_up)
    if cause is not None or has_lost_frames or is_unproven or fate.shows_trouble:
        severities.add(WARNING)
    state = next((each for each in STATES if each in severities), CLEAN)
    if fate.part is Part.UNSEEN and (state == ERROR or not all(traffic.in_step.values())):
        fate = fate._replace(part=Part.POSSIBLE)

    sentences = [_first_sentence(fate)]
    explanation = None if cause or fate.is_in_doubt else _why_uncompressed(findings, fate, traffic)
    if cause is not None:
        sentences.append(_cause_in_words(cause, fate.place, findings))
    elif explanation is not None:
        sentences.append(_cited(explanation))
    if explanation is None and _do_methods_matter(fate, tallies):
        sentences.append(_outcome(summary, traffic))
    # Where there are datagrams, the outcome counts the resets.
    if fate.reset_requests and not (traffic.last_datagram or _is_storm(cause)):
        sentences.append(f"The link had {counted(fate.reset_requests, 'request')} for a reset.")
    sentences += fate.asides
    if state == ERROR:
        sentences.append(_blame(findings, cause, traffic.error_lacks_fcs))
    elif state == WARNING and cause is None and not (is_unproven or fate.shows_trouble):
        sentences.append(_first_warning(findings, fate, any(tally.losses for tally in tallies)))
    if unlisted - {NOTE}:
        sentences.append("It has findings past the limit, which are not listed.")

    advised = cause or (None if explanation is None else explanation.finding)
    hint = advised.advice if advised else fate.advice
    hint = hint or (advice.TURN_DEBUG_ON if is_unproven else "")
    return Verdict(summary, findings, state, " ".join(filter(None, sentences)), hint)


def _rank(entry: FoldedFinding) -> int:
    return rank(entry.finding)


def _do_methods_matter(fate: Fate, tallies: list[Tally]) -> bool:
    """Whether to say which methods the link had, and how its datagrams fared."""
    has_method = bool(fate.logged_method) or any(t.method or t.datagrams() for t in tallies)
    if fate.part is Part.NONE or fate.part is Part.UNSEEN:
        return has_method and fate.came_up
    # A cause in compression has told of the methods, and a setup under way has yet to get to them.
    return fate.cause is None and (has_method or not fate.is_in_doubt)


def _is_storm(cause: Finding | None) -> bool:
    return cause is not None and cause.rule is link_rules.RESET_STORM


def _with_cause_in_passing(fate: Fate, findings: list[FoldedFinding], traffic: _Traffic) -> Fate:
    """The fate with a finding about the datagrams as its cause, if that comes before its own."""
    for entry in sorted(findings, key=_rank):
        cause = cause_of(entry.finding)
        if cause is None or not cause.in_passing or entry.finding.severity == NOTE:
            continue
        is_over = not cause.in_traffic and entry.last.frame <= traffic.last_datagram
        if is_over or entry.last.frame < fate.first_frame:
            continue
        if fate.cause is None or fate.part is Part.HARMLESS or _rank(entry) < rank(fate.cause):
            return fate._replace(cause=entry.finding, place=entry.first, part=Part.CAUSE)
    return fate


def _why_uncompressed(
    findings: list[FoldedFinding], fate: Fate, traffic: _Traffic
) -> FoldedFinding | None:
    """The note that tells why a link with no other trouble has nothing compressed."""
    for entry in sorted(findings, key=_rank):
        cause = cause_of(entry.finding)
        is_current = entry.last.frame > max(traffic.last_datagram, fate.first_frame - 1)
        if cause is not None and cause.explains_no_compression and is_current:
            return entry
    return None


def _first_sentence(fate: Fate) -> str:
    """What became of the link, and whether compression had a part in it."""
    method = "MPPE" if fate.involves_mppe else "compression"
    if fate.came_up and fate.cause is not None and fate.part in (Part.CAUSE, Part.POSSIBLE):
        failed = "failed" if fate.part is Part.CAUSE else "may have failed"
        method = "compression or MPPE" if fate.may_hide_mppe else method
        closing = f"; then it {fate.closing}" if fate.closing else ""
        return f"{fate.course}, but {method} {failed} on it{closing}."
    course = f"{fate.course}, and then {fate.closing}" if fate.closing else fate.course
    either = "compression or MPPE" if fate.involves_mppe else "compression"
    match fate.part:
        case Part.CAUSE:
            return f"{course}; {method} is the cause."
        case Part.POSSIBLE:
            return f"{course}; {method} may be the cause."
        case Part.UNSEEN:
            return f"{course}; nothing shows that {either} had a part in that."
        case Part.NONE:
            both = "compression and MPPE" if fate.involves_mppe else "compression"
            return f"{course}; {both} had no part in that."
        case Part.HARMLESS:
            return f"{course}; CCP did not settle, which by itself does not stop a link."
    return f"{course}."


def _cause_in_words(cause: Finding, place: Place | None, findings: list[FoldedFinding]) -> str:
    # The first sentence has said what these two findings begin with.
    is_ending = cause.rule is rules.LINK_TERMINATED or cause.rule is rules.LINK_CUT
    message = f"How it ended: {cause.actual}" if is_ending else cause.message
    if place is None or "(line " in message:
        return f"{message}."
    entry = next((each for each in findings if each.finding is cause), None)
    return f"{message}; see {place}." if entry is None or is_ending else _cited(entry)


def _cited(entry: FoldedFinding) -> str:
    """The finding as a sentence, with the place to look at."""
    message = entry.finding.message
    sender = f", from {entry.sender}" if entry.sender and entry.sender not in message else ""
    return f"{message}; see {entry.first}{sender}."


def _outcome(summary: LinkSummary, traffic: _Traffic) -> str:
    """A sentence on which methods the link had, and how many of its datagrams were decoded."""
    tallies = summary.all_tallies()
    methods = " and ".join(dict.fromkeys(method_in_words(t.method) for t in tallies if t.method))
    total, decoded = sum(t.datagrams() for t in tallies), sum(t.decoded for t in tallies)
    encrypted = sum(t.encrypted for t in tallies)
    if summary.link.from_log:
        agreed = methods and f"The ends agreed on {methods}; a log does not show the traffic."
        unknown = "The log names no method of compression or encryption."
        return summary.fate.unsettled_ccp or agreed or summary.fate.logged_method or unknown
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


def _first_warning(findings: list[FoldedFinding], fate: Fate, has_losses: bool) -> str:
    """The most telling warning. One that points at no end adds nothing to a count of losses."""
    warnings = [
        entry
        for entry in findings
        if entry.finding.severity == WARNING
        and (entry.culprit or cause_of(entry.finding) or not has_losses)
    ]
    if not warnings:
        return "Neither end is shown to be at fault."
    warning = min(warnings, key=_rank)
    is_past = warning.last.frame < fate.first_frame
    return ("An earlier attempt had trouble. " if is_past else "") + _cited(warning)


def _blame(findings: list[FoldedFinding], cause: Finding | None, lacks_fcs: bool) -> str:
    """Name the end at fault. Only an error says that an end broke an RFC.

    Wrong data counts as the sender's error, because a frame with a bad FCS seldom reaches a
    capture. But only a capture that holds the FCS can rule that out.
    """
    errors = [entry for entry in findings if entry.finding.severity == ERROR]
    if not errors:
        return ""
    first = next((entry for entry in errors if entry.finding is cause), errors[0])
    text = f"At fault: {first.culprit or 'one end'} broke {first.finding.reference or 'an RFC'}"
    if first.finding is not cause:
        text += f" in {first.first} ({first.finding.message})"
    others = dict.fromkeys(e.culprit for e in errors if e.culprit not in ("", first.culprit))
    text += "".join(f"; {end} has errors too" for end in others) + "."
    if lacks_fcs and first.finding.rule not in _NOT_FROM_DAMAGE:
        text += " The capture does not hold the FCS, so damage on the line would look the same."
    return text
