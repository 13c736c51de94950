"""Whether compression or encryption went wrong in an episode, and how.

CCP can agree on no method, go round in circles, or be taken down after it had opened. It is
optional, so such trouble stops a link only if an end requires what it was negotiating.
"""

from collections.abc import Iterator
from typing import Final

from .. import ppp
from ..capture.pppd_log.remarks import Kind, Stage
from ..findings import NOTE
from ..link.episode import Episode
from ..link.exchange import Exchange, Offer
from ..link.fate import Part
from ..link.rules import CLOSED_AFTER_VALID, COMPRESSION_IS_OPTIONAL
from ..link.termination import Ending
from ..text import counted
from ..words import option_in_words, options_in_words
from . import rules
from .course import Course, Failure, is_mppe
from .reasons import Manner

# Requests that cross restart CCP once or twice on a sound link.
_TOO_MANY_RESTARTS: Final = 3
_OTHER_SETUP_STAGES: Final = (Stage.SETUP, Stage.LCP, Stage.LOGIN, Stage.NETWORK)

_ENABLE_MPPE: Final = (
    "Enable MPPE at both ends with the same key length and mode, or stop requiring it."
)
_REQUIRE_MPPE_ALIKE: Final = (
    "Require MPPE at both ends with the same key length and mode, or at neither."
)


def ccp_failures(course: Course) -> Iterator[Failure]:
    for ccp in course.episode.ccp_exchanges():
        yield from _loop(course, ccp)
        yield from _restarted(course, ccp) if ccp.has_opened else _no_common_method(course, ccp)
        yield from _unfinished(course, ccp)


def has_dispute(ccp: Exchange) -> bool:
    """Whether an option was refused, or the two ends' requests have no type in common."""
    first, second = (
        {offer.option[:1] for offer in ccp.offers if offer.direction == direction}
        for direction in (0, 1)
    )
    is_disjoint = bool(first and second and not first & second)
    return is_disjoint or any(offer.is_refused() for offer in ccp.offers)


def offers_in_words(ccp: Exchange) -> list[str]:
    """A clause for each end and answer, as in "local asked for MPPC, and remote rejected it"."""
    wanting = _directions_wanting_a_method(ccp)
    groups: dict[tuple[str, str], list[str]] = {}
    for offer in ccp.offers:
        # An end that has run out of methods sends an empty request, which tells nothing new.
        if offer.option or offer.direction not in wanting:
            key = _asker(offer), _outcome(offer)
            groups.setdefault(key, []).append(option_in_words(offer.option))
    return [
        f"{asker} asked for {_either(options)}, {outcome}"
        for (asker, outcome), options in groups.items()
    ]


def _part(course: Course, ccp: Exchange) -> Part:
    """Whether it matters to the link that this negotiation has not succeeded."""
    reason = course.reason
    if reason is not None and reason.stage is not Stage.CLOSING:
        return Part.CAUSE if reason.stage is Stage.CCP else Part.HARMLESS
    if not any(is_mppe(offer.option) for offer in ccp.offers) or course.has_carried_traffic:
        return Part.HARMLESS
    # An end that asks for MPPE may or may not insist on it. One that does hangs up.
    if reason is None:
        has_gone_on = ccp.is_up() or bool(course.remarks_of(Kind.NETWORK_UP))
    else:
        has_gone_on = reason.manner in (Manner.NORMAL, Manner.DROPPED)
    return Part.HARMLESS if course.came_up and has_gone_on else Part.POSSIBLE


def _loop(course: Course, ccp: Exchange) -> Iterator[Failure]:
    offer = ccp.loop()
    if offer is None:
        return
    name = f"option {offer.option[0]}" if offer.option else "no option"
    words = option_in_words(offer.option)
    what = name if words == name else f"{name} ({words})"
    text = f"{_asker(offer)} asked {counted(offer.requests, 'time')} for {what}"
    finding = rules.LOOP.found(actual=f"{text}, although {_answer(offer)}")
    yield Failure(offer.result, finding, Stage.CCP, _part(course, ccp))


def _no_common_method(course: Course, ccp: Exchange) -> Iterator[Failure]:
    """CCP never opened with a method."""
    if ccp.has_carried_data or not _directions_wanting_a_method(ccp):
        return
    endings = _troubled_endings(course.episode, ccp)
    is_stuck = course.episode.both_ways and _is_stuck(ccp)
    if not (ccp.agreed_on_nothing or ccp.is_refused or is_stuck or (endings and has_dispute(ccp))):
        return
    part, clauses = _part(course, ccp), offers_in_words(ccp)
    if part is Part.HARMLESS:
        severity, advice = NOTE, COMPRESSION_IS_OPTIONAL
    else:
        severity, advice = "", _ENABLE_MPPE if course.involves_mppe else ""
        clauses += [each.in_words() for each in endings]
    text = "; ".join(clauses)
    finding = rules.NO_COMMON_METHOD.found(actual=text, severity=severity, advice=advice)
    yield Failure(ccp.first_request or ccp.offers[-1].result, finding, Stage.CCP, part)


def _unfinished(course: Course, ccp: Exchange) -> Iterator[Failure]:
    """The capture has no end to the negotiation."""
    request = ccp.unfinished_request()
    # A log may be an excerpt, and without directions the state of CCP is only an estimate.
    if request is None or request.direction is None or course.episode.from_log:
        return
    # Traffic in native form shows that the link works all the same.
    finding = rules.UNFINISHED.found(severity=NOTE if course.has_carried_traffic else "")
    yield Failure(request, finding, Stage.CCP, Part.HARMLESS)


def _restarted(course: Course, ccp: Exchange) -> Iterator[Failure]:
    """CCP had opened with a method, and then it was taken down or the link was, over it."""
    episode = course.episode
    hang_up, down = episode.hang_up, ccp.taken_down
    advice = _REQUIRE_MPPE_ALIKE if course.involves_mppe else ""
    if hang_up is not None and hang_up.blames_ccp() and ccp.is_up():
        finding = rules.CCP_RESTARTED.found(actual=hang_up.in_words(), advice=advice)
        yield Failure(hang_up.result, finding, Stage.CCP, Part.CAUSE)
        return
    if down is None or down.is_administrative():
        return
    if any(each.rule is CLOSED_AFTER_VALID for each in down.result.findings):
        # That finding says the same, and more.
        return
    # Renegotiating is a way to mend a loss, and closing CCP is a step in hanging up.
    was_closed = down.reason is not None
    is_orderly = hang_up is not None and (hang_up.is_administrative() or not hang_up.reason)
    if not down.reason and (ccp.has_carried_data or (is_orderly and was_closed)):
        return
    clauses = [down.in_words()]
    if ccp.restarts > 1:
        clauses.append(f"that makes {counted(ccp.restarts, 'restart')} in a row")
    if ccp.is_up():
        clauses.append("CCP then opened again")
        has_failed = bool(down.reason) or ccp.agreed_on_nothing
    else:
        endings = _troubled_endings(episode, ccp)
        clauses += offers_in_words(ccp) + [each.in_words() for each in endings]
        has_failed = was_closed or _is_stuck(ccp) or bool(endings and not is_orderly)
    finding = rules.CCP_RESTARTED.found(actual="; ".join(clauses), advice=advice)
    is_harmless = not has_failed and ccp.restarts < _TOO_MANY_RESTARTS
    # An end that fails at another stage closes CCP on its way out.
    has_other_cause = course.reason is not None and course.reason.stage in _OTHER_SETUP_STAGES
    part = Part.HARMLESS if is_harmless or has_other_cause else Part.CAUSE
    yield Failure(down.result, finding.as_note() if is_harmless else finding, Stage.CCP, part)


def _directions_wanting_a_method(ccp: Exchange) -> set[int | None]:
    return {offer.direction for offer in ccp.offers if offer.option}


def _is_stuck(ccp: Exchange) -> bool:
    """Whether requests go unanswered, or an end has had all its methods rejected to no avail."""
    if ccp.unanswered_end() is not None:
        return True
    methods = [offer for offer in ccp.offers if offer.option]
    if any(offer.is_accepted() for offer in methods):
        return False
    hopeful = {offer.direction for offer in methods if offer.answer != ppp.CONFIGURE_REJECT}
    return any(offer.direction not in hopeful for offer in methods)


def _troubled_endings(episode: Episode, ccp: Exchange) -> list[Ending]:
    endings = ccp.gave_up, episode.hang_up
    return [each for each in endings if each is not None and not each.is_administrative()]


def _asker(offer: Offer) -> str:
    return "one end" if offer.direction is None else offer.result.link.ends[offer.direction]


def _answer(offer: Offer) -> str:
    """What the other end made of an offer, as in "remote rejected it"."""
    direction = offer.direction
    peer = "the other end" if direction is None else offer.result.link.ends[1 - direction]
    match offer.answer:
        case ppp.CONFIGURE_ACK:
            return f"{peer} accepted it"
        case ppp.CONFIGURE_NAK if offer.proposal == offer.option:
            return f"{peer} refused it, yet proposed the very same"
        case ppp.CONFIGURE_NAK:
            return f"{peer} proposed {options_in_words(offer.proposal)} instead"
        case ppp.PROTOCOL_REJECT:
            return f"{peer} does not run CCP (it answers with a Protocol-Reject)"
        case ppp.TERMINATE_ACK:
            return f"{peer} does not run CCP (it answers with Terminate-Ack)"
    return f"{peer} rejected it"


def _outcome(offer: Offer) -> str:
    """The end of the clause "local asked for MPPC"."""
    if offer.answer is not None:
        return f"and {_answer(offer)}"
    return f"{offer.requests} times, and got no answer" if offer.requests > 1 else "with no answer"


def _either(options: list[str]) -> str:
    """Several options as alternatives. The words for one have commas, so they need brackets."""
    return options[0] if len(options) == 1 else " or ".join(f"[{each}]" for each in options)
