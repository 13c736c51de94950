"""A case for each fault of the catalogue that a tester can send."""

from functools import partial

from ... import ppp
from ...craft import fault as faults
from ...craft.catalogue import FAULTS
from ...craft.fault import Fault, Step
from ...craft.suite import STIMULUS, prelude
from ...findings import ERROR
from ...link.ccp_review import review_ccp
from ...methods import registry, rules
from ...methods.method import Method
from ..case import MUST, SHOULD, SURVIVE, Case, Failed, Skipped
from ..tester import Tester, describe
from .negotiation import REPLIES, answer_to


def _lead_in(fault: Fault, tester: Tester) -> None:
    steps = prelude(fault, tester.mru)
    if steps:
        tester.delivers(*steps)
    if fault.after == faults.A_RESET:
        # Only the receiver can call for a reset, so it is given a reason to.
        tester.lose(Step(STIMULUS[::-1]))
        tester.ping(Step(STIMULUS[::-1]))
        tester.await_complaint()
        if not tester.wants_reset():
            raise Skipped("the fault follows a reset, and a lost packet drew no request for one")
        tester.await_open()


def _datagram(fault: Fault, tester: Tester) -> str:
    try:
        _lead_in(fault, tester)
    except Failed as failure:
        if failure.is_fatal:
            raise
        tester.link.hang_up()
        raise Skipped(f"the valid packets before it already fail: {failure.actual}") from None
    tester.mark()
    must_reset = fault.reaction_for(tester.method) == faults.RESET
    try:
        accepted = tester.is_answered(Step(STIMULUS, encoding=fault.encoding), must_reset)
    except ValueError as error:
        raise Skipped(str(error)) from None
    did = f"{'accepted' if accepted else 'discarded'} it; {tester.reaction()}"
    if must_reset:
        if accepted or not tester.wants_reset():
            raise Failed(f"the device to {faults.RESET}", did)
        tester.require_reset_request()
    return did


def _request(fault: Fault, tester: Tester) -> str:
    assert fault.request is not None
    tester.mark()
    identifier = tester.ccp.next_identifier()
    request = fault.request(tester.method, identifier)
    tester.peer.emit(ppp.CCP, request)
    if fault.reaction == faults.CODE_REJECT:
        # A Code-Reject has an identifier of its own.
        reply = tester.await_ccp(ppp.CODE_REJECT)
    elif fault.reaction == faults.REFUSE:
        reply = tester.await_answer(identifier, *REPLIES)
    else:
        tester.settle()
        reply = next((p for p in tester.ccp_packets(*REPLIES) if p.identifier == identifier), None)
    tester.settle()
    code = reply.code if reply else None
    allowed = {
        faults.REFUSE: code in (ppp.CONFIGURE_NAK, ppp.CONFIGURE_REJECT),
        faults.NOT_ACK: code != ppp.CONFIGURE_ACK,
        faults.IGNORE: code is None,
        faults.CODE_REJECT: code is not None,
    }
    if not allowed.get(fault.reaction, True):
        raise Failed(f"the device to {fault.reaction}", describe(reply))
    if reply is not None and code == ppp.CONFIGURE_NAK:
        _nak_is_acceptable(reply, tester)
    if code == ppp.CONFIGURE_REJECT:
        if answer_to(tester, tester.method.option()).code == ppp.CONFIGURE_REJECT:
            raise Skipped("the device rejects the legal option too, so this refusal shows nothing")
        if _needs_nak(request, tester.method):
            raise Failed("a Configure-Nak with values that the device accepts", describe(reply))
    return tester.reaction() if reply is None else describe(reply)


def _needs_nak(request: bytes, method: Method) -> bool:
    """RFC 1962 section 4: a known option with unacceptable values gets a Nak, not a Reject."""
    packet = ppp.Control.parse(request)
    options = ppp.split_options(packet.data)[0] if packet else []
    asked = registry.from_option(options[0]) if options else None
    # RFC 1979 section 3 lets a compressor reject a window.
    return asked is not None and asked.values.get("window") == method.values.get("window")


def _nak_is_acceptable(nak: ppp.Control, tester: Tester) -> None:
    """RFC 1962 section 4: a Nak holds only what its sender will accept."""
    is_legal = not any(finding.severity == ERROR for finding in review_ccp(nak.build()))
    reply = answer_to(tester, b"".join(ppp.split_options(nak.data)[0][:1])) if is_legal else nak
    if reply.code != ppp.CONFIGURE_ACK:
        raise Failed("a Nak whose option is legal and then accepted", describe(reply))


def _level(fault: Fault, method: Method) -> str:
    reaction = fault.reaction_for(method)
    if reaction == faults.UNSPECIFIED:
        return SURVIVE
    # About lengths and unknown codes the RFCs say "should", or use no keyword.
    firm = reaction == faults.RESET or (
        reaction == faults.REFUSE and fault.rule is not rules.OPTION_LENGTH
    )
    return MUST if firm else SHOULD


def cases(method: Method) -> list[Case]:
    found = []
    for fault in FAULTS.values():
        if fault.exchange is None:
            play = partial(_request if fault.request else _datagram, fault)
            opened = fault.request is None or fault.opened
            found.append(
                Case(
                    fault.name,
                    _level(fault, method),
                    fault.reference(method),
                    fault.text,
                    play,
                    # Where it is legal, the layers above may still drop the packet.
                    fault.legal if fault.legal and fault.is_legal(method) else fault.need,
                    opened,
                )
            )
    return found
