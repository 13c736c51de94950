"""Senders, traffic and captures written from the RFCs. They share no code with the product.

A packet is `(protocol, data)`. A sender's `send` turns one into the packet that goes on the wire.
"""

import random
import struct
import zlib
from functools import reduce
from operator import xor
from typing import NamedTuple

from support import fcs16

A, B = 1, 0  # The direction octet of link type 204.
IP, MULTILINK, DATAGRAM, IPCP, CCP, LCP = 0x21, 0x3D, 0xFD, 0x8021, 0x80FD, 0xC021
REQUEST, ACK, REJECT, RESET_REQUEST, RESET_ACK = 1, 2, 4, 14, 15
PFC = b"\7\2"


def short(value):
    return struct.pack(">H", value)


def control(code, identifier, data=b"", protocol=CCP):
    return protocol, struct.pack(">BBH", code, identifier % 256, 4 + len(data)) + data


# Codecs


def octets(bits, fill="0"):
    bits += fill * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8, "big")


def greedy_parse(history, plain, reach, shortest):
    """Yields (0, literal) and (offset, length)."""
    text, at = history + plain, len(history)
    while at < len(text):
        offset, length = 0, shortest - 1
        while at + length < len(text):
            found = text.rfind(text[at : at + length + 1], max(0, at - reach), at + length)
            if found < 0:
                break
            offset, length = at - found, length + 1
        yield (offset, length) if offset else (0, text[at])
        at += length if offset else 1


def lzs_block(plain, history=b""):
    """RFC 1974 section 2.5.5."""
    bits = ""
    for offset, n in greedy_parse(history[-2047:], plain, 2047, 2):
        if not offset:
            bits += f"0{n:08b}"
            continue
        bits += f"11{offset:07b}" if offset < 128 else f"10{offset:011b}"
        if n < 8:
            bits += f"{n - 2:02b}" if n < 5 else f"{n + 7:04b}"
        else:
            bits += "1111" * ((n - 8) // 15 + 1) + f"{(n - 8) % 15:04b}"
    return octets(bits + "110000000")


def mppc_block(plain, history):
    """RFC 2118 section 4."""
    bits = ""
    for offset, n in greedy_parse(history, plain, 8191, 3):
        if not offset:
            bits += f"{n:08b}" if n < 128 else f"10{n - 128:07b}"
            continue
        if offset < 64:
            bits += f"1111{offset:06b}"
        else:
            bits += f"1110{offset - 64:08b}" if offset < 320 else f"110{offset - 320:013b}"
        low = f"{n:b}"[1:]
        bits += "0" if n == 3 else "1" * (len(low) - 1) + "0" + low
    return octets(bits)


def lcb(plain):
    return bytes([reduce(xor, plain, 0xFF)])


# Senders


class Sender:
    """One direction's compressor. With `rng` it makes its legal choices at random."""

    counts = False  # Whether each datagram carries a counter.
    has_crc = False

    def __init__(self, rng=None, pfc=False):
        self.rng, self.pfc, self.resets = rng, pfc, 0

    def chance(self, probability):
        return self.rng is not None and self.rng.random() < probability

    def plain(self, protocol, data):
        field = short(protocol)
        return (field.lstrip(b"\0") if self.pfc and self.chance(0.5) else field) + data

    def reset(self):
        """Resets every history. Returns what the receiver sends, and what this end answers."""
        self.clear()
        self.resets += 1
        return [control(RESET_REQUEST, self.resets)], [control(RESET_ACK, self.resets)]


class LzsSender(Sender):
    """What RFC 1974 and RFC 1967 share: numbered histories, each with its own sequence."""

    def __init__(self, count, **choices):
        super().__init__(**choices)
        self.count = self.widest_count = count
        self.in_use = sorted({1, max(1, count // 2), max(1, count)})
        self.histories, self.sequences, self.owed_answers = {}, {}, []

    def pick_history(self):
        number = self.rng.choice(self.in_use) if self.chance(0.4) else 1
        if self.owed_answers:
            number = self.owed_answers.pop()
        if not self.count or self.chance(0.03):
            self.histories.pop(number, None)
        return number, self.histories.get(number, b"")

    def number_field(self, number):
        return number.to_bytes(1 + (self.widest_count > 255), "big") * (self.widest_count > 1)

    def next_sequence(self, number):
        self.sequences[number] = self.sequences.get(number, 0) + 1
        return bytes([self.sequences[number] % 256])

    def block(self, plain, history, padding):
        block = lzs_block(plain, history)
        if self.chance(0.3):
            return block.removesuffix(b"\0")
        return block + padding(self.rng.randrange(4)) if self.chance(0.3) else block


class Stac(LzsSender):
    """RFC 1974. `check` is 0 for none, 1 for LCB, 2 for CRC and 3 for sequence numbers."""

    def __init__(self, count, check, **choices):
        super().__init__(count, **choices)
        self.option = struct.pack(">BBHB", 17, 5, count, check)
        self.check, self.counts, self.has_crc = check, check == 3, check == 2

    def padding(self, size):
        """Anything but what reads as a second end marker."""
        return self.rng.randbytes(size).replace(b"\xc0\x00", b"\xc0\x01")

    def send(self, protocol, data):
        number, history = self.pick_history()
        plain = self.plain(protocol, data)
        block = self.block(plain, history, self.padding)
        if len(block) > 1490 or self.chance(0.5 if len(block) > len(plain) else 0.03):
            self.histories.pop(number, None)
            return protocol, data
        self.histories[number] = history[-2047:] + plain
        if self.counts:
            value = self.next_sequence(number)
        else:
            value = (lambda _: b"", lcb, fcs16)[self.check](plain)
        return DATAGRAM, self.number_field(number) + value + block

    def reset(self):
        self.histories.clear()
        asked = [(self.resets + n, short(number)) for n, number in enumerate(self.in_use, 1)]
        self.resets += len(asked)
        return [[control(code, *each) for each in asked] for code in (RESET_REQUEST, RESET_ACK)]


class Dcp(LzsSender):
    """RFC 1967. Bit 0 of `check` is the LCB, and bit 1 the sequence number."""

    def __init__(self, count, check, process, **choices):
        super().__init__(count, **choices)
        self.option = struct.pack(">BBHBB", 23, 6, count, check, process)
        self.has_lcb, self.counts, self.process = check & 1, check >= 2, process

    def send(self, protocol, data, compress=True):
        number, history = self.pick_history()
        plain = self.plain(protocol, data)
        block = self.block(plain, history, bytes)
        compress = compress and len(block) < len(plain) and not self.chance(0.1)
        if compress or self.process:
            self.histories[number] = history[-2047:] + plain
        elif self.chance(0.5):
            self.histories.pop(number, None)
        header = bytes([0x80 | 0x40 * compress | 0x20 * (not history)]) + self.number_field(number)
        header += self.next_sequence(number) * self.counts
        return DATAGRAM, header + (block + lcb(plain) * self.has_lcb if compress else plain)

    def reset(self):
        self.histories.clear()
        self.owed_answers = list(self.in_use)
        return [(DATAGRAM, b"\x90" + self.number_field(number)) for number in self.in_use], []


class CoherencySender(Sender):
    """The header of MPPC and of Stac's extended mode, in which bit A stands for a Reset-Ack."""

    counts = True
    FLUSHED, AT_FRONT, COMPRESSED = 0x8000, 0x4000, 0x2000
    reset_data = b""

    def __init__(self, **choices):
        super().__init__(**choices)
        self.history, self.coherency, self.flushed = b"", 0, self.chance(0.5)

    def clear(self):
        self.history, self.flushed = b"", True

    def datagram(self, flags, body):
        header = short(flags | self.FLUSHED * self.flushed | self.coherency % 4096)
        self.coherency, self.flushed = self.coherency + 1, False
        return DATAGRAM, header + body

    def reset(self):
        super().reset()
        return [control(RESET_REQUEST, self.resets, self.reset_data)], []


class StacExtended(CoherencySender):
    """RFC 1974 section 4."""

    option = struct.pack(">BBHB", 17, 5, 1, 4)
    reset_data = short(1)

    def send(self, protocol, data):
        if self.chance(0.03):
            self.clear()
        plain = short(protocol) + data
        block = lzs_block(plain, self.history)
        if len(block) > len(plain):
            self.clear()
            return self.datagram(0, plain)
        self.history = self.history[-2047:] + plain
        return self.datagram(self.COMPRESSED, block)


class Mppc(CoherencySender):
    """RFC 2118."""

    def __init__(self, stateless, **choices):
        super().__init__(**choices)
        self.option, self.stateless = bytes([18, 6, stateless, 0, 0, 1]), stateless

    def send(self, protocol, data):
        if not 0x21 <= protocol <= 0xFA:
            return protocol, data
        if self.stateless or self.chance(0.01):
            self.clear()
        plain = self.plain(protocol, data)
        if len(self.history) + len(plain) > 8192 or self.chance(0.02):
            self.history = b""
        block = mppc_block(plain, self.history)
        if len(block) > len(plain):
            datagram = self.datagram(0, plain)
            self.clear()
            return datagram
        flags = self.COMPRESSED | self.AT_FRONT * (not self.history)
        self.history += plain
        return self.datagram(flags, block)


class Deflate(Sender):
    """RFC 1979, by zlib. `window` is in bits, and `kind` 24 is the draft's option type."""

    counts = True

    def __init__(self, window, kind=26, **choices):
        super().__init__(**choices)
        self.option, self.window = bytes([kind, 4, (window - 8) << 4 | 8, 0]), window
        self.clear()

    def clear(self):
        level = self.rng.randrange(1, 10) if self.rng else 6
        strategy = self.rng.randrange(5) if self.chance(0.3) else zlib.Z_DEFAULT_STRATEGY
        self.stream = zlib.compressobj(level, zlib.DEFLATED, -self.window, 8, strategy)
        self.sequence = 0

    def send(self, protocol, data, native=False):
        flush = zlib.Z_FULL_FLUSH if self.chance(0.03) else zlib.Z_SYNC_FLUSH
        block = self.stream.compress(short(protocol).lstrip(b"\0") + data)
        datagram = short(self.sequence % 65536) + (block + self.stream.flush(flush))[:-4]
        self.sequence += 1
        if native or len(datagram) > len(data) or self.chance(0.1):
            return protocol, data
        return DATAGRAM, datagram


class Predictor(Sender):
    """RFC 1978, type 1."""

    option, has_crc = b"\1\2", True

    def __init__(self, **choices):
        super().__init__(**choices)
        self.clear()

    def clear(self):
        self.table, self.hash = bytearray(65536), 0

    def send(self, protocol, data):
        plain, block = self.plain(protocol, data), bytearray()
        for start in range(0, len(plain), 8):
            flags_at = len(block)
            block.append(0)
            for bit, octet in enumerate(plain[start : start + 8]):
                if self.table[self.hash] == octet:
                    block[flags_at] |= 1 << bit
                else:
                    self.table[self.hash] = octet
                    block.append(octet)
                self.hash = (self.hash << 4 ^ octet) & 0xFFFF
        crc = fcs16(short(len(plain)) + plain)
        if len(block) >= len(plain) or self.chance(0.1):
            return DATAGRAM, short(len(plain)) + plain + crc
        return DATAGRAM, short(0x8000 | len(plain)) + block + crc


class Bsd(Sender):
    """RFC 1977. Like the implementations, it takes only protocols 0x21 to 0xf9."""

    counts = True
    CLEAR, CHECK_GAP, RATIO_MAX = 256, 10_000, 0x7FFFFF

    def __init__(self, bits, **choices):
        super().__init__(**choices)
        self.option, self.last_code = bytes([21, 3, 0x20 | bits]), (1 << bits) - 1
        self.clear()

    def clear(self):
        self.sequence = 0
        self.clear_dictionary()

    def clear_dictionary(self):
        self.codes, self.width, self.checkpoint = {}, 9, self.CHECK_GAP
        self.octets_in = self.octets_out = self.ratio = 0

    def is_full(self):
        return self.CLEAR + len(self.codes) >= self.last_code

    def widen(self):
        if not self.is_full() and self.CLEAR + len(self.codes) >= (1 << self.width) - 1:
            self.width += 1

    def ratio_fell(self):
        if self.octets_in < self.checkpoint:
            return False
        if max(self.octets_in, self.octets_out) >= self.RATIO_MAX:
            self.octets_in -= self.octets_in // 4
            self.octets_out -= self.octets_out // 4
        self.checkpoint = self.octets_in + self.CHECK_GAP
        if not self.is_full():
            return False
        before, self.ratio = self.ratio, (self.octets_in << 8) // self.octets_out
        return self.ratio < max(before, 256)

    def send(self, protocol, data, native=False):
        if not 0x21 <= protocol <= 0xF9:
            return protocol, data
        bits, prefix = "", protocol
        for octet in data:
            if (prefix, octet) in self.codes:
                prefix = self.codes[prefix, octet]
                continue
            bits += f"{prefix:0{self.width}b}"
            if not self.is_full():
                self.widen()
                self.codes[prefix, octet] = self.CLEAR + 1 + len(self.codes)
            prefix = octet
        bits += f"{prefix:0{self.width}b}"
        self.octets_in += 1 + len(data)
        self.octets_out += (len(bits) + 7) // 8
        if self.ratio_fell():
            bits += f"{self.CLEAR:0{self.width}b}"
            self.clear_dictionary()
        self.widen()
        datagram = short(self.sequence % 65536) + octets(bits, "1")
        self.sequence += 1
        if native or len(datagram) > len(data) or self.chance(0.1):
            return protocol, data
        return DATAGRAM, datagram


STAC_CHECKS = "none", "lcb", "crc", "sequence"
DCP_CHECKS = "none", "lcb", "sequence", "both"
MODES = {
    **{f"stac-{n}-{STAC_CHECKS[c]}": (Stac, n, c) for n in (0, 1) for c in range(4)},
    "stac-4-none": (Stac, 4, 0),
    "stac-2-lcb": (Stac, 2, 1),
    "stac-256-crc": (Stac, 256, 2),
    "stac-255-sequence": (Stac, 255, 3),
    "stac-extended": (StacExtended,),
    **{f"dcp-1-{DCP_CHECKS[c]}": (Dcp, 1, c, 0) for c in (1, 2, 3)},
    **{f"dcp-1-{DCP_CHECKS[c]}-process": (Dcp, 1, c, 1) for c in (1, 2, 3)},
    "dcp-0-none": (Dcp, 0, 0, 0),
    "dcp-0-both-process": (Dcp, 0, 3, 1),
    "dcp-4-both": (Dcp, 4, 3, 0),
    "dcp-256-lcb-process": (Dcp, 256, 1, 1),
    "deflate-15": (Deflate, 15),
    "deflate-12-draft": (Deflate, 12, 24),
    "deflate-9": (Deflate, 9),
    "mppc": (Mppc, False),
    "mppc-stateless": (Mppc, True),
    "predictor": (Predictor,),
    **{f"bsd-{bits}": (Bsd, bits) for bits in (9, 12, 15)},
}


def sender(mode, **choices):
    kind, *parameters = MODES[mode]
    return kind(*parameters, **choices)


# Traffic

HOSTS = bytes([192, 0, 2, 1, 192, 0, 2, 2])
ZERO, BAD = b"\0\0", b"\x12\x34"
# The link itself acts on VJ, multilink and encryption; 7d and cf are reserved.
_NOT_PAYLOAD = 0x2D, 0x2F, 0x3D, 0x53, 0x55, 0x7D, 0xCF
PROTOCOLS = [p for p in range(0x21, 0xFA, 2) if p not in _NOT_PAYLOAD]
PROTOCOLS += [0x201, 0x207, 0x281, 0x283, 0xA41, 0x3E01] * 4


def checksum(data):
    """RFC 1071. It is ffff for data that holds its own right checksum."""
    return short(-int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF or 0xFFFF)


def ip(body, ident=0, protocol=17, fragment=0, ip_sum=None):
    head = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(body), ident, fragment, 64, protocol)
    return IP, head + (ip_sum or checksum(head + HOSTS)) + HOSTS + body


def udp(payload, ident=0, udp_sum=None, ip_sum=None):
    head = struct.pack(">3H", 5004, 5004, 8 + len(payload))
    right = checksum(HOSTS + short(17) + head[4:] + head + payload)
    return ip(head + (udp_sum or right) + payload, ident, ip_sum=ip_sum)


def text(rng):
    words = b"alpha", b"beta", b"gamma", b"12", b"21", b"OPEN", b"shut", b"\0\0\0\0"
    return b" ".join(rng.choices(words, k=rng.randrange(8, 40)))


def sound_packets(rng, count, **sums):
    """Compressible UDP packets that all differ. Their checksums are right, but for `sums`."""
    return [udp(text(rng), rng.getrandbits(16), **sums) for _ in range(count)]


def any_packet(rng):
    size, ident = rng.randrange(1, 160), rng.getrandbits(16)
    body = rng.choice([text(rng)] * 3 + [rng.randbytes(size), rng.randbytes(1) * size])
    kinds = (
        lambda: udp(body, ident),
        lambda: udp(body, ident, udp_sum=ZERO),
        lambda: udp(body, ident, *rng.choices((None, ZERO, BAD), k=2)),
        lambda: (IP, udp(body, ident)[1] + bytes(rng.randrange(1, 19))),
        lambda: ip(body, ident, fragment=rng.choice((0x2000, 0x2003, 0x0009))),
        lambda: ip(body, ident, protocol=rng.choice((1, 2, 6, 47, 50))),
        lambda: (rng.choice((IP, 0x57)), body),
        lambda: (rng.choice(PROTOCOLS), body),
        lambda: (rng.choice(PROTOCOLS), rng.randbytes(rng.randrange(1, 4))),
    )
    return rng.choice(kinds)()


def any_packets(rng, count):
    """Arbitrary packets: alone, in runs of equal ones, in cycles, and each sent twice."""
    packets = []
    while len(packets) < count:
        few = [any_packet(rng) for _ in range(rng.randrange(2, 6))]
        times = rng.randrange(2, 7)
        packets += rng.choice((few, few, few[:1] * times, few * times, twice(few)))
    return packets[:count]


def twice(items):
    return [item for item in items for _ in range(2)]


# Captures


class Frame(NamedTuple):
    time: int  # In microseconds.
    side: int
    octets: bytes  # From the protocol field on.
    packet: tuple | None  # What the sender was given, if this frame carries it.

    @property
    def is_datagram(self):
        """Whether it carries its packet inside protocol 00fd."""
        return self.packet is not None and self.octets.lstrip(b"\0")[0] == DATAGRAM


class Link:
    """A faultless serial link on which LCP and IPCP have opened, and CCP too if `mode` is given.

    With `rng`, the senders choose at random. The time between frames is one of `gaps`.
    """

    def __init__(self, mode=None, rng=None, lcp=b"", gaps=(20_000,)):
        self.frames, self.senders, self.time = [], {}, 1_700_000_000 * 10**6
        self.rng, self.gaps, self.clock = rng, gaps, random.Random(0)
        self.pfc = rng is not None and rng.random() < 0.5
        lcp += PFC * self.pfc
        self.agree(LCP, lcp, lcp)
        self.agree(IPCP, b"", b"")
        if mode:
            self.open_ccp(*(sender(mode, rng=rng, pfc=self.pfc) for _ in range(2)))

    def add(self, side, wire, packet=None, gap=None):
        protocol, data = wire
        field = short(protocol)
        # RFC 1974 section 4 forbids the short field in extended mode.
        may_shorten = self.pfc and not isinstance(self.senders.get(side), StacExtended)
        if may_shorten and self.rng.random() < 0.5:
            field = field.lstrip(b"\0")
        self.time += self.clock.choice(self.gaps) if gap is None else gap
        self.frames.append(Frame(self.time, side, field + data, packet))

    def agree(self, protocol, a_sends, b_sends):
        """A Configure-Request names what its sender can receive."""
        identifier = len(self.frames)
        self.add(B, control(REQUEST, identifier, a_sends, protocol))
        self.add(A, control(REQUEST, identifier, b_sends, protocol))
        self.add(A, control(ACK, identifier, a_sends, protocol))
        self.add(B, control(ACK, identifier, b_sends, protocol))

    def open_ccp(self, a, b):
        self.senders = {A: a, B: b}
        self.agree(CCP, a.option, b.option)

    def send(self, side, packets, **how):
        for packet in packets:
            self.add(side, self.senders[side].send(*packet, **how), packet)

    def reset(self, side):
        """The other end asks `side` to reset, which it does at once."""
        requests, answers = self.senders[side].reset()
        for wire in requests:
            self.add(1 - side, wire)
        for wire in answers:
            self.add(side, wire)

    def converse(self, rng, from_a, from_b, resets=0.0):
        """Sends both lists in interleaved bursts. `resets` is the chance of one after a burst."""
        waiting = {A: list(from_a), B: list(from_b)}
        while waiting[A] or waiting[B]:
            side, burst = rng.choice((A, B)), rng.randrange(1, 8)
            self.send(side, waiting[side][:burst])
            del waiting[side][:burst]
            # Enough must follow to carry the answer for each history.
            if len(waiting[side]) >= 3 and rng.random() < resets:
                self.reset(side)


def capture(frames):
    """A pcap file of link type 204."""
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 204)]
    for frame in frames:
        record = bytes([frame.side, 0xFF, 0x03]) + frame.octets
        parts += [struct.pack("<4I", *divmod(frame.time, 10**6), len(record), len(record)), record]
    return b"".join(parts)


def packets_sent(frames):
    return [frame.packet for frame in frames if frame.packet]


def packets_delivered(results):
    """The network packets among the results of `support.decode`."""
    shown = (r for r in results if r.status in ("plain", "decoded"))
    return [(r.protocol, r.data) for r in shown if r.protocol < 0x4000 and r.protocol != MULTILINK]
