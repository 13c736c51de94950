"""Seeded captures of conforming calls, from which any frames may be missing.

The calls redial with the same ids, renegotiate, terminate and restart LCP, with frames in flight.
Whatever the capture lacks, no end may get an error, and no packet may be wrong without a warning.

`is_beyond_proof` lists three exceptions. In each, the capture is octet for octet one that other
ends could have made with no loss, and for that one the decoder has to say what it says here.

LOSS_SEEDS=FIRST:LAST runs other seeds. A few of those fail, mostly where numbers or identifiers
fit by chance. "What cannot be detected" in docs/decoding.md has the kinds and the rate.
"""

import os
import random
import struct
from typing import NamedTuple

import call_captures
import pytest
from rfc_calls import SECOND, Call
from rfc_senders import MODES, sender
from support import decode


class Serial(call_captures.Carrier):
    def frame(self, end, frame):
        return bytes([end]) + b"\xff\x03" + frame

    def set_up(self):
        return []

    clear = set_up


class SerialWithoutDirections(Serial):
    def frame(self, end, frame):
        return b"\xff\x03" + frame


# Each with the link type of its captures.
CARRIERS = {
    "serial": (Serial, 204),
    "serial without directions": (SerialWithoutDirections, 9),
    "pppoe": (call_captures.Pppoe, 1),
    "pptp": (call_captures.Pptp, 1),
    "l2tp": (call_captures.L2tp, 1),
    "l2tp with ns": (call_captures.NumberedL2tp, 1),
}
# Stac LZS with a history and no check. Whoever asks for it gets a warning for that alone.
UNCHECKED_MODES = "stac-1-none", "stac-4-none"
# Only in these modes can a loss be noticed where the packets have no checksums of their own.
SELF_CHECKING_MODES = [mode for mode in MODES if sender(mode).counts or sender(mode).has_crc]
SEEDS = range(*map(int, os.environ.get("LOSS_SEEDS", "0:20").split(":")))


class Record(NamedTuple):
    time: int
    octets: bytes
    # The packet that the sender was given, if this record carries one, and the sender's mode.
    packet: tuple | None = None
    mode: str | None = None
    # The number of its call, its side and its PPP frame.
    content: tuple = ()
    # The contents of the records that show how its sender last opened CCP.
    opening: frozenset = frozenset()


def calls(rng, carrier_name):
    """The records of a few calls, one after another, most of which have the same ids."""
    records, time, ids_used = [], rng.randrange(2 * 10**9) * SECOND, set()
    for serial in range(rng.randint(1, 3)):
        ids = (10, 20) if rng.random() < 0.8 else (10, 21 + serial)
        ids_used.add(ids)
        carrier = CARRIERS[carrier_name][0](ids, serial)
        # If only one of a tunnel's two ids is new, nothing may tie the two directions together.
        may_be_split = len(ids_used) > 1 and carrier_name.startswith(("pptp", "l2tp"))
        # Without directions, only a checksum shows that a datagram was put on the wrong side.
        unchecked_share = 0 if "without" in carrier_name else rng.choice((0, 0, 0.5))
        choices = SELF_CHECKING_MODES if unchecked_share else list(MODES)
        modes = rng.sample(choices, rng.randint(1, 3))
        call = Call(rng, time, modes, rng.randrange(20, 120), unchecked_share)

        records += [Record(time, octets) for octets in carrier.set_up()]
        for time, side, octets, packet, opening, mode in call.frames:
            shown_by = [each for each in opening if each[0] == side or not may_be_split]
            contents = frozenset((serial, *each) for each in shown_by)
            (carried,) = carrier.carry([(side, octets)])
            records.append(Record(time, carried, packet, mode, (serial, side, octets), contents))
        records += [Record(time, octets) for octets in carrier.clear()]
        time += rng.choice((1, 30, 3600)) * SECOND
    return records


def with_losses(rng, records):
    """The records that a capture keeps. It misses single ones, runs, and above all control."""
    of_any, of_control = rng.choice((0, 0.02, 0.1, 0.3)), rng.choice((0, 0.1, 0.3, 0.7))
    chances = [of_any if record.packet else max(of_any, of_control) for record in records]
    lost = {place for place, chance in enumerate(chances) if rng.random() < chance}
    for _ in range(rng.randrange(3)):
        start = rng.randrange(len(records))
        lost.update(range(start, start + rng.randrange(1, 30)))
    return [record for place, record in enumerate(records) if place not in lost]


def capture(records, carrier_name):
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, CARRIERS[carrier_name][1])]
    for time, octets, *_ in records:
        parts += [struct.pack("<4I", *divmod(time, SECOND), len(octets), len(octets)), octets]
    return b"".join(parts)


def is_beyond_proof(records, result, complaint):
    """Whether the same capture could rightly draw this complaint, had it lost nothing."""
    record = records[result.frame.number - 1]
    if complaint != "wrong packet":
        # Not one packet of a negotiation is left. What follows is then what a sender sends that
        # changes its method or history unasked, and wrong data is the sender's error.
        return bool(record.opening) and record.opening.isdisjoint(each.content for each in records)
    if record.mode in UNCHECKED_MODES:
        # The garbage after a loss is a valid datagram, of a protocol that has no checksum.
        return True
    # A datagram that is put on the wrong side copies that side's addresses, and no checksum
    # changes if those are swapped.
    sent = record.packet[1]
    swapped = sent[:12] + sent[16:20] + sent[12:16] + sent[20:]
    return result.frame.origin.direction is None and result.data == swapped


def injustices(records, results):
    """Each error, and each packet that is wrong without a warning, with its frame's number."""
    found = []
    for result in results:
        number, severities = result.frame.number, {f.severity for f in result.findings}
        complaints = [f.id for f in result.findings if f.severity == "error"]
        is_right = (result.protocol, result.data) == records[number - 1].packet
        if result.status == "decoded" and not is_right and "warning" not in severities:
            complaints.append("wrong packet")
        found += [
            (number, each) for each in complaints if not is_beyond_proof(records, result, each)
        ]
    return found


def missing_packets(records, results):
    shown = {r.frame.number: (r.protocol, r.data) for r in results}
    return [n for n, r in enumerate(records, 1) if r.packet and shown.get(n) != r.packet]


@pytest.mark.parametrize("carrier_name", [name for name in CARRIERS if "without" not in name])
def test_a_whole_capture_gives_every_packet(carrier_name):
    for seed in range(4):
        records = calls(random.Random(f"{carrier_name} {seed}"), carrier_name)
        results = decode(capture(records, carrier_name))
        assert injustices(records, results) == [], seed
        assert missing_packets(records, results) == [], seed


@pytest.mark.parametrize("carrier_name", CARRIERS)
def test_no_loss_brings_an_error_or_a_wrong_packet_without_a_warning(carrier_name):
    found = {}
    for seed in SEEDS:
        rng = random.Random(f"{carrier_name} {seed}")
        records = with_losses(rng, calls(rng, carrier_name))
        found[seed] = injustices(records, decode(capture(records, carrier_name)))
    assert {seed: each[0] for seed, each in found.items() if each} == {}
