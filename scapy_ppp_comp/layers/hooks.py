"""All that this package changes in Scapy's own classes and registries."""

from collections.abc import Iterable
from inspect import isfunction
from typing import Any

from scapy.config import conf
from scapy.layers.ppp import PPP, PPP_LCP
from scapy.packet import Packet, bind_bottom_up, bind_layers, split_bottom_up

from .. import ppp
from ..capture.records import LINKTYPE_PPP
from . import rebuild, received, rejection
from .base import Annotated
from .ccp import PPP_CCP
from .datagram import PPP_Compressed
from .lzs import PPP_LZS
from .multilink import PPP_Multilink
from .vj import PPP_VJ_Compressed, PPP_VJ_Uncompressed

_scapy_show2 = Packet.show2
_scapy_reduce = Packet.__reduce__


def install() -> None:
    """Make the layers known to Scapy. It is called once, when all of them are defined."""
    _bind_to_ppp()
    _list_public_layers()
    # wrpcap() looks a packet's class up to find its link type.
    conf.l2types.register_layer2num(LINKTYPE_PPP, received.PPP)
    # Scapy does show2() and pickling by giving the octets to the outermost class, which is not
    # ours, and it has no hook for an inner layer. So Packet's two methods are wrapped. Packets
    # without a layer of ours pass straight through.
    _show2.__doc__ = _scapy_show2.__doc__
    Packet.show2 = _show2  # type: ignore[method-assign]
    Packet.__reduce__ = _reduce  # type: ignore[method-assign]


def list_commands(public: Iterable[Any]) -> None:
    """Add the functions among these objects to Scapy's lsc()."""
    for function in filter(isfunction, public):
        conf.commands.register(function)


def _bind_to_ppp() -> None:
    bind_layers(PPP, PPP_CCP, proto=ppp.CCP)
    bind_layers(PPP, PPP_Compressed, proto=ppp.COMPRESSED)
    bind_layers(PPP, PPP_Multilink, proto=ppp.MULTILINK)
    bind_layers(PPP, PPP_VJ_Compressed, proto=ppp.VJ_COMPRESSED)
    bind_layers(PPP, PPP_VJ_Uncompressed, proto=ppp.VJ_UNCOMPRESSED)
    # These numbers are dissected, but are not the default when a packet is built.
    bind_bottom_up(PPP, PPP_CCP, proto=ppp.LINK_CCP)
    bind_bottom_up(PPP, PPP_Compressed, proto=ppp.LINK_COMPRESSED)
    bind_bottom_up(PPP, PPP_LZS, proto=ppp.STAC_LZS)
    # This class hands every LCP packet but a rejection of CCP on to Scapy's own.
    split_bottom_up(PPP, PPP_LCP, proto=ppp.LCP)
    bind_bottom_up(PPP, rejection.PPP_LCP_Protocol_Reject, proto=ppp.LCP)


def _list_public_layers() -> None:
    """Have ls() and explore() show the public layers, whose names begin with PPP_, and no other."""
    by_module = conf.layers.ldict
    for module in [name for name in by_module if name.startswith(f"{__package__}.")]:
        for layer in by_module.pop(module):
            if layer.__name__.startswith("PPP_") and module != rejection.__name__:
                # explore() evaluates each module's name where only `scapy` is defined, so ours
                # are listed under the module of PPP.
                by_module[PPP.__module__].append(layer)
            else:
                conf.layers.remove(layer)


def _show2(self: Packet, *args: Any, **options: Any) -> Any:
    parts = rebuild.take_apart(self)
    if parts is None:
        return _scapy_show2(self, *args, **options)
    return rebuild.assemble(parts).show(*args, **options)


def _reduce(self: Packet) -> Any:
    stock: Any = _scapy_reduce(self)
    parts = rebuild.take_apart(self)
    if parts is None:
        return stock
    state = stock[2]
    if isinstance(self, Annotated) and isinstance(state, dict):
        # The parts hold the findings already.
        state.pop("extra_slots", None)
    return rebuild.assemble, (parts,), state
