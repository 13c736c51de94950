"""What can be said against a CCP packet taken by itself."""

from .. import ppp
from ..findings import ERROR, Finding
from ..methods import registry
from ..words import option_in_words
from . import rules


def review_ccp(octets: bytes) -> list[Finding]:
    packet = ppp.Control.parse(octets)
    if packet is None:
        stated = int.from_bytes(octets[2:4], "big") if len(octets) >= 4 else "no Length field"
        return [rules.CCP_LENGTH.found(f"4 to {max(4, len(octets))}", stated)]
    if packet.code not in ppp.CCP_CODES:
        return [rules.CCP_CODE.found("1 to 7, 14 or 15", packet.code)]
    if packet.code == ppp.CODE_REJECT and packet.data and packet.data[0] in ppp.CCP_CODES:
        return [rules.CODE_REJECTED.found(actual=ppp.CCP_CODES[packet.data[0]])]
    if packet.code == ppp.CONFIGURE_REJECT:
        # It has to quote the options as they came, however wrong.
        return [] if packet.data else [rules.REJECT_EMPTY.found()]
    return _review_options(packet) if packet.code < ppp.CONFIGURE_REJECT else []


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
