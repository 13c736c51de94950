"""Datagrams of a method whose negotiation the capture has only in part, or not at all."""

import random
import struct

import pytest
from rfc_senders import DATAGRAM, A, Link, capture, packets_delivered, sender, short, sound_packets
from support import decode, finding_ids, pcap

# The places of the four packets that open CCP, counted from the first.
REQUESTS, ACKS = (0, 1), (2, 3)


def renegotiated(old, new, lost):
    """The frames of a link that changes its method, and the packets that it sends after that."""
    rng, link = random.Random(1), Link(old)
    link.send(A, sound_packets(rng, 5))
    start, packets = len(link.frames), sound_packets(rng, 20)
    link.open_ccp(sender(new), sender(new))
    link.send(A, packets)
    return [frame for place, frame in enumerate(link.frames, -start) if place not in lost], packets


@pytest.mark.parametrize("old", ["stac-extended", "dcp-1-sequence", "mppc", "bsd-12"])
def test_without_directions_or_acks_the_new_method_is_detected(old):
    frames, packets = renegotiated(old, "deflate-15", lost=ACKS)
    results = decode(pcap([b"\xff\x03" + frame.octets for frame in frames], 9))
    assert packets_delivered(results)[5:] == packets
    assert finding_ids(results, "error") == []


def test_numbers_that_jump_anywhere_put_the_method_in_doubt():
    frames, _ = renegotiated("deflate-15", "dcp-1-sequence", lost=REQUESTS + ACKS)
    results = decode(capture(frames))
    assert "data-malformed" in finding_ids(results, "warning")
    assert finding_ids(results, "error") == []


def test_an_ordinary_loss_does_not_excuse_malformed_data():
    link = Link("deflate-15")
    link.send(A, sound_packets(random.Random(1), 5))
    reserved_block_type = struct.pack("B", 0b111)
    link.add(A, (DATAGRAM, short(7) + reserved_block_type))
    assert finding_ids(decode(capture(link.frames)), "error") == ["data-malformed"]
