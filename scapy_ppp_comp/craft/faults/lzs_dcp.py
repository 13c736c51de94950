"""Faults of the DCP header and of option 23."""

from dataclasses import replace

from ...codecs import loops
from ...methods import lzs_dcp, lzs_history, rules
from ...methods.datagram import Datagram
from ...methods.sender import reset_request_datagram
from ..fault import HISTORY, NOTHING, Fault, only
from ..packer import Draft
from .datagrams import LCB, changed, with_flags
from .lzs import IN_STEP
from .negotiation import illegal

DCP = only(lzs_dcp.LzsDcp)


def _extended(draft: Draft) -> bytes:
    octets = draft.method.build(draft.pack())
    return bytes([octets[0] & ~lzs_dcp.LAST_OCTET, lzs_dcp.LAST_OCTET]) + octets[1:]


def _ack_without_data(draft: Draft) -> Datagram:
    datagram = reset_request_datagram(draft.style.history)
    datagram.flushed = True
    return datagram


def _lcb_on_uncompressed(draft: Draft) -> Datagram:
    draft.style = replace(draft.style, compress=False)
    datagram = draft.pack()
    datagram.check = loops.lcb(draft.plain)
    return datagram


def _ack_missing(draft: Draft) -> Datagram:
    if draft.history.sent and not draft.method.stateless:
        raise ValueError("only a history's first datagram is known to need R-A")
    datagram = draft.pack()
    datagram.flushed = False
    return datagram


# fmt: off
FAULTS = [
    Fault("dcp-reserved-bits", "The reserved header bits are set", rules.HEADER_RESERVED,
          DCP, encoding=with_flags(lzs_dcp.RESERVED)),
    Fault("dcp-control-bit", "The C/D bit is set", lzs_dcp.CONTROL_BIT,
          DCP, encoding=with_flags(lzs_dcp.CONTROL)),
    Fault("dcp-header-extended", "The header has a second octet", lzs_dcp.HEADER_EXTENDED,
          DCP, encoding=_extended),
    Fault("dcp-ack-without-data", "R-A is set on a bare R-R", lzs_dcp.ACK_WITHOUT_DATA,
          DCP & HISTORY, encoding=_ack_without_data),
    Fault("dcp-ack-missing", "R-A is clear although the history was empty", rules.FLUSH_MISSING,
          DCP & IN_STEP, encoding=_ack_missing, after=NOTHING),
    Fault("dcp-lcb-on-uncompressed", "Uncompressed data has an LCB", lzs_dcp.LCB_ON_UNCOMPRESSED,
          DCP & LCB, encoding=_lcb_on_uncompressed),
    Fault("dcp-padding-not-zero", "Octets other than zero follow the end marker",
          lzs_history.PADDING_NOT_ZERO, DCP,
          encoding=changed(lambda sent: setattr(sent, "data", sent.data + b"\x01\x02"))),
    illegal("dcp-check-mode", "The check mode is 4", rules.OPTION_VALUE, DCP, check_mode=4),
    illegal("dcp-process-mode", "The process mode is 2", rules.OPTION_VALUE, DCP, process_mode=2),
    illegal("dcp-history-unchecked", "A history is asked for with check mode none",
            rules.OPTION_COMBINATION, DCP, check_mode=lzs_dcp.NONE, history_count=1),
]
# fmt: on
