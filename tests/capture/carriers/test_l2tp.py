"""L2TP's calls are paired by their control messages, and followed through a NAT."""

import pytest
from call_captures import L2tp, decoded_cleanly, opening, packets, packets_by_link, traffic
from support import decode, pcap


def test_an_icrp_pairs_a_call_in_a_tunnel_that_is_older_than_the_capture():
    one, two = L2tp((10, 20), serial=1), L2tp((11, 21), serial=2)
    first, second = one.carry(traffic(1, 2)), two.carry(traffic(2, 2))
    # Going by their order alone, each direction would be paired with one of the other call.
    records = [*one.set_up(), *two.set_up(), first[0], second[1], second[0], first[1]]
    links = [result.link for result in decode(pcap(records, 1))]
    assert links[0] is links[3] is not links[1] is links[2]


@pytest.mark.parametrize("frames_before", [10, 11], ids=["client first", "server first"])
def test_a_nat_changes_the_clients_port(frames_before):
    call, frames = L2tp(), traffic(1, 20)
    call.port = 40000
    records = call.carry(opening(1) + frames[:frames_before])
    call.port = 40007
    results = decoded_cleanly(records + call.carry(frames[frames_before:]))
    assert packets_by_link(results) == [packets(1, 20)]


def test_two_clients_behind_one_nat_choose_the_same_ids():
    one, two = L2tp((1, 20)), L2tp((1, 21))
    one.port, two.port, two.tunnels = 40000, 40001, (7, 9)
    first, second = one.carry(opening(1) + traffic(1, 20)), two.carry(opening(2) + traffic(2, 20))
    records = first[:12] + [each for pair in zip(second, first[12:], strict=False) for each in pair]
    results = decoded_cleanly(records + second[len(first) - 12 :])
    assert packets_by_link(results) == [packets(1, 20), packets(2, 20)]
