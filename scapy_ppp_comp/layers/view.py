"""Between Scapy's packets and the engine: records one way, layers and findings the other."""

from functools import cache

from scapy.config import conf
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot3, Ether, Loopback
from scapy.layers.ppp import DIR_PPP, HDLC, PPP, PPPoE
from scapy.packet import Packet
from scapy.utils import EDecimal

from .. import ppp
from ..bounded import Bounded
from ..capture import records
from ..capture.frames import Frame, Link, Origin
from ..capture.records import NANOSECONDS, Interface, Record
from ..findings import Finding
from ..link.results import Result
from ..methods.reception import DECODED, PLAIN, Reception
from .base import Annotated, PPP_Decompressed, Remarks, Weightless
from .datagram import DatagramLayer, PPP_Compressed

_LINKTYPES = (
    (Ether, records.LINKTYPE_ETHERNET),
    (Dot3, records.LINKTYPE_ETHERNET),
    (DIR_PPP, records.LINKTYPE_PPP_WITH_DIR),
    (PPP, records.LINKTYPE_PPP),
    (HDLC, records.LINKTYPE_PPP),
    (PPPoE, records.LINKTYPE_PPP_ETHER),
    (CookedLinuxV2, records.LINKTYPE_LINUX_SLL2),
    (CookedLinux, records.LINKTYPE_LINUX_SLL),
    (IP, records.LINKTYPE_RAW),
    (IPv6, records.LINKTYPE_RAW),
    (Loopback, records.LINKTYPE_NULL),
)
_DATAGRAM_LAYERS = (PPP_Compressed, DatagramLayer)
# Scapy's `direction` is the value of pcapng's flags.
_DIRECTIONS = {1: records.RECEIVED, 2: records.SENT}


@cache
def _linktype(layer: type) -> int | None:
    return next((number for kind, number in _LINKTYPES if issubclass(layer, kind)), None)


class Recorder:
    """Turns packets back into the records that they were read from."""

    def __init__(self) -> None:
        self._interfaces: Bounded[tuple[int, str], Interface] = Bounded()

    def record(self, packet: Packet, octets: bytes) -> Record:
        linktype = _linktype(type(packet))
        if linktype is None:
            # Scapy has no layer for link type 166, which starts with a direction and 03.
            is_pppd = octets[:2] in (b"\x00\x03", b"\x01\x03")
            linktype = records.LINKTYPE_PPP_PPPD if is_pppd else records.NOT_A_PACKET
        key = linktype, str(packet.sniffed_on or "")
        interface = self._interfaces.get(key)
        if interface is None:
            interface = Interface(*key)
            self._interfaces.put(key, interface)
        missing = (packet.wirelen or 0) - len(octets)
        record = Record(interface, int(packet.time * NANOSECONDS), octets, max(0, missing))
        record.direction = _DIRECTIONS.get(packet.direction or 0, records.UNKNOWN_DIRECTION)
        return record


def dissect(record: Record) -> Packet:
    layer = conf.l2types.num2layer.get(record.interface.linktype, conf.raw_layer)
    try:
        packet: Packet = layer(record.data)
    except Exception:
        if conf.debug_dissector:
            raise
        packet = conf.raw_layer(record.data)
    packet.time = EDecimal(record.time) / NANOSECONDS
    packet.wirelen = len(record.data) + max(0, record.missing)
    packet.sniffed_on = record.interface.name or None
    if record.direction >= 0:
        packet.direction = record.direction + 1
    return packet


def as_captured(packet: Packet, octets: bytes) -> Packet:
    """A copy to work on. One that was crafted, or decoded before, is dissected afresh."""
    if not any(isinstance(layer, DatagramLayer | Weightless) for layer in packet.iterpayloads()):
        twin: Packet = packet.copy()
        for layer in twin.iterpayloads():
            if isinstance(layer, Annotated):
                layer.annotate(None)
        return twin
    twin = type(packet)(octets)
    twin.time, twin.wirelen, twin.sniffed_on = packet.time, packet.wirelen, packet.sniffed_on
    return twin


def bare_packet(result: Result, time: EDecimal | float) -> Packet | None:
    """The PPP packet that a frame stands for, if it is known."""
    if result.status not in (DECODED, PLAIN) or result.protocol == ppp.NO_PROTOCOL:
        return None
    packet: Packet = PPP(ppp.join_protocol(result.protocol, result.data))
    packet.time = time
    return packet


def _name_method(layer: Packet, result: Result) -> None:
    """Make the layer that knew no method the method's own, and split off padding."""
    octets, whole = result.frame.data, layer.raw_packet_cache or layer.self_build()
    reception = result.reception
    if reception is None or not whole.startswith(octets) or not octets:
        return
    if reception.method is not None and reception.datagram is not None:
        DatagramLayer.convert(layer, reception.method, octets, reception.datagram)
    elif isinstance(layer, PPP_Compressed):
        layer.data = octets
    else:
        return
    if len(whole) > len(octets):
        padding, rest = conf.padding_layer(whole[len(octets) :]), layer.payload
        layer.remove_payload()
        layer.add_payload(padding / rest if rest else padding)


def add_findings(packet: Packet, findings: list[Finding]) -> None:
    holder = next((layer for layer in packet.iterpayloads() if isinstance(layer, Annotated)), None)
    if holder is None and findings:
        holder = Remarks()
        packet.add_payload(holder)
    if holder is not None:
        holder.annotate(findings)


def attach(packet: Packet, result: Result) -> None:
    """Show a result in the packet that it came from."""
    last = packet
    if result.reception is not None:
        while last.payload and not isinstance(last, _DATAGRAM_LAYERS):
            last = last.payload
        if isinstance(last, _DATAGRAM_LAYERS):
            _name_method(last, result)
    inner = bare_packet(result, packet.time) if result.rebuilt else None
    if inner is not None:
        marker = PPP_Decompressed()
        marker.add_payload(inner)
        last.add_payload(marker)
    add_findings(last, list(result.findings))


def received(octets: bytes, reception: Reception | None) -> Packet:
    """A PPP frame as decompress() would show it, given what a receiver made of its datagram."""
    packet: Packet = PPP(octets)
    link = Link("", ("", ""), "")
    protocol, data = ppp.split_protocol(octets.removeprefix(ppp.ADDRESS_CONTROL))
    if reception is not None:
        result = Result(Frame(0, 0, Origin(link, 0), protocol, data), link, 0)
        result.take(reception)
        result.reception = reception
        attach(packet, result)
    return packet
