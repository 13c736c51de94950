"""Healthy calls in PPPoE, PPTP and L2TP, written from the RFCs without the product's code."""

import struct
import zlib

from support import decode, finding_ids, ip_packets, pcap

LCP, CCP = 0xC021, 0x80FD
DEFLATE = bytes.fromhex("1a047800")
HOSTS = bytes([198, 51, 100, 1]), bytes([198, 51, 100, 2])
MACS = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")


def control(protocol, code, identifier=1, data=b""):
    return struct.pack(">HBBH", protocol, code, identifier, 4 + len(data)) + data


def ipv4(end, protocol, body):
    header = struct.pack(">BxH4xBBxx", 0x45, 20 + len(body), 64, protocol) + HOSTS[end]
    header += HOSTS[1 - end]
    checksum = -sum(struct.unpack(">10H", header)) % 0xFFFF
    return header[:10] + struct.pack(">H", checksum) + header[12:] + body


def packet(call, number):
    """An IP packet that differs from all others, and repeats much of the one before it."""
    return ipv4(number % 2, 253, b"packet %d, in call %d of the capture" % (number, call))


def negotiation(protocol, options):
    requests = [(end, control(protocol, 1, 1, options[end])) for end in (0, 1)]
    return requests + [(1 - end, control(protocol, 2, 1, options[end])) for end in (0, 1)]


def opening(call, option=DEFLATE):
    magic_numbers = [b"\x05\x06" + struct.pack(">HH", call, 1 + end) for end in (0, 1)]
    return negotiation(LCP, magic_numbers) + negotiation(CCP, [option, option])


def traffic(call, count):
    """Deflate datagrams, from each end in turn."""
    streams, frames = [zlib.compressobj(wbits=-15) for _ in (0, 1)], []
    for number in range(count):
        stream = streams[number % 2]
        data = stream.compress(b"\x21" + packet(call, number)) + stream.flush(zlib.Z_SYNC_FLUSH)
        frames.append((number % 2, struct.pack(">HH", 0xFD, number // 2) + data[:-4]))
    return frames


HANG_UP = [(0, control(LCP, 5, 2)), (1, control(LCP, 6, 2))]


def ethernet(end, ethertype, body):
    return MACS[1 - end] + MACS[end] + struct.pack(">H", ethertype) + body


class Carrier:
    """One call. `ids[end]` is the id that this end chose, which frames to it carry."""

    def __init__(self, ids=(10, 20), serial=0):
        self.ids = ids
        self.serial = serial
        self.sent = [0, 0]

    def carry(self, frames):
        records = []
        for end, frame in frames:
            records.append(self.frame(end, frame))
            self.sent[end] += 1
        return records


class Pppoe(Carrier):
    def frame(self, end, frame):
        return ethernet(end, 0x8864, struct.pack(">BBHH", 0x11, 0, self.ids[0], len(frame)) + frame)

    def set_up(self):
        return [ethernet(1, 0x8863, struct.pack(">BBHH", 0x11, 0x65, self.ids[0], 0))]

    def clear(self):
        return [ethernet(0, 0x8863, struct.pack(">BBHH", 0x11, 0xA7, self.ids[0], 0))]


class Pptp(Carrier):
    def frame(self, end, frame):
        header = struct.pack(">4HI", 0x3001, 0x880B, len(frame), self.ids[1 - end], self.sent[end])
        return ethernet(end, 0x0800, ipv4(end, 47, header + frame))

    def segment(self, end, data=b"", flags=0x18):
        ports = 40000 + self.serial, 1723
        header = struct.pack(">HH8xBB6x", ports[end], ports[1 - end], 0x50, flags)
        return [ethernet(end, 0x0800, ipv4(end, 6, header + data))]

    def message(self, end, kind, body):
        return self.segment(end, struct.pack(">HHIHxx", 12 + len(body), 1, 0x1A2B3C4D, kind) + body)

    def set_up(self):
        return self.message(1, 8, struct.pack(">HHB15x", self.ids[1], self.ids[0], 1))

    def clear(self):
        return self.message(0, 12, struct.pack(">Hxx", self.ids[0]))

    def stop(self):
        return self.message(0, 3, b"\x01\x00\x00\x00")

    def reset_tcp(self):
        return self.segment(1, flags=0x04)


class L2tp(Carrier):
    """End 0 is the client. The tunnel's own set-up is older than the capture."""

    port = 1701
    tunnels = 7, 8

    def udp(self, end, body):
        ports = self.port, 1701
        header = struct.pack(">HHHxx", ports[end], ports[1 - end], 8 + len(body))
        return ethernet(end, 0x0800, ipv4(end, 17, header + body))

    def frame(self, end, frame):
        return self.udp(
            end, struct.pack(">3H", 2, self.tunnels[1 - end], self.ids[1 - end]) + frame
        )

    def message(self, end, session, kind, attribute, value):
        ids = self.tunnels[1 - end], session
        header = struct.pack(">6H", 0xC802, 28, *ids, self.serial, 0)
        return [
            self.udp(
                end, header + struct.pack(">8H", 0x8008, 0, 0, kind, 0x8008, 0, attribute, value)
            )
        ]

    def set_up(self):
        return self.message(1, self.ids[0], 11, 14, self.ids[1])

    def clear(self):
        return self.message(0, self.ids[1], 14, 14, self.ids[0])

    def stop(self):
        return self.message(0, 0, 4, 9, self.tunnels[0])


class NumberedL2tp(L2tp):
    def frame(self, end, frame):
        ids = self.tunnels[1 - end], self.ids[1 - end]
        return self.udp(end, struct.pack(">5H", 0x0802, *ids, self.sent[end], 0) + frame)


def decoded_cleanly(records):
    """The results, which must have no finding worse than a note."""
    results = decode(pcap(records, 1))
    grave = finding_ids(results, "error") + finding_ids(results, "warning")
    assert not grave, grave
    return results


def packets_by_link(results):
    links = {result.link: [] for result in results}
    for result in results:
        links[result.link] += ip_packets([result])
    return list(links.values())


def packets(call, count):
    return [packet(call, number) for number in range(count)]
