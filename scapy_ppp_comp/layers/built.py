"""The method that a frame was built with, which its octets alone do not tell.

One faulty frame often looks like a sound frame of another method. So a frame that was built in the
shell is taken at its word, and detection is left for those that come from a capture.
"""

from collections.abc import Sequence

from scapy.layers.ppp import PPP
from scapy.packet import Packet

from .. import ppp
from ..capture.records import SENT, Record
from ..decoder import Decoder
from ..methods import registry
from ..methods.method import Method
from .base import Maker
from .datagram import DatagramLayer, PPP_Datagram


def state_methods(decoder: Decoder, packets: Sequence[Packet], records: Sequence[Record]) -> None:
    """Tell the decoder what the packets say of themselves. Each has the record at its index."""
    layers = [packet.getlayer(PPP_Datagram) for packet in packets]
    methods = [_method_of(layer) if isinstance(layer, PPP_Datagram) else None for layer in layers]
    decoder.state_methods({number: each for number, each in enumerate(methods, 1) if each})
    if _have_one_sender(packets, [layer for layer in layers if isinstance(layer, PPP_Datagram)]):
        # Otherwise a faulty frame could be excused as the first of the other direction.
        for record in records:
            record.direction = SENT if record.direction is None else record.direction


def pass_on_method(packet: Packet, decoded: Packet) -> None:
    """Have the decoded copy of a packet keep its word, as it may be explained or decoded again."""
    layer, copy = packet.getlayer(PPP_Datagram), decoded.getlayer(PPP_Datagram)
    if not isinstance(layer, PPP_Datagram) or not isinstance(copy, PPP_Datagram):
        return
    method = _method_of(layer)
    # A negotiation or an assumption may have made it the layer of another method.
    if method and (not isinstance(copy, DatagramLayer) or isinstance(method, copy.describes)):
        copy._maker = Maker(method.option(), _compressor_of(layer))


def _compressor_of(layer: PPP_Datagram) -> object:
    return None if layer._maker is None else layer._maker.identity


def _method_of(layer: PPP_Datagram) -> Method | None:
    """None for a layer that only a decoder has named, as that may be a guess."""
    made = None if layer._maker is None else registry.from_option(layer._maker.option)
    if not isinstance(layer, DatagramLayer):
        return made
    if layer._findings is not None and layer.raw_packet_cache is not None:
        return made
    if made is None and "encrypted" in layer.fieldtype and layer.first("encrypted"):
        # The layer cannot say whether MPPE was agreed.
        return None
    # A Compressor also knows the parameters that leave no trace in the header.
    method = layer.describes((made or layer.negotiated()).values | layer.built_format())
    return method if method.usable() else None


def _have_one_sender(packets: Sequence[Packet], layers: list[PPP_Datagram]) -> bool:
    """Whether these are the bare frames of one Compressor, with nothing that its peer may send."""
    compressors = {_compressor_of(layer) for layer in layers}
    if len(compressors) != 1 or None in compressors:
        return False
    frames = [packet for packet in packets if type(packet) is PPP]
    protocols = [ppp.split_protocol(bytes(frame))[0] for frame in frames]
    return len(frames) == len(packets) and max(protocols) < ppp.CONTROL_BIT
