"""What a device said when it would not bring up a link, or would not take a mode."""

from collections.abc import Iterable, Iterator

from .. import ppp
from ..methods import registry
from ..methods.method import Method
from ..text import quoted
from .compression import legal_method
from .link_control import AUTHENTICATION_OPTIONS
from .testing_peer import Heard

_PROTOCOLS = {ppp.LCP: "LCP", ppp.IPCP: "IPCP", ppp.CCP: "CCP", ppp.PAP: "PAP", ppp.CHAP: "CHAP"}
# The values of LCP's Authentication-Protocol option that this end cannot answer.
_AUTHENTICATIONS = {b"\xc2\x23\x80": "MS-CHAPv1", b"\xc2\x27": "EAP"}
_SHOWN_OPTIONS = 4


def _last_of_each_kind(heard: Iterable[Heard]) -> dict[tuple[int, int], ppp.Control]:
    """By protocol and code. An empty packet does not replace one that said something."""
    last: dict[tuple[int, int], ppp.Control] = {}
    for each in heard:
        if each.control and (each.control.data or (each.protocol, each.control.code) not in last):
            last[each.protocol, each.control.code] = each.control
    return last


def _options(protocol: int, packet: ppp.Control) -> str:
    options = ppp.split_options(packet.data)[0][:_SHOWN_OPTIONS]
    shown = (registry.describe(o) if protocol == ppp.CCP else o[:8].hex(" ") for o in options)
    return " and ".join(shown) or "no option"


def _objection(protocol: int, packet: ppp.Control) -> Iterator[str]:
    name = _PROTOCOLS[protocol]
    if packet.code == ppp.TERMINATE_REQUEST:
        yield f"it terminated {name}" + (f" with {quoted(packet.data)}" if packet.data else "")
    elif (protocol, packet.code) == (ppp.LCP, ppp.PROTOCOL_REJECT):
        rejected = int.from_bytes(packet.data[:2], "big")
        yield f"it sent a Protocol-Reject of {_PROTOCOLS.get(rejected, f'{rejected:04x}')}"
    elif (protocol, packet.code) == (ppp.LCP, ppp.CONFIGURE_REQUEST):
        wanted = ppp.option_values(packet.data).get(ppp.LCP_AUTHENTICATION)
        if wanted and ppp.option(ppp.LCP_AUTHENTICATION, wanted) not in AUTHENTICATION_OPTIONS:
            kind = _AUTHENTICATIONS.get(wanted, wanted[:4].hex(" "))
            yield f"it wants authentication by {kind}, not by PAP, CHAP-MD5 or MS-CHAPv2"
    elif (protocol, packet.code) == (ppp.CCP, ppp.CONFIGURE_REQUEST):
        methods = map(registry.from_option, ppp.split_options(packet.data)[0])
        if any(method and method.encrypted for method in methods):
            yield "it wants MPPE encryption, which cannot be tested: turn that off on the device"


def _bargaining(protocol: int, packet: ppp.Control) -> Iterator[str]:
    if packet.code == ppp.CONFIGURE_NAK:
        yield f"its Configure-Nak names {_options(protocol, packet)}"
    elif packet.code == ppp.CONFIGURE_REJECT:
        yield f"it rejects {_options(protocol, packet)}"
    elif (protocol, packet.code) == (ppp.CCP, ppp.CONFIGURE_REQUEST):
        yield f"it asks for {_options(protocol, packet)}"


def with_objections(cause: str, heard: Iterable[Heard], stuck: int) -> str:
    """Options are told only for the protocol that is `stuck`: the others came to agree."""
    said = [cause]
    for (protocol, _), packet in _last_of_each_kind(heard).items():
        if protocol in (ppp.LCP, ppp.IPCP, ppp.CCP):
            said += _objection(protocol, packet)
            if protocol == stuck:
                said += _bargaining(protocol, packet)
    return "; ".join(said)


def modes_named(heard: Iterable[Heard]) -> list[Method]:
    """The legal modes in the device's last Configure-Nak, and then in its own last request."""
    last = _last_of_each_kind(heard)
    packets = (last.get((ppp.CCP, code)) for code in (ppp.CONFIGURE_NAK, ppp.CONFIGURE_REQUEST))
    options = (option for p in packets if p for option in ppp.split_options(p.data)[0])
    return [method for option in options if (method := legal_method(option))]
