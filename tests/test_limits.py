"""Input that would grow without end, given 1 GB of address space and a generous time limit."""

import bz2
import gzip
import itertools
import lzma
import struct
import subprocess
import zlib
from collections import Counter

import pytest
from support import COMMAND, decode, fcs16, pcap

from scapy_ppp_comp import limits
from scapy_ppp_comp.craft.traffic import noise

resource = pytest.importorskip("resource")
DEFLATE, LZS = bytes.fromhex("1a047800"), bytes.fromhex("1105000103")
MACS = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")


@pytest.fixture
def capped(tmp_path):
    def run(capture, command="decode", *flags, status=0):
        (tmp_path / "in").write_bytes(capture)
        done = subprocess.run(
            [*COMMAND, command, tmp_path / "in", *flags],
            capture_output=True,
            text=True,
            timeout=240,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done.stdout + done.stderr

    return run


def ack(option):
    return b"\x80\xfd\x02\x01" + struct.pack(">H", 4 + len(option)) + option


def serial(frames):
    return pcap((b"\x01" + frame for frame in frames), 204)


def pppoe(session, frame):
    source = b"\x02\x00" + struct.pack(">I", session >> 15)
    header = struct.pack(">HBBHH", 0x8864, 0x11, 0, session % 32768 + 1, len(frame))
    return MACS[0] + source + header + frame


def deflated(plain, sequence=0):
    deflater = zlib.compressobj(9, wbits=-15)
    data = deflater.compress(plain) + deflater.flush(zlib.Z_SYNC_FLUSH)
    return b"\x00\xfd" + struct.pack(">H", sequence) + data[:-4]


def test_frames_that_inflate_to_60_mb(capped):
    bomb = deflated(b"\x21" + bytes(60_000_000))
    bombs = [bomb[:2] + struct.pack(">H", number) + bomb[4:] for number in range(100)]
    said = capped(serial([ack(DEFLATE), *bombs]))
    assert "100 frames: The data expands past any possible packet" in said


def test_lzs_copies_of_two_million_octets(capped):
    bomb = b"\x00\xfd\x01\x10\xe0\x7f" + b"\xff" * 65000 + b"\x0c\x00"
    assert "20 frames: The data expands past" in capped(serial([ack(LZS), bomb] * 20))


def test_more_output_than_there_is_memory(capped):
    largest = deflated(b"\x31" + bytes(65535))[4:]
    frames = (b"\x00\xfd" + struct.pack(">H", number) + largest for number in range(20_000))
    said = capped(serial([ack(DEFLATE), *frames]), "decode", "-o", "/dev/null")
    assert "20,000 decoded" in said


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress, bz2.compress])
def test_a_record_that_claims_4_gb(capped, pack):
    capture = serial([ack(LZS)]) + struct.pack("<4I", 0, 0, 2**32 - 1, 2**32 - 1) + bytes(100)
    assert f"past the limit of {limits.RECORD_OCTETS:,}" in capped(pack(capture))


@pytest.mark.parametrize("pack", [lzma.compress, bz2.compress])
def test_a_file_that_unpacks_to_4_gb(capped, pack):
    record = struct.pack("<4I", 0, 0, 1 << 22, 1 << 22) + bytes(1 << 22)
    said = capped(pack(pcap([], 1)) + pack(record) * 1000)
    assert f"expands past the limit of {limits.EXPANSION:,} times" in said


def test_an_xz_file_that_asks_for_a_dictionary_of_4_gb(capped):
    packed = bytearray(lzma.compress(serial([ack(LZS)])))
    # The block header follows the stream's: LZMA2's filter id, one octet of properties, a CRC.
    assert packed[14:16] == b"\x21\x01"
    packed[16] = 40
    packed[20:24] = struct.pack("<I", zlib.crc32(packed[12:20]))
    assert "more memory than the limit of 128 MiB" in capped(packed, status=2)


def test_a_raw_line_whose_frame_never_ends(capped):
    request = bytes.fromhex("ff03c02101010004")
    start = gzip.compress(b"\x7e" + request + fcs16(request) + b"\x7e")
    assert "1 PPP frame" in capped(start + gzip.compress(b"ab" * (1 << 22)) * 150, "check")


def test_more_links_than_are_held(capped):
    records = (pppoe(session, ack(DEFLATE)) for session in range(limits.LINKS + 500))
    assert "500 idle links had to make room" in capped(pcap(records, 1))


def test_more_full_histories_than_are_held(capped):
    packet = b"\x31" + noise(16_000, 1) * 2
    deflater = zlib.compressobj(wbits=-15)
    first, second = (
        bytes([0, 0xFD, 0, n])
        + (deflater.compress(packet) + deflater.flush(zlib.Z_SYNC_FLUSH))[:-4]
        for n in (0, 1)
    )
    records = [
        pppoe(session, frame) for session in range(11_000) for frame in (ack(DEFLATE), first)
    ]
    said = capped(pcap([*records, pppoe(0, second), pppoe(10_999, second)], 1), "check")
    assert said.count("warning: history-missing") == 1
    assert "it was dropped at the limit on memory for histories" in said


def test_many_links_that_all_need_detection(capped):
    records = [pppoe(s % 3000, b"\x00\xfd" + noise(40, s)) for s in range(6000)]
    assert "no method decodes this frame" in capped(pcap(records, 1))


@pytest.mark.parametrize(("direction", "count"), [(b"\x01", 30_000), (b"", 2000)])
def test_a_long_run_that_nothing_decodes(capped, direction, count):
    records = (direction + b"\x00\xfd" + noise(60, number) for number in range(count))
    assert "no method decodes this frame" in capped(pcap(records, 204 if direction else 9))


def test_multilink_packets_that_never_end(capped):
    middles = (b"\x00\x3d" + struct.pack(">I", n) + bytes(1400) for n in range(1, 30_000))
    capture = serial(itertools.chain([b"\x00\x3d\x80\x00\x00\x00\x00\x21"], middles))
    assert "multilink-loss" in capped(capture, "check")


def test_ip_fragments_that_never_complete(capped):
    def fragment(number):
        return struct.pack(">BxHHHxBxxII", 0x45, 1420, 7, 0x2000, 47, number, 1) + bytes(1400)

    assert "No PPP frames" in capped(pcap(map(fragment, range(30_000)), 101))


def test_more_findings_than_are_kept(capped):
    unknown_code = b"\x80\xfd\x63\x01\x00\x04"
    records = (pppoe(session, unknown_code) for session in range(limits.FINDINGS_KEPT + 7))
    said = capped(pcap(records, 1), "check", status=1)
    assert "7 findings past the limit are counted but not listed" in said
    assert f"{limits.FINDINGS_KEPT + 7:,} errors" in said


def test_busy_links_past_the_limit_cost_only_the_surplus():
    laps = [ack(DEFLATE), *(deflated(b"\x31" + bytes([n]), n) for n in range(2))]
    records = (pppoe(session, frame) for frame in laps for session in range(limits.LINKS + 500))
    statuses = Counter(result.status for result in decode(pcap(records, 1)))
    assert (statuses["decoded"], statuses["undecodable"]) == (2 * limits.LINKS, 2 * 500)
