"""What can be said against a CCP packet: by itself, and beside the packets before it."""

from collections.abc import Iterator

from .. import ppp
from ..findings import ERROR, NOBODY, Finding
from ..methods import registry
from ..words import option_in_words
from . import rules
from .exchange import End, Exchange
from .results import Result


def review_ccp(octets: bytes) -> list[Finding]:
    """What is wrong with a CCP packet taken by itself."""
    packet = ppp.Control.parse(octets)
    if packet is None:
        stated = int.from_bytes(octets[2:4], "big") if len(octets) >= 4 else "no Length field"
        return [rules.CCP_LENGTH.found(f"4 to {max(4, len(octets))}", stated)]
    return review_packet(packet)


def review_packet(packet: ppp.Control) -> list[Finding]:
    """As `review_ccp`, for a packet whose Length field fits."""
    if packet.code not in ppp.CCP_CODES:
        return [rules.CCP_CODE.found("1 to 7, 14 or 15", packet.code)]
    if packet.code == ppp.CODE_REJECT and packet.data and packet.data[0] in ppp.CCP_CODES:
        return [rules.CODE_REJECTED.found(actual=ppp.CCP_CODES[packet.data[0]])]
    if packet.code == ppp.CONFIGURE_REJECT:
        # It has to quote the options as they came, however wrong.
        return [] if packet.data else [rules.REJECT_EMPTY.found()]
    return _review_options(packet) if packet.code < ppp.CONFIGURE_REJECT else []


def review_in_exchange(
    exchange: Exchange, packet: ppp.Control, result: Result
) -> Iterator[Finding]:
    """What is wrong with a CCP packet as the next one of an exchange that has not yet taken it."""
    if packet.code == ppp.CONFIGURE_REQUEST and not exchange.is_open():
        yield from _review_request(exchange.end(result.direction), packet)
    elif ppp.CONFIGURE_ACK <= packet.code <= ppp.CONFIGURE_REJECT:
        request = exchange.end(result.reverse_direction()).request
        if request is not None and request.identifier == packet.identifier:
            yield from _review_reply(request, packet)
    elif exchange.is_refusal(packet, result):
        yield rules.CCP_REFUSED.found(actual="it answers with Terminate-Ack")


def _review_request(end: End, request: ppp.Control) -> Iterator[Finding]:
    before = end.request
    has_same_options = before is not None and before.data == request.data
    if before is not None and before.identifier == request.identifier and not has_same_options:
        yield rules.REQUEST_IDENTIFIER.found("a new one", request.identifier)
    rejected = set(ppp.split_options(end.rejected)[0])
    if request != before and rejected.intersection(ppp.split_options(request.data)[0]):
        finding = rules.REJECTED_AGAIN.found()
        yield (
            finding.unproven("the Reject had not arrived", NOBODY) if has_same_options else finding
        )


def _review_reply(request: ppp.Control, reply: ppp.Control) -> Iterator[Finding]:
    asked, given = request.data[:32].hex(" ") or "nothing", reply.data[:32].hex(" ") or "nothing"
    requested, replied = ppp.split_options(request.data)[0], ppp.split_options(reply.data)[0]
    only_repeats = all(option in requested for option in replied)
    if reply.code == ppp.CONFIGURE_ACK and reply.data != request.data:
        yield rules.ACK_DIFFERS.found(asked, given)
    elif reply.code == ppp.CONFIGURE_NAK and replied and only_repeats:
        yield rules.NAK_UNCHANGED.found()
    elif reply.code == ppp.CONFIGURE_REJECT and not only_repeats:
        yield rules.REJECT_DIFFERS.found(f"a part of {asked}", given)


def _as_clause(finding: Finding) -> str:
    """The message as it reads after another finding's colon."""
    message = finding.message.replace(": ", "; ")
    return message[0].lower() + message[1:]


def _review_options(packet: ppp.Control) -> list[Finding]:
    options, rest = ppp.split_options(packet.data)
    findings = [finding for option in options for finding in registry.review_option(option)]
    if packet.code != ppp.CONFIGURE_REQUEST:
        rule = rules.ACK_ILLEGAL if packet.code == ppp.CONFIGURE_ACK else rules.NAK_ILLEGAL
        findings = [
            rule.found(actual=_as_clause(each)) for each in findings if each.severity == ERROR
        ]
    if packet.code == ppp.CONFIGURE_ACK and len(options) > 1:
        findings.append(rules.ACK_SEVERAL.found(actual=option_in_words(options[0])))
    if rest:
        findings.append(rules.OPTION_FRAMING.found(actual=rest[:8].hex(" ")))
    return findings
