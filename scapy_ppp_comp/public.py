"""The public interface. What is listed here keeps working in every later release."""

# This comes first, so that Scapy binds its layers in its own order, whatever was imported before.
import scapy.layers.all  # noqa: F401

from . import compiled_classes
from .conformance.shell import DeviceLink
from .craft.assembler import deflate_assemble, deflate_disassemble, lzs_assemble, lzs_disassemble
from .craft.compressor import Compressor
from .craft.conversation import Conversation
from .layers import hooks
from .layers.base import PPP_Decompressed
from .layers.bsd import PPP_BSD, PPP_CCP_Option_BSD
from .layers.ccp import (
    PPP_CCP,
    PPP_CCP_Code_Reject,
    PPP_CCP_Configure,
    PPP_CCP_Reset_Ack,
    PPP_CCP_Reset_Request,
    PPP_CCP_Terminate,
)
from .layers.datagram import PPP_Compressed, PPP_Datagram
from .layers.deflate import PPP_CCP_Option_Deflate, PPP_Deflate
from .layers.explain import explain
from .layers.lzs import PPP_LZS, PPP_CCP_Option_LZS, PPP_LZS_Extended
from .layers.lzs_dcp import PPP_LZS_DCP, PPP_CCP_Option_LZS_DCP
from .layers.mppc import PPP_MPPC, PPP_CCP_Option_MPPC
from .layers.multilink import PPP_Multilink, PPP_Multilink_Short
from .layers.options import PPP_CCP_Option, PPP_CCP_Option_OUI
from .layers.partial import PPP_Partial
from .layers.predictor1 import PPP_CCP_Option_Predictor1, PPP_Predictor1
from .layers.session import CCPSession, decompress, findings_of
from .layers.vj import PPP_VJ_Compressed, PPP_VJ_Uncompressed

__all__ = [
    "PPP_BSD",
    "PPP_CCP",
    "PPP_LZS",
    "PPP_LZS_DCP",
    "PPP_MPPC",
    "CCPSession",
    "Compressor",
    "Conversation",
    "DeviceLink",
    "PPP_CCP_Code_Reject",
    "PPP_CCP_Configure",
    "PPP_CCP_Option",
    "PPP_CCP_Option_BSD",
    "PPP_CCP_Option_Deflate",
    "PPP_CCP_Option_LZS",
    "PPP_CCP_Option_LZS_DCP",
    "PPP_CCP_Option_MPPC",
    "PPP_CCP_Option_OUI",
    "PPP_CCP_Option_Predictor1",
    "PPP_CCP_Reset_Ack",
    "PPP_CCP_Reset_Request",
    "PPP_CCP_Terminate",
    "PPP_Compressed",
    "PPP_Datagram",
    "PPP_Decompressed",
    "PPP_Deflate",
    "PPP_LZS_Extended",
    "PPP_Multilink",
    "PPP_Multilink_Short",
    "PPP_Partial",
    "PPP_Predictor1",
    "PPP_VJ_Compressed",
    "PPP_VJ_Uncompressed",
    "decompress",
    "deflate_assemble",
    "deflate_disassemble",
    "explain",
    "findings_of",
    "lzs_assemble",
    "lzs_disassemble",
]

compiled_classes.register()
hooks.list_commands(globals()[name] for name in __all__)
