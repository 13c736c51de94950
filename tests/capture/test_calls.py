"""A call that ends takes its state with it, and a redial with the same ids starts with none."""

import random

import pytest
from call_captures import (
    HANG_UP,
    LCP,
    L2tp,
    NumberedL2tp,
    Pppoe,
    Pptp,
    control,
    decoded_cleanly,
    opening,
    packet,
    packets,
    packets_by_link,
    traffic,
)
from support import decode, finding_ids, ip_packets, pcap

CARRIERS = [Pppoe, Pptp, L2tp, NumberedL2tp]
ENDINGS = [
    *((carrier, ending) for carrier in CARRIERS for ending in ("terminate", "clear")),
    *((carrier, "stop") for carrier in (Pptp, L2tp)),
    (Pptp, "reset_tcp"),
]


@pytest.mark.parametrize(("carrier", "ending"), ENDINGS)
def test_frames_in_flight_go_to_the_ended_call_and_a_redial_does_not(carrier, ending):
    first, frames = carrier(), traffic(1, 10)
    records = first.set_up() + first.carry(opening(1) + frames[:-1])
    records += first.carry(HANG_UP) if ending == "terminate" else getattr(first, ending)()
    records += first.carry(frames[-1:])
    ended_at = len(records) - 1
    results = decode(pcap(records + carrier().carry(opening(2) + traffic(2, 20)), 1))
    assert packets_by_link(results) == [packets(1, 10), packets(2, 20)]
    assert (results[0].link.ended_at, results[-1].link.ended_at) == (ended_at, None)
    assert results[0].link.name != results[-1].link.name


@pytest.mark.parametrize("carrier", [Pptp, NumberedL2tp])
@pytest.mark.parametrize("length", [4, 200, 1200])
def test_sequence_numbers_that_start_again_show_a_redial(carrier, length):
    records = carrier().carry(opening(1) + traffic(1, length))
    results = decoded_cleanly(records + carrier().carry(opening(2) + traffic(2, 20)))
    assert packets_by_link(results) == [packets(1, length), packets(2, 20)]


@pytest.mark.parametrize("carrier", [Pptp, NumberedL2tp])
def test_a_data_frame_ahead_of_the_negotiation_does_not_hide_that(carrier):
    first = carrier().carry(opening(1) + traffic(1, 10))
    plain = [(end, b"\x00\x21" + packet(2, 100 + end)) for end in (0, 1)]
    results = decode(pcap(first + carrier().carry(plain + opening(2) + traffic(2, 20)), 1))
    assert packets_by_link(results)[-1] == packets(2, 20)


def test_one_end_takes_a_new_id_in_a_redial_that_nothing_announces():
    records = L2tp((10, 20)).carry(opening(1) + traffic(1, 10))
    results = decoded_cleanly(records + L2tp((10, 21)).carry(opening(2) + traffic(2, 10)))
    assert packets_by_link(results) == [packets(1, 10) + packets(2, 10)]


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_terminate_ack_without_a_request_ends_nothing(carrier):
    not_up_yet = [opening(1)[0], (1, control(LCP, 6, 1))] * 3
    results = decode(pcap(carrier().carry(not_up_yet + opening(1) + traffic(1, 4)), 1))
    assert packets_by_link(results) == [packets(1, 4)]


def test_closing_one_control_connection_leaves_the_calls_of_another():
    one, other = Pptp((10, 20), serial=1), Pptp((11, 21), serial=2)
    records = one.set_up() + other.set_up() + one.carry(opening(1)) + other.carry(opening(2))
    results = decode(pcap(records + one.stop(), 1))
    assert (results[0].link.ended_at, results[-1].link.ended_at) == (len(records) + 1, None)


@pytest.mark.parametrize("seed", range(40))
def test_redials_with_frames_missing_give_no_error_and_no_wrong_packet(seed):
    chooser = random.Random(seed)
    carrier, records, sent = CARRIERS[seed % 4], [], set()
    for number in range(4):
        call = carrier((chooser.choice((10, 11)), chooser.choice((20, 21))), number)
        count = chooser.choice((2, 12, 90))
        records += call.set_up() * chooser.randrange(2)
        records += call.carry(opening(number) + traffic(number, count))
        records += call.carry(HANG_UP * chooser.randrange(2)) + call.clear() * chooser.randrange(2)
        sent |= {packet(number, each) for each in range(count)}
    results = decode(pcap([record for record in records if chooser.random() > 0.08], 1))
    assert finding_ids(results, "error") == []
    assert set(ip_packets(results)) <= sent
