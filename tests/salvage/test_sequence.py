"""A sequence number that comes twice: the sender's mistake, or a new start that went unseen."""

import random

import pytest
from rfc_senders import A, Link, capture, sender, sound_packets
from support import decode, finding_ids


def test_a_sender_that_goes_on_with_its_history_has_repeated_the_number():
    rng, link = random.Random(1), Link("stac-1-sequence")
    link.send(A, sound_packets(rng, 3))
    link.senders[A].sequences[1] -= 1
    link.send(A, sound_packets(rng, 1))
    assert finding_ids(decode(capture(link.frames)), "error") == ["sequence-repeated"]


@pytest.mark.parametrize("mode", ["stac-1-sequence", "dcp-1-both", "mppc", "deflate-15", "bsd-12"])
@pytest.mark.parametrize("count", [1, 4])
def test_one_that_has_started_again_has_not(mode, count):
    rng, link = random.Random(1), Link(mode)
    link.send(A, sound_packets(rng, count))
    before = len(link.frames)
    link.open_ccp(sender(mode), sender(mode))
    link.send(A, sound_packets(rng, count))
    del link.frames[before:-1]
    results = decode(capture(link.frames))
    assert finding_ids(results, "error") == []
    assert "sequence-gap" in finding_ids(results, "warning")


def test_a_protocol_of_the_link_shows_the_same_history_where_no_checksum_does():
    link = Link("stac-1-sequence")
    link.agree(0x802B, b"", b"")
    ipx = [(0x2B, b"\xff\xff packet %d" % n * 5) for n in range(4)]
    link.send(A, ipx[:3])
    link.senders[A].sequences[1] -= 1
    link.send(A, ipx[3:])
    assert finding_ids(decode(capture(link.frames)), "error") == ["sequence-repeated"]
