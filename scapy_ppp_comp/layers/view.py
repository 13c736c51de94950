"""Turns Scapy's packets into records for the engine, and shows its results in those packets."""

import math
import re
from dataclasses import replace
from functools import cache
from typing import Any

from scapy.config import conf
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot3, Ether, Loopback
from scapy.layers.ppp import DIR_PPP, HDLC, PPP, PPPoE
from scapy.packet import Packet, Raw
from scapy.utils import EDecimal

from .. import ppp
from ..bounded import Bounded
from ..capture import records
from ..capture.frames import Frame, Link, Origin
from ..capture.records import NANOSECONDS, Interface, Record
from ..errors import UnusableInput
from ..findings import Finding
from ..link.bundles import fragment_header_size
from ..link.results import Result
from ..methods.reception import DECODED, PLAIN, Reception
from . import exact
from .base import Annotated, PPP_Decompressed, Reassembled, Remarks, Undissected, Weightless
from .datagram import DatagramLayer, PPP_Compressed, PPP_Datagram
from .multilink import PPP_Multilink, PPP_Multilink_Short
from .partial import PPP_Partial
from .received import PPP as Received
from .vj import PPP_VJ_Compressed, PPP_VJ_Uncompressed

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
_FRAME_LAYERS = (PPP_Datagram, PPP_Multilink, PPP_VJ_Compressed, PPP_VJ_Uncompressed)
_STOCK: dict[type[Packet], type[Packet]] = {Undissected: Raw, Received: PPP}
# Scapy's `direction` is the value of pcapng's flags.
_DIRECTIONS = {1: records.RECEIVED, 2: records.SENT}


@cache
def _linktype(layer: type) -> int | None:
    return next((number for kind, number in _LINKTYPES if issubclass(layer, kind)), None)


def _nanoseconds(time: Any) -> int:
    if not hasattr(time, "__float__") or not math.isfinite(time):
        raise UnusableInput(f"a packet's time is a number of seconds, not {time!r:.40}")
    return int(time * NANOSECONDS)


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
            interface = Interface(*key, number=len(self._interfaces.entries))
            self._interfaces.put(key, interface)
        missing = int(packet.wirelen or 0) - len(octets)
        record = Record(interface, _nanoseconds(packet.time), bytes(octets), max(0, missing))
        record.direction = _DIRECTIONS.get(packet.direction or 0)
        return record


def dissect(record: Record) -> Packet:
    layer = conf.l2types.num2layer.get(record.interface.linktype, conf.raw_layer)
    try:
        packet = exact.dissect(layer, record.data)
    except Exception:
        if conf.debug_dissector:
            raise
        packet = conf.raw_layer(record.data)
    packet.time = EDecimal(record.time) / NANOSECONDS
    packet.wirelen = len(record.data) + max(0, record.missing)
    packet.sniffed_on = record.interface.name or None
    if record.direction is not None:
        packet.direction = record.direction + 1
    return packet


def as_captured(packet: Packet, octets: bytes) -> Packet:
    """A copy to work on. One that was crafted, decoded or changed by Scapy is dissected afresh."""
    afresh = (DatagramLayer, PPP_Multilink, Weightless, Received)
    is_stock = not any(isinstance(layer, afresh) for layer in packet.iterpayloads())
    if is_stock and (not packet.original or bytes(packet) == octets):
        twin: Packet = packet.copy()
        for layer in twin.iterpayloads():
            if isinstance(layer, Annotated):
                layer.annotate(None)
        return twin
    twin = exact.dissect(_STOCK.get(type(packet), type(packet)), octets)
    twin.time, twin.wirelen, twin.sniffed_on = packet.time, packet.wirelen, packet.sniffed_on
    twin.direction = packet.direction
    return twin


def bare_packet(result: Result, time: EDecimal | float) -> Packet | None:
    """The PPP packet that a frame stands for, if it is known."""
    if result.status not in (DECODED, PLAIN) or result.protocol == ppp.NO_PROTOCOL:
        return None
    packet = exact.dissect(PPP, ppp.join_protocol(result.protocol, result.data))
    _spread_time(packet, time)
    return packet


def _become(layer: Packet, other: Packet) -> None:
    """Change a layer in place, as it may be the outermost. What follows it stays."""
    layer.__class__, layer.name = type(other), other.name
    layer.init_fields()
    layer.fields, layer.raw_packet_cache = other.fields, other.raw_packet_cache
    layer.raw_packet_cache_fields, layer.explicit = {}, 1


def _insert_after(layer: Packet, new: Packet) -> None:
    rest = layer.payload
    layer.remove_payload()
    layer.add_payload(new)
    if rest:
        new.add_payload(rest)


def _refine(layer: Packet, octets: bytes, result: Result, reception: Reception | None) -> None:
    """Give a layer the format that the link has shown, and split off what follows `octets`."""
    whole = layer.raw_packet_cache or layer.self_build()
    if not octets or not whole.startswith(octets):
        return
    kind = type(layer)
    if isinstance(layer, PPP_Datagram):
        kind = PPP_Compressed
    elif isinstance(layer, PPP_Multilink) and (size := fragment_header_size(result)):
        kind = PPP_Multilink_Short if size == 2 <= len(octets) else PPP_Multilink
    if kind is PPP_Compressed and reception and reception.method and reception.datagram:
        DatagramLayer.convert(layer, reception.method, octets, reception.datagram)
    else:
        _become(layer, kind(octets))
    if len(whole) > len(octets):
        _insert_after(layer, conf.padding_layer(whole[len(octets) :]))


def _frame_layer(packet: Packet, frame: Frame) -> Packet | None:
    """The layer of a frame's information field. It is made if Scapy left the carrier as Raw."""
    for layer in packet.iterpayloads():
        if isinstance(layer, _FRAME_LAYERS):
            return layer
        if type(layer) is Raw and frame.data:
            found = PPP(ppp.join_protocol(frame.protocol, frame.data)).payload
            at = layer.load.rfind(frame.data)
            if not isinstance(found, _FRAME_LAYERS):
                return None
            if at < 0:
                _become(layer, Undissected(layer.load))
                return None
            made: Packet = type(found)(layer.load[at:])
            _become(layer, Undissected(octets=layer.load[:at]))
            _insert_after(layer, made)
            return made
    return None


def _carried(layer: Packet) -> bytes:
    """A layer's octets without Ethernet padding, which Scapy's PPPoE leaves in."""
    octets, header = layer.self_build(), layer.underlayer
    if header is not None and isinstance(header.underlayer, PPPoE) and header.underlayer.len:
        return octets[: header.underlayer.len - len(header.self_build())]
    return octets


def _show_frame(packet: Packet, result: Result) -> None:
    """Name the layers between the carrier and the packet."""
    frame, reception = result.frame, result.reception
    layer = _frame_layer(packet, frame)
    header = None if layer is None else layer.underlayer
    if layer is not None and (not isinstance(header, PPP) or header.proto == frame.protocol):
        _refine(layer, frame.data, result, reception)
        return
    # The result is that of a frame inside the captured one, or put together from several.
    is_datagram = ppp.is_datagram(frame.protocol)
    if layer is not None:
        _refine(layer, _carried(layer), result, None if is_datagram else reception)
    if is_datagram and reception is not None and frame.data:
        whole = PPP(ppp.join_protocol(frame.protocol, frame.data))
        _refine(whole.payload, frame.data, result, reception)
        packet.add_payload(Reassembled() / whole)


def for_the_shell(finding: Finding) -> Finding:
    """A finding that advises the command's flag --assume names the argument `assume` instead."""
    if "--assume" not in finding.message:
        return finding
    # In the text the flag stands alone. In `actual` its value follows.
    text = finding.text.replace("--assume", "assume=")
    actual = re.sub(r"--assume (\S+)", r'assume="\1"', finding.actual)
    return replace(finding, text=text, actual=actual)


def add_findings(packet: Packet, findings: list[Finding]) -> None:
    holder = next((layer for layer in packet.iterpayloads() if isinstance(layer, Annotated)), None)
    if holder is None and findings:
        holder = Remarks()
        packet.add_payload(holder)
    if holder is not None:
        holder.annotate([for_the_shell(finding) for finding in findings])
        vars(packet).pop("findings", None)


def finish(packet: Packet) -> None:
    """Give a packet what every decoded one has, whether its frame was compressed or not."""
    _spread_time(packet, packet.time)
    # Without a layer of ours it has no finding. An empty layer would answer `findings` too, but
    # would change the layers of every plain packet.
    if not any(isinstance(layer, Annotated) for layer in packet.iterpayloads()):
        vars(packet)["findings"] = []


def _spread_time(packet: Packet, time: EDecimal | float) -> None:
    """Each layer has its own time, and wrpcap() uses that of the outermost that it is given."""
    for layer in packet.iterpayloads():
        layer.time = time


def attach(packet: Packet, result: Result) -> None:
    """Show a result in the packet that it came from."""
    _show_frame(packet, result)
    inner = bare_packet(result, packet.time) if result.rebuilt else None
    if inner is not None:
        marker = PPP_Decompressed()
        marker.time = packet.time
        marker.add_payload(inner)
        packet.add_payload(marker)
    add_findings(packet, list(result.findings))
    if (partial := result.partial()) is not None:
        packet.add_payload(PPP_Partial(octets=partial.octets, holes=partial.holes))


def received(octets: bytes, reception: Reception | None) -> Packet:
    """A PPP frame as decompress() would show it, given what a receiver made of its datagram."""
    packet = exact.dissect(PPP, octets)
    link = Link("", ("", ""), "")
    protocol, data = ppp.split_protocol(octets.removeprefix(ppp.ADDRESS_CONTROL))
    if reception is not None:
        result = Result(Frame(0, 0, Origin(link, 0), protocol, data), link, 0)
        result.take(reception)
        result.reception = reception
        attach(packet, result)
    return packet
