"""A case for each fault and edge case of the catalogue that a tester can send."""

from functools import partial

from ... import ppp
from ...craft import fault as faults
from ...craft.catalogue import EDGES, FAULTS
from ...craft.fault import Edge, Fault, Step
from ...craft.suite import STIMULUS, prelude
from ...findings import ERROR
from ...link.review import review_ccp
from ...methods import rules
from ...methods.method import Method
from ..automaton import OPENED
from ..trial import MUST, SHOULD, SURVIVE, Case, Failed, Skipped, Trial, describe
from .negotiation import REPLIES, answer_to

# Wrapping a longer counter would take most of an hour on a serial line.
_LONGEST_WRAP = 4096


def _edge(edge: Edge, trial: Trial) -> None:
    trial.delivers(*edge.steps(trial.sender.method, trial.mru))


def _lead_in(fault: Fault, trial: Trial) -> None:
    steps = prelude(fault, trial.mru)
    if steps:
        trial.delivers(*steps)
    if fault.after == faults.A_RESET:
        # Only the receiver can call for a reset, so it is given a reason to.
        trial.lose(Step(STIMULUS[::-1]))
        trial.ping(Step(STIMULUS[::-1]))
        trial.await_complaint()
        trial.bench.wait(lambda: trial.ccp.state == OPENED)
        trial.settle()


def _datagram(fault: Fault, trial: Trial) -> str:
    try:
        _lead_in(fault, trial)
    except Failed as failure:
        if failure.is_fatal:
            raise
        trial.bench.close()
        raise Skipped(f"the valid packets before it already fail: {failure.actual}") from None
    trial.mark()
    heard = len(trial.tester.heard)
    try:
        trial.ping(Step(STIMULUS, encoding=fault.encoding))
    except ValueError as error:
        raise Skipped(str(error)) from None
    must_reset = fault.reaction_for(trial.method) == faults.RESET
    if must_reset:
        trial.await_complaint()
    trial.settle()
    accepted = any(each.protocol == ppp.IPV4 for each in trial.tester.heard[heard:])
    did = f"{'accepted' if accepted else 'discarded'} it; {trial.reaction()}"
    if must_reset and (accepted or not trial.wants_reset()):
        raise Failed(f"the device to {faults.RESET}", did)
    return did


def _request(fault: Fault, trial: Trial) -> str:
    assert fault.request is not None
    trial.mark()
    identifier = trial.ccp.next_identifier()
    trial.tester.emit(ppp.CCP, fault.request(trial.method, identifier))
    codes = (ppp.CODE_REJECT,) if fault.reaction == faults.CODE_REJECT else REPLIES
    if fault.reaction in (faults.REFUSE, faults.CODE_REJECT):
        trial.await_ccp(*codes)
    trial.settle()
    reply = next(iter(trial.ccp_packets(*codes)), None)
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
        _nak_is_acceptable(reply, trial)
    return trial.reaction() if reply is None else describe(reply)


def _nak_is_acceptable(nak: ppp.Control, trial: Trial) -> None:
    """RFC 1962 section 4: a Nak holds only what its sender will accept."""
    is_legal = not any(finding.severity == ERROR for finding in review_ccp(nak.build()))
    reply = answer_to(trial, b"".join(ppp.split_options(nak.data)[0][:1])) if is_legal else nak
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
    found = [
        Case(
            f"valid-{edge.name}",
            MUST,
            method.cite(edge.rule.found()).reference,
            edge.text,
            partial(_edge, edge),
            edge.need,
        )
        for edge in EDGES.values()
        if edge.name != "counter-wrap" or method.counter_modulus <= _LONGEST_WRAP
    ]
    for fault in FAULTS.values():
        if fault.scene is None:
            play = partial(_request if fault.request else _datagram, fault)
            opened = fault.request is None or fault.opened
            found.append(
                Case(
                    fault.name,
                    _level(fault, method),
                    fault.reference(method),
                    fault.text,
                    play,
                    fault.need,
                    opened,
                )
            )
    return found
