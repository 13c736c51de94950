"""Seeded captures of conforming calls, from which any frames may be missing.

The calls redial with the same ids, renegotiate, terminate and restart LCP, with frames in flight.
Whatever the capture lacks, no end may get an error, and no packet may be wrong without a warning.

There are two limits, since no decoder could do without them. Of the four packets that open CCP,
one has to be left: after a renegotiation that leaves no trace, the datagrams look just like a
faulty sender's. And Stac LZS with a history and no check is left out, as it hides every loss.

The property holds for these seeds, but not for all. Numbers can fit by chance after a loss, above
all without directions, as "What cannot be detected" in docs/decoding.md describes.
"""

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
CHECKED_MODES = [mode for mode in MODES if mode not in ("stac-1-none", "stac-4-none")]
# Only in these modes can a loss be noticed where the packets have no checksums of their own.
SELF_CHECKING_MODES = [mode for mode in MODES if sender(mode).counts or sender(mode).has_crc]
# Seeds whose captures are hard in a way that the first few are not.
HARD_SEEDS = {
    "serial without directions": (31, 61, 128, 134),
    "pptp": (245,),
    "l2tp": (29, 109, 152, 191, 256, 257, 284, 325, 334, 388, 520, 599),
    "l2tp with ns": (171, 259, 376),
}


class Record(NamedTuple):
    time: int
    octets: bytes
    # The packet that the sender was given, if this record carries one.
    packet: tuple | None = None
    # The openings of CCP that this record is a part of, each as the numbers of its call and itself.
    openings: tuple = ()


def calls(rng, carrier_name):
    """The records of a few calls, one after another, most of which have the same ids."""
    records, time = [], rng.randrange(2 * 10**9) * SECOND
    for serial in range(rng.randint(1, 3)):
        ids = (10, 20) if rng.random() < 0.8 else (10, 21 + serial)
        carrier = CARRIERS[carrier_name][0](ids, serial)
        unchecked_share = rng.choice((0, 0, 0.5))
        modes = rng.sample(SELF_CHECKING_MODES if unchecked_share else CHECKED_MODES, 3)
        call = Call(rng, time, modes, rng.randrange(20, 120), unchecked_share)

        records += [Record(time, octets) for octets in carrier.set_up()]
        for time, side, octets, packet in call.frames:
            openings = [n for n, each in enumerate(call.openings) if (side, octets) in each]
            (carried,) = carrier.carry([(side, octets)])
            records.append(Record(time, carried, packet, tuple((serial, n) for n in openings)))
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
    for opening in sorted({opening for record in records for opening in record.openings}):
        places = [place for place, record in enumerate(records) if opening in record.openings]
        if lost.issuperset(places):
            lost.remove(rng.choice(places))
    return [record for place, record in enumerate(records) if place not in lost]


def capture(records, carrier_name):
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, CARRIERS[carrier_name][1])]
    for time, octets, *_ in records:
        parts += [struct.pack("<4I", *divmod(time, SECOND), len(octets), len(octets)), octets]
    return b"".join(parts)


def injustices(records, results):
    """Each error, and each packet that is wrong without a warning, with its frame's number."""
    found = []
    for result in results:
        number, severities = result.frame.number, {f.severity for f in result.findings}
        found += [(number, f.id) for f in result.findings if f.severity == "error"]
        is_right = (result.protocol, result.data) == records[number - 1].packet
        if result.status == "decoded" and not is_right and "warning" not in severities:
            found.append((number, "wrong packet"))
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
    for seed in (*range(12), *HARD_SEEDS.get(carrier_name, ())):
        rng = random.Random(f"{carrier_name} {seed}")
        records = with_losses(rng, calls(rng, carrier_name))
        assert injustices(records, decode(capture(records, carrier_name))) == [], seed
