"""A capture from Linux is put into each form, and has to give the packets that the kernels sent."""

import gzip
import random
import struct
import zlib

import pytest
from scapy.layers.inet import IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6
from scapy.sendrecv import sniff
from support import DATA, PCAPS, decode, fcs16, finding_ids, ip_packets, pcap, sent, serial_frames

from scapy_ppp_comp import CCPSession, PPP_Decompressed, decompress

FRAMES = serial_frames()
MACS = bytes.fromhex("020000000001"), bytes.fromhex("020000000002")
FF03 = b"\xff\x03"


def ether(direction, ethertype, body, tags=b""):
    return (
        MACS[1 - direction] + MACS[direction] + tags + struct.pack(">H", ethertype) + body
    ).ljust(60, b"\0")


def pppoe(frame, session=7):
    return struct.pack(">BBHH", 0x11, 0, session, len(frame)) + frame


def outer(direction, version=4, **fields):
    if version == 6:
        return IPv6(src=f"2001:db8::{1 + direction}", dst=f"2001:db8::{2 - direction}", **fields)
    return IP(src=f"198.51.100.{1 + direction}", dst=f"198.51.100.{2 - direction}", **fields)


def numbered(frames):
    counts = [0, 0]
    for direction, frame in frames:
        counts[direction] += 1
        yield direction, counts[direction], frame


def gre(frames=FRAMES, call=10, version=4, first=0):
    for direction, number, frame in numbered(frames):
        header = struct.pack(
            ">4HI", 0x3001, 0x880B, len(frame), call + 50 * direction, (first + number) % 2**32
        )
        yield outer(direction, version, **{"nh" if version == 6 else "proto": 47}) / (
            header + frame
        )


def pptp_reply(own, peers, tcp_sequence=0):
    message = struct.pack(">HHIHHHH", 32, 1, 0x1A2B3C4D, 8, 0, own, peers) + bytes(16)
    return outer(1) / TCP(sport=1723, seq=tcp_sequence) / message


def l2tp(frames=FRAMES, flags=0, ports=(1701, 1701), version=4, session=5):
    for direction, number, frame in numbered(frames):
        rest = struct.pack(">HH", 1 + direction, session + 50 * direction)
        rest += struct.pack(">HH", number, 0) if flags & 0x0800 else b""
        rest += (b"\x00\x03pad" if flags & 0x0200 else b"") + FF03 + frame
        length = struct.pack(">H", 4 + len(rest)) if flags & 0x4000 else b""
        udp = UDP(sport=ports[direction], dport=ports[1 - direction])
        yield outer(direction, version) / udp / (struct.pack(">H", flags | 2) + length + rest)


def raw(packets):
    return pcap([bytes(packet) for packet in packets], 101)


def fragmented(packets):
    for number, packet in enumerate(packets):
        if IP in packet:
            packet.id = number
            yield from reversed(fragment(packet, 200))
        else:
            header = IPv6(src=packet.src, dst=packet.dst) / IPv6ExtHdrFragment(id=number, nh=47)
            yield from fragment6(header / bytes(packet.payload), 256)


def shuffled(packets):
    packets = list(packets)
    for at in range(14, len(packets) - 5, 9):
        packets.insert(at + 4, packets.pop(at))
    return packets


def cooked(direction, frame, version):
    wide = b"\x00" + frame if frame[0] & 1 else frame
    protocol = b"\x08\x00" if wide[:2] == b"\x00\x21" else wide[:2]
    if version == 1:
        return struct.pack(">HHH8x", 4 * direction, 512, 0) + protocol + wide[2:]
    return protocol + struct.pack(">2xIHBB8x", 3, 512, 4 * direction, 0) + wide[2:]


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    return (
        struct.pack(f"{order}II", kind, 12 + len(body))
        + body
        + struct.pack(f"{order}I", 12 + len(body))
    )


def section(order, resolution, frames, start):
    """An Ethernet interface that stays idle, then a PPP one with direction flags."""
    parts = [block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts.append(block(order, 1, struct.pack(f"{order}HHI", 1, 0, 0)))
    parts.append(block(order, 1, struct.pack(f"{order}HHIHHB3xI", 9, 0, 0, 9, 1, resolution, 0)))
    per_second = 2 ** (resolution & 127) if resolution & 128 else 10**resolution
    for number, (direction, frame) in enumerate(frames, start):
        header = struct.pack(
            f"{order}5I", 1, *divmod(number * per_second, 2**32), len(frame), len(frame)
        )
        flags = struct.pack(f"{order}HHII", 2, 4, 1 + direction, 0)
        parts.append(block(order, 6, header + frame + bytes(-len(frame) % 4) + flags))
    return b"".join(parts)


def with_direction(frames=FRAMES):
    return [bytes([direction]) + frame for direction, frame in frames]


def multilink(short, members=2, lcp=True, frames=FRAMES):
    """Every frame after LCP is cut in three, and the pieces come out of order."""
    records, counts = [], [0, 0]
    for member in range(members * lcp):
        for code in (1, 2):
            for direction in (0, 1):
                options = (
                    b"\x11\x04\x05\xdc"
                    + b"\x12\x02" * short
                    + bytes([19, 4, 1, direction ^ code - 1])
                )
                packet = b"\xc0\x21" + struct.pack(">BBH", code, 1, 4 + len(options)) + options
                records.append(ether(direction, 0x8864, pppoe(packet, member + 1)))
    for direction, frame in frames:
        if frame[:2] != b"\xc0\x21":
            pieces = []
            for flags, piece in ((0x80, frame[:3]), (0, frame[3:9]), (0x40, frame[9:])):
                number = counts[direction] = counts[direction] + 1
                header = (
                    struct.pack(">H", flags << 8 | number)
                    if short
                    else struct.pack(">I", flags << 24 | number)
                )
                pieces.append(
                    ether(direction, 0x8864, pppoe(b"\x3d" + header + piece, number % members + 1))
                )
            records += [pieces[0], pieces[2], pieces[1]]
    return records


FORMS = {
    "big-endian": lambda: pcap(with_direction(), 204, ">"),
    "nanoseconds": lambda: pcap(with_direction(), 204, nanoseconds=True),
    "gzip in two members": lambda: b"".join(
        gzip.compress(pcap(with_direction(), 204)[at][0:]) for at in (slice(999), slice(999, None))
    ),
    "pcapng sections": lambda: (
        section("<", 9, FRAMES[:70], 0) + section(">", 0x8A, FRAMES[70:], 70)
    ),
    "pppd record": lambda: (DATA / "deflate_serial.pppd").read_bytes(),
    "link type 166": lambda: pcap([bytes([d, 3]) + f for d, f in FRAMES], 166),
    "FCS-16": lambda: pcap([bytes([d]) + FF03 + f + fcs16(FF03 + f) for d, f in FRAMES], 204),
    "FCS-32": lambda: pcap(
        [bytes([d]) + f + struct.pack("<I", zlib.crc32(f)) for d, f in FRAMES], 204
    ),
    "cooked v1": lambda: pcap([cooked(d, f, 1) for d, f in FRAMES], 113),
    "cooked v2": lambda: pcap([cooked(d, f, 2) for d, f in FRAMES], 276),
    "cooked PPPoE": lambda: pcap(
        [struct.pack(">HHH8xH", 4 * d, 1, 6, 0x8864) + pppoe(f) for d, f in FRAMES], 113
    ),
    "PPPoE": lambda: pcap([ether(d, 0x8864, pppoe(f)) for d, f in FRAMES], 1),
    "VLAN one way": lambda: pcap(
        [ether(d, 0x8864, pppoe(f), b"\x81\0\0\5" * d) for d, f in FRAMES], 1
    ),
    "QinQ": lambda: pcap(
        [ether(d, 0x8864, pppoe(f), b"\x88\xa8\0\1\x81\0\0\5") for d, f in FRAMES], 1
    ),
    "PPTP": lambda: raw(gre()),
    "PPTP over IPv6": lambda: raw(gre(version=6)),
    "PPTP over PPPoE": lambda: pcap(
        [ether(int(p.src[-1]) - 1, 0x8864, pppoe(b"\0\x21" + bytes(p))) for p in gre()], 1
    ),
    "PPTP reordered, wrapping": lambda: raw(shuffled(gre(first=2**32 - 30))),
    "PPTP twice": lambda: raw(copy for packet in gre() for copy in (packet, packet)),
    "IPv4 fragments": lambda: raw(fragmented(l2tp())),
    "IPv6 fragments": lambda: raw(fragmented(gre(version=6))),
    "L2TP, every option": lambda: raw(l2tp(flags=0x4B00)),
    "L2TP over IPv6": lambda: raw(l2tp(version=6)),
    "L2TP on other ports": lambda: raw(l2tp(ports=(40000, 50000))),
    "L2TP reordered": lambda: raw(shuffled(l2tp(flags=0x0800))),
    "multilink, long": lambda: pcap(multilink(False), 1),
    "multilink, short": lambda: pcap(multilink(True, 3), 1),
    "multilink, long, no LCP": lambda: pcap(multilink(False, lcp=False), 1),
    "multilink, short, no LCP": lambda: pcap(multilink(True, lcp=False), 1),
}
UNDIRECTED = {
    9: [frame for _, frame in FRAMES],
    50: [FF03 + frame for _, frame in FRAMES],
    51: [pppoe(frame) for _, frame in FRAMES],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_packets(form):
    results = decode(FORMS[form]())
    assert sorted(ip_packets(results)) == sent()
    assert finding_ids(results, "error") == finding_ids(results, "warning") == []


@pytest.mark.parametrize(
    "form", [f for f in FORMS if not any(w in f for w in ("pppd", "reordered", "sections"))]
)
def test_each_form_in_the_shell(form, tmp_path, monkeypatch):
    # Scapy's own layers trip over some of these carriers.
    monkeypatch.setattr("scapy.config.conf.debug_dissector", False)
    path = tmp_path / "form.pcap"
    path.write_bytes(FORMS[form]())
    expected = [r.data for r in decode(path.read_bytes()) if r.status == "decoded"]
    for packets in (decompress(path), sniff(offline=str(path), session=CCPSession)):
        views = [p[PPP_Decompressed].payload for p in packets if PPP_Decompressed in p]
        assert [
            bytes(view)[2:] for view in views if view.proto == 0x21 and bytes(view)[2:] in expected
        ] == expected


@pytest.mark.parametrize("linktype", UNDIRECTED)
def test_without_direction_only_the_ambiguous_frame_is_lost(linktype):
    results = decode(pcap(UNDIRECTED[linktype], linktype))
    assert set(ip_packets(results)) <= set(sent())
    assert [finding_ids([r]) for r in results if r.status == "undecodable"] == [["ambiguous"]]


def test_pcapng_time_resolutions():
    assert [r.frame.time for r in decode(FORMS["pcapng sections"]())] == [
        n * 10**9 for n in range(160)
    ]


@pytest.mark.parametrize("name", ["deflate_pptp", "deflate_multilink", "deflate_vj"])
def test_linux_samples(name):
    assert sorted(ip_packets(decode((PCAPS / f"{name}.pcap").read_bytes()))) == sent(name)


def test_a_mirror_port_doubles_every_frame():
    single = pcap([ether(d, 0x8864, pppoe(f)) for d, f in FRAMES], 1)
    at, parts = 24, [single[:24]]
    while at < len(single):
        end = at + 16 + struct.unpack_from("<I", single, at + 8)[0]
        parts, at = [*parts, single[at:end], single[at:end]], end
    assert sorted(ip_packets(decode(b"".join(parts)))) == sent()


@pytest.mark.parametrize("tunnel", [lambda f, n: gre(f, n), lambda f, n: l2tp(f, session=n)])
def test_calls_between_the_same_hosts_are_paired_by_their_lcp(tunnel):
    other = [(1 - direction, frame) for direction, frame in serial_frames("deflate_vj")]
    calls = [list(tunnel(FRAMES, 10)), list(tunnel(other, 20))]
    mixed, chooser = [], random.Random(1)
    while any(calls):
        mixed.append(chooser.choice([call for call in calls if call]).pop(0))
    results = decode(raw(mixed))
    links = {r.link: [each for each in results if each.link is r.link] for r in results}
    assert sorted(sorted(ip_packets(each)) for each in links.values()) == sorted(
        [sent(), sent("deflate_vj")]
    )


def test_the_control_exchange_pairs_calls_that_nothing_else_tells_apart():
    data = [(d, f) for d, f in FRAMES if f[0] == 0xFD]
    one, two = list(gre(data, 10)), list(gre(data, 20))
    results = decode(
        raw([pptp_reply(10, 60), pptp_reply(20, 70), one[0], two[1], *one[1:], two[0], *two[2:]])
    )
    assert (
        len(
            {
                frozenset(r.frame.origin.call for r in results if r.link is each.link)
                for each in results
            }
            - {frozenset({10, 60}), frozenset({20, 70})}
        )
        == 0
    )


def test_a_lost_fragment_loses_no_more_than_its_history():
    records = multilink(False)
    del records[-8]
    results = decode(pcap(records, 1))
    assert "multilink-loss" in finding_ids(results)
    assert set(ip_packets(results)) < set(sent())
    assert len(ip_packets(results)) >= len(sent()) - 3


def test_a_wrong_fcs_is_a_loss():
    records = [bytes([d]) + f + fcs16(f) for d, f in FRAMES]
    records[150] = records[150][:-1] + b"!"
    result = decode(pcap(records, 204))[150]
    assert (result.status, finding_ids([result])) == ("undecodable", ["fcs-wrong"])


@pytest.mark.parametrize(
    "form", ["big-endian", "pcapng sections", "pppd record", "gzip in two members"]
)
def test_a_file_cut_off_gives_what_came_before(form):
    whole = FORMS[form]()
    part = ip_packets(decode(whole[: len(whole) * 3 // 4]))
    assert len(part) > 40
    assert part == ip_packets(decode(whole))[: len(part)]


def l2tp_reply(kind, attribute, value, session, number):
    body = struct.pack(">8H", 0x8008, 0, 0, kind, 0x8008, 0, attribute, value)
    header = struct.pack(">6H", 0xC802, 12 + len(body), 2, session, number, 0)
    return outer(1) / UDP(sport=1701, dport=1701) / (header + body)


# The set-up of a call, ending in its reply, and that of a later call with the same numbers.
L2TP_SET_UP = [l2tp_reply(2, 9, 1, 0, 0), l2tp_reply(11, 14, 5, 55, 1)]
CALLS = {
    "PPTP": (gre, [pptp_reply(10, 60, 157)], [pptp_reply(10, 60, 337)]),
    "L2TP": (l2tp, L2TP_SET_UP, [l2tp_reply(11, 14, 5, 55, 3)]),
    "L2TP in a new tunnel": (l2tp, L2TP_SET_UP, L2TP_SET_UP),
}


@pytest.mark.parametrize("kind", CALLS)
def test_a_new_call_reply_starts_a_link_and_a_retransmitted_one_does_not(kind):
    tunnel, first, second = CALLS[kind]
    data = list(tunnel())
    results = decode(raw([*first, *data[:60], first[-1], *data[60:], *second, *data]))
    assert sorted(ip_packets(results)) == sorted(2 * sent())
    assert len({result.link for result in results}) == 2


@pytest.mark.parametrize(("last_name", "bundles"), [(b"west", 1), (b"south", 2)])
def test_members_are_grouped_by_both_names_in_any_order(last_name, bundles):
    def response(member, direction, name):
        packet = struct.pack(">HBBHB16x", 0xC223, 2, 1, 21 + len(name), 16) + name
        return ether(direction, 0x8864, pppoe(packet, member))

    records = multilink(False)
    records[8:8] = [
        *(response(1, 0, last_name), response(1, 1, b"east")),
        *(response(2, 1, b"east"), response(2, 0, b"west")),
    ]
    results = decode(pcap(records, 1))
    assert len({r.link for r in results if r.link.name.startswith("bundle")}) == bundles
    assert (sorted(ip_packets(results)) == sent()) == (bundles == 1)


def test_lcp_negotiation_inside_a_bundle_is_discarded():
    """RFC 1990 section 2."""
    stray = [(0, b"\xff\x03\xc0\x21\x01\x09\x00\x04"), (1, b"\xff\x03\xc0\x21\x02\x09\x00\x04")]
    records = multilink(False, frames=[*FRAMES[:60], *stray, *FRAMES[60:]])
    assert sorted(ip_packets(decode(pcap(records, 1)))) == sent()
