"""A capture without directions, in which a lost frame makes the two sides hard to tell apart."""

import random

import pytest
from rfc_senders import ACK, A, B, Link, control, packets_delivered, sender, sound_packets
from support import PCAPS, decode, finding_ids, ip_packets, pcap, read_pcap, sent


@pytest.mark.parametrize("name", ["lzs_loss", "lzs_dcp_loss", "mppc_loss", "bsd_loss"])
def test_a_gap_goes_to_the_side_whose_number_is_just_behind(name):
    results = decode(pcap([record[1:] for record in read_pcap(PCAPS / f"{name}.pcap")], 9))
    (gap,) = [f for result in results for f in result.findings if f.id == "sequence-gap"]
    assert int(gap.actual) - int(gap.expected) == 1


def test_a_number_that_fits_the_wrong_side_after_a_loss_brings_no_error():
    rng, link = random.Random(1), Link("dcp-1-both")
    link.send(A, sound_packets(rng, 20))
    link.send(B, [(0x57, bytes(range(n, n + 90)) * 2) for n in range(21)])
    del link.frames[-2]
    results = decode(pcap([b"\xff\x03" + frame.octets for frame in link.frames], 9))
    assert results[-1].status == "undecodable"
    assert finding_ids(results, "error") == []


# After the loss of frame 14 or 18, the sides are confused and far fewer packets come back.
@pytest.mark.parametrize("lost", sorted(set(range(14, 26)) - {14, 18}))
def test_after_a_missing_frame_nearly_as_much_decodes_as_with_directions(lost):
    records = read_pcap(PCAPS / "deflate_serial.pcap")
    del records[lost - 1]
    directed = decode(pcap(records, 204))
    undirected = decode(pcap([record[1:] for record in records], 9))
    assert finding_ids(undirected, "error") == []
    assert len(set(ip_packets(undirected)) & set(sent())) >= 0.9 * len(ip_packets(directed))


def test_an_ack_for_no_method_shows_that_the_other_directions_may_have_changed():
    rng, link = random.Random(1), Link("stac-0-lcb")
    link.send(A, sound_packets(rng, 3))
    link.add(B, control(ACK, 99))
    link.senders[A], packets = sender("stac-255-sequence"), sound_packets(rng, 5)
    link.send(A, packets)
    results = decode(pcap([b"\xff\x03" + frame.octets for frame in link.frames], 9))
    assert finding_ids(results, "error") == []
    assert packets_delivered(results)[-3:] == packets[-3:]
