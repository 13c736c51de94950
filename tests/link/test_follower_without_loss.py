"""A faultless link gives back every packet, whatever it holds, and nobody is blamed."""

import random
import struct

import pytest
from rfc_senders import (
    ACK,
    BAD,
    DATAGRAM,
    LCP,
    MODES,
    MULTILINK,
    REJECT,
    REQUEST,
    RESET_ACK,
    RESET_REQUEST,
    ZERO,
    A,
    B,
    Dcp,
    Link,
    any_packet,
    any_packets,
    capture,
    control,
    packets_delivered,
    packets_sent,
    sender,
    short,
    sound_packets,
    text,
    twice,
    udp,
)
from support import SHARED, decode, finding_ids, needs_shared, read_pcap

ANY_TIMING = 0, 1, 15, 200, 10_000, 3_000_000
# After this pause, no packet can have been in flight while CCP opened.
A_MINUTE = 60_000_000
PADDING_OF_4 = bytes([10, 3, 4])
MRRU = bytes([17, 4]) + short(1600)
WITH_NATIVE_HISTORY = ["deflate-15", "deflate-9", "bsd-9", "bsd-12", "bsd-15"]
ONE_OF_EACH = [
    "stac-1-sequence",
    "stac-1-lcb",
    "stac-1-crc",
    "stac-extended",
    "dcp-1-both",
    "deflate-15",
    "mppc",
    "predictor",
    "bsd-12",
]
UNSOUND = {
    "zero": {"udp_sum": ZERO, "ip_sum": ZERO},
    "bad": {"udp_sum": BAD, "ip_sum": BAD},
    "offloaded": {"udp_sum": BAD},
}


@pytest.fixture
def rng():
    return random.Random(1)


def missed(frames, results):
    """The numbers of the frames whose packet did not come back."""
    got = {r.frame.number: (r.status, r.protocol, r.data) for r in results}
    return [
        number
        for number, frame in enumerate(frames, 1)
        if frame.packet
        and got.get(number) != ("decoded" if frame.is_datagram else "plain", *frame.packet)
    ]


def alarms(results):
    return {*finding_ids(results, "warning"), *finding_ids(results, "error")}


def assert_healthy(link, allowed=()):
    results = decode(capture(link.frames))
    assert missed(link.frames, results) == []
    assert alarms(results) <= set(allowed)
    assert "duplicate-frame" not in finding_ids(results)
    return results


def noise(rng, count, size=100):
    return [udp(rng.randbytes(size), udp_sum=ZERO) for _ in range(count)]


@needs_shared
@pytest.mark.parametrize("bits", [9, 15])
def test_the_bsd_sender_of_these_tests_writes_what_linux_wrote(bits):
    path = SHARED / "captures" / "more" / f"bsd_{bits}_clear.pcap"
    records, senders = read_pcap(path), [sender(f"bsd-{bits}") for _ in range(2)]
    compared = 0
    for result in decode(path.read_bytes()):
        if result.protocol < 0x4000:
            record, native = records[result.frame.number - 1], result.status == "plain"
            protocol, data = senders[record[0]].send(result.protocol, result.data, native)
            if protocol == DATAGRAM:
                assert record[3:] == short(protocol) + data
                compared += 1
    assert compared > 100


@pytest.mark.parametrize("mode", MODES)
def test_sound_traffic_with_every_legal_choice(mode):
    rng = random.Random(mode)
    link = Link(mode, rng)
    packets = sound_packets(rng, 120) + [udp(rng.randbytes(n)) for n in range(20, 1400, 200)]
    rng.shuffle(packets)
    link.converse(rng, packets[:100], packets[100:], resets=0.1)
    assert_healthy(link, allowed=("history-unchecked",))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("mode", MODES)
def test_any_packets_at_any_time(mode, seed):
    rng = random.Random(f"{mode} {seed}")
    link = Link(mode, rng, gaps=ANY_TIMING)
    link.time += A_MINUTE
    link.converse(rng, any_packets(rng, 300), any_packets(rng, 50), resets=0.03 * seed)
    assert_healthy(link, allowed=("inner-checksum", "history-unchecked"))


@pytest.mark.parametrize("gap", [0, 1_000_000])
@pytest.mark.parametrize("mode", MODES)
def test_every_packet_sent_twice(mode, gap, rng):
    """The negotiation is there once, so it is not the capture that doubles frames."""
    link = Link(mode, gaps=(gap,))
    link.time += A_MINUTE
    link.send(A, twice(any_packet(rng) for _ in range(40)))
    assert_healthy(link, allowed=("inner-checksum", "history-unchecked"))


def test_dcp_takes_a_repeated_uncompressed_packet_into_its_history(rng):
    link = Link("dcp-1-lcb-process", gaps=(1_000_000,))
    link.send(A, sound_packets(rng, 3))
    link.send(A, noise(rng, 1, 40) * 2, compress=False)
    link.send(A, sound_packets(rng, 10))
    assert_healthy(link)


@pytest.mark.parametrize("ack_first", [False, True])
@pytest.mark.parametrize("fallback", [b"", sender("deflate-15").option], ids=["none", "deflate"])
def test_dcp_history_number_has_the_width_that_the_negotiation_ended_with(fallback, ack_first, rng):
    link, one, four = Link(), Dcp(1, 3, 0), Dcp(4, 3, 0)
    steps = [(A, REQUEST, 1, four.option), (B, REQUEST, 1, one.option)]
    steps += [(B, REJECT, 1, four.option), (A, REQUEST, 2, fallback), (B, ACK, 2, fallback)]
    steps.insert(2 if ack_first else len(steps), (A, ACK, 1, one.option))
    for side, *packet in steps:
        link.add(side, control(*packet))
    link.senders[A] = one
    link.send(A, sound_packets(rng, 8))
    assert_healthy(link)


@pytest.mark.parametrize("counts", [(1, 4), (255, 1), (2, 256)])
def test_dcp_history_number_follows_the_larger_count(counts, rng):
    link, ends = Link(), [Dcp(count, 3, 0, rng=rng) for count in counts]
    for end in ends:
        end.widest_count = max(counts)
    link.open_ccp(*ends)
    link.converse(rng, sound_packets(rng, 30), sound_packets(rng, 30), resets=0.2)
    assert_healthy(link)


@pytest.mark.parametrize("gap", [0, 1000, 2000])
def test_a_quickly_repeated_reset_does_not_make_copies_of_later_repeats(gap, rng):
    link = Link("stac-1-crc", gaps=(200_000,))
    for side, code in (B, RESET_REQUEST), (A, RESET_ACK):
        link.add(side, control(code, 7, short(1)))
        link.add(side, control(code, 7, short(1)), gap=gap)
    link.time += A_MINUTE
    keepalive = udp(b"keepalive 01" * 5, udp_sum=ZERO)
    link.send(A, sound_packets(rng, 2) + [keepalive] * 4 + sound_packets(rng, 10))
    results = decode(capture(link.frames))
    assert missed(link.frames, results) == []
    assert finding_ids(results, "error") == []


def test_a_new_protocol_whose_number_is_copied_from_the_history(rng):
    """The octets 02 01 are in the history already, as the end of 192.0.2.1."""
    link = Link("dcp-1-both")
    link.agree(0x8031, b"", b"")
    bpdu = bytes.fromhex("0000000000 8000001122334455 00000000 8000001122334455 8001 0000 1400")
    for packet in sound_packets(rng, 10):
        link.send(A, [packet, (0x31, b"\0\1" + text(rng)), (0x201, bpdu)])
    assert_healthy(link)


def test_checksums_left_zero_of_which_one_is_right_by_chance():
    packets = [udp(b"hello " * 6, n, ZERO, ZERO) for n in range(0xF6A9 - 50, 0xF6A9 + 150)]
    assert udp(b"hello " * 6, 0xF6A9)[1][10:12] == b"\xff\xff"
    link = Link("deflate-15")
    link.send(A, packets)
    assert_healthy(link, allowed=("inner-checksum",))


@pytest.mark.parametrize("run", ["distinct", "one repeat", "all equal", "cycle"])
@pytest.mark.parametrize("mode", WITH_NATIVE_HISTORY)
def test_a_long_run_of_native_packets(mode, run, rng):
    link, some = Link(mode), noise(rng, 300)
    natives = {
        "distinct": some,
        "one repeat": [*some[:10], some[5], *some[10:]],
        "all equal": some[:1] * 300,
        "cycle": some[:7] * 40,
    }
    link.send(A, sound_packets(rng, 3))
    link.send(A, natives[run], native=True)
    link.send(A, sound_packets(rng, 5) * 8)
    assert link.frames[-1].is_datagram
    assert finding_ids(assert_healthy(link)) == []


@pytest.mark.parametrize("count", [0, 60, 100, 300])
@pytest.mark.parametrize("mode", WITH_NATIVE_HISTORY)
def test_a_native_packet_in_flight_as_ccp_opens(mode, count, rng):
    """It left A before B's Ack arrived there, so it is in no history and has no number."""
    link, (early,) = Link(mode), noise(rng, 1)
    link.add(A, early, early)
    link.send(A, noise(rng, count), native=True)
    link.send(A, sound_packets(rng, 5) * 8)
    assert link.frames[-1].is_datagram
    assert_healthy(link)


@pytest.mark.parametrize("mode", ["deflate-15", "bsd-12"])
def test_a_native_packet_just_after_the_acks_casts_doubt_but_withholds_nothing(mode, rng):
    """The capture would look the same if that packet had no number and a datagram were lost."""
    link, words = Link(mode), text(rng)
    link.send(A, [udp(words)], native=True)
    link.send(A, [udp(words, 1, BAD), udp(words, 2, ZERO)])
    results = assert_healthy(link, allowed=("inner-checksum", "unconfirmed"))
    assert finding_ids(results[-1:], "warning") == ["unconfirmed"]


def padded(data, rng):
    """RFC 1570 section 2.2, with a Maximum-Pad-Value of 4."""
    least = 1 if 1 <= data[-1] <= 4 else 0
    return data + bytes(range(1, rng.randint(least, 4) + 1))


@pytest.mark.parametrize("both_ways", [True, False])
@pytest.mark.parametrize("mode", ["deflate-15", "bsd-12"])
def test_self_describing_padding_is_removed_where_it_was_agreed(mode, both_ways, rng):
    link = Link()
    link.frames.clear()
    link.agree(LCP, PADDING_OF_4, PADDING_OF_4 * both_ways)
    link.open_ccp(sender(mode), sender(mode))
    for packet in sound_packets(rng, 150):
        for side in A, B:
            protocol, data = link.senders[side].send(*packet)
            if protocol == DATAGRAM and (both_ways or side == A):
                data = padded(data, rng)
            link.add(side, (protocol, data), packet)
    assert_healthy(link)


@pytest.mark.parametrize("pads", [False, True])
@pytest.mark.parametrize("mode", ["deflate-15", "bsd-12", "stac-1-crc"])
def test_self_describing_padding_on_multilink_fragments(mode, pads, rng):
    """The packet that the fragments make up is not padded, whatever octet it ends with."""
    link, packets = Link(mode, lcp=MRRU + PADDING_OF_4 * pads), sound_packets(rng, 100)
    sequence = 0
    for packet in packets:
        protocol, data = link.senders[A].send(*packet)
        whole, cut = short(protocol) + data, rng.randrange(1, len(data))
        for flags, part in (0x80, whole[:cut]), (0x40, whole[cut:]):
            fragment = struct.pack(">I", flags << 24 | sequence) + part
            link.add(A, (MULTILINK, padded(fragment, rng) if pads else fragment))
            sequence += 1
    results = decode(capture(link.frames))
    assert packets_delivered(results) == packets
    assert alarms(results) == set()


def around_a_bad_checksum(mode):
    """The results for an uncovered packet, a bad one, and two more that no checksum covers."""
    rng, link = random.Random(1), Link(mode)
    words = text(rng) * 3
    link.send(A, [udp(words, n) for n in range(5)])
    link.send(A, [(0x2B, words), udp(words, 5, BAD), udp(words, 6, ZERO), (0x2B, words)])
    assert all(frame.is_datagram for frame in link.frames[-4:])
    return assert_healthy(link, allowed=("inner-checksum", "history-unchecked"))[-4:]


@pytest.mark.parametrize("mode", MODES)
def test_a_packet_with_a_bad_checksum_is_decoded_with_a_finding(mode):
    found = ["inner-checksum" in finding_ids([r]) for r in around_a_bad_checksum(mode)]
    assert found == [False, True, False, False]


@pytest.mark.parametrize("mode", ["stac-1-none", "stac-1-sequence", "deflate-15", "mppc", "bsd-12"])
def test_uncovered_packets_after_it_are_unconfirmed_if_the_mode_could_hide_damage(mode):
    before, _, *after = around_a_bad_checksum(mode)
    # With no check at all, a protocol that the link never negotiated is in doubt by itself.
    assert "unconfirmed" not in finding_ids([before]) or mode == "stac-1-none"
    assert all("unconfirmed" in finding_ids([result], "note") for result in after)


@pytest.mark.parametrize("mode", ["stac-1-crc", "predictor"])
def test_a_crc_leaves_nothing_unconfirmed(mode):
    assert "unconfirmed" not in finding_ids(around_a_bad_checksum(mode))


def test_the_finding_says_whether_the_mode_could_hide_damage():
    bad = [around_a_bad_checksum(mode)[1] for mode in ("stac-1-none", "stac-1-crc")]
    assert len({f.message for r in bad for f in r.findings if f.id == "inner-checksum"}) == 2


@pytest.mark.parametrize("sums", UNSOUND)
@pytest.mark.parametrize("mode", ONE_OF_EACH)
def test_the_method_is_detected_although_no_inner_checksum_is_right(mode, sums, rng):
    link = Link(mode)
    link.send(A, sound_packets(rng, 60, **UNSOUND[sums]))
    frames = [frame for frame in link.frames if frame.packet]
    results = decode(capture(frames))
    assert "method-inferred" in finding_ids(results)
    assert set(packets_delivered(results)) <= set(packets_sent(frames))
    # The first frames may be spent on the proof.
    assert [number for number in missed(frames, results) if number > 30] == []


@pytest.mark.parametrize("sums", UNSOUND)
@pytest.mark.parametrize("mode", ONE_OF_EACH)
def test_a_reset_after_a_loss_brings_back_every_packet(mode, sums, rng):
    link = Link(mode)
    link.send(A, sound_packets(rng, 20, **UNSOUND[sums]))
    del link.frames[-6]
    link.reset(A)
    after_reset = len(link.frames)
    link.send(A, sound_packets(rng, 20, **UNSOUND[sums]) + any_packets(rng, 40))
    results = decode(capture(link.frames))
    assert [number for number in missed(link.frames, results) if number > after_reset] == []
    assert finding_ids(results, "error") == []
