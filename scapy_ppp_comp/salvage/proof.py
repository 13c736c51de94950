"""Weighs a decompressed packet by its own checksums.

While the history is known they can only add a finding, because a packet may have been sent with
a wrong checksum. While it is unproven, they decide whether the packet is shown at all. `proof` is
one of the levels in `checksums`.
"""

from typing import Final

from .. import ppp
from ..codecs import loops
from ..findings import ERROR, WARNING, Finding
from ..methods import rules as method_rules
from ..methods.datagram import Datagram
from ..methods.lzs_dcp import LCB_ON_UNCOMPRESSED, LzsDcp
from ..methods.method import Method
from . import checksums, rules
from .history import ObservedHistory
from .unknown import stands_alone

# A table never lets go of a wrong entry, so doubt about one lasts until it is cleared.
_UNTIL_CLEARED: Final = 1 << 60
# The rules that a wrong history can seem to break in an innocent sender's packet.
_ABOUT_CONTENT: Final = (
    method_rules.PROTOCOL_INVALID,
    method_rules.PROTOCOL_FORBIDDEN,
    method_rules.PROTOCOL_WIDTH,
    method_rules.PFC_NOT_AGREED,
)
_AS_SENT: Final = rules.INNER_CHECKSUM.found(
    actual="it was sent that way, as the datagram's CRC is right"
)
_OR_DAMAGED: Final = rules.INNER_CHECKSUM.found(
    actual="it was sent that way, or a frame was damaged, which this mode can miss"
)
_OR_LOST: Final = rules.INNER_CHECKSUM.found(
    actual="it was sent that way, or a frame was lost or damaged, which this mode can miss"
)
_AFTER_FAILURE: Final = rules.UNCONFIRMED.found(
    actual="it may repeat octets of an earlier packet that is in doubt"
)
_FIRST_LOST: Final = "a datagram was lost just after CCP opened"
_AFTER_OPEN_START: Final = rules.UNCONFIRMED.found(
    actual=f"it is wrong if {_FIRST_LOST}, which a packet then in flight would hide",
    severity=WARNING,
)


def is_confirmed(method: Method, proof: int) -> bool:
    """Whether a 16-bit check, the packet's or the datagram's, covers every octet of a packet."""
    return proof == checksums.WHOLE or method.has_crc


def passes_unproven_history(
    history: ObservedHistory, datagram: Datagram, proof: int, size: int
) -> bool:
    """Count a packet of `size` octets for or against the unproven history that it came from.

    Returns whether the packet may be shown.
    """
    method = history.method
    if proof == checksums.MISSHAPEN and not method.check_bits:
        history.forget(history.unknown_because)
        return False
    if datagram.check is not None or proof >= checksums.SHAPE:
        history.octets_to_prove = max(0, history.octets_to_prove - size - 1)
    if is_confirmed(method, proof) or not history.octets_to_prove:
        return True
    history.octets_in_doubt = method.window
    return stands_alone(method, datagram.octets)


def may_copy_from_lost_frame(history: ObservedHistory, datagram: Datagram, in_order: bool) -> bool:
    """Whether a copy that reaches behind the last reset may be meant for a frame lost since.

    Only a sequence number rules that out, and so proves that the sender has kept its history.
    """
    if not datagram.compressed or (in_order and not history.unknown_because):
        return False
    return any(each.rule is method_rules.HISTORY_AFTER_RESET for each in datagram.findings)


def held_against_sender(
    history: ObservedHistory, datagram: Datagram, proof: int | None, in_order: bool
) -> tuple[Finding, ...]:
    """What the capture proves of the objections that a device would have to a datagram.

    A device takes its history to be right. An observer knows when it may not be, and then does
    not report what a wrong history would explain. `proof` is None if checksums are not looked at.
    """
    method, objections = history.method, list(datagram.findings)
    if may_copy_from_lost_frame(history, datagram, in_order) and not datagram.flushed:
        objections = [f for f in objections if f.rule is not method_rules.HISTORY_AFTER_RESET]
        objections.append(rules.HISTORY_AFTER_RESET_OR_LOSS.found())
    may_be_wrong = bool(history.octets_in_doubt) or _is_unchecked(method)
    if proof is not None and may_be_wrong and not is_confirmed(method, proof):
        if not stands_alone(method, datagram.octets):
            objections = [f for f in objections if f.rule not in _ABOUT_CONTENT]
    if (proof is None or proof < checksums.SHAPE) and _rests_on_open_start(history, datagram):
        objections = [
            f.unproven(_FIRST_LOST) if f.rule in _ABOUT_CONTENT and f.severity == ERROR else f
            for f in objections
        ]
    return method.cite_all(tuple(objections))


def remark(
    history: ObservedHistory,
    datagram: Datagram,
    protocol: int,
    data: bytes,
    proof: int,
    inspector: checksums.Inspector,
) -> Finding | None:
    """What the packet's own checksums have to say, if anything.

    Later packets may copy from one that is in doubt, so the history keeps track of that.
    """
    method = history.method
    if proof == checksums.WHOLE:
        history.count_confirmed(len(data))
        return None
    if method.has_crc:
        if not checksums.fails(proof):
            return None
        # The CRC covers VJ's changes, but not the earlier header that they are applied to.
        return _OR_LOST if protocol == ppp.VJ_COMPRESSED else _AS_SENT
    is_new_protocol = proof == checksums.NOTHING and not inspector.knows(protocol)
    if checksums.fails(proof):
        finding = _why_checksum_fails(history, datagram)
    elif (history.octets_in_doubt or is_new_protocol) and _rests_on_open_start(history, datagram):
        finding = _AFTER_OPEN_START
    elif history.octets_in_doubt and datagram.compressed:
        finding = _AFTER_FAILURE
    elif proof == checksums.NOTHING and inspector.is_suspect(protocol, data, _is_unchecked(method)):
        # Damage can turn the protocol field into anything, and then no checksum is due.
        finding = rules.UNCONFIRMED.found(actual=f"protocol {protocol:04x} is new on this link")
    else:
        return None
    if not method.stateless:
        history.octets_in_doubt = method.window or _UNTIL_CLEARED
    return finding


def _rests_on_open_start(history: ObservedHistory, datagram: Datagram) -> bool:
    """Whether a datagram needs a history from whose start a lost datagram may be missing."""
    return history.octets_to_settle_start > 0 and not stands_alone(history.method, datagram.octets)


def _why_checksum_fails(history: ObservedHistory, datagram: Datagram) -> Finding:
    if _ends_in_lcb(history.method, datagram):
        return LCB_ON_UNCOMPRESSED.found()
    may_be_lost = _can_miss_a_loss(history.method) or history.octets_to_settle_start > 0
    return _OR_LOST if may_be_lost else _OR_DAMAGED


def _can_miss_a_loss(method: Method) -> bool:
    return not (method.counter_modulus or method.stateless or method.has_crc)


def _is_unchecked(method: Method) -> bool:
    """Whether the method keeps a history, and has nothing at all to show that it is wrong."""
    return _can_miss_a_loss(method) and not method.check_bits


def _ends_in_lcb(method: Method, datagram: Datagram) -> bool:
    """Whether an uncompressed LZS-DCP datagram is a sound packet followed by its LCB.

    An LCB of zero does not count, since such an octet is more likely the packet's own padding.
    """
    if not isinstance(method, LzsDcp) or not method.check_bits or datagram.compressed:
        return False
    plain = datagram.data
    if plain[-1] == 0 or loops.lcb(plain) != 0:
        return False
    protocol, data = ppp.split_protocol(plain[:-1])
    return checksums.ip_proof(protocol, data) >= checksums.HEADER
