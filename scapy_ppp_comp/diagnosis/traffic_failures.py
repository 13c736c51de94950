"""What went wrong with the traffic of a link that had come up, as its receiver tells it.

A Protocol-Reject, or a line in the receiver's log, shows this even where the datagrams themselves
cannot be read.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Final, NamedTuple

from .. import ppp
from ..capture.pppd_log.remarks import Kind, Remark, Stage
from ..findings import NOTE
from ..link.episode import ProtocolRejects
from ..link.fate import Part
from ..link.results import Result
from ..text import counted
from . import advice, rules
from .course import DATAGRAM_REMARKS, Course, Failure
from .reasons import quote

# A sound link may have one or two unusual protocols rejected, but the same ones each time.
_RANDOM_PROTOCOLS: Final = 3
# By the remark on a rejected protocol: the end that rejected it, and the end that sent it.
_ENDS_OF_REMARK: Final = {
    Kind.UNKNOWN_PROTOCOL_RECEIVED: ("local", "remote"),
    Kind.UNKNOWN_PROTOCOL_REJECTED_BY_PEER: ("remote", "local"),
}


class _Rejection(NamedTuple):
    """Protocol-Rejects of one end, whether packets or remarks show them."""

    result: Result | None
    # For example "local rejected 8 packets from remote".
    words: str
    # The first few different protocols.
    protocols: list[int]
    # The first remark's line, if no packet shows them.
    line: int | None = None


def traffic_failures(course: Course) -> Iterator[Failure]:
    episode = course.episode
    implausible = [*map(_of_packets, episode.implausible_rejects.values())]
    rejected = [*map(_of_packets, episode.traffic_rejects.values())]
    # With its option debug, pppd logs both a remark and a packet for each reject.
    for kind in () if implausible or rejected else _ENDS_OF_REMARK:
        remarks = course.remarks_of(kind)
        garbage = [each for each in remarks if not episode.is_plausible(_protocol_in(each))]
        datagrams = [each for each in remarks if ppp.is_datagram(_protocol_in(each))]
        implausible += [_of_remarks(course, garbage)] if garbage else []
        rejected += [_of_remarks(course, datagrams)] if datagrams else []
    for rejection in implausible:
        yield from _garbled(course, rejection)
    yield from map(_rejected, rejected)
    yield from _logged(course)
    yield from _in_clear(course)


def _of_packets(rejects: ProtocolRejects) -> _Rejection:
    first, packets = rejects.first, counted(rejects.count, "packet")
    words = f"{first.sender_in_words()} rejected {packets} from {first.peer_in_words()}"
    return _Rejection(first, words, rejects.examples)


def _of_remarks(course: Course, remarks: list[Remark]) -> _Rejection:
    """Only so many remarks of a kind are kept, so these give no count."""
    receiver, sender = _ENDS_OF_REMARK[remarks[0].kind]
    packets = "packets" if remarks[1:] else "a packet"
    words = f"{receiver} rejected {packets} from {sender} (line {remarks[0].line})"
    protocols = list(dict.fromkeys(map(_protocol_in, remarks)))[:_RANDOM_PROTOCOLS]
    return _Rejection(course.episode.last_control, words, protocols, remarks[0].line)


def _protocol_in(remark: Remark) -> int:
    return int(re.findall("0x([0-9a-f]+)", remark.text)[-1], 16)


def _garbled(course: Course, rejection: _Rejection) -> Iterator[Failure]:
    """A receiver rejects random protocols, so its keys or its history are not the sender's."""
    episode, protocols = course.episode, rejection.protocols
    # A log may lack CCP's lines, and a member leaves CCP to its bundle.
    may_hide_ccp = episode.from_log or episode.is_member
    is_random = len(protocols) >= _RANDOM_PROTOCOLS
    if not (course.has_agreed_method() or (is_random and may_hide_ccp)):
        return
    if course.involves_mppe:
        what, hint = "encryption keys", advice.MPPE_KEYS
    elif course.has_agreed_method() and not course.may_hide_mppe():
        what, hint = "compression histories", ""
    else:
        what = "encryption keys or compression histories"
        hint = f"{rules.GARBLED.advice} If the link has MPPE, suspect its keys."
    examples = ", ".join(f"{each:04x}" for each in protocols)
    if protocols[1:]:
        text = f"as random protocols (such as {examples}), so the {what} of the two ends disagree"
        finding = rules.GARBLED.found(actual=f"{rejection.words} {text}", advice=hint)
    else:
        text = f"as the unlikely protocol {examples}, so the {what} of the two ends may disagree"
        hedge = "Packets may come out as garbage at the receiver"
        finding = rules.GARBLED.found(actual=f"{rejection.words} {text}", text=hedge, advice=hint)
    is_certain = bool(protocols[1:]) and course.has_agreed_method()
    part = Part.CAUSE if is_certain else Part.POSSIBLE
    yield Failure(rejection.result, replace(finding, line=rejection.line), Stage.TRAFFIC, part)


def _rejected(rejection: _Rejection) -> Failure:
    protocol = rejection.protocols[0]
    if protocol == ppp.IPV4:
        what, hint, part = "IP", advice.IPV4_REJECTED, Part.NONE
    else:
        what, hint, part = "compressed or encrypted datagrams", "", Part.CAUSE
    text = f"{rejection.words}, all {what} (protocol {protocol:04x})"
    finding = rules.TRAFFIC_REJECTED.found(actual=text, advice=hint)
    return Failure(rejection.result, replace(finding, line=rejection.line), Stage.TRAFFIC, part)


def _logged(course: Course) -> Iterator[Failure]:
    """The kernel or pppd says that datagrams failed."""
    remarks = course.remarks_of(*DATAGRAM_REMARKS)
    if not remarks:
        return
    # The kernel also refuses datagrams after a mere loss, which a reset mends.
    gave_up = course.remarks_of(Kind.COMPRESSION_OUT_OF_STEP, Kind.MPPE_OUT_OF_STEP)
    hint = advice.FOR_REMARK.get(remarks[0].kind, "")
    text = quote(list(dict.fromkeys(remarks[:1] + gave_up[:1])))
    finding = replace(rules.FAILURE_LOGGED.found(actual=text, advice=hint), line=remarks[0].line)
    if not gave_up and course.reason is not None and course.reason.stage is Stage.TRAFFIC:
        # Echoes are never compressed, so a line that loses those explains the datagrams too.
        finding = finding.as_note()
    part = Part.CAUSE if gave_up else Part.POSSIBLE
    yield Failure(course.episode.last_control, finding, Stage.TRAFFIC, part)


def _in_clear(course: Course) -> Iterator[Failure]:
    clear = course.episode.clear_packets
    if clear is None:
        return
    text = counted(clear.count, "packet")
    text += "" if clear.is_proven else ", which may have been in flight as CCP opened"
    finding = rules.CLEAR_AFTER_MPPE.found(actual=text, severity="" if clear.is_proven else NOTE)
    yield Failure(clear.first, finding, Stage.TRAFFIC, Part.CAUSE)
