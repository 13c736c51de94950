"""Which method is used when the capture has only a part of a renegotiation."""

import os
import random

import pytest
from blame import accusations, chat
from rfc_senders import (
    DATAGRAM,
    LCP,
    REQUEST,
    A,
    B,
    Link,
    capture,
    control,
    packets_delivered,
    sender,
)
from support import decode, finding_ids


def renegotiated(old, new, restart_lcp=False):
    """A link that changes its method, and the positions of the packets that do it."""
    link = Link(old)
    chat(link, 4)
    start = len(link.frames)
    if restart_lcp:
        link.agree(LCP, b"", b"")
    link.open_ccp(sender(new), sender(new))
    negotiation = range(start, len(link.frames))
    chat(link, 8)
    return link, negotiation


def without(link, positions):
    frames = [frame for at, frame in enumerate(link.frames) if at not in positions]
    return frames, decode(capture(frames))


CHANGES = [
    ("stac-extended", "deflate-15"),
    ("dcp-1-sequence", "deflate-15"),
    ("stac-0-none", "stac-1-sequence"),
    ("mppc", "stac-1-lcb"),
    ("deflate-15", "predictor"),
    ("bsd-12", "bsd-12"),
]


@pytest.mark.parametrize(("old", "new"), CHANGES)
def test_the_new_method_is_used_although_the_capture_lacks_its_ack(old, new):
    link, negotiation = renegotiated(old, new)
    frames, results = without(link, {negotiation[2]})
    assert [(r.protocol, r.data) for r in results[-8:]] == [frame.packet for frame in frames[-8:]]
    assert accusations(results) == []


@pytest.mark.parametrize(("old", "new"), CHANGES)
@pytest.mark.parametrize("restart_lcp", [False, True])
def test_no_packet_is_wrong_whatever_is_missing_of_a_renegotiation(old, new, restart_lcp):
    link, negotiation = renegotiated(old, new, restart_lcp)
    rng = random.Random(old)
    for _ in range(int(os.environ.get("FAIRNESS_SEEDS", "12"))):
        # One packet has to remain, or nothing would show that there was a renegotiation.
        missing = rng.sample(negotiation, rng.randrange(1, len(negotiation)))
        frames, results = without(link, missing)
        wrong = [
            result.frame.number
            for frame, result in zip(frames, results, strict=True)
            if result.status == "decoded" and (result.protocol, result.data) != frame.packet
        ]
        assert (wrong, finding_ids(results, "error")) == ([], []), sorted(missing)


def test_datagrams_in_flight_keep_the_old_method():
    link = Link("stac-1-sequence")
    chat(link, 2)
    link.add(B, control(REQUEST, 99, sender("deflate-15").option))
    chat(link, 3)
    results = decode(capture(link.frames))[-3:]
    assert [(r.protocol, r.data) for r in results] == [frame.packet for frame in link.frames[-3:]]


def test_a_vendor_specific_packet_is_no_negotiation():
    link = Link("deflate-15")
    chat(link, 2)
    link.add(B, control(0, 7, bytes(8)))
    link.add(A, (DATAGRAM, b"\0\2" + bytes([0b111])))
    assert "data-malformed" in finding_ids(decode(capture(link.frames)), "error")


@pytest.mark.parametrize("mode", ["mppc", "stac-1-lcb", "dcp-1-sequence", "deflate-15"])
@pytest.mark.parametrize("lost", [(2,), (0, 1), (2, 3)])
def test_packets_without_checksums_survive_part_of_a_renegotiation_of_the_same_method(mode, lost):
    link = Link(mode)
    link.agree(0x802B, b"", b"")
    ipx = [(0x2B, b"\xff\xff packet %d of the old and the new history" % n * 3) for n in range(16)]
    link.send(A, ipx[:4])
    start = len(link.frames)
    link.open_ccp(sender(mode), sender(mode))
    link.send(A, ipx[4:])
    _, results = without(link, {start + place for place in lost})
    assert packets_delivered(results) == ipx
