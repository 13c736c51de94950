"""L2TP without sequence numbers swaps two frames of one direction, and nothing is lost."""

import struct
import zlib

import pytest
from call_captures import (
    CCP,
    DEFLATE,
    HANG_UP,
    L2tp,
    control,
    decoded_cleanly,
    opening,
    packet,
    packets,
)
from rfc_senders import Stac
from support import decode, finding_ids, ip_packets, pcap

LZS = bytes.fromhex("1105000103")


def deflate_frames(numbers, natives=()):
    stream, frames = zlib.compressobj(wbits=-15), []
    for sequence, number in enumerate(numbers):
        data = stream.compress(b"\x21" + packet(1, number)) + stream.flush(zlib.Z_SYNC_FLUSH)
        datagram = struct.pack(">HH", 0xFD, sequence) + data[:-4]
        frames.append((0, b"\x00\x21" + packet(1, number) if number in natives else datagram))
    return frames


def reset(data=b""):
    return [(1, control(CCP, 14, 2, data)), (0, control(CCP, 15, 2, data))]


def deflate_link():
    frames = deflate_frames(range(8), natives=[4]) + reset() + deflate_frames(range(8, 12))
    closing = [(0, control(CCP, 5, 3)), (1, control(CCP, 6, 3)), *HANG_UP]
    return opening(1, DEFLATE) + frames + closing


def lzs_link(obeys=True):
    sender, frames = Stac(1, 3), opening(1, LZS)
    for number in range(12):
        if number == 5:
            frames += reset(b"\x00\x01")[:1]
        if number == 6:
            frames += reset(b"\x00\x01")[1:]
            if obeys:
                sender.reset()
        protocol, data = sender.send(0x21, packet(1, number))
        frames.append((0, struct.pack(">H", protocol) + data))
    return frames


def swapped(frames, place):
    """End 0's frames with this number and the next change places. It counts from CCP's Ack."""
    own = [index for index, (end, _) in enumerate(frames) if end == 0][3:]
    frames = list(frames)
    frames[own[place]], frames[own[place + 1]] = frames[own[place + 1]], frames[own[place]]
    return frames


@pytest.mark.parametrize(
    ("link", "place"),
    [(deflate_link, at) for at in range(14)] + [(lzs_link, at) for at in range(13)],
)
def test_any_two_neighbours_are_put_back(link, place):
    results = decoded_cleanly(L2tp().carry(swapped(link(), place)))
    assert ip_packets(results) == packets(1, 12)


def test_a_frame_that_is_several_places_late():
    frames = deflate_frames(range(12))
    frames.insert(9, frames.pop(2))
    assert ip_packets(decoded_cleanly(L2tp().carry(opening(1) + frames))) == packets(1, 12)


def test_a_native_packet_does_not_stand_in_for_a_lost_datagram():
    frames = deflate_frames(range(8), natives=[4])
    del frames[2]
    results = decode(pcap(L2tp().carry(opening(1) + frames), 1))
    assert "sequence-gap" in finding_ids(results)
    assert [result.frame.number for result in results] == list(range(1, 16))


def test_a_sender_that_does_not_reset_is_still_at_fault():
    assert finding_ids(decode(pcap(L2tp().carry(lzs_link(obeys=False)), 1)), "error")


def test_native_packets_after_a_reset_do_not_make_a_datagram_seem_late():
    """Its number is 2, which is also the one that was due before the reset."""
    frames = deflate_frames(range(2)) + reset() + deflate_frames(range(2, 5), natives=[2, 3])
    results = decoded_cleanly(L2tp().carry(opening(1, DEFLATE) + frames))
    assert ip_packets(results) == packets(1, 5)
