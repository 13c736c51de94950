"""The tokens of a frame, their octets and the frames that those came from."""

import random
import zlib

import pytest
import rfc_senders as rfc
from explained import explained, octets_in, sources
from support import DATA, PCAPS, decode, pcap

from scapy_ppp_comp.codecs import deflate_writer, lzs_tokens, mppc_tokens
from scapy_ppp_comp.codecs.tokens import Copy
from scapy_ppp_comp.methods import flaws

WITH_TOKENS = [mode for mode, row in rfc.MODES.items() if row[0] not in (rfc.Predictor, rfc.Bsd)]
SEQUENCE, DEFLATE, MPPC = "stac-1-sequence", "deflate-15", "mppc"
WRITERS = {"deflate": deflate_writer.write, "mppc": mppc_tokens.write}


def entering(result, sender):
    """How many octets a frame without tokens adds to its history."""
    if isinstance(sender, rfc.Deflate) and result.protocol < 0x4000:
        return len(result.data) + 1 + (result.protocol > 0xFF)
    is_kept = isinstance(sender, rfc.Dcp) and sender.process and result.reception
    return len(result.reception.datagram.data) if is_kept else 0


@pytest.mark.parametrize("mode", WITH_TOKENS)
def test_tokens_add_up_to_the_packet_and_name_their_frames(mode):
    """The senders choose their histories, native packets, padding and resets at random."""
    rng = random.Random(mode)
    link = rfc.Link(mode, rng)
    link.converse(rng, rfc.sound_packets(rng, 11), rfc.any_packets(rng, 4), resets=0.25)
    owners, earlier = {}, 0
    for number, frame in enumerate(link.frames, 1):
        if frame.packet is None:
            continue
        shown = explained(rfc.capture(link.frames[:number]), number)
        rows, reception = shown.rows(), shown.result.reception
        # For each octet that has ever entered this history, its frame.
        owner = owners.setdefault((frame.side, reception.datagram.history if reception else 1), [])
        if not rows:
            owner += [number] * entering(shown.result, link.senders[frame.side])
            continue
        protocol, data = frame.packet
        assert octets_in(rows).removeprefix("00") == (f"{protocol:04x}" + data.hex()).removeprefix(
            "00"
        )
        for row in rows:
            if row["kind"] == "copy":
                assert row["from_frame"] == owner[-row["offset"]]
                earlier += row["from_frame"] != number
            owner += [number] * (len(row.get("octets", "")) // 2)

        method, sent = reception.method, reception.datagram.data
        again = WRITERS.get(method.name, lzs_tokens.write)(flaws.read_tokens(method, sent))
        # A sender of LZS may have left out its block's last zero.
        assert again in (sent, sent + b"\0")
    assert earlier or method.stateless


def link_of(mode, count):
    """A link on which one end has sent some packets, and the number of their first frame."""
    link = rfc.Link(mode)
    first = len(link.frames) + 1
    link.send(rfc.A, rfc.sound_packets(random.Random(1), count))
    return link, first


@pytest.mark.parametrize("mode", [SEQUENCE, DEFLATE, MPPC])
def test_after_a_loss_it_shows_exactly_the_octets_that_decode_knows(mode):
    link, first = link_of(mode, 9)
    del link.frames[first + 2]
    capture = rfc.capture(link.frames)
    for result in decode(capture)[first + 2 :]:
        rows = explained(capture, result.frame.number).rows()
        assert octets_in(rows) == result.partial().hex()
        assert "??" in octets_in(rows)
        assert all(source is None or source > first + 2 for source in sources(rows))
        assert rows[-1]["kind"] != "error"


def test_a_history_in_doubt_gives_no_octets():
    link, first = link_of("stac-1-crc", 6)
    del link.frames[first + 2]
    shown = explained(rfc.capture(link.frames), first + 3)
    assert [finding.id for finding in shown.findings] == ["check-value-failed"]
    assert set(sources(shown.rows())) == {None, first + 3}
    assert "??" in octets_in(shown.rows())


@pytest.mark.parametrize("mode", [SEQUENCE, DEFLATE, MPPC])
def test_frames_that_came_out_of_order_keep_their_own_numbers(mode):
    link, first = link_of(mode, 6)
    expected = sources(explained(rfc.capture(link.frames), first + 5).rows())
    link.frames[first : first + 2] = link.frames[first + 1], link.frames[first]
    swapped = {first + 1: first + 2, first + 2: first + 1}
    assert set(swapped) <= set(expected)
    found = sources(explained(rfc.capture(link.frames), first + 5).rows())
    assert found == [swapped.get(number, number) for number in expected]


def test_the_end_of_the_ring_outlasts_laps():
    link = rfc.Link(MPPC)
    first = len(link.frames) + 1
    for header, items in [
        (0xE000, [b"\0\x31A", Copy(1, 8000)]),
        (0x2001, [b"\0\x31B", Copy(1, 186)]),
        (0x6002, [b"\0\x31C", Copy(1, 5000)]),
        (0x6003, [b"\0\x31D", Copy(1, 1000)]),
        (0x6004, [b"\0\x31", Copy(10, 3), Copy(1000, 3), Copy(5000, 3), Copy(8000, 3)]),
    ]:
        link.add(rfc.A, (rfc.DATAGRAM, rfc.short(header) + mppc_tokens.write(items)))
    rows = explained(rfc.capture(link.frames), first + 4).rows()
    assert bytes.fromhex(octets_in(rows)) == b"\0\x31BBBAAACCCDDD"
    assert sources(rows) == [first + 1, first, first + 2, first + 3]


@pytest.mark.parametrize("mode", [SEQUENCE, DEFLATE])
def test_an_inferred_method_and_direction_give_the_same_tokens(mode):
    rng, link = random.Random(2), rfc.Link(mode)
    before = len(link.frames)
    how = {"native": True} if mode == DEFLATE else {}
    link.send(rfc.A, [rfc.udp(b"only here " * 4)], **how)
    link.send(rfc.A, [*rfc.sound_packets(rng, 5), rfc.udp(b"only here " * 3)])
    expected = explained(rfc.capture(link.frames), len(link.frames)).rows()
    bare = pcap([frame.octets for frame in link.frames[before:]], 9)
    shown = explained(bare, len(link.frames) - before)
    assert (octets_in(shown.rows()), shown.source) == (octets_in(expected), "inferred")
    assert sources(shown.rows()) == [number - before for number in sources(expected)]
    assert 1 in sources(shown.rows())


def assert_copies_are_in_their_frames(capture, results, secret=None):
    """Each copy's first octets occur in the packet of the frame that it names."""
    packets = {
        r.frame.number: r.protocol.to_bytes(2, "big") + r.data
        for r in decode(capture, secret=secret)
    }
    earlier = 0
    for result in results:
        rows = explained(capture, result.frame.number, secret=secret).rows()
        assert octets_in(rows).endswith(result.data.hex())
        for row in (row for row in rows if row["kind"] == "copy" and row["from_frame"]):
            start, packet = bytes.fromhex(row["octets"])[:2], packets[row["from_frame"]]
            assert start in packet or start[0] == packet[-1] or row["offset"] == 1
            earlier += row["from_frame"] != result.frame.number
    assert earlier


def compressed(results):
    return [r for r in results if r.status == "decoded" and r.reception.datagram.compressed]


def test_inside_mppe():
    capture = (DATA / "others/mppc_in_mppe_freebsd_stateful_loss.pcap").read_bytes()
    results = compressed(decode(capture, secret="correct horse"))
    assert_copies_are_in_their_frames(capture, results[5::150], "correct horse")
    number = results[5].frame.number
    for secret in (None, "wrong", "correct horse"):
        shown = explained(capture, number, secret=secret)
        assert ("D (encrypted)", "1", "encrypted") in shown.header
        assert bool(shown.rows()) == (secret == "correct horse")


def test_inside_multilink():
    capture = (PCAPS / "deflate_multilink.pcap").read_bytes()
    joined = [result for result in compressed(decode(capture)) if len(result.fragments) > 1]
    assert_copies_are_in_their_frames(capture, joined[3::25])
    last = joined[3].frame.number
    assert explained(capture, min(joined[3].fragments)).completed_in == last


@pytest.mark.parametrize("mode", [SEQUENCE, DEFLATE, MPPC])
def test_on_damaged_data_it_agrees_with_decode(mode):
    link, _ = link_of(mode, 3)
    rng, sound, errors = random.Random(mode), link.frames[-1], 0
    for _ in range(40):
        octets = bytearray(sound.octets)
        octets[rng.randrange(4, len(octets))] ^= 1 << rng.randrange(8)
        cut = bytes(octets[: rng.choice([len(octets), rng.randrange(5, len(octets))])])
        capture = rfc.capture([*link.frames[:-1], sound._replace(octets=cut)])
        shown, result = explained(capture, len(link.frames)), decode(capture)[-1]
        rows = shown.rows()
        assert shown.findings == list(result.findings)
        if result.status == "decoded":
            assert octets_in(rows).endswith(result.data.hex())
        reported = [f.actual for f in result.findings if flaws.is_about_data(f)]
        wrong = [f"at bit {row['bit']}, {row['message']}" for row in rows if row["kind"] == "error"]
        assert sorted(wrong) == sorted(reported)
        errors += bool(wrong)
    assert errors > 5


def test_a_final_block_that_runs_into_the_appended_octets():
    link = rfc.Link(DEFLATE)
    data = b"\x01\x06\x00\xf9\xff\x31x"
    assert zlib.decompress(data + b"\0\0\xff\xff", -15) == b"\x31x\0\0\xff\xff"
    link.add(rfc.A, (rfc.DATAGRAM, b"\0\0" + data))
    assert octets_in(explained(rfc.capture(link.frames), len(link.frames)).rows()) == "31780000ffff"
