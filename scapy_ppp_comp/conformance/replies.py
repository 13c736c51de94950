"""Finds the device's answer to a ping, and compares it with the right one octet by octet."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from .. import ppp
from ..codecs.checks import internet_checksum, word_sum
from ..craft import traffic
from .testing_peer import Heard

_IP_HEADER = 20
_MORE_FRAGMENTS = 0x2000
_FRAGMENT_OFFSET = 0x1FFF
# In an ICMP message: its checksum, and the identifier with the sequence number.
_CHECKSUM = slice(2, 4)
_NAME = slice(4, 8)


@dataclass(frozen=True)
class Ping:
    """An echo request, and how it was sent."""

    number: int
    packet: bytes
    # The frame from its protocol field on, and its number in the run's capture.
    frame: bytes
    frame_number: int
    # Whether the device has to decompress it, as opposed to taking it as it is.
    is_compressed: bool
    # How many packets the device had sent before it, none of which can be its answer.
    heard_before: int


@dataclass(frozen=True)
class Difference:
    """Where a reply departs from the right one. Octets count from 0, the start of the IP header."""

    text: str
    right_packet: bytes = b""
    octet: int = 0
    # The reply has a new checksum that fits its wrong data, so the IP stack saw that data.
    is_summed_anew: bool = False
    # The reply is sound, but lacks the end of the data. RFC 1122 section 3.2.2.6 has a host do
    # that if it cannot send the whole reply.
    is_cut_short: bool = False


def _header_size(packet: bytes) -> int:
    return max(_IP_HEADER, (packet[0] & 0x0F) * 4) if packet else _IP_HEADER


def _message(packet: bytes) -> bytes:
    return packet[_header_size(packet) :]


def _has_sound_header(heard: Heard) -> bool:
    packet = heard.data
    size = _header_size(packet)
    return heard.protocol == ppp.IPV4 and len(packet) >= size and not word_sum(packet, 0, size)


def _whole_packets(heard: Iterable[Heard]) -> Iterator[Heard]:
    """The network packets among these. A host whose MTU is small sends its reply in fragments."""
    started: dict[bytes, bytes] = {}
    for each in heard:
        if each.control or each.is_unreadable:
            continue
        if not _has_sound_header(each):
            yield each
            continue
        packet = each.data
        if not each.is_compressed:
            # RFC 1661 section 2 lets a sender pad a frame.
            packet = packet[: int.from_bytes(packet[2:4], "big")]
        identification, field = packet[4:6], int.from_bytes(packet[6:8], "big")
        if field & _FRAGMENT_OFFSET:
            packet = started.pop(identification, b"") + _message(packet)
        if field & _MORE_FRAGMENTS:
            started[identification] = packet
        else:
            yield replace(each, data=packet)


def difference(ping: Ping, reply: Heard) -> Difference | None:
    """None for an intact reply. Its IP header is the device's choice, so it need only be sound."""
    body = _message(ping.packet)[_NAME.start :]
    start = bytes([traffic.ECHO_REPLY, 0])
    packet, message = reply.data, _message(reply.data)
    is_sum_right = not word_sum(message, 0, len(message))
    right = start + internet_checksum(start + body) + body
    if reply.protocol != ppp.IPV4:
        return Difference(f"has the protocol {reply.protocol:04x}")
    if not _has_sound_header(reply):
        return Difference("differs in its IP header, whose checksum is wrong")
    if is_sum_right and message[:2] + message[_NAME.start :] == start + body:
        return None
    # A new checksum only follows from wrong data, so the place to name is in the data.
    is_summed_anew = is_sum_right and message[_CHECKSUM] != right[_CHECKSUM]
    if is_summed_anew:
        right = start + message[_CHECKSUM] + body
    right = packet[: _header_size(packet)] + right
    pairs = enumerate(zip(packet, right, strict=False))
    octet = next((at for at, (got, due) in pairs if got != due), min(len(packet), len(right)))
    text = f"differs at octet {octet}"
    if len(packet) != len(right):
        text += f", and has {len(packet)} octets instead of {len(right)}"
    return Difference(text, right, octet, is_summed_anew, is_sum_right and right.startswith(packet))


def named_replies(ping: Ping, heard: list[Heard]) -> list[Heard]:
    """The echo replies that have the ping's identifier and number, whether intact or not."""
    name = _message(ping.packet)[_NAME]
    packets = _whole_packets(heard[ping.heard_before :])
    return [each for each in packets if each.is_echo_reply and _message(each.data)[_NAME] == name]


def intact_reply(ping: Ping, heard: list[Heard]) -> Heard | None:
    return next((each for each in named_replies(ping, heard) if not difference(ping, each)), None)


def wrong_reply(ping: Ping, heard: list[Heard]) -> Heard | None:
    """A reply with the ping's number, or else a packet too damaged to show whose reply it is."""

    def is_damaged(each: Heard) -> bool:
        if each.protocol != ppp.IPV4:
            # Other protocols are the device's own traffic, unless they hold this ping's data.
            return each.is_compressed and each.data.endswith(_message(ping.packet)[_NAME.start :])
        if not _has_sound_header(each):
            return True
        message = _message(each.data)
        is_foreign = message[_NAME][:2] != _message(ping.packet)[_NAME][:2]
        is_sum_wrong = word_sum(message, 0, len(message)) != 0
        return each.data[9] == traffic.ICMP and is_foreign and is_sum_wrong

    damaged = filter(is_damaged, _whole_packets(heard[ping.heard_before :]))
    return next(iter([*named_replies(ping, heard), *damaged]), None)


def unreadable_datagram(ping: Ping, heard: list[Heard]) -> Heard | None:
    """The first datagram since the ping that gave no packet."""
    since = heard[ping.heard_before :]
    return next((each for each in since if each.is_unreadable and each.reception), None)
