"""The causes of a link's trouble in their order, and how an episode's own are found.

`diagnose` takes three steps. `Course` settles how far the link got and why it ended. Then each
kind of failure is looked for, and the first in `CAUSES` that harmed the link is the cause. From
these two, `fate_of` makes what the verdict says.
"""

from dataclasses import replace
from typing import Final, NamedTuple

from ..findings import NOTE, Finding, Rule
from ..link import rules as link_rules
from ..link.episode import Episode
from ..link.fate import Fate, Part
from ..link.results import Result
from ..methods import rules as method_rules
from . import advice, rules
from .ccp_failures import ccp_failures
from .course import Course, Failure
from .fates import fate_of
from .link_failures import link_failures
from .reasons import quote, repeats_a_packet, telling_remarks
from .traffic_failures import traffic_failures


class Cause(NamedTuple):
    """A kind of finding that can be the reason for a link's trouble."""

    rule: Rule
    # When it is the cause, in the words of the manual's table.
    when: str
    # It shows in the datagrams. The others keep datagrams from flowing, and are over once they do.
    in_traffic: bool = False
    # It is found as the frames pass, and not by `diagnose`.
    in_passing: bool = False
    # Even as a mere note, it tells why a link that works has nothing compressed.
    explains_no_compression: bool = False


# A cause comes before its symptoms: frames that are too long bring resets, and those a hang-up.
CAUSES: Final = (
    Cause(rules.AUTHENTICATION_FAILED, "A login, or its method, was refused or did not finish"),
    Cause(
        rules.GARBLED,
        "A compressed or encrypted link has a Protocol-Reject of an unlikely protocol",
        in_traffic=True,
    ),
    Cause(
        method_rules.DATAGRAM_TOO_LONG,
        "A datagram is longer than the receiver's MRU",
        in_traffic=True,
        in_passing=True,
    ),
    Cause(rules.TRAFFIC_REJECTED, "Datagrams or IP packets get a Protocol-Reject", in_traffic=True),
    Cause(link_rules.RESET_STORM, "One reset follows another", in_traffic=True, in_passing=True),
    Cause(rules.LOOP, "An option is refused again and again, or LCP keeps starting over"),
    Cause(
        rules.NO_COMMON_METHOD,
        "The ends share no method, and one of them requires it",
        explains_no_compression=True,
    ),
    Cause(
        link_rules.CLOSED_AFTER_VALID,
        "A receiver closed CCP right after a valid datagram",
        in_passing=True,
    ),
    Cause(rules.FAILURE_LOGGED, "pppd or the kernel logs that datagrams failed"),
    Cause(rules.CCP_RESTARTED, "CCP had opened, and was taken down"),
    Cause(rules.CLEAR_AFTER_MPPE, "IP passes in clear although MPPE was agreed", in_traffic=True),
    Cause(rules.UNANSWERED, "The requests of LCP or IPCP get no answer"),
    Cause(rules.LINK_TERMINATED, "The link ended while it was being set up"),
    Cause(rules.LINK_CUT, "An end gave the link up over a failure, such as unanswered echoes"),
    Cause(
        link_rules.CCP_REFUSED,
        "An end does not run CCP; this only explains why nothing is compressed",
        in_passing=True,
        explains_no_compression=True,
    ),
    Cause(
        link_rules.NO_METHOD,
        "CCP opened without a method; this too only explains that",
        in_passing=True,
        explains_no_compression=True,
    ),
    Cause(
        rules.UNFINISHED,
        "The capture has no end to CCP's negotiation",
        explains_no_compression=True,
    ),
)
_RANKS: Final = {cause.rule.id: rank for rank, cause in enumerate(CAUSES)}


def rank(finding: Finding) -> int:
    """The finding's place among the causes. One that is no cause comes after them all."""
    return _RANKS.get(finding.id, len(CAUSES))


def cause_of(finding: Finding) -> Cause | None:
    return CAUSES[_RANKS[finding.id]] if finding.id in _RANKS else None


def diagnose(episode: Episode) -> tuple[Fate, list[tuple[Result, Finding]]]:
    """What has become of the link by the end of this episode, and the findings that say why.

    The result depends on nothing but the episode, which is left unchanged.
    """
    course = Course(episode)
    failures = [*link_failures(course), *ccp_failures(course), *traffic_failures(course)]
    failures.sort(key=lambda each: (each.part is Part.HARMLESS, rank(each.finding)))
    if _is_afterthought(course, failures):
        return episode.earlier, []
    cause: Failure | None = None
    kept: list[Failure] = []
    for failure in failures:
        if cause is None and failure.finding.severity != NOTE:
            if failure.finding.rule is rules.UNFINISHED and kept:
                # A note has told how the negotiation went.
                continue
            cause = failure = _with_remarks(course, failure)
        elif cause is not None and _adds_nothing(failure):
            continue
        elif not CAUSES[rank(failure.finding)].in_traffic:
            # The cause explains the failures that follow from it.
            failure = failure._replace(finding=failure.finding.as_note())
        kept.append(failure)
    findings = [(each.result, each.finding) for each in kept if each.result is not None]
    return fate_of(course, cause, kept), findings


def _is_afterthought(course: Course, failures: list[Failure]) -> bool:
    """Whether the episode is only a stray request, which the peer sent as the link was ending."""
    episode = course.episode
    if not episode.earlier.has_ended or course.came_up or episode.passed_lcp:
        return False
    is_silent = not any(exchange.has_ack() for exchange in episode.exchanges.values())
    return is_silent and all(each.finding.rule is rules.LINK_TERMINATED for each in failures)


def _adds_nothing(failure: Failure) -> bool:
    """Whether a failure says only that the link, or the capture, ended after its cause."""
    return failure.finding.rule in (rules.LINK_CUT, rules.UNFINISHED)


def _with_remarks(course: Course, failure: Failure) -> Failure:
    """The failure with what pppd has said about it, and with the advice that follows from that."""
    finding = failure.finding
    if failure.part is Part.HARMLESS or CAUSES[rank(finding)].in_traffic:
        return failure
    if finding.rule is rules.FAILURE_LOGGED:
        return failure
    remarks = telling_remarks(course.episode, failure.stage, course.reason)
    hints = [
        advice.FOR_REMARK[each.kind]
        for each in remarks
        if each.kind in advice.FOR_REMARK and each.kind.stage is failure.stage
    ]
    # A loop, or requests without an answer, tell more than the time-out that ends them.
    is_specific = finding.rule in (rules.LOOP, rules.UNANSWERED)
    hint = hints[0] if hints and not is_specific else finding.advice
    unsaid = [each for each in remarks if not repeats_a_packet(each, finding.actual)]
    clauses = [finding.actual, quote(unsaid) if unsaid else ""]
    finding = replace(finding, actual="; ".join(filter(None, clauses)), advice=hint)
    return failure._replace(finding=finding)
