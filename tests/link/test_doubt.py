"""Datagrams of a method whose negotiation the capture has only in part, or not at all."""

import random
import struct

import pytest
from blame import chat
from call_captures import Pptp
from rfc_senders import (
    DATAGRAM,
    MODES,
    RESET_REQUEST,
    ZERO,
    A,
    B,
    Link,
    capture,
    control,
    packets_delivered,
    sender,
    short,
    sound_packets,
    udp,
)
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


@pytest.mark.parametrize("mode", MODES)
def test_a_renegotiation_of_the_same_method_may_be_missing_whole(mode):
    frames, packets = renegotiated(mode, mode, lost=REQUESTS + ACKS)
    results = decode(capture(frames))
    assert finding_ids(results, "error") == []
    assert set(packets_delivered(results)[5:]) <= set(packets)
    assert packets_delivered(results)[-10:] == packets[-10:]


@pytest.mark.parametrize(("is_asked", "severity"), [(True, "error"), (False, "warning")])
def test_numbers_that_start_again_are_an_error_only_in_answer_to_a_request(is_asked, severity):
    link = Link("mppc")
    chat(link, 5)
    if is_asked:
        link.add(B, control(RESET_REQUEST, 1))
    link.senders[A] = sender("mppc")
    link.senders[A].clear()
    chat(link, 1)
    assert finding_ids(decode(capture(link.frames)), severity)[0] == "sequence-restarted"


@pytest.mark.parametrize(("missing", "severity"), [(1, "error"), (2, "warning")])
def test_a_gap_in_a_tunnel_excuses_wrong_data_if_a_negotiation_fits_in_it(missing, severity):
    link, tunnel = Link("stac-0-none"), Pptp()
    chat(link, 3)
    records = tunnel.carry((frame.side, frame.octets) for frame in link.frames)
    tunnel.sent[A] += missing
    copy_from_offset_zero = bytes([0b1000_0000, 0, 0])
    records += tunnel.carry([(A, short(DATAGRAM) + copy_from_offset_zero)])
    assert "offset-zero" in finding_ids(decode(pcap(records, 1)), severity)


def test_a_number_that_fits_by_chance_after_half_a_renegotiation_gives_a_warning():
    link = Link("dcp-1-sequence")
    link.send(A, [udp(b"an old packet, number %d" % n * 3, n, ZERO) for n in range(3)])
    link.open_ccp(sender("dcp-1-sequence"), sender("dcp-1-sequence"))
    del link.frames[-2:]
    packets = [udp(b"the new ones, number %d." % n * 3, n, ZERO) for n in range(4)]
    link.send(A, packets)
    del link.frames[-4:-1]
    result = decode(capture(link.frames))[-1]
    assert result.status == "decoded"
    assert (result.protocol, result.data) != packets[-1]
    assert "unconfirmed" in finding_ids([result], "warning")


@pytest.mark.parametrize("mode", ["deflate-15", "mppc"])
def test_a_tunnel_without_a_gap_leaves_no_room_for_a_negotiation(mode):
    link = Link(mode)
    chat(link, 5)
    link.senders[A] = sender("dcp-1-sequence")
    chat(link, 3)
    in_tunnel = Pptp().carry((frame.side, frame.octets) for frame in link.frames)
    assert finding_ids(decode(pcap(in_tunnel, 1)), "error")
    assert finding_ids(decode(capture(link.frames)), "error") == []


def test_a_sender_that_has_another_method_from_the_start_is_not_excused():
    link = Link("deflate-15")
    link.senders[A] = sender("dcp-1-sequence")
    chat(link, 3)
    assert "data-malformed" in finding_ids(decode(capture(link.frames)), "error")


def test_a_loss_that_was_mended_does_not_excuse_a_later_fault():
    link = Link("deflate-15")
    chat(link, 4)
    del link.frames[-2]
    link.reset(A)
    chat(link, 3)
    link.send(A, [(DATAGRAM, b"a" * 80)])
    assert finding_ids(decode(capture(link.frames)), "error") == ["inner-protocol-forbidden"]


def test_sound_packets_do_not_prove_that_the_options_are_the_same():
    frames, packets = renegotiated("deflate-9", "deflate-15", lost=REQUESTS + ACKS)
    results = decode(capture(frames))
    assert packets_delivered(results)[5:] == packets
    assert "deflate-beyond-window" in finding_ids(results[-10:], "warning")
    assert finding_ids(results, "error") == []


def test_the_doubt_ends_once_the_method_is_proven():
    link = Link("deflate-15")
    chat(link, 5)
    link.senders[A] = sender("deflate-15")
    chat(link, 4)
    link.add(A, (DATAGRAM, short(4) + bytes([0b111])))
    assert finding_ids(decode(capture(link.frames)), "error") == ["data-malformed"]
