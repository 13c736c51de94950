"""A sender in the Scapy shell."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import TypeVar

from scapy.error import log_runtime
from scapy.layers.l2 import CookedLinux, Ether
from scapy.layers.ppp import DIR_PPP, PPP, PPPoE
from scapy.packet import Packet

from .. import arguments, ppp, specs
from ..arguments import Octets
from ..layers import exact
from ..layers.base import Maker
from ..layers.datagram import DatagramLayer, PPP_Datagram, inner_packet
from ..methods.datagram import Refusal
from ..methods.method import Method
from ..methods.registry import WITHOUT_CCP
from ..methods.sender import Sender, Style
from .catalogue import datagram_fault
from .packer import Outer, pack_frame

Packets = Packet | bytes | Iterable[Packet | bytes]
Given = TypeVar("Given")


def each_packet(packets: Packets) -> Iterator[Packet | bytes]:
    """Every packet of a list, or of a packet that has lists or ranges in its fields."""
    if isinstance(packets, Packet):
        expansion = iter(packets)
        first = list(islice(expansion, 2))
        yield from [packets] if len(first) == 1 else chain(first, expansion)
    elif isinstance(packets, Octets | str) or not isinstance(packets, Iterable):
        yield packets
    else:
        for item in packets:
            yield from each_packet(item)


def just_one(given: Given, what: str) -> Given:
    """Scapy's bytes() would take the first packet of a generator and say nothing."""
    if isinstance(given, Packet) and len(list(islice(given, 2))) != 1:
        raise ValueError(f"give one {what} at a time: loop over one that has lists or ranges")
    return given


def protocol_and_data(packet: Packet | bytes) -> tuple[int, bytes]:
    """Bytes are taken for an IP packet."""
    if isinstance(packet, Ether | CookedLinux | DIR_PPP | PPPoE):
        log_runtime.warning(
            "The %s header is sent as if it began an IP packet; give packet[IP] or packet[PPP]",
            type(packet).__name__,
        )
    if isinstance(packet, Packet):
        return inner_packet(just_one(packet, "packet"))
    if not isinstance(packet, Octets):
        raise ValueError(f"give a Scapy packet or the bytes of an IP packet, not {packet!r:.40}")
    data = bytes(packet)
    return ppp.IPV6 if data and data[0] >> 4 == 6 else ppp.IPV4, data


def sending_method(option: object) -> Method:
    method = specs.resolve(just_one(option, "option"))
    if method.encrypted:
        raise ValueError("this option asks for MPPE, and encryption is not supported")
    return method


def chosen_style(
    history: object,
    pfc_inside: object = None,
    uncompressed: object = False,
    zero_deletion: object = False,
    padding: object = b"",
) -> Style:
    """The style that the arguments of Compressor.compress() ask for."""
    return Style(
        history=arguments.whole_number("history", history),
        narrow=None if pfc_inside is None else bool(pfc_inside),
        compress=not uncompressed,
        zero_deletion=bool(zero_deletion),
        padding=arguments.octets("padding", padding),
    )


def frame_packet(frame: bytes, method: Method | None) -> Packet:
    """A frame as a PPP packet, with the method's own layer if its header is whole."""
    packet = exact.dissect(PPP, frame)
    protocol, octets = ppp.split_protocol(frame)
    if method is not None and ppp.is_datagram(protocol) and octets:
        with suppress(Refusal):
            DatagramLayer.convert(packet.payload, method, octets, method.parse(octets))
    return packet


class Compressor:
    """Compresses packets one after another, keeping the histories and counters.

    option is an option layer, or text such as "lzs:history_count=4". mru is the peer's.
    reverse is the other direction's option, which sizes the history number in LZS-DCP.
    """

    def __init__(
        self, option: object, *, mru: int = ppp.DEFAULT_MRU, reverse: object = None
    ) -> None:
        method = sending_method(option)
        if reverse is not None:
            method = method.paired(specs.resolve(just_one(reverse, "option")))
        mru = arguments.whole_number("mru", mru)
        self._sender = Sender(method, mru)
        self._without_ccp = Sender(WITHOUT_CCP, mru)
        self._identity = object()

    def compress(
        self,
        packet: Packet | bytes,
        history: int = 1,
        *,
        fault: str | None = None,
        protocol: int = ppp.COMPRESSED,
        pfc_outside: bool = False,
        pfc_inside: bool | None = None,
        zero_deletion: bool = False,
        padding: bytes = b"",
        uncompressed: bool = False,
    ) -> Packet:
        """The PPP packet to send. One that expands goes the way that its RFC requires.

        fault names one from `ppp-comp craft --list`. protocol is 0x00fd, 0x00fb or, for Stac
        LZS, 0x4021: a bare block from a history of its own, whatever the option says.
        pfc_outside and pfc_inside ask for a protocol field of one octet. A choice that the mode
        does not have raises ValueError, and so does a packet that stands for several.
        """
        protocol = arguments.whole_number("protocol", protocol)
        sender = self._sender_on(protocol)
        method = sender.method
        style = chosen_style(history, pfc_inside, uncompressed, zero_deletion, padding)
        outer, encoding = Outer(protocol, bool(pfc_outside)), datagram_fault(fault, method)
        frame = pack_frame(sender, *protocol_and_data(packet), style, outer, encoding)
        built = frame_packet(frame, method)
        if isinstance(built.payload, PPP_Datagram):
            built.payload._maker = Maker(method.option(), self._identity)
        return built

    def _sender_on(self, protocol: int) -> Sender:
        """RFC 1974 section 2: protocol 4021 has one format, which is not negotiated."""
        if protocol != ppp.STAC_LZS:
            return self._sender
        if self._sender.method.name != WITHOUT_CCP.name:
            raise ValueError(f"protocol 4021 carries Stac LZS, not {self._sender.method.title}")
        return self._without_ccp

    def reset(self, history: int | None = None) -> None:
        """Do what a Reset-Request requires, for one history or for all."""
        history = None if history is None else arguments.whole_number("history", history)
        for number in list(self._sender.histories) or [1] if history is None else [history]:
            self._sender.reset(number)
        if history in (None, 1):
            self._without_ccp.reset(1)
