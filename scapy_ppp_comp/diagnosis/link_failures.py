"""What became of the link itself in an episode, stage by stage: LCP, the login, IPCP, the end."""

import re
from collections.abc import Iterator
from typing import Final

from .. import ppp
from ..findings import Finding
from ..link import ends
from ..link.episode import Episode
from ..link.exchange import Exchange, Offer
from ..link.login import Login, Refusal
from ..link.results import Result
from ..link.termination import error_in_words
from ..text import quoted
from . import rules
from .ccp_failures import has_dispute, involves_mppe, offers_in_words, unfinished_request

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

_CHECK_THE_ADDRESSES: Final = (
    "Let this link take the addresses that the server gives, and check that it has some to give; "
    "on a mobile link, check the APN."
)
_CHECK_FOR_IPV4: Final = (
    "Check that the other end offers IPv4 to this account; on a mobile link, check the APN."
)
_CHECK_FOR_ECHO: Final = (
    "The line seems to echo what is sent. Check that the call gets through, "
    "and that the other end has started PPP."
)
_CHECK_FOR_MPPE: Final = (
    "Check that both ends support MPPE with the same key length, and that the login method "
    "gives keys for it, as MS-CHAPv2 does."
)


def link_failures(episode: Episode) -> Iterator[tuple[Result, Finding]]:
    # Whatever follows a negotiation proves that it succeeded, though the capture lacks an Ack.
    if not (episode.passed_lcp or episode.datagrams):
        yield from _never_opened(episode, ppp.LCP)
    yield from _login_failed(episode)
    if not (episode.ip_packets or episode.datagrams):
        yield from _never_opened(episode, ppp.IPCP)
    if not episode.datagrams:
        yield from _ended_too_soon(episode)


def _never_opened(episode: Episode, protocol: int) -> Iterator[tuple[Result, Finding]]:
    """The requests of LCP or IPCP got the same refusal each time, or no answer."""
    exchange, hang_up = episode.exchanges.get(protocol), episode.hang_up
    if exchange is None or exchange.is_refused:
        return
    ending = "" if hang_up is None else f"; {hang_up.in_words()}"
    # People blank out their addresses in a log, and then IPCP's Ack cannot be rebuilt. Unless an
    # end gives up, such a log does not prove that IPCP never opened.
    gave_up = hang_up is not None and not hang_up.is_administrative()
    for request, finding in _loop_or_silence(episode, exchange, ending):
        is_unproven = protocol == ppp.IPCP and ends.is_logged(request) and not gave_up
        yield request, finding.as_note() if is_unproven else finding


def _loop_or_silence(
    episode: Episode, exchange: Exchange, ending: str
) -> Iterator[tuple[Result, Finding]]:
    name, is_ipcp = ppp.CONTROL_NAMES[exchange.protocol], exchange.protocol == ppp.IPCP
    offer, end = exchange.loop(), exchange.unanswered_end()
    if offer is not None and (request := exchange.ends[offer.direction].pending):
        text = (
            f"in {name}, {ends.peer(request)} refused {offer.refusals} requests of "
            f"{ends.sender(request)} {_over_what(exchange, offer)}{ending}"
        )
        is_magic_number = offer.option[:1] == bytes([ppp.LCP_MAGIC])
        advice = _CHECK_THE_ADDRESSES if is_ipcp else _CHECK_FOR_ECHO if is_magic_number else ""
        yield request, rules.LOOP.found(actual=text, advice=advice)
    elif end is not None and (request := end.pending):
        # In a capture of one direction, a reply shows that the other end is heard after all.
        if episode.both_ways or not exchange.has_had_reply:
            text = (
                f"{ends.sender(request)} sent {end.unanswered} {name} requests in a row to "
                f"{ends.peer(request)}{ending}"
            )
            advice = _CHECK_FOR_IPV4 if is_ipcp else ""
            yield request, rules.UNANSWERED.found(actual=text, advice=advice)


def _over_what(exchange: Exchange, offer: Offer) -> str:
    if not offer.option:
        return "without naming an option"
    purpose = _PURPOSES.get((exchange.protocol, offer.option[0]))
    return f"over option {offer.option[0]}" + (f" ({purpose})" if purpose else "")


def _login_failed(episode: Episode) -> Iterator[tuple[Result, Finding]]:
    """Credentials were refused, or the hang-up gives the login as its reason."""
    login, hang_up = episode.login, episode.hang_up
    ending = [] if hang_up is None else [hang_up.in_words()]
    for refusal in login.refusals.values():
        text = "; ".join([_refusal_in_words(refusal), *ending])
        yield refusal.result, rules.AUTHENTICATION_FAILED.found(actual=text)
    if not login.refusals and hang_up is not None and hang_up.blames_login():
        text = "; ".join([*_last_step_in_words(login), *ending])
        yield hang_up.result, rules.AUTHENTICATION_FAILED.found(actual=text)


def _refusal_in_words(refusal: Refusal) -> str:
    result, message = refusal.result, refusal.message
    text = f"{ends.sender(result)} refused the {refusal.protocol.name} login of {ends.peer(result)}"
    # MS-CHAP's message is made of fields: E= has an error code, and M= the text.
    if error := re.match(rb"E=(\d{1,10})", message):
        text += f" with {error_in_words(int(error[1]))}"
        message = message.partition(b" M=")[2]
    return text + (f", saying {quoted(message)}" if message else "")


def _last_step_in_words(login: Login) -> Iterator[str]:
    if login.protocol is None:
        return
    if login.declined is None:
        yield f"a login by {login.protocol.name} was asked for"
    else:
        yield (
            f"{ends.peer(login.declined)} asked for a login by {login.protocol.name}, and "
            f"{ends.sender(login.declined)} would not log in, as happens when it has no password "
            "for that peer"
        )


def _ended_too_soon(episode: Episode) -> Iterator[tuple[Result, Finding]]:
    """An end hung up on a link that had not yet compressed anything."""
    hang_up, ipcp_failure, ccps = episode.hang_up, episode.ipcp_failure(), episode.ccp_exchanges()
    if hang_up is None or (hang_up.is_administrative() and ipcp_failure is None):
        return
    if any(ccp.is_up() or ccp.has_opened for ccp in ccps):
        return
    # A link that served without CCP, or whose start is not in the capture, may just be over.
    was_negotiating = any(unfinished_request(ccp) for ccp in ccps)
    never_served = episode.saw_setup and not _may_have_served(episode, hang_up.names_failure())
    if not (was_negotiating or never_served or hang_up.blames_ccp() or ipcp_failure):
        return
    clauses = [each.in_words() for each in (ipcp_failure, hang_up) if each is not None]
    # Offers that were disputed are told by no-common-method.
    clauses += [clause for ccp in ccps if not has_dispute(ccp) for clause in offers_in_words(ccp)]
    if ipcp_failure is not None:
        advice = _CHECK_THE_ADDRESSES
    else:
        advice = _CHECK_FOR_MPPE if hang_up.names_mppe() or involves_mppe(episode) else ""
    yield hang_up.result, rules.LINK_TERMINATED.found(actual="; ".join(clauses), advice=advice)


def _may_have_served(episode: Episode, ended_in_failure: bool) -> bool:
    """Whether the link seems to have come up for a network protocol, such as IP."""
    if episode.is_member or episode.ip_packets:
        return True
    # Opening takes two Acks. Unless the hang-up says otherwise, the capture just lacks one.
    return any(
        exchange.has_opened or (exchange.has_ack() and not ended_in_failure)
        for protocol, exchange in episode.exchanges.items()
        if protocol != ppp.LCP and not ppp.is_ccp(protocol)
    )
