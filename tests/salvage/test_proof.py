"""A damaged link gives no wrong packet without a finding.

The blind spots are those of "What cannot be detected" in docs/decoding.md: damage that the mode
misses, in a packet that its own checksums do not refute.
"""

import random

import pytest
from rfc_senders import (
    IP,
    MODES,
    ZERO,
    A,
    Link,
    any_packets,
    capture,
    checksum,
    short,
    sound_packets,
)
from support import decode

ROUNDS = 6


def drop(frames, at, rng):
    del frames[at]


def double(frames, at, rng):
    frames.insert(at + rng.randint(1, 3), frames[at])


def reorder(frames, at, rng):
    frames.insert(at + rng.randint(1, 3), frames.pop(at))


def flip(frames, at, rng):
    octets = bytearray(frames[at].octets)
    for _ in range(rng.randint(1, 3)):
        octets[rng.randrange(2, len(octets))] ^= 1 << rng.randrange(8)
    frames[at] = frames[at]._replace(octets=bytes(octets))


def mode_sees(damage, sender):
    """An LCB does not count, because it lets one damaged frame in 256 pass."""
    return sender.has_crc or (sender.counts and damage is not flip)


def refutes_itself(protocol, data):
    """Whether the length or a checksum of an IPv4 packet, or of the UDP in it, is wrong."""
    if protocol != IP or len(data) < 28 or data[0] != 0x45 or data[10:12] == ZERO:
        return False
    length = int.from_bytes(data[2:4], "big")
    if checksum(data[:20]) != b"\xff\xff" or length > len(data):
        return True
    if data[9] != 17 or data[6:8] != ZERO or data[26:28] == ZERO:
        return False
    return checksum(data[12:20] + short(17) + short(length - 20) + data[20:length]) != b"\xff\xff"


def is_flagged(result):
    return any(f.severity != "note" or f.id == "unconfirmed" for f in result.findings)


@pytest.mark.parametrize("damage", [drop, double, reorder, flip])
@pytest.mark.parametrize("mode", MODES)
def test_no_wrong_packet_without_a_finding(mode, damage):
    rng = random.Random(f"{mode} {damage.__name__}")
    link = Link(mode, rng, gaps=(15, 10_000, 1_000_000))
    seen, frames = mode_sees(damage, link.senders[A]), link.frames
    for _ in range(ROUNDS):
        start = len(frames)
        link.send(A, sound_packets(rng, 8))
        link.send(A, any_packets(rng, 12) if seen else sound_packets(rng, 12))
        # A native packet has no counter or check value, so only its loss can show.
        targets = [
            n for n in range(start, len(frames) - 4) if frames[n].is_datagram or damage is drop
        ]
        if targets:
            damage(frames, rng.choice(targets), rng)
        link.reset(A)
    times = sorted(frame.time for frame in frames)
    frames = [frame._replace(time=time) for frame, time in zip(frames, times, strict=True)]

    decoded = [r for r in decode(capture(frames)) if r.status == "decoded"]
    wrong = [r for r in decoded if (r.protocol, r.data) != frames[r.frame.number - 1].packet]
    detectable = [r for r in wrong if seen or refutes_itself(r.protocol, r.data)]
    assert [r.frame.number for r in detectable if not is_flagged(r)] == []
    assert len(decoded) - len(wrong) >= ROUNDS, "refusing everything is no answer"
