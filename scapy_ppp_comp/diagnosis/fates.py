"""Puts what became of a link into words, which begin its verdict."""

from collections.abc import Iterator
from typing import Final

from ..capture.pppd_log.remarks import Kind, Remark, Stage
from ..findings import NOTE
from ..link.exchange import Exchange
from ..link.fate import Fate, Part
from . import advice, rules
from .ccp_failures import offers_in_words
from .course import Course, Failure
from .folding import place_of
from .link_failures import dispute_in_words, login_in_words
from .reasons import Manner, quote, telling_remarks

_WHERE: Final = {
    Stage.SETUP: "before PPP had started",
    Stage.LCP: "in LCP, the first stage",
    Stage.LOGIN: "at the login",
    Stage.CCP: "at CCP, the stage for compression and encryption",
    Stage.NETWORK: "in IPCP, the stage for the IP addresses",
}
# What pppd says of a CCP that did not open. A link works all the same, unless it requires MPPE.
_NO_CCP: Final = (Kind.CCP_TIMEOUT, Kind.CCP_REJECTED_BY_PEER, Kind.CCP_TURNED_OFF)


def fate_of(course: Course, cause: Failure | None, failures: list[Failure]) -> Fate:
    """`cause` is the first of `failures` that is more than a note."""
    episode, reason, earlier = course.episode, course.reason, course.episode.earlier
    harm = None if cause is None or cause.part is Part.HARMLESS else cause
    false_starts = earlier.false_starts + 1 if course.is_false_start() else 0
    if earlier.is_decided() and not (course.came_up or reason or cause):
        # The capture ends before the next attempt has an outcome.
        return earlier._replace(false_starts=false_starts)
    # Traffic that fails shows that the link was up, though nothing else may.
    came_up = course.came_up or (harm is not None and _shows_link_up(course, harm))
    is_dropped = reason is not None and reason.manner is Manner.DROPPED
    was_silent = is_dropped and any(_nothing_received(course))
    part = cause.part if cause else None
    hint = ""
    if harm is None and is_dropped:
        part, hint = Part.UNSEEN, advice.LINE_DROPPED
    if course.lacks_ipv4:
        hint = advice.NO_IPV4
    stall = _advice_on_stall(course) if cause is None and course.was_being_set_up else ""
    if stall:
        part, hint = Part.POSSIBLE if course.stage is Stage.CCP else Part.UNSEEN, stall
    # A capture of many links ends in the setup of some. But a log is of one end, which has not
    # got its link for as far as the reader can tell.
    ends_early = cause is None and course.was_being_set_up and episode.from_log
    if ends_early and not stall and episode.last_control is not None:
        hint = advice.LOG_ENDS_EARLY
        if course.stage is not Stage.CCP and not course.has_agreed_method():
            part = Part.UNSEEN
    is_circling = not (failures or came_up or reason) and _repeats_refused_request(course)
    if is_circling and not hint:
        hint = advice.TRY_WITHOUT_CCP
    return Fate(
        course=_up_in_words(course) if came_up else _not_up_in_words(course, harm),
        closing=reason.deed() if reason is not None and came_up else "",
        came_up=came_up,
        has_ended=reason is not None,
        was_up_before=earlier.came_up or earlier.was_up_before,
        first_frame=episode.first_frame,
        false_starts=false_starts,
        cause=None if cause is None else cause.finding,
        place=place_of(cause.result, cause.finding) if cause and cause.result else None,
        part=part,
        involves_mppe=course.involves_mppe,
        may_hide_mppe=course.may_hide_mppe(),
        is_in_doubt=is_dropped or course.lacks_ipv4 or course.was_being_set_up,
        shows_trouble=bool(stall) or ends_early or is_circling or was_silent,
        reset_requests=episode.reset_requests,
        logged_method=_logged_method(course),
        unsettled_ccp=_unsettled_ccp(course),
        asides=tuple(_asides(course, cause, failures)),
        advice=hint,
    )


def _advice_on_stall(course: Course) -> str:
    """What to try if the capture ends in a setup that is going badly. It is empty otherwise."""
    login, dispute = course.episode.login, course.dispute(course.stage)
    if dispute is not None:
        exchange, offer = dispute
        return advice.for_option(exchange.protocol, offer.option) or rules.LOOP.advice
    if login.eap_nak is not None and course.stage is Stage.LOGIN:
        return advice.EAP_METHOD
    for remark in telling_remarks(course.episode, course.stage, None):
        if remark.kind in advice.FOR_REMARK:
            return advice.FOR_REMARK[remark.kind]
    is_restarting = course.episode.earlier.false_starts and course.stage is Stage.LCP
    return advice.LCP_RESTARTS if is_restarting else ""


def _shows_link_up(course: Course, harm: Failure) -> bool:
    if harm.finding.rule is rules.LINK_CUT:
        return False
    if harm.finding.rule is rules.CCP_RESTARTED:
        ccps = course.episode.ccp_exchanges()
        return any(ccp.taken_down and ccp.taken_down.blames_ccp() for ccp in ccps)
    return harm.stage is Stage.TRAFFIC


def _up_in_words(course: Course) -> str:
    if course.episode.is_member and not course.episode.from_log:
        return "The link was a member of a multilink bundle"
    words = "The link carried traffic" if course.has_carried_traffic else "The link came up"
    return f"{words} without IPv4" if course.lacks_ipv4 else words


def _not_up_in_words(course: Course, harm: Failure | None) -> str:
    episode, reason = course.episode, course.reason
    source = "log" if episode.from_log else "capture"
    if harm is not None and harm.finding.rule is not rules.LINK_CUT:
        was_up = episode.earlier.came_up or episode.earlier.was_up_before
        where = _WHERE.get(harm.stage, "after the login" if course.has_logged_in() else "early on")
        if reason is None:
            # The ends may still have agreed after the last frame.
            link = "The link had been up, but is not seen to come up again"
            link = link if was_up else "The link is not seen to come up"
            return f"{link}: it {'failed' if harm.stage is Stage.LOGIN else 'is stuck'} {where}"
        link = "The link had been up, but did not come up again" if was_up else ""
        verb = "failed" if course.was_cut() or harm.part is not Part.UNSEEN else "ended"
        return f"{link or 'The link never came up'}: it {verb} {where}"
    if reason is not None:
        is_cut = reason.manner in (Manner.FAILURE, Manner.DROPPED)
        hedge = "" if is_cut else f", and the {source} does not show whether it had come up"
        return f"The link {reason.deed()}{hedge}"
    if course.was_being_set_up and course.stage in _WHERE:
        return f"The link is not seen to come up: the {source} ends {_WHERE[course.stage]}"
    return f"The {source} does not show whether the link came up"


def _logged_method(course: Course) -> str:
    enabled = course.remarks_of(Kind.COMPRESSION_ENABLED)
    if enabled:
        return _sentence(quote(enabled[:1]))
    refusals = course.remarks_of(*_NO_CCP)
    if refusals:
        meaning = "which only means that nothing is compressed or encrypted"
        caveat = "" if course.came_up else ", unless an end requires MPPE: then the link fails"
        return _sentence(f"{quote(refusals[:1])}, {meaning}{caveat}")
    return ""


def _unsettled_ccp(course: Course) -> str:
    """CCP opens only when both ends have their Configure-Ack, so one alone is no agreement."""
    clauses = [clause for ccp in _ccps_left_refused(course) for clause in offers_in_words(ccp)]
    return f"CCP is not seen to open: {'; '.join(clauses)}." if clauses else ""


def _repeats_refused_request(course: Course) -> bool:
    """Whether a log's CCP has begun to go round in circles. People paste only a round or two."""
    offers = [offer for ccp in _ccps_left_refused(course) for offer in ccp.offers]
    return any(offer.is_refused() and offer.requests > 1 for offer in offers)


def _ccps_left_refused(course: Course) -> Iterator[Exchange]:
    """The negotiations that a log leaves with the last request of one end refused."""
    for ccp in course.episode.ccp_exchanges() if course.episode.from_log else []:
        has_refused_end = any(end.pending and not end.awaits_reply for end in ccp.ends.values())
        if has_refused_end and not ccp.is_up():
            yield ccp


def _asides(course: Course, cause: Failure | None, failures: list[Failure]) -> Iterator[str]:
    episode = course.episode
    told = "" if cause is None else cause.finding.actual
    if cause is None and course.was_being_set_up:
        yield from (f"So far, {step}." for step in _steps_so_far(course))
    if episode.earlier.false_starts and not course.came_up and "started again" not in told:
        count = episode.earlier.false_starts
        times = "once" if count == 1 else f"{count:,} times"
        yield f"Before that, LCP had opened and was started again {times}."
    if cause is not None and cause.stage is Stage.LOGIN:
        if episode.hang_up is not None and episode.hang_up.blames_ccp():
            yield "MPPE takes its keys from the login, so the complaint about it is a symptom."
    for failure in failures:
        finding = failure.finding
        is_lacking_ipv4 = finding.severity == NOTE and cause is None and failure.part is Part.NONE
        if failure is not cause and failure.result is not None:
            if finding.rule is rules.CLEAR_AFTER_MPPE:
                yield f"{finding.message}; see {failure.result.frame.place()}."
            elif is_lacking_ipv4:
                yield _sentence(f"{finding.actual}; see {failure.result.frame.place()}")
    if cause is None and (course.lacks_ipv4 or course.was_being_set_up):
        stage = Stage.NETWORK if course.lacks_ipv4 else course.stage
        if remarks := telling_remarks(episode, stage, None):
            yield _sentence(quote(remarks))
    if course.came_up:
        yield from _nothing_received(course)
    ending = _ending_in_words(course)
    if ending and ending.removeprefix("the log says ") not in told and not _has_told_end(cause):
        yield f"In the end, {ending}."


def _has_told_end(cause: Failure | None) -> bool:
    """Whether the finding is of a kind that gives the reason for the end of the link itself."""
    return (
        cause is not None and cause.stage is not Stage.TRAFFIC and cause.part is not Part.HARMLESS
    )


def _steps_so_far(course: Course) -> Iterator[str]:
    """Where a setup stands when the capture ends in the middle of it."""
    if course.stage is Stage.LOGIN:
        yield from login_in_words(course.episode.login)
    if (dispute := course.dispute(course.stage)) is not None:
        yield dispute_in_words(*dispute)


def _nothing_received(course: Course) -> Iterator[str]:
    for remark in course.remarks_of(Kind.TOTALS):
        if remark.text.endswith("received 0 bytes") and not remark.text.startswith("Sent 0 "):
            yield f"Nothing came back over it: {quote([remark])}."
            return


def _ending_in_words(course: Course) -> str:
    """The words with which the link ended, unless they add nothing to who hung up."""
    reason = course.reason
    if reason is None or reason.manner is Manner.NORMAL:
        return ""
    if isinstance(reason.source, Remark):
        is_vague = reason.manner is Manner.UNEXPLAINED
        return "" if is_vague else quote([reason.source])
    return reason.source.in_words() if reason.source.gives_reason() else ""


def _sentence(clause: str) -> str:
    """A clause that starts with an end's name keeps its spelling."""
    is_name = not clause.startswith(("the ", "in "))
    return f"{clause}." if is_name else f"{clause[0].upper()}{clause[1:]}."
