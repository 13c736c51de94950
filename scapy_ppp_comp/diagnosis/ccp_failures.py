"""Whether compression or encryption went wrong in an episode, and how.

CCP can agree on no method, go round in circles, be taken down after it had opened, or open and
then deliver garbage.
"""

from collections.abc import Iterator
from typing import Final

from .. import ppp
from ..findings import NOTE, Finding
from ..link import ends
from ..link.episode import Episode
from ..link.exchange import Exchange, Offer
from ..link.results import Result
from ..link.rules import CLOSED_AFTER_VALID, COMPRESSION_IS_OPTIONAL
from ..link.termination import Ending
from ..methods import registry
from ..text import counted
from ..words import option_in_words, options_in_words
from . import rules

# Requests that cross restart CCP once or twice on a sound link.
_TOO_MANY_RESTARTS: Final = 3
# A sound link may have one or two unusual protocols rejected, but the same ones each time.
_RANDOM_PROTOCOLS: Final = 3

_ENABLE_MPPE: Final = (
    "Enable MPPE at both ends with the same key length and mode, or stop requiring it."
)
_REQUIRE_MPPE_ALIKE: Final = (
    "Require MPPE at both ends with the same key length and mode, or at neither."
)
_CHECK_THE_KEYS: Final = (
    "Check that both ends derive the keys from the same password, with the same key length; "
    "then try stateless MPPE."
)


def ccp_failures(episode: Episode) -> Iterator[tuple[Result, Finding]]:
    for ccp in episode.ccp_exchanges():
        yield from _loop(ccp)
        yield from _restarted(episode, ccp) if ccp.has_opened else _no_common_method(episode, ccp)
    yield from _garbled(episode)


def unfinished_request(ccp: Exchange) -> Result | None:
    """The first request of a negotiation that has no end in the capture."""
    was_closed = ccp.gave_up or any(end.has_terminated for end in ccp.ends.values())
    is_over = ccp.is_up() or ccp.has_carried_data or ccp.is_refused or was_closed
    return None if is_over else ccp.first_request


def involves_mppe(episode: Episode) -> bool:
    """Whether the link has used MPPE, or an end has asked for it or proposed it."""
    options = [
        option
        for ccp in episode.ccp_exchanges()
        for offer in ccp.offers
        for option in ppp.split_options(offer.option + offer.proposal)[0]
    ]
    methods = [tally.method for both in episode.tallies.values() for tally in both]
    return any(map(_is_mppe, options)) or any(each and each.encrypted for each in methods)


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


def _loop(ccp: Exchange) -> Iterator[tuple[Result, Finding]]:
    offer = ccp.loop()
    if offer is None:
        return
    name = f"option {offer.option[0]}" if offer.option else "no option"
    words = option_in_words(offer.option)
    what = name if words == name else f"{name} ({words})"
    text = f"{_asker(offer)} asked {counted(offer.requests, 'time')} for {what}"
    yield offer.result, rules.LOOP.found(actual=f"{text}, although {_answer(offer)}")


def _no_common_method(episode: Episode, ccp: Exchange) -> Iterator[tuple[Result, Finding]]:
    """CCP never opened with a method."""
    wanting = _directions_wanting_a_method(ccp)
    if ccp.has_carried_data or not wanting:
        return
    endings = _troubled_endings(episode, ccp)
    is_stuck = episode.both_ways and _is_stuck(ccp)
    if not (ccp.agreed_on_nothing or ccp.is_refused or is_stuck or (endings and has_dispute(ccp))):
        return
    # CCP is optional. If an end has no use for it, the link works without it, and a hang-up has
    # some other reason. That does not hold if an end wants encryption, or hangs up over CCP.
    is_declined = (
        ccp.is_refused
        or any(offer.direction not in wanting for offer in ccp.offers)
        or (ccp.agreed_on_nothing and not ccp.is_up())
    )
    is_required = any(_is_mppe(offer.option) for offer in ccp.offers) or _is_blamed(episode)
    clauses = offers_in_words(ccp)
    if is_declined and not is_required:
        severity, advice = NOTE, COMPRESSION_IS_OPTIONAL
    else:
        severity, advice = "", _ENABLE_MPPE if involves_mppe(episode) else ""
        clauses += [each.in_words() for each in endings]
    text = "; ".join(clauses)
    finding = rules.NO_COMMON_METHOD.found(actual=text, severity=severity, advice=advice)
    yield ccp.first_request or ccp.offers[-1].result, finding


def _restarted(episode: Episode, ccp: Exchange) -> Iterator[tuple[Result, Finding]]:
    """CCP had opened with a method, and then it was taken down or the link was, over it."""
    hang_up, down = episode.hang_up, ccp.taken_down
    names_mppe = any(each and each.names_mppe() for each in (down, ccp.gave_up, hang_up))
    advice = _REQUIRE_MPPE_ALIKE if names_mppe or involves_mppe(episode) else ""
    if hang_up is not None and hang_up.blames_ccp() and ccp.is_up():
        yield hang_up.result, rules.CCP_RESTARTED.found(actual=hang_up.in_words(), advice=advice)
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
    yield down.result, finding.as_note() if is_harmless else finding


def _garbled(episode: Episode) -> Iterator[tuple[Result, Finding]]:
    """A receiver rejects random protocols, so its keys or its history are not the sender's."""
    for direction, rejects in episode.implausible_rejects.items():
        first = rejects.first
        may_have_datagrams = episode.datagrams or episode.is_member or ends.is_logged(first)
        if len(rejects.examples) < _RANDOM_PROTOCOLS or not may_have_datagrams:
            continue
        senders = (0, 1) if direction is None else (1 - direction,)
        methods = [both[sender].method for both in episode.tallies.values() for sender in senders]
        method = next(filter(None, methods), None)
        if method is None:
            what = "encryption keys or compression histories"
        else:
            what = "encryption keys" if method.encrypted else "compression histories"
        examples = ", ".join(f"{each:04x}" for each in rejects.examples)
        text = (
            f"{ends.sender(first)} rejected {rejects.count:,} packets from {ends.peer(first)} as "
            f"random protocols (such as {examples}), so the {what} of the two ends disagree"
        )
        advice = _CHECK_THE_KEYS if involves_mppe(episode) else ""
        yield first, rules.GARBLED.found(actual=text, advice=advice)


def _is_mppe(option: bytes) -> bool:
    method = registry.from_option(option) if option else None
    return method is not None and method.encrypted


def _is_blamed(episode: Episode) -> bool:
    return episode.hang_up is not None and episode.hang_up.blames_ccp()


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
