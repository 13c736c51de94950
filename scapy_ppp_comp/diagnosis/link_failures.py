"""What became of the link itself in an episode, stage by stage: LCP, the login, IPCP, the end."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Final

from .. import ppp
from ..capture.pppd_log.remarks import Stage
from ..findings import NOBODY
from ..link.exchange import Exchange, Offer
from ..link.fate import Part
from ..link.login import EapNak, Login, Refusal
from ..link.termination import error_in_words
from ..text import quoted
from . import advice, rules
from .ccp_failures import has_dispute, offers_in_words
from .course import Course, Failure
from .reasons import Manner, Reason

# A server that passes a call on restarts LCP once, and requests that cross can do so again.
_TOO_MANY_FALSE_STARTS: Final = 3

_EAP_METHODS: Final = {
    4: "EAP-MD5",
    13: "EAP-TLS",
    21: "EAP-TTLS",
    25: "PEAP",
    26: "EAP-MSCHAPv2",
}
# By protocol and type: what the usual options are for.
_PURPOSES: Final = {
    (ppp.LCP, ppp.LCP_MRU): "the MRU",
    (ppp.LCP, ppp.LCP_ACCM): "the control character map",
    (ppp.LCP, ppp.LCP_AUTHENTICATION): "the authentication method",
    (ppp.LCP, ppp.LCP_MAGIC): "the magic number, which clashes on a looped line",
    (ppp.LCP, ppp.LCP_MRRU): "multilink",
    (ppp.IPCP, 2): "header compression",
    (ppp.IPCP, ppp.IPCP_ADDRESS): "the IP address",
    (ppp.IPCP, 129): "the first DNS server",
    (ppp.IPCP, 130): "the first WINS server",
    (ppp.IPCP, 131): "the second DNS server",
    (ppp.IPCP, 132): "the second WINS server",
}


def link_failures(course: Course) -> Iterator[Failure]:
    episode = course.episode
    # Whatever follows a negotiation proves that it succeeded, though the capture lacks an Ack.
    if not (episode.passed_lcp or course.came_up):
        yield from _never_opened(course, ppp.LCP, Stage.LCP)
    yield from _false_starts(course)
    yield from _login_failed(course)
    if course.lacks_ipv4 or not course.came_up:
        yield from _never_opened(course, ppp.IPCP, Stage.NETWORK)
    if course.reason is not None:
        yield from _ended(course, course.reason)


def dispute_in_words(exchange: Exchange, offer: Offer) -> str:
    """For example "in IPCP, remote refused 5 requests of local over option 3 (the IP address)"."""
    request = exchange.ends[offer.direction].pending or offer.result
    return (
        f"in {ppp.CONTROL_NAMES[exchange.protocol]}, {request.peer_in_words()} refused "
        f"{offer.refusals} requests of {request.sender_in_words()} {_over_what(exchange, offer)}"
    )


def login_in_words(login: Login) -> list[str]:
    """How far a login has got that no packet has turned down."""
    if login.protocol is None:
        return []
    name, declined = login.protocol.name, login.declined
    if declined is not None:
        return [
            f"{declined.peer_in_words()} asked for a login by {name}, and "
            f"{declined.sender_in_words()} would not log in, as happens when it has no password "
            "for that peer"
        ]
    if login.eap_nak is not None:
        return [_nak_in_words(login.eap_nak, login.eap_method)]
    if login.eap_method is not None:
        name = _eap_method_name(login.eap_method)
    return [
        f"{each.peer_in_words()} asked {each.sender_in_words()} to log in by {name}, "
        "and is not seen to accept the login"
        for each in login.unanswered.values()
    ]


def _never_opened(course: Course, protocol: int, stage: Stage) -> Iterator[Failure]:
    """The requests of LCP or IPCP got the same refusal each time, or no answer."""
    episode = course.episode
    exchange = episode.exchanges.get(protocol)
    if exchange is None or exchange.is_refused:
        return
    offer, end = exchange.loop(), exchange.unanswered_end()
    if offer is not None and offer.altered_by is not None:
        result, rule, hint = offer.altered_by, rules.LOOP, advice.ALTERED_REJECT
        text = (
            f"{dispute_in_words(exchange, offer)}, but its Configure-Reject changes that option, "
            f"against RFC 1661 section 5.4, so {result.peer_in_words()} discards it as invalid"
        )
    elif offer is not None and (request := exchange.ends[offer.direction].pending):
        result, rule, text = request, rules.LOOP, dispute_in_words(exchange, offer)
        hint = advice.for_option(protocol, offer.option)
    # In a capture of one direction, a reply shows that the other end is heard after all.
    elif end is not None and end.pending and (episode.both_ways or not exchange.has_had_reply):
        result, rule = end.pending, rules.UNANSWERED
        text = (
            f"{result.sender_in_words()} sent {end.unanswered} {ppp.CONTROL_NAMES[protocol]} "
            f"requests in a row to {result.peer_in_words()}"
        )
        hint = advice.NO_IPV4 if protocol == ppp.IPCP else ""
    else:
        return
    finding = rule.found(actual="; ".join([text, *course.endings_in_words()]), advice=hint)
    if course.came_up and not course.was_cut():
        # The link works, with IPv6 for example.
        finding = finding.as_note()
    yield Failure(result, finding, stage, Part.NONE)


def _false_starts(course: Course) -> Iterator[Failure]:
    """LCP opens, and each time an end starts it again before anything else has been agreed."""
    count = course.episode.earlier.false_starts
    if count >= _TOO_MANY_FALSE_STARTS and not course.came_up and course.reason is None:
        text = f"LCP opened and was started again {count:,} times"
        finding = rules.LOOP.found(actual=text, blames=NOBODY, advice=advice.LCP_RESTARTS)
        yield Failure(course.episode.last_control, finding, Stage.LCP, Part.NONE)


def _over_what(exchange: Exchange, offer: Offer) -> str:
    if not offer.option:
        return "without naming an option"
    purpose = _PURPOSES.get((exchange.protocol, offer.option[0]))
    return f"over option {offer.option[0]}" + (f" ({purpose})" if purpose else "")


def _login_failed(course: Course) -> Iterator[Failure]:
    """Credentials were refused, or the link ended over the login."""
    login, reason = course.episode.login, course.reason
    endings = course.endings_in_words()
    if login.refusals and login.eap_nak is None:
        for refusal in login.refusals.values():
            text = "; ".join([_refusal_in_words(refusal), *endings])
            finding = rules.AUTHENTICATION_FAILED.found(actual=text)
            yield Failure(refusal.result, finding, Stage.LOGIN, Part.NONE)
    elif login.refusals or (reason is not None and _is_over_login(course, reason)):
        text = "; ".join([*login_in_words(login), *endings])
        finding = rules.AUTHENTICATION_FAILED.found(actual=text, advice=_login_advice(course))
        finding = replace(finding, line=course.line_of_reason())
        yield Failure(course.last_word(), finding, Stage.LOGIN, Part.NONE)


def _is_over_login(course: Course, reason: Reason) -> bool:
    """Whether the reason names the login, or leaves room for one that was visibly turned down.

    MPPE gets its keys from the login, so a complaint about MPPE may be only a symptom.
    """
    if reason.stage is Stage.LOGIN:
        return True
    login = course.episode.login
    was_turned_down = login.declined is not None or login.eap_nak is not None
    is_vague = reason.stage in (Stage.CCP, Stage.CLOSING) and reason.manner is not Manner.NORMAL
    return was_turned_down and is_vague and not (course.came_up or login.has_succeeded)


def _login_advice(course: Course) -> str:
    login, hang_up = course.episode.login, course.episode.hang_up
    if login.eap_nak is not None:
        return advice.EAP_METHOD
    if login.declined is not None:
        return advice.LOGIN_DECLINED
    # The end that should have answered the credentials has hung up instead.
    if hang_up is not None and hang_up.result.reverse_direction() in login.unanswered:
        return advice.LOGIN_NOT_ACCEPTED
    return ""


def _nak_in_words(nak: EapNak, method: int | None) -> str:
    asked = "an EAP method" if method is None else _eap_method_name(method)
    # Type 0 says that there is no alternative (RFC 3748 section 5.3.1).
    proposed = " or ".join(_eap_method_name(each) for each in nak.proposed if each)
    return (
        f"{nak.result.peer_in_words()} asked for a login by {asked}, and "
        f"{nak.result.sender_in_words()} refused the method"
        + (f" and proposed {proposed}" if proposed else "")
    )


def _eap_method_name(kind: int) -> str:
    return _EAP_METHODS.get(kind, f"EAP method {kind}")


def _refusal_in_words(refusal: Refusal) -> str:
    result, message = refusal.result, refusal.message
    refuser, refused = result.sender_in_words(), result.peer_in_words()
    text = f"{refuser} refused the {refusal.protocol.name} login of {refused}"
    # MS-CHAP's message is made of fields: E= has an error code, and M= the text.
    if error := re.match(rb"E=(\d{1,10})", message):
        text += f" with {error_in_words(int(error[1]))}"
        message = message.partition(b" M=")[2]
    return text + (f", saying {quoted(message)}" if message else "")


def _ended(course: Course, reason: Reason) -> Iterator[Failure]:
    """The link ended before it had come up, or else over a failure."""
    if course.came_up or not course.was_being_set_up:
        if reason.manner is not Manner.FAILURE:
            return
        rule, stage = rules.LINK_CUT, reason.stage
    else:
        rule = rules.LINK_TERMINATED
        stage = course.stage if reason.stage in (Stage.TRAFFIC, Stage.CLOSING) else reason.stage
    if reason.stage is Stage.CLOSING:
        part = Part.POSSIBLE if stage is Stage.CCP else Part.UNSEEN
    else:
        part = Part.CAUSE if reason.stage is Stage.CCP else Part.NONE
    clauses = [*_last_steps(course, stage, part), *course.endings_in_words()]
    finding = rule.found(actual="; ".join(clauses), advice=_advice_on_end(course, reason, stage))
    yield Failure(course.last_word(), replace(finding, line=course.line_of_reason()), stage, part)


def _last_steps(course: Course, stage: Stage, part: Part) -> Iterator[str]:
    """What was going on at the stage at which the link ended."""
    episode = course.episode
    ipcp = episode.exchanges.get(ppp.IPCP)
    if stage is Stage.LOGIN:
        yield from login_in_words(episode.login)
    elif stage is Stage.NETWORK and ipcp is not None and ipcp.is_refused:
        yield "one end does not run IPCP (it answers with a Protocol-Reject)"
    elif (dispute := course.dispute(stage)) is not None:
        yield dispute_in_words(*dispute)
    elif stage is Stage.CCP:
        for ccp in episode.ccp_exchanges():
            # A dispute that has ended the link is told by no-common-method.
            if part is not Part.CAUSE or not has_dispute(ccp):
                yield from offers_in_words(ccp)


def _advice_on_end(course: Course, reason: Reason, stage: Stage) -> str:
    if reason.stage is Stage.TRAFFIC:
        return advice.SILENT_PEER
    if stage is Stage.NETWORK:
        ipcp = course.episode.exchanges.get(ppp.IPCP)
        return advice.NO_IPV4 if ipcp is not None and ipcp.is_refused else advice.ADDRESSES
    if stage is Stage.CCP:
        return advice.MPPE_SUPPORT if course.involves_mppe else advice.TRY_WITHOUT_CCP
    if reason.stage is Stage.LCP:
        return advice.ECHOING_LINE
    if (dispute := course.dispute(stage)) is not None:
        return advice.for_option(ppp.LCP, dispute[1].option) or rules.LOOP.advice
    lcp = course.episode.exchanges.get(ppp.LCP)
    if stage is Stage.LCP and lcp is not None and not lcp.has_ack():
        return rules.UNANSWERED.advice
    return rules.AUTHENTICATION_FAILED.advice if stage is Stage.LOGIN else ""
