"""A frame is a second copy only on evidence, and then its packet is given once."""

import random
import struct

import pytest
from rfc_senders import (
    MODES,
    A,
    B,
    Link,
    any_packets,
    capture,
    packets_delivered,
    packets_sent,
    sender,
    short,
    sound_packets,
)
from support import decode, finding_ids

# With a counter and without, with native packets in the history, and with no history.
SOME_MODES = [
    "deflate-15",
    "bsd-12",
    "mppc",
    "stac-1-none",
    "stac-1-crc",
    "stac-0-none",
    "dcp-1-lcb-process",
    "predictor",
]
TRAFFIC = {"distinct": sound_packets, "repeats": any_packets}


def conversation(mode, traffic, resets=0.1):
    rng = random.Random(f"{mode} {traffic}")
    link = Link(mode, rng)
    link.converse(rng, TRAFFIC[traffic](rng, 40), TRAFFIC[traffic](rng, 20), resets)
    return link.frames


def with_copies(frames, is_copied, times, lag):
    """Pairs of copy number and frame. A copy follows `lag` frames after the one before it."""
    places = sorted(
        (min(at + copy * lag, len(frames) - 1), copy > 0, at, copy)
        for at, frame in enumerate(frames)
        for copy in range(times if is_copied(frame) else 1)
    )
    return [
        (copy, frames[at]._replace(time=frames[place].time + 10 * is_copy))
        for place, is_copy, at, copy in places
    ]


def pppoe_pcapng(interfaces_and_frames):
    """One PPPoE session, seen on two Ethernet interfaces."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack("<I", len(body) + 12)
        return struct.pack("<I", kind) + size + body + size

    blocks = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack("<HHI", 1, 0, 65535))] * 2
    for interface, frame in interfaces_and_frames:
        to, source = (bytes([2, 0, 0, 0, 0, 1 + side]) for side in (1 - frame.side, frame.side))
        data = to + source + b"\x88\x64\x11\0\0\7" + short(len(frame.octets)) + frame.octets
        head = struct.pack("<5I", interface, *divmod(frame.time, 1 << 32), len(data), len(data))
        blocks.append(block(6, head + data))
    return b"".join(blocks)


def assert_each_packet_once(octets, frames):
    results = decode(octets)
    assert packets_delivered(results) == packets_sent(frames)
    assert "undecodable" not in {result.status for result in results}
    assert finding_ids(results, "error") == []


# Where copies come late, nothing tells which of two equal frames is the real repeat.
@pytest.mark.parametrize(("lag", "traffic"), [(0, "distinct"), (0, "repeats"), (2, "distinct")])
@pytest.mark.parametrize(
    ("sides", "times"),
    [([A], 2), ([A, B], 2), ([B], 3), ([A, B], 4)],
    ids=["A2", "AB2", "B3", "AB4"],
)
@pytest.mark.parametrize("mode", SOME_MODES)
def test_a_capture_that_has_every_frame_of_a_direction_several_times(
    mode, sides, times, lag, traffic
):
    frames = conversation(mode, traffic)
    copied = with_copies(frames, lambda frame: frame.side in sides, times, lag)
    assert_each_packet_once(capture(frame for _, frame in copied), frames)


@pytest.mark.parametrize("traffic", TRAFFIC)
@pytest.mark.parametrize(
    ("times", "lag"), [(1, 0), (2, 0), (2, 3)], ids=["once", "adjacent", "later"]
)
@pytest.mark.parametrize("mode", SOME_MODES)
def test_one_pppoe_link_on_two_interfaces(mode, times, lag, traffic):
    frames = conversation(mode, traffic)
    assert_each_packet_once(pppoe_pcapng(with_copies(frames, lambda _: True, times, lag)), frames)


@pytest.mark.parametrize("lag", [0, 3], ids=["adjacent", "later"])
@pytest.mark.parametrize("mode", [mode for mode in MODES if sender(mode).counts])
def test_a_counter_shows_a_single_doubled_datagram(mode, lag):
    frames = conversation(mode, "distinct", resets=0)
    doubled = [frame for frame in frames if frame.is_datagram and frame.side == A][10]
    copied = with_copies(frames, lambda frame: frame is doubled, 2, lag)
    assert_each_packet_once(capture(frame for _, frame in copied), frames)


@pytest.mark.parametrize("mode", ["stac-1-crc", "predictor"])
def test_a_check_value_shows_a_single_doubled_datagram(mode):
    frames = conversation(mode, "distinct", resets=0)
    doubled = [frame for frame in frames if frame.is_datagram and frame.side == A][10]
    copied = with_copies(frames, lambda frame: frame is doubled, 2, 0)
    results = decode(capture(frame for _, frame in copied))
    assert set(packets_delivered(results)) == set(packets_sent(frames))
    assert "undecodable" not in {result.status for result in results}
