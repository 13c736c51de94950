"""A control packet as the ladder labels it. No label holds payload or credentials."""

from .. import ppp
from ..capture.frames import Frame
from ..link import login
from ..text import quoted
from ..words import option_in_words

_OPTIONS_SHOWN = 4
_TERMINATE = ppp.TERMINATE_REQUEST, ppp.TERMINATE_ACK
# The names of the packets that refuse something outside a negotiation, by protocol and code.
_REFUSALS = {(ppp.LCP, ppp.PROTOCOL_REJECT): "LCP Protocol-Reject"} | {
    (number, protocol.failure): f"{protocol.name} {protocol.failure_name}"
    for number, protocol in login.PROTOCOLS.items()
}


def _code(frame: Frame) -> int:
    return int.from_bytes(frame.data[:1], "big")


def is_refusal(frame: Frame) -> bool:
    return (frame.protocol, _code(frame)) in _REFUSALS


def is_event(frame: Frame) -> bool:
    """Whether a packet outside CCP belongs in the ladder even without a finding."""
    closes = frame.protocol in (ppp.LCP, ppp.IPCP) and _code(frame) in _TERMINATE
    return closes or is_refusal(frame)


def _name(protocol: int) -> str:
    return ppp.CONTROL_NAMES.get(protocol, f"protocol {protocol:04x}")


def describe_message(frame: Frame, in_full: bool = True) -> str:
    """Unless `in_full`, this leaves out the numbers that change in each round of a cycle."""
    protocol, packet = frame.protocol, ppp.Control.parse(frame.data)
    if packet is None:
        return f"malformed {_name(protocol)} packet"
    if is_refusal(frame):
        text = _REFUSALS[protocol, packet.code]
        if protocol == ppp.LCP and len(packet.data) >= 2:
            # A receiver that gets garbage rejects another protocol each time.
            rejected = int.from_bytes(packet.data[:2], "big")
            text += f" of {_name(rejected)}" if in_full or rejected in ppp.CONTROL_NAMES else ""
        return text
    if protocol not in ppp.CONTROL_NAMES:
        return f"packet of {_name(protocol)}"
    text = ppp.CCP_CODES.get(packet.code, f"code {packet.code}")
    if in_full:
        text += f" {packet.identifier}"
    if packet.code in _TERMINATE and packet.data:
        text += f": {quoted(packet.data)}"
    if not ppp.is_ccp(protocol):
        return f"{_name(protocol)} {text}"
    if ppp.is_configure(packet.code):
        options = ppp.split_options(packet.data)[0]
        words = [option_in_words(each) for each in options[:_OPTIONS_SHOWN]]
        words += ["and more"] if len(options) > _OPTIONS_SHOWN else []
        text += f": {'; '.join(words) or 'no options'}"
    return text
