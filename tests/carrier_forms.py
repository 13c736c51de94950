"""Each carrier, built from its specification. The tests and the fuzzer's seeds share them."""

import struct

MACS = bytes.fromhex("020000000001"), bytes.fromhex("020000000002")
ACCESS_POINT = bytes.fromhex("0200000000aa")
SNAP = bytes.fromhex("aaaa03000000")


def wide(frame):
    return b"\x00" + frame if frame[0] & 1 else frame


def ether(way, ethertype, body):
    return MACS[1 - way] + MACS[way] + struct.pack(">H", ethertype) + body


def session(frame, number=7):
    return struct.pack(">BBHH", 0x11, 0, number, len(frame)) + frame


def pppoe(way, frame):
    return ether(way, 0x8864, session(frame))


def ip(way, protocol, body):
    hosts = bytes([198, 51, 100, 1 + way, 198, 51, 100, 2 - way])
    return struct.pack(">BBHIBBH", 0x45, 0, 20 + len(body), 0, 64, protocol, 0) + hosts + body


def over_ip(way, protocol, body):
    return ether(way, 0x0800, ip(way, protocol, body))


def udp(port, body, source=50000):
    return struct.pack(">4H", source, port, 8 + len(body), 0) + body


def l2tp(way, frame):
    return udp(1701, struct.pack(">3H", 2, 1 + way, 5 + way) + b"\xff\x03" + frame, 1701)


def gre(way, header, body):
    return over_ip(way, 47, bytes.fromhex(header) + body)


def mpls(way, body):
    return ether(way, 0x8847, struct.pack(">II", 16 << 12 | 64, 100 + way << 12 | 0x140) + body)


def labelled(way, frame):
    return struct.pack(">I", 200 << 12 | 0x140) + ip(way, 17, l2tp(way, frame))


def with_length(way, frame):
    body = SNAP + b"\x88\x64" + session(frame)
    return ether(way, len(body), body) if len(body) <= 1500 else pppoe(way, frame)


def pseudowire(way, frame):
    size = 4 + len(wide(frame))
    return mpls(way, bytes([0, size if size < 64 else 0, 0, 0]) + wide(frame)).ljust(60, b"\0")


def stuffed(frame):
    frame, fcs = b"\xff\x03" + frame, 0xFFFF
    for octet in frame:
        fcs ^= octet
        for _ in range(8):
            fcs = fcs >> 1 ^ (0x8408 if fcs & 1 else 0)
    frame += struct.pack("<H", fcs ^ 0xFFFF)
    escaped = ([0x7D, o ^ 0x20] if o < 0x20 or o in b"\x7d\x7e" else [o] for o in frame)
    return b"\x7e" + b"".join(map(bytes, escaped)) + b"\x7e"


def wifi(way, frame, number, qos=b"", flags=0):
    """End 0 is a station, and end 1 lies behind the access point."""
    addresses = MACS[0] + ACCESS_POINT + MACS[1] if way else ACCESS_POINT + MACS[0] + MACS[1]
    header = bytes([0x88 if qos else 0x08, flags | 1 + way, 0, 0]) + addresses
    body = SNAP + b"\x88\x64" + session(frame)
    if qos[:1] == b"\x80":
        body = MACS[1 - way] + MACS[way] + struct.pack(">H", len(body)) + body
    return header + struct.pack("<H", number << 4) + qos + body


def cooked(packet_type, index, ethernet):
    header = struct.pack(">HIHBB8s", 0, index, 1, packet_type, 6, ethernet[6:12])
    return ethernet[12:14] + header + ethernet[14:]


def each(wrap):
    return lambda frames: [wrap(way, frame) for way, frame in frames]


def radio(header, qos=b""):
    return lambda frames: [header + wifi(w, f, n, qos) for n, (w, f) in enumerate(frames)]


def a10(frames, piece=1 << 16):
    records, counts = [], [0, 0]
    for way, frame in frames:
        octets = stuffed(frame)
        for at in range(0, len(octets), piece):
            records.append(gre(way, f"3000888100000007{counts[way]:08x}", octets[at : at + piece]))
            counts[way] += 1
    return records


def mirrored(header):
    return each(lambda w, f: gre(0, header, pppoe(w, f)))


def in_udp(port, header):
    return each(lambda w, f: over_ip(0, 17, udp(port, bytes.fromhex(header) + pppoe(w, f))))


AH = struct.pack(">BBHII12x", 17, 4, 0, 256, 1)
AVS = struct.pack(">II56x", 0x80211001, 64)
PRISM = struct.pack("<II16s120x", 0x44, 144, b"wlan0")
# By name: the link type, and what makes records of a list of directions and frames.
CARRIERS = {
    "ERSPAN I": (1, mirrored("000088be")),
    "ERSPAN II": (1, mirrored("100088be000000011000000100000000")),
    "ERSPAN III": (1, mirrored("100022eb00000001200000010000000000000000")),
    "ERSPAN III, subheader": (1, mirrored("100022eb00000001200000010000000000000001" + "00" * 8)),
    "GRE bridging": (1, mirrored("a00065580000000000000009")),
    "TZSP": (1, in_udp(37008, "01000001000a010101")),
    "VXLAN": (1, in_udp(4789, "0800000000000500")),
    "VXLAN-GPE": (1, in_udp(4790, "0c00000300000500")),
    "Geneve": (1, in_udp(6081, "0100655800000500ffff0100")),
    "GRE in UDP": (1, in_udp(4754, "00006558")),
    "MPLS in UDP": (1, each(lambda w, f: over_ip(w, 17, udp(6635, labelled(w, f))))),
    "MPLS in IP": (1, each(lambda w, f: over_ip(w, 137, labelled(w, f)))),
    "802.3 with SNAP": (1, each(with_length)),
    "AH": (1, each(lambda w, f: over_ip(w, 51, AH + l2tp(w, f)))),
    "IP in GRE": (1, each(lambda w, f: gre(w, "00000800", ip(w, 17, l2tp(w, f))))),
    "PPP in GRE": (1, each(lambda w, f: gre(w, "0000880b", b"\xff\x03" + f))),
    "A10": (1, a10),
    "IP in MPLS": (1, each(lambda w, f: mpls(w, ip(w, 17, l2tp(w, f))))),
    "Ethernet in MPLS": (1, each(lambda w, f: mpls(w, pppoe(w, f)))),
    "Ethernet in MPLS, control word": (1, each(lambda w, f: mpls(w, bytes(4) + pppoe(w, f)))),
    "PPP in MPLS": (1, each(lambda w, f: mpls(w, b"\xff\x03" + f))),
    "PPP in MPLS, control word": (1, each(pseudowire)),
    "802.11": (105, radio(b"")),
    "802.11, A-MSDU": (105, radio(b"", b"\x80\0")),
    "radiotap": (127, radio(struct.pack("<HHI8xB", 0, 17, 3, 0), b"\0\0")),
    "radiotap, padded": (127, radio(struct.pack("<HHIB", 0, 9, 2, 0x20), bytes(4))),
    "Prism": (119, radio(PRISM)),
    "AVS": (163, radio(AVS)),
    "PPI": (192, radio(struct.pack("<HHI", 0, 8, 105))),
    "dial-up": (1, each(lambda w, f: 2 * (b" SEND\1" if w else b" RECV\1") + wide(f))),
    "flags and escapes": (204, each(lambda w, f: bytes([w]) + stuffed(f))),
    "cooked mirror port": (276, each(lambda w, f: cooked(3, 2, pppoe(w, f)))),
}
