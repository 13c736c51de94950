"""decode --keep-carrier. tshark judges the headers; the packets are those that Linux sent."""

import gzip
import io
import lzma
import os
import re
import select
import struct
import subprocess
import zlib
from collections import Counter

import pytest
from carrier_forms import (
    CARRIERS,
    a10,
    ether,
    gre,
    ip,
    l2tp,
    over_ip,
    pppoe,
    session,
    stuffed,
    udp,
    wifi,
    with_length,
)
from scapy.layers.inet import IP, UDP, IPOption_LSRR, fragment
from scapy.layers.inet6 import IPv6ExtHdrRouting
from support import (
    COMMAND,
    PCAPS,
    decode,
    finding_ids,
    ip_packets,
    load_script,
    needs_tshark,
    pcap,
    read_pcap,
    rows,
    run,
    sent,
    serial_frames,
    tshark,
)

from scapy_ppp_comp import limits
from scapy_ppp_comp.capture.files.opening import CaptureFile
from scapy_ppp_comp.capture.files.output import Output

forms = load_script("tests/capture/test_forms.py")
FRAMES = serial_frames()
OTHER_TRAFFIC = over_ip(0, 17, udp(9, b"not PPP"))


def with_fcs(frame):
    return frame + struct.pack("<I", zlib.crc32(frame))


def of_each(wrap, linktype=1):
    return lambda: pcap([wrap(way, frame) for way, frame in FRAMES], linktype)


def over_pppoe(packets):
    return pcap([pppoe(int(p.src[-1]) - 1, b"\0\x21" + bytes(p)) for p in packets], 1)


def routed(way, frame, version):
    """The checksum covers the route's last address, and not the one in the header."""
    if version == 6:
        header = forms.outer(way, 6) / IPv6ExtHdrRouting(addresses=["2001:db8::99"])
    else:
        header = forms.outer(way, options=[IPOption_LSRR(routers=["198.51.100.99"])])
    return bytes(header / UDP(sport=1701, dport=1701) / l2tp(way, frame)[8:])


def aggregates():
    """Two frames in each A-MSDU, with an FCS."""
    records = []
    for number in range(0, len(FRAMES), 2):
        one, two = (wifi(way, frame, number, b"\x80\0") for way, frame in FRAMES[number:][:2])
        frame = one + bytes(-(len(one) - 26) % 4) + two[26:]
        records.append(struct.pack("<HHIB", 0, 9, 2, 0x10) + with_fcs(frame))
    return pcap(records, 127)


def sample(name):
    return (PCAPS / f"{name}.pcap").read_bytes


FORMS = {
    **forms.FORMS,
    **{
        name: lambda linktype=linktype, make=make: pcap(make(FRAMES), linktype)
        for name, (linktype, make) in CARRIERS.items()
    },
    **{name: sample(name) for name in ("deflate_multilink", "deflate_vj", "mppe_pptp")},
    "link type 51": of_each(lambda way, frame: session(frame), 51),
    "Ethernet FCS": of_each(lambda way, frame: with_fcs(pppoe(way, frame).ljust(60, b"\0"))),
    "802.11 FCS": of_each(
        lambda way, frame: struct.pack("<HHIB", 0, 9, 2, 0x10) + with_fcs(wifi(way, frame, 0)), 127
    ),
    "A-MSDU of two": aggregates,
    "A10 cut anywhere": lambda: pcap(a10(FRAMES, 50), 1),
    "IPv4 source route": of_each(lambda way, frame: routed(way, frame, 4), 101),
    "IPv6 routing header": of_each(lambda way, frame: routed(way, frame, 6), 101),
    "fragments over PPPoE": lambda: over_pppoe(forms.fragmented(forms.l2tp())),
}
# tshark 4.0 has no dissector for the PPP in two forms, with or without compression.
KNOWN_TO_TSHARK = [f for f in FORMS if f not in ("link type 166", "PPP in MPLS, control word")]
# It has to be told what these labels carry.
PSEUDOWIRES = {
    "Ethernet in MPLS": "pwethnocw",
    "Ethernet in MPLS, control word": "pwethcw",
    "PPP in MPLS": "pw_hdlc_nocw_hdlc_ppp",
}
# In these, tshark does not see the plain packets as `decode --ip` does: it shows second copies, it
# knows no PPP protocol in an EtherType's place, and a plain packet may be a fragment of the tunnel.
PLAIN_DIFFERS = ("PPTP twice", "dial-up", "fragments over PPPoE")
# The code and direction of the packets that open CCP.
OPENING = [(1, 0), (1, 1), (2, 0), (2, 1)]
BROKEN = ["_ws.malformed", "pppoe.payload_length.bad", "ip.bogus_ip_length", "udp.length.bad"]
CHECKSUMS = [f"{each}.checksum.status" for each in ("ip", "udp", "tcp", "gre")]
CHECKSUMS += ["eth.fcs.status", "wlan.fcs.status"]
PREFERENCES = [f"{each}.check_checksum:TRUE" for each in ("ip", "udp", "tcp", "wlan")]
# The same connection comes in every form, which is not to be taken for retransmission.
PREFERENCES += ["eth.check_fcs:TRUE", "tcp.analyze_sequence_numbers:FALSE"]
PREFERENCES += ["tcp.desegment_tcp_streams:FALSE"]


def keep(folder, *inputs, flags=(), name="out.pcap"):
    """The path of the output, and the warnings."""
    paths = [folder / f"in{number}" for number in range(len(inputs))]
    for path, octets in zip(paths, inputs, strict=True):
        path.write_bytes(octets)
    status, _, warnings = run("decode", *paths, "--keep-carrier", "-o", folder / name, *flags)
    assert status == 0, warnings
    return folder / name, warnings


def blocks(octets):
    """The type and body of each block of a pcapng."""
    at, found = 0, []
    while at < len(octets):
        if octets[at : at + 4] == b"\n\r\r\n":
            order = "<" if octets[at + 8] == 0x4D else ">"
        kind, size = struct.unpack_from(f"{order}II", octets, at)
        assert octets[at + 4 : at + 8] == octets[at + size - 4 : at + size]
        found.append((kind, octets[at + 8 : at + size - 4]))
        at += size
    return found


def dissect(path, *arguments):
    """For each frame, the values that tshark gives for the fields which the tests look at."""
    fields = [*BROKEN, *CHECKSUMS, "ip.id", "ip.checksum", "ip.len"]
    arguments += tuple(word for each in PREFERENCES for word in ("-o", each))
    arguments += tuple(word for each in fields for word in ("-e", each))
    lines = tshark(path, "-T", "fields", *arguments).splitlines()
    values = ([cell.split(",") if cell else [] for cell in line.split("\t")] for line in lines)
    return [dict(zip(fields, each, strict=True)) for each in values]


def faults(frame):
    return [f for f in BROKEN if frame[f]] + [f for f in CHECKSUMS if "0" in frame[f]]


def headers_found(frame):
    found = zip(frame["ip.len"], frame["ip.id"], frame["ip.checksum"], strict=False)
    return [tuple(int(value, 0) for value in each) for each in found]


def header(packet):
    """The length, identifier and checksum, which tell the samples' IPv4 packets apart."""
    return struct.unpack_from(">2xHH4xH", packet)


def records(octets):
    file = CaptureFile(io.BufferedReader(io.BytesIO(octets)), "test")
    return [record for batch in file.batches() for record in batch]


class Outcome:
    """What became of one form."""

    def __init__(self, given, written):
        self.written = written
        self.results = decode(given, secret="correct horse")
        self.before, self.after = records(given), records(written)
        pairs = enumerate(zip(self.before, self.after, strict=True), 1)
        self.changed = {number for number, (old, new) in pairs if old.data != new.data}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder, by_form = tmp_path_factory.mktemp("kept"), {}
    (folder / "secrets").write_text('* * "correct horse"\n')
    for name, make in FORMS.items():
        given, flags = make(), ["--secrets", folder / "secrets"]
        path, warnings = keep(folder, given, flags=flags, name="out.pcapng")
        assert not warnings, name
        by_form[name] = Outcome(given, path.read_bytes())
    return by_form


@pytest.fixture(scope="module")
def dissected(outcomes, tmp_path_factory):
    """By form, what tshark makes of each frame. It reads most as sections of one file."""
    path, by_form = tmp_path_factory.mktemp("dissected") / "all.pcapng", {}
    usual = [name for name in KNOWN_TO_TSHARK if name not in PSEUDOWIRES]
    runs = [(usual, "udp.port==40000,l2tp")]
    runs += [([name], f"mpls.label==100-101,{reader}") for name, reader in PSEUDOWIRES.items()]
    for names, decode_as in runs:
        path.write_bytes(b"".join(outcomes[name].written for name in names))
        frames = iter(dissect(path, "-d", decode_as))
        by_form |= {name: [next(frames) for _ in outcomes[name].after] for name in names}
    return by_form


def places(results):
    return {(result.frame.number, result.protocol, result.data) for result in results}


@pytest.mark.parametrize("form", FORMS)
def test_each_packet_is_in_the_frame_of_its_datagram(form, outcomes):
    outcome = outcomes[form]
    again = decode(outcome.written)
    rebuilt = [result for result in outcome.results if result.rebuilt]
    assert any(result.status == "decoded" for result in rebuilt)
    assert places(rebuilt) <= places(again)
    assert [result for result in again if result.frame.damage] == []
    assert [(r.time, r.direction, r.interface.linktype) for r in outcome.after] == [
        (r.time, r.direction, r.interface.linktype) for r in outcome.before
    ]
    if not any(word in form for word in ("fragments", "multilink", "escapes", "cut anywhere")):
        assert outcome.changed == {result.frame.number for result in rebuilt}


@needs_tshark
@pytest.mark.parametrize("form", KNOWN_TO_TSHARK)
def test_tshark_finds_each_packet_once_behind_sound_headers(form, outcomes, dissected):
    outcome, frames = outcomes[form], dissected[form]
    assert [(n, fault) for n in outcome.changed for fault in faults(frames[n - 1])] == []
    packets = ip_packets(r for r in outcome.results if r.rebuilt or form not in PLAIN_DIFFERS)
    wanted = Counter(header(packet) for packet in packets if packet[0] >> 4 == 4)
    found = Counter(each for frame in frames for each in headers_found(frame))
    assert wanted and {each: found[each] for each in wanted} == wanted


def test_padding_is_made_anew_and_a_trailer_stays(tmp_path):
    stamp = b"time stamp"
    padded = [pppoe(way, frame).ljust(60, b"\xee") for way, frame in FRAMES]
    given = [each + stamp if len(each) > 60 else each for each in padded]
    written = read_pcap(keep(tmp_path, pcap(given, 1))[0])
    changed = [(old, new) for old, new in zip(given, written, strict=True) if old != new]
    assert {len(old) > 60 for old, _ in changed} == {False, True}
    for old, new in changed:
        end = 20 + struct.unpack_from(">H", new, 18)[0]
        assert new[end:] == (stamp if len(old) > 60 else bytes(max(0, 60 - end)))


def test_a_checksum_or_length_that_was_left_zero_stays_zero(tmp_path):
    packets = [ip(way, 17, l2tp(way, frame)) for way, frame in FRAMES]
    written = read_pcap(keep(tmp_path, pcap([p[:2] + bytes(2) + p[4:] for p in packets], 101))[0])
    assert {packet[2:4] + packet[26:28] for packet in written} == {bytes(4)}
    assert sorted(ip_packets(decode(pcap(written, 101)))) == sent()


def deflate_link(packets):
    """The frames of a link on which end 0 sends these packets, each with its protocol field."""
    frames = [(way, bytes([0x80, 0xFD, code, 1, 0, 8, 26, 4, 0x78, 0])) for code, way in OPENING]
    deflater = zlib.compressobj(wbits=-15)
    for number, packet in enumerate(packets):
        data = deflater.compress(packet) + deflater.flush(zlib.Z_SYNC_FLUSH)
        frames.append((0, b"\0\xfd" + struct.pack(">H", number) + data[:-4]))
    return frames


def long_packet(size):
    return bytes(IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=9, dport=9) / bytes(size - 28))


def tagged(frame):
    return frame[:12] + b"\x81\0\0\5" + frame[12:]


@pytest.mark.parametrize(
    ("linktype", "wrap", "kept_header"),
    [
        (1, lambda w, f: tagged(pppoe(w, f)), tagged(ether(0, 0x0800, b""))),
        (1, lambda w, f: over_ip(w, 17, l2tp(w, f)), ether(0, 0x0800, b"")),
        (1, lambda w, f: gre(w, "00006558", pppoe(w, f)), ether(0, 0x0800, b"")),
        (101, lambda w, f: ip(w, 17, l2tp(w, f)), b""),
    ],
    ids=["PPPoE", "L2TP", "mirrored", "raw IP"],
)
def test_a_packet_too_long_for_its_tunnel_goes_without_it(linktype, wrap, kept_header, tmp_path):
    packet = long_packet(65535)
    given = [wrap(way, frame) for way, frame in deflate_link([b"\x21" + packet])]
    path, warnings = keep(tmp_path, pcap(given, linktype, snap=1600))
    assert (read_pcap(path), warnings) == ([*given[:-1], kept_header + packet], "")
    assert struct.unpack_from("<I", path.read_bytes(), 16)[0] > len(kept_header + packet)


def test_one_that_nothing_can_carry_stays_with_a_warning(tmp_path):
    given = [pppoe(way, frame) for way, frame in deflate_link([b"\x2b" + bytes(65535)])]
    path, warnings = keep(tmp_path, pcap(given, 1))
    assert read_pcap(path) == given
    assert "1 record stayed compressed" in warnings


def test_past_1500_octets_the_snap_header_gives_way_to_an_ethertype(tmp_path):
    packets = [long_packet(1484), long_packet(1485)]
    given = [with_length(w, f) for w, f in deflate_link([b"\x21" + each for each in packets])]
    fits, too_long = read_pcap(keep(tmp_path, pcap(given, 1))[0])[-2:]
    assert fits == with_length(0, b"\0\x21" + packets[0]) and fits[12:14] == b"\x05\xdc"
    assert too_long == pppoe(0, b"\0\x21" + packets[1])


def test_a_packet_too_short_for_its_fragments_is_written_whole_in_the_last(tmp_path):
    *opening, (_, datagram) = deflate_link([b"\x21" + long_packet(28)])
    # Empty stored blocks make the datagram longer than its packet.
    datagram += b"\0\0\xff\xff\0" * 40
    given = [ip(way, 17, l2tp(way, frame)) for way, frame in opening]
    given += [bytes(each) for each in fragment(IP(ip(0, 17, l2tp(0, datagram))), 16)]
    *others, last = read_pcap(keep(tmp_path, pcap(given, 101))[0])
    assert others == given[:-1]
    assert (last[6:8], last[20:]) == (bytes(2), l2tp(0, b"\0\x21" + long_packet(28)))


def test_multilink_fragments_become_null_but_for_the_last_which_has_the_packet(outcomes):
    outcome = outcomes["multilink, long"]
    assert "multilink-loss" not in finding_ids(decode(outcome.written))
    # After the members' LCP, each packet came as its beginning, its end and then its middle.
    for at in range(8, len(outcome.after), 3):
        fragments = [
            r.data[21 : 20 + int.from_bytes(r.data[18:20], "big")]
            for r in outcome.after[at : at + 3]
        ]
        assert [(each[0], len(each) > 4) for each in fragments] == [
            (0xC0, False),
            (0xC0, False),
            (0xC0, True),
        ]


def test_fragments_that_a_member_compressed_are_joined_too(tmp_path):
    packet = b"\x21" + long_packet(100)
    link = deflate_link([b"\x3d\x80\0\0\1" + packet[:50], b"\x3d\x40\0\0\2" + packet[50:]])
    given = [pppoe(way, frame[:1] + b"\xfb" + frame[2:]) for way, frame in link]
    assert read_pcap(keep(tmp_path, pcap(given, 1))[0])[-2:] == [
        pppoe(0, b"\0\x3d\xc0\0\0\1").ljust(min(60, len(given[-2])), b"\0"),
        pppoe(0, b"\0\x3d\xc0\0\0\2" + packet),
    ]


def test_several_escaped_frames_in_a_record_stay_escaped(tmp_path):
    lines = [b"".join(stuffed(f) for w, f in FRAMES if w == way) for way in (0, 1)]
    given = [bytes([w]) + stuffed(f) for w, f in FRAMES[:20]]
    for way, line in enumerate(lines):
        start = sum(len(each) - 1 for each in given[:20] if each[0] == way)
        given += [bytes([way]) + line[at : at + 300] for at in range(start, len(line), 300)]
    path, warnings = keep(tmp_path, pcap(given, 204))
    again = decode(path.read_bytes())
    assert "held several escaped frames" in warnings
    assert len(read_pcap(path)) == len(given)
    assert sorted(ip_packets(again)) == sent()
    assert {result.status for result in again} == {"plain"}


def test_what_does_not_decode_stays_as_it_came(tmp_path):
    given = pcap([pppoe(way, frame) for way, frame in FRAMES], 1, snap=400)
    outcome = Outcome(given, keep(tmp_path, given)[0].read_bytes())
    assert {result.status for result in outcome.results} == {"plain", "decoded", "undecodable"}
    assert outcome.changed == {r.frame.number for r in outcome.results if r.status == "decoded"}
    assert [r.missing for r in outcome.after] == [r.missing for r in outcome.before]


def test_partial_packets_are_written_on_request_with_a_comment(tmp_path):
    given = (PCAPS / "lzs_loss.pcap").read_bytes()
    path, _ = keep(tmp_path, given, flags=["--partial"], name="out.pcapng")
    written = records(path.read_bytes())
    partial = [row for row in rows("decode", PCAPS / "lzs_loss.pcap") if "partial" in row]
    assert partial and path.read_bytes().count(b"unknown octets, written as 00") == len(partial)
    for row in partial:
        assert written[row["frame"] - 1].data[3:].hex() == row["partial"].replace("?", "0")


def option(order, code, value):
    return struct.pack(f"{order}HH", code, len(value)) + value + bytes(-len(value) % 4)


def rich_pcapng(order, frames, snap=65535):
    """A section with every kind of block, and with options."""
    remark, end = option(order, 1, b"a remark"), bytes(4)
    parts = [(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, 12345) + remark + end)]
    parts += [(1, struct.pack(f"{order}HHI", 1, 0, snap) + option(order, 2, b"eth0") + end)]
    parts += [(4, end), (0xBAD, bytes(8))]
    for number, (way, frame) in enumerate(frames):
        data = pppoe(way, frame)
        sizes = struct.pack(f"{order}4I", 0, number, len(data), len(data))
        rest = data + bytes(-len(data) % 4) + option(order, 3, b"\2hash") + remark + end
        simple = struct.pack(f"{order}I", len(data)) + data[:snap]
        kinds = [(6, bytes(4) + sizes + rest), (2, bytes(4) + sizes + rest), (3, simple)]
        parts.append(kinds[number % 3])
    parts.append((5, bytes(12)))
    return b"".join(forms.block(order, kind, body) for kind, body in parts)


def test_a_pcapng_keeps_its_sections_blocks_and_options(tmp_path):
    given = rich_pcapng("<", FRAMES[:80]) + rich_pcapng(">", FRAMES[80:])
    written = keep(tmp_path, given, name="out.cap")[0].read_bytes()
    assert sorted(ip_packets(decode(written))) == sent()
    seen = Counter()
    for (kind, old), (new_kind, new) in zip(blocks(given), blocks(written), strict=True):
        assert kind == new_kind
        seen[kind] += old != new
        if kind == 0x0A0D0D0A:
            assert new == old[:8] + b"\xff" * 8 + old[16:]
        elif kind == 1:
            assert new[8:] == old[8:] and new[4:8] in (b"\0\0\4\0", b"\0\4\0\0")
        elif kind in (2, 6) and old != new:
            assert new[:12] == old[:12] and new[-16:] == old[-16:] and b"\2hash" not in new
    assert set(+seen) == {0x0A0D0D0A, 1, 2, 3, 6}


def test_a_cut_simple_block_keeps_its_lengths_when_the_snap_length_is_lifted(tmp_path):
    given = rich_pcapng("<", [(0, b"\0\x2b" + bytes(200))] * 3, snap=98)
    last = records(keep(tmp_path, given, name="out.pcapng")[0].read_bytes())[-1]
    assert (len(last.data), last.missing) == (98, 124)


def test_a_pcapng_can_become_a_pcap_with_the_same_frame_numbers(tmp_path):
    given = rich_pcapng("<", FRAMES[:80]) + rich_pcapng("<", FRAMES[80:])
    written = keep(tmp_path, given)[0].read_bytes()
    assert written[:4] == b"\xd4\xc3\xb2\xa1"
    assert places(decode(written)) == places(decode(given))


def test_several_packed_files_become_one_in_the_finest_unit_of_time(tmp_path):
    given = [pppoe(way, frame) for way, frame in FRAMES]
    second = bytearray(pcap(given[80:], 1, nanoseconds=True))
    second[28] = 7
    inputs = gzip.compress(pcap(given[:80], 1)), lzma.compress(second)
    written = gzip.decompress(keep(tmp_path, *inputs, name="out.pcap.gz")[0].read_bytes())
    assert sorted(ip_packets(decode(written))) == sent()
    assert [r.time for r in records(written)] == [r.time for i in inputs for r in records(i)]


def test_files_of_different_kinds_need_a_pcapng(tmp_path):
    log = (PCAPS / "mppe_refused.log").read_bytes()
    inputs = [FORMS["PPTP"](), rich_pcapng(">", FRAMES), FORMS["pppd record"](), log]
    written = keep(tmp_path, *inputs, name="out")[0].read_bytes()
    assert len(records(written)) == sum(len(records(each)) for each in inputs)
    assert sorted(ip_packets(decode(written))) == sorted(3 * sent())
    paths, output = [tmp_path / "in0", tmp_path / "in1"], tmp_path / "out.pcap"
    status, _, error = run("decode", *paths, "--keep-carrier", "-o", output)
    assert (status, output.exists()) == (2, False)
    assert "link types 101 and 1" in error and ".pcapng" in error


def test_a_line_dump_becomes_a_capture(tmp_path):
    given = b"".join(stuffed(frame) for way, frame in FRAMES if way == 0)
    again = decode(keep(tmp_path, given)[0].read_bytes())
    assert places(again) == places(decode(given))
    assert ip_packets(again) and {result.status for result in again} == {"plain"}


def test_link_keeps_only_the_records_of_that_link(tmp_path):
    tunnel = [ether(0, 0x0800, bytes(packet)) for packet in forms.fragmented(forms.l2tp())]
    given = [OTHER_TRAFFIC, *(pppoe(way, frame) for way, frame in FRAMES), *tunnel]
    path, _ = keep(tmp_path, pcap(given, 1), flags=["--link", "l2tp"], name="out.pcapng")
    comments = [body[-20:] for kind, body in blocks(path.read_bytes()) if kind == 6]
    numbers = [int(re.findall(rb"frame (\d+)", comment)[-1]) for comment in comments]
    assert numbers == list(range(2 + len(FRAMES), 1 + len(given)))
    assert sorted(ip_packets(decode(path.read_bytes()))) == sent()
    flags = ["decode", tmp_path / "in0", "--link", "l2tp"]
    assert rows(*flags, "--keep-carrier", "-o", path) == rows(*flags)


def test_link_keeps_the_packets_of_every_kind_of_block_and_section(tmp_path):
    given = rich_pcapng("<", FRAMES[:80]) + rich_pcapng(">", FRAMES[80:])
    written = keep(tmp_path, given, flags=["--link", "pppoe"], name="out.pcapng")[0].read_bytes()
    assert sorted(ip_packets(decode(written))) == sent()
    assert {kind for kind, _ in blocks(written)} == {0x0A0D0D0A, 1, 2, 6}


@needs_tshark
def test_link_leaves_out_what_a_pcapng_tells_of_other_subscribers(tmp_path):
    end = bytes(4)
    section = struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1) + option("<", 1, b"carol called") + end
    parts = [(0x0A0D0D0A, section)]
    for name in (b"ppp-carol", b"ppp-alice"):
        parts.append((1, struct.pack("<HHI", 204, 0, 0) + option("<", 2, name) + end))
    resolved_name = option("<", 1, bytes([192, 0, 2, 9]) + b"carol.example\0") + end
    tls_key_log = struct.pack("<II", 0x544C534B, 8) + b"# carol\n"
    parts += [(4, resolved_name), (10, tls_key_log)]
    for way, frame in FRAMES:
        data = bytes([way]) + frame
        for interface in (0, 1):
            header = struct.pack("<5I", interface, 0, 0, len(data), len(data))
            parts.append((6, header + data + bytes(-len(data) % 4)))
    given = b"".join(forms.block("<", kind, body) for kind, body in parts)
    path, _ = keep(tmp_path, given, flags=["--link", "alice"], name="out.pcapng")
    assert b"carol" not in path.read_bytes()
    assert sorted(ip_packets(decode(path.read_bytes()))) == sent()
    names = tshark(path, "-Tfields", "-e", "frame.interface_name").split()
    assert names == ["ppp-alice"] * len(FRAMES)


@pytest.mark.parametrize(
    ("flags", "words"), [([], "name an output"), (["--ip", "-o", "-"], "choose one")]
)
def test_flags_that_make_no_sense_together_are_refused(flags, words):
    status, _, error = run("decode", PCAPS / "deflate_pptp.pcap", "--keep-carrier", *flags)
    assert status == 2 and words in error


LONE_FRAGMENT = ether(0, 0x0800, bytes(fragment(IP(long_packet(100)), 40)[0]))


def test_records_do_not_pile_up_behind_what_never_comes(tmp_path, monkeypatch):
    """A fragment lacks the rest of its packet, and a tunnel has no more frames after its first."""
    monkeypatch.setattr(limits, "KEPT_OCTETS", 100_000)
    sizes, write = [], Output.write
    monkeypatch.setattr(Output, "write", lambda *a: (sizes.append(len(a[1])), write(*a)))
    tunnel = [ether(0, 0x0800, bytes(packet)) for packet in forms.gre(FRAMES[:40])]
    given = [LONE_FRAGMENT, *tunnel, *[OTHER_TRAFFIC] * 3000]
    outcome = Outcome(pcap(given, 1), keep(tmp_path, pcap(given, 1))[0].read_bytes())
    assert max(sizes) < sum(sizes) / 4
    assert outcome.changed == {r.frame.number for r in outcome.results if r.status == "decoded"}


def test_large_packets_in_small_datagrams_count_against_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_OCTETS", 1_500_000)
    sizes, write = [], Output.write
    monkeypatch.setattr(Output, "write", lambda *a: (sizes.append(len(a[1])), write(*a)))
    link = deflate_link([b"\x21" + long_packet(5000)] * 1000)
    keep(tmp_path, pcap([LONE_FRAGMENT, *(pppoe(way, frame) for way, frame in link)], 1))
    assert sum(sizes) > 5_000_000 and max(sizes) < 3_500_000


def test_a_pipe_gets_every_record_while_it_is_still_open(tmp_path):
    tunnel = [ether(0, 0x0800, bytes(packet)) for packet in forms.gre(FRAMES[:30])]
    given = pcap([*tunnel, LONE_FRAGMENT, OTHER_TRAFFIC], 1)
    expected, written = keep(tmp_path, given)[0].read_bytes(), b""
    command = [*COMMAND, "decode", "-", "--keep-carrier", "-o", "-"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as child:
        child.stdin.write(given)
        child.stdin.flush()
        while len(written) < len(expected) and select.select([child.stdout], [], [], 60)[0]:
            part = os.read(child.stdout.fileno(), 1 << 16)
            assert part, child.stderr.read()
            written += part
        child.communicate()
    assert written == expected != given
