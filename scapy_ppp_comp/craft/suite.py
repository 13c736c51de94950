"""A conversation for each fault and each edge case."""

from collections.abc import Iterator
from dataclasses import dataclass

from .. import ppp
from ..methods import rules
from ..methods.method import Method
from ..methods.sender import Style
from ..salvage import rules as observed
from . import fault as faults
from .catalogue import EDGES, FAULTS
from .fault import Edge, Fault, Step
from .raw_conversation import A, RawConversation
from .repeatable import RepeatableSender
from .traffic import OVERHEAD, noise, text

# The same as the packets before it, so that its datagram uses the history.
STIMULUS = text(160)
# Findings that a lost frame can cause too.
_LIKE_A_LOSS = (rules.CHECK_WRONG, observed.CRC_NOT_COMPLEMENTED)
# An LZS block needs about 2200 octets to expand past the largest packet.
_ROOMY_MRU = 2300
_DELIVER = "deliver every packet from the stimulus on"


def prelude(fault: Fault, mru: int) -> list[Step]:
    """The pings that come before a faulty datagram."""
    if fault.after == faults.NOTHING:
        return []
    if fault.after == faults.A_WINDOW:
        return [
            Step(text(min(1000, mru - OVERHEAD), seed))
            for seed in range(20_000 // min(1000, mru) + 2)
        ]
    native = [Step(noise(mru - OVERHEAD))] if fault.after == faults.A_NATIVE else []
    return [Step(text(160))] * 5 + native


def _play(talk: RawConversation, step: Step) -> None:
    talk.ping(A, step.payload, step.style, step.narrow, step.encoding)


def _play_datagram(talk: RawConversation, fault: Fault, method: Method) -> None:
    """The link is arranged so that the capture proves the fault, and shows no other."""
    if fault.rule is rules.OUTPUT_LIMIT and not method.limits_packet_size:
        talk.begin(_ROOMY_MRU)
    talk.open(method)
    for step in prelude(fault, talk.mru):
        _play(talk, step)
    # With no counter to rule out a loss, the datagram has to need no earlier one.
    alone = fault.rule in _LIKE_A_LOSS and not method.counter_modulus and not method.stateless
    if fault.after == faults.A_RESET or (alone and method.window):
        talk.reset(A)
    style = Style(compress=not alone or bool(method.window))
    _play(talk, Step(STIMULUS, style, encoding=fault.encoding))


def play_fault(talk: RawConversation, fault: Fault, method: Method) -> None:
    if fault.exchange is not None:
        fault.exchange(talk, method)
        return
    if fault.request is not None:
        if fault.opened:
            talk.open(method)
        talk.add(A, ppp.join_protocol(ppp.CCP, fault.request(method, 9)))
    else:
        _play_datagram(talk, fault, method)
    talk.mark()


def play_edge(talk: RawConversation, edge: Edge, method: Method) -> None:
    talk.open(method)
    talk.stimulus = len(talk.frames) + 1
    for step in edge.steps(method, talk.mru):
        _play(talk, step)


@dataclass(frozen=True)
class Entry:
    """One capture of the suite, and its line in the manifest."""

    name: str
    conversation: RawConversation
    manifest: dict[str, object]


def entries(method: Method) -> Iterator[Entry]:
    for fault in FAULTS.values():
        if fault.fits(method):
            play_fault(talk := RawConversation(sender_type=RepeatableSender), fault, method)
            yield _entry(method, talk, fault, fault.reaction_for(method), fault.rule.id)
        elif fault.is_legal(method):
            play_fault(talk := RawConversation(sender_type=RepeatableSender), fault, method)
            yield _entry(method, talk, fault, _DELIVER, None)
    for edge in EDGES.values():
        # A capture that wraps 16 bits is large, so each method has it in its first mode only.
        large = edge.name == "counter-wrap" and method.counter_modulus > 4096
        if edge.need.holds(method) and not (large and method.spec() in _later_modes(method)):
            play_edge(talk := RawConversation(sender_type=RepeatableSender), edge, method)
            yield _entry(method, talk, edge, _DELIVER, None)


def _later_modes(method: Method) -> list[str]:
    return [type(method)(values).spec() for values in method.showcase()[1:]]


def _entry(
    method: Method, talk: RawConversation, case: Fault | Edge, reaction: str, finding: str | None
) -> Entry:
    name = case.name if finding else f"valid-{case.name}"
    manifest: dict[str, object] = {
        "fault": case.name if finding else None,
        "name": name,
        "method": method.name,
        "mode": method.spec(),
        "description": case.text,
        "frame": talk.stimulus,
        "sent_by": "tester" if talk.frames[talk.stimulus - 1].end == A else "device",
        "reaction": reaction,
        "finding": finding,
        "reference": case.reference(method),
    }
    return Entry(name, talk, manifest)
