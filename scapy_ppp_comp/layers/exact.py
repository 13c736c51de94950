"""Octets that survive Scapy's dissection.

Some layers change the packet that they are found in: Scapy 2.8's IGMP adds an option to its IP
header. One changed octet in a native packet spoils the history of all that follow.
"""

from contextlib import suppress

from scapy.packet import Packet


def _builds(packet: Packet, octets: bytes) -> bool:
    with suppress(Exception):
        return bytes(packet) == octets
    return False


def dissect(kind: type[Packet], octets: bytes) -> Packet:
    """As many layers as build the same octets again. The rest is Raw."""
    whole: Packet = kind(octets)
    if _builds(whole, octets):
        return whole
    shorter = (kind(octets, stop_dissection_after=last) for last in set(whole.layers()))
    exact = (packet for packet in shorter if _builds(packet, octets))
    return max(exact, key=lambda packet: len(packet.layers()), default=whole)


def octets_of(packet: Packet) -> bytes:
    """What a packet was dissected from, or what it builds if it has been made or edited since."""
    built: bytes = bytes(packet)
    if packet.original and packet.original != built:
        with suppress(Exception):
            if bytes(type(packet)(packet.original)) == built:
                return bytes(packet.original)
    return built
