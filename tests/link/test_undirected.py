"""A capture without directions, in which a lost frame makes the two sides hard to tell apart."""

import random

import pytest
from rfc_senders import A, B, Link, sound_packets
from support import PCAPS, decode, finding_ids, pcap, read_pcap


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
