"""What is shown of a packet that needs history which the capture lacks."""

import pickle
import random
import tracemalloc
import zlib

import pytest
from rfc_senders import MODES, Link, capture, short, sound_packets
from support import PCAPS, decode, pcap, read_pcap, rows, run

from scapy_ppp_comp import PPP_Partial, decompress, specs
from scapy_ppp_comp.salvage.unknown import nothing_known

WINDOWED = [mode for mode in MODES if not mode.startswith(("bsd", "predictor"))]
WITH_HISTORY = [mode for mode in WINDOWED if "-0-" not in mode and "stateless" not in mode]
COUNTED = ["deflate-15", "stac-1-sequence", "stac-extended", "dcp-1-both", "dcp-4-both", "mppc"]


def partials(frames, directed=True, **options):
    """Checks each known octet against the packet that was sent."""
    octets = capture(frames) if directed else pcap([frame.octets for frame in frames], 9)
    found = []
    for result, frame in zip(decode(octets, **options), frames, strict=True):
        partial = result.reception and result.reception.partial
        if partial:
            assert result.status == "undecodable"
            sent = (short(frame.packet[0]) + frame.packet[1])[-len(partial.octets) :]
            assert len(partial.octets) - len(frame.packet[1]) in (1, 2)
            shown = partial.hex()
            assert all(shown[2 * n : 2 * n + 2] in ("??", f"{o:02x}") for n, o in enumerate(sent))
            found.append(partial)
    return found


def chatter(mode, rng, choices=True):
    link = Link(mode, rng if choices else None)
    link.converse(rng, sound_packets(rng, 60), sound_packets(rng, 40))
    return link.frames


@pytest.mark.parametrize("mode", WINDOWED)
def test_every_known_octet_is_the_one_that_was_sent(mode):
    rng = random.Random(mode)
    frames = chatter(mode, rng)
    late = frames[rng.randrange(14, 60) :]
    partials(late)
    partials(late, directed=False)
    if "none" not in mode:
        partials([frame for frame in frames if not frame.packet or rng.random() > 0.05])
    if mode in COUNTED:
        partials([frame for frame in late if rng.random() > 0.05])


@pytest.mark.parametrize("mode", WITH_HISTORY)
def test_a_late_start_shows_most_frames_in_part(mode):
    late = chatter(mode, random.Random(1), False)[30:]
    undecodable = sum(result.status == "undecodable" for result in decode(capture(late)))
    assert len(partials(late)) >= undecodable - 16 > 0


def test_exactly_the_octets_from_before_the_capture_are_holes():
    deflater, first = zlib.compressobj(wbits=-15), b"\x31The quick brown fox"
    blocks = [
        (deflater.compress(plain) + deflater.flush(zlib.Z_SYNC_FLUSH))[:-4]
        for plain in (first, b"\x31 fox", b"\x31\x01\x02quick brown\x03")
    ]
    late = [b"\x01\x00\xfd" + short(number) + blocks[number] for number in (1, 2)]
    unproven, partial = (result.reception.partial for result in decode(pcap(late, 204)))
    assert unproven is None
    assert (partial.hex(), partial.ranges()) == ("310102" + "??" * 11 + "03", [(3, 14)])


@pytest.mark.parametrize(
    "header",
    [
        lambda n: b"",
        lambda n: short(n),
        lambda n: bytes([n % 256]),
        lambda n: bytes([0xC0, n % 256]),
        lambda n: short(0x2000 | n),
        lambda n: short(0x6000 | n),
        lambda n: short(0x9000 | n),
    ],
)
@pytest.mark.parametrize("assume", [None, "lzs", "mppc"])
def test_random_data_is_never_shown(header, assume):
    rng = random.Random(str(assume))
    frames = [b"\x01\x00\xfd" + header(n) + rng.randbytes(rng.randrange(8, 90)) for n in range(300)]
    results = decode(pcap(frames[9:], 204), assume)
    assert not any(r.status == "decoded" or r.reception.partial for r in results)


def test_the_outputs_agree_on_a_partial_packet(tmp_path):
    sample = PCAPS / "lzs_loss.pcap"
    row = next(row for row in rows("decode", sample) if "partial" in row)
    filled = bytes.fromhex(row["partial"].replace("?", "0"))
    first_hole = row["partial"].index("?") // 2
    assert "% of octets known" in run("decode", sample, "-o", tmp_path / "without.pcap")[1]
    run("decode", sample, "--partial", "-o", tmp_path / "with.pcap")
    run("decode", sample, "--partial", "-o", tmp_path / "with.pcapng")
    assert filled not in read_pcap(tmp_path / "without.pcap")
    assert read_pcap(tmp_path / "with.pcap")[row["frame"] - 1] == filled
    assert f"written as 00: {first_hole}-".encode() in (tmp_path / "with.pcapng").read_bytes()

    packet = decompress(sample)[row["frame"] - 1]
    for twin in packet, packet.copy(), pickle.loads(pickle.dumps(packet)):
        assert (twin[PPP_Partial].octets, bytes(twin)) == (
            filled,
            read_pcap(sample)[row["frame"] - 1],
        )
        assert "??" in twin.show2(dump=True)


def test_a_search_never_matches_across_a_hole():
    layer = PPP_Partial(octets=b"ab\x00cd\x00", holes=b"\x00\x00\xff\x00\x00\x00")
    assert layer.runs() == [(0, b"ab"), (3, b"cd\x00")]
    assert [layer.find(each) for each in (b"b\x00", b"d\x00")] == [-1, 4]
    assert layer.show(dump=True).split()[-8:] == [
        "0000",
        "61",
        "62",
        "??",
        "63",
        "64",
        "00",
        "ab░cd.",
    ]


def test_a_late_start_casts_no_doubt_on_the_right_assumption(tmp_path):
    late = chatter("deflate-15", random.Random(1), False)[30:]
    (path := tmp_path / "late.pcap").write_bytes(capture(late))
    _, said, warned = run("decode", path, "--assume", "deflate", "--partial", "-o", tmp_path / "o")
    assert "may be wrong" not in warned
    assert f"{len(partials(late, assume='deflate'))} of them known in part" in said


def test_histories_that_are_forgotten_share_their_stand_ins():
    """Else each link that has had a loss would take two windows and two inflaters more."""
    method = specs.from_spec("deflate")
    deflater = zlib.compressobj(wbits=-15)
    data = deflater.compress(b"\x21one packet") + deflater.flush(zlib.Z_SYNC_FLUSH)
    tracemalloc.start()
    histories = [nothing_known(method) for _ in range(100)]
    packets = {each.expand(method.parse(b"\x00\x00" + data[:-4])) for each in histories}
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert packets == {b"\x21one packet"}
    assert held < 100 * 4096
