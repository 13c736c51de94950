"""Weighs a decoded packet by its own checksums.

On a known history they can only add a finding. On one that is on probation they decide.
"""

from typing import Final

from .. import ppp
from ..codecs import loops
from ..findings import Finding
from ..methods import rules as method_rules
from ..methods.datagram import Datagram, Refusal
from ..methods.lzs_dcp import LCB_ON_UNCOMPRESSED, LzsDcp
from ..methods.method import Method
from ..methods.reception import UNDECODABLE, Reception
from . import inner, rules
from .history import LOSS, ObservedHistory
from .unknown import stands_alone

_CRC_BITS: Final = 16
# Findings that a wrong history can produce in an innocent sender's packet.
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


def has_crc(method: Method) -> bool:
    return method.check_bits >= _CRC_BITS


def confirms(method: Method, reception: Reception, inspector: inner.Inspector | None) -> bool:
    """Whether a packet shows that the history which was tried for it is the right one."""
    if has_crc(method) or inspector is None:
        return has_crc(method)
    return inspector.judge(reception.protocol, reception.data) >= inner.SHAPE


def lacks_complement(method: Method, datagram: Datagram, refusal: Refusal) -> bool:
    """PC/GEOS sends its CRC so. It proves the packet all the same."""
    if not (refusal.plain and has_crc(method)):
        return False
    return method.check_value(refusal.plain, True) == (datagram.check or 0) ^ 0xFFFF


def _can_miss_a_loss(method: Method) -> bool:
    return not (method.counter_modulus or method.stateless or has_crc(method))


def _is_unchecked(method: Method) -> bool:
    return _can_miss_a_loss(method) and not method.check_bits


def stands(history: ObservedHistory, reception: Reception, octets: bytes) -> bool:
    """Whether a packet is proven, although the history that it came from may not be."""
    datagram = reception.datagram
    if datagram is None or not datagram.compressed:
        return True
    if history.probation and not _passes_probation(history, reception, datagram, octets):
        return False
    stale = reception.has(method_rules.HISTORY_AFTER_RESET.id)
    return not stale or _accepts_stale_copy(history, reception, datagram)


def withhold(reception: Reception, cause: str) -> None:
    reception.status, reception.protocol, reception.data = UNDECODABLE, ppp.NO_PROTOCOL, b""
    reception.findings, reception.proof = (), inner.NOTHING
    reception.note(rules.HISTORY_MISSING.found(actual=cause))


def _passes_probation(
    history: ObservedHistory, reception: Reception, datagram: Datagram, octets: bytes
) -> bool:
    proof = reception.proof
    if proof == inner.MISSHAPEN and not history.method.check_bits:
        history.forget(history.lacks)
        return False
    if datagram.check is not None or proof >= inner.SHAPE:
        history.probation = max(0, history.probation - len(reception.data) - 1)
    if proof == inner.WHOLE or has_crc(history.method) or not history.probation:
        return True
    history.doubt = history.method.window
    return stands_alone(history.method, octets)


def _accepts_stale_copy(history: ObservedHistory, reception: Reception, datagram: Datagram) -> bool:
    """Without a counter, a copy from before a reset may well be meant for a lost frame."""
    if reception.in_order and not history.lacks:
        return True
    if not datagram.flushed:
        reception.findings = tuple(
            each for each in reception.findings if each.rule is not method_rules.HISTORY_AFTER_RESET
        )
        reception.note(rules.HISTORY_AFTER_RESET_OR_LOSS.found())
    if reception.proof == inner.WHOLE or has_crc(history.method):
        return True
    reception.loss = True
    history.forget(LOSS)
    return False


def remark(
    history: ObservedHistory, reception: Reception, inspector: inner.Inspector, octets: bytes
) -> None:
    """Add what the packet's own checksums say, and keep track of what may repeat its octets."""
    method, datagram, proof = history.method, reception.datagram, reception.proof
    if proof == inner.WHOLE:
        history.doubt = max(0, history.doubt - len(reception.data))
        return
    if datagram is None or has_crc(method):
        reception.findings += (_AS_SENT,) if inner.fails(proof) else ()
        return
    unchecked = _is_unchecked(method)
    if reception.findings and (history.doubt or unchecked) and not stands_alone(method, octets):
        reception.findings = tuple(
            each for each in reception.findings if each.rule not in _ABOUT_CONTENT
        )
    finding = _objection(history, reception, datagram, inspector)
    if finding is not None:
        reception.findings += (finding,)
        if not method.stateless:
            history.doubt = method.window or 1 << 60


def _objection(
    history: ObservedHistory, reception: Reception, datagram: Datagram, inspector: inner.Inspector
) -> Finding | None:
    if inner.fails(reception.proof):
        if _ends_in_lcb(history.method, datagram):
            return LCB_ON_UNCOMPRESSED.found()
        return _OR_LOST if _can_miss_a_loss(history.method) else _OR_DAMAGED
    if history.doubt and datagram.compressed:
        return _AFTER_FAILURE
    if reception.proof == inner.NOTHING and inspector.is_suspect(
        reception.protocol, reception.data, _is_unchecked(history.method)
    ):
        # Damage can turn the protocol field into anything, and then no checksum is due.
        return rules.UNCONFIRMED.found(
            actual=f"protocol {reception.protocol:04x} is new on this link"
        )
    return None


def _ends_in_lcb(method: Method, datagram: Datagram) -> bool:
    """A last octet of zero is more likely the packet's own padding."""
    if not isinstance(method, LzsDcp) or not method.check_bits or datagram.compressed:
        return False
    plain = datagram.data
    protocol, data = ppp.split_protocol(plain[:-1])
    return plain[-1] != 0 == loops.lcb(plain) and inner.ip_proof(protocol, data) >= inner.HEADER
