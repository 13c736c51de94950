"""The compression methods of rfc_device.py, from RFC 1967, RFC 1974 and RFC 1979.

Each class is one direction of an open CCP. `pack` makes a frame from an IP packet, and `unpack`
returns what a datagram holds, from the protocol field on. `on(name)` asks for a switch.
"""

import zlib
from collections import defaultdict
from functools import lru_cache

from rfc_senders import DATAGRAM, IP, greedy_parse, lcb, lzs_block, short
from support import fcs16

LZS_REACH = 2047
# The same pings come in case after case.
compressed = lru_cache(None)(lzs_block)


class ReceiveFailure(Exception):
    pass


def require(condition):
    if not condition:
        raise ReceiveFailure


def lzs_expand(block, history, on):
    """RFC 1974 sections 2.2 and 2.5.5."""
    block += b"" if on("appends_no_zero") else b"\0"
    bits, at, out = f"{int.from_bytes(block, 'big'):0{8 * len(block)}b}", 0, bytearray(history)
    copies = 0

    def take(count):
        nonlocal at
        at += count
        require(at <= len(bits))
        return int(bits[at - count : at], 2)

    while True:
        if not take(1):
            out.append(take(8))
            continue
        is_short = take(1)
        offset = take(7 if is_short else 11)
        if is_short and not offset:
            require(not (len(bits) - at >= 16 and on("refuses_padding")))
            return bytes(out[len(history) :])
        require(0 < offset <= len(out))
        copies += 1
        require(not (copies > 255 and on("counts_copies_in_an_octet")))
        require(not (is_short and offset == 127 and on("refuses_offset_127")))
        require(not (not is_short and offset < 128 and on("refuses_long_form")))
        length = 2 + take(2)
        if length == 5:
            length += take(2)
        if length == 8:
            while (more := take(4)) == 15:
                length += 15
            length += more
        length -= length == 23 and on("misreads_length_23")
        if offset < length and on("copies_as_memmove"):
            out += out[-offset:].ljust(length, b"\0")
            continue
        out += (out[-offset:] * (length // offset + 1))[:length]


class History:
    def __init__(self):
        self.octets, self.sequence, self.failed = b"", 0, False
        # One octet more than the LZS window, for a compressor that overreaches it.
        self.older = b""


class Direction:
    reach = LZS_REACH

    def __init__(self, device, option, other_option):
        self.device, self.on, self.option = device, device.on, option
        self.histories, self.count, self.turn = defaultdict(History), 1, 0

    def keep(self, history, plain):
        history.octets = (history.octets + plain)[-self.reach :] if self.count else b""
        history.older = (history.older + plain)[-LZS_REACH - 1 :]

    # The sender.

    def choose(self):
        self.turn += 1
        number = 1
        if self.count > 1 and self.on("uses_last_history"):
            number = self.count
        elif self.count > 1 and self.on("uses_histories_in_turn"):
            number = 1 + self.turn % min(self.count, 3)
        if self.on("clears_history_often") and self.turn % 2:
            self.histories[number].octets = b""
        return number, self.histories[number]

    def clear(self, number):
        if not self.on("never_clears_history"):
            self.histories[number].octets = b""
        if self.on("restarts_sequence_at_reset"):
            self.histories[number].sequence = 0

    def is_worth_it(self, size, packet):
        """Whether a datagram of `size` octets is sent in place of the packet."""
        if size > self.device.peer_mru:
            return self.on("exceeds_mru")
        if self.turn % 3 == 0 and self.on("often_sends_uncompressed"):
            return False
        return size <= len(packet) or self.on("sends_expanded")

    def miswritten(self, plain, history):
        """What a compressor with a bug in one of its codes makes the receiver see."""
        if history.octets and self.on("overreaches_by_one"):
            parse = greedy_parse(history.older, plain, LZS_REACH + 1, 2)
            if any(offset > LZS_REACH for offset, _ in parse):
                # The offset overflows its eleven bits, and the packet is cut short there.
                return plain[:-1]
        if not any(name.startswith("miswrites") for name in self.device.switches):
            return plain
        for offset, value in greedy_parse(history.octets, plain, LZS_REACH, 2):
            kind = f"length_{value}" if offset else f"literal_{value}"
            if self.on(f"miswrites_{kind}") or self.on(f"miswrites_offset_{offset}"):
                return plain[:-1] + bytes([plain[-1] ^ 1])
        return plain

    def block(self, plain, history):
        block = compressed(self.miswritten(plain, history), history.octets)
        if block[-1] == 0 and self.on("deletes_zero"):
            return block[:-1]
        return block + bytes(3) if self.on("pads") else block

    # The receiver.

    def past(self, history):
        if self.on("forgets_history"):
            return b""
        if len(history.octets) == self.reach and self.on("history_overflows"):
            return b""
        if self.on("shares_one_history"):
            return self.histories[1].octets
        return history.octets[1 - self.reach :] if self.on("history_one_short") else history.octets

    def check_sequence(self, history, received, modulus=256):
        expected, history.sequence = (history.sequence + 1) % modulus, received
        if expected == 0 and self.on("sequence_skips_zero"):
            return False
        if received in (0, 1) and self.on("takes_restarted_sequence"):
            return True
        return received == expected or self.on("ignores_sequence")

    def check_value(self, received, computed):
        require(received == computed or self.on("ignores_check_value"))

    def guarded(self, number, read):
        """Reads a datagram unless its history has failed, and reports a new failure."""
        history = self.histories[number]
        failed = any(each.failed for each in self.histories.values())
        if history.failed or (failed and self.on("one_failure_stops_all")):
            self.device.discarded(number)
            if not self.on("never_discards"):
                return None
        try:
            return read()
        except ReceiveFailure:
            history.failed = True
            self.device.failed(number)
            return None

    def mend(self, number):
        self.histories[number].failed &= self.on("never_recovers")
        if not self.on("receiver_keeps_history"):
            self.histories[number].octets = b""

    def native(self, plain):
        if self.on("mishandles_uncompressed"):
            self.histories[1].sequence += 1

    def expand(self, block, history):
        return self.sized(lzs_expand(block, self.past(history), self.on), block)

    def sized(self, plain, block):
        require(not (len(plain) > 20 * len(block) and len(plain) > 1000 and self.on("caps_ratio")))
        return plain.replace(b"\x9b", b"") if self.on("drops_literal_155") else plain


class Numbered(Direction):
    """The history number field of RFC 1974 section 2.5.2 and RFC 1967 section 2.5.3."""

    def __init__(self, device, option, other_option):
        super().__init__(device, option, other_option)
        self.count, self.check = int.from_bytes(option[2:4], "big"), option[4]
        widest = self.count
        if option[0] == 23 and other_option[:1] == option[:1]:
            widest = max(widest, int.from_bytes(other_option[2:4], "big"))
        self.width = (widest > 1) + (widest > 255)

    def field(self, number):
        return number.to_bytes(self.width, "big") if self.width else b""

    def split(self, data):
        number = int.from_bytes(data[: self.width], "big") if self.width else 1
        is_known = len(data) >= self.width and 1 <= number <= max(1, self.count)
        return number if is_known else None, data[self.width :]


class Stac(Numbered):
    """RFC 1974, check modes 0 to 3."""

    def check_field(self, plain, sequence):
        if self.check == 2:
            return fcs16(plain)
        return (b"", lcb(plain), None, bytes([sequence % 256]))[self.check]

    def pack(self, packet):
        number, history = self.choose()
        plain = self.device.protocol_field(IP) + packet
        data = self.field(number) + self.check_field(plain, history.sequence + 1)
        data += self.block(plain, history)
        if not self.is_worth_it(len(data), packet):
            self.keep(history, plain)
            if not self.on("keeps_native_in_history"):
                history.octets = b""
            return IP, packet
        history.sequence += 1
        self.keep(history, plain)
        return DATAGRAM, data

    def unpack(self, data):
        number, data = self.split(data)
        size = (0, 1, 2, 1)[self.check]
        if number is None or len(data) < size:
            return None
        history = self.histories[number]
        # Section 2.5.4: the number is followed even while datagrams are discarded.
        in_order = self.check != 3 or self.check_sequence(history, data[0])

        def read():
            require(in_order)
            plain = self.expand(data[size:], history)
            if self.check in (1, 2):
                self.check_value(data[:size], self.check_field(plain, 0))
            self.keep(history, plain)
            return plain

        return self.guarded(number, read)


class Extended(Direction):
    """RFC 1974 section 5. A history's `sequence` is the next coherency count."""

    FLUSHED, COMPRESSED = 0x8000, 0x2000

    def pack(self, packet):
        history, plain = self.choose()[1], short(IP) + packet
        block = compressed(plain, history.octets)
        count, history.sequence = history.sequence, (history.sequence + 1) % 4096
        if len(block) > len(plain):
            history.octets = b""
            return DATAGRAM, short(self.FLUSHED | count) + plain
        header = self.COMPRESSED | self.FLUSHED * (not history.octets) | count
        self.keep(history, plain)
        return DATAGRAM, short(header) + block

    def unpack(self, data):
        if len(data) < 2:
            return None
        header, history = int.from_bytes(data[:2], "big"), self.histories[1]
        if header & self.FLUSHED:
            self.mend(1)
            history.sequence = header % 4096
        in_order = header % 4096 == history.sequence or self.on("ignores_sequence")
        history.sequence = (header + 1) % 4096

        def read():
            require(in_order)
            if not header & self.COMPRESSED:
                return data[2:]
            plain = self.expand(data[2:], history)
            self.keep(history, plain)
            return plain

        return self.guarded(1, read)


class Dcp(Numbered):
    """RFC 1967."""

    LAST, COMPRESSED, RESET_ACK, RESET_REQUEST = 0x80, 0x40, 0x20, 0x10

    def reset_request(self, number):
        return bytes([self.LAST | self.RESET_REQUEST]) + self.field(number)

    def pack(self, packet):
        number, history = self.choose()
        plain = self.device.protocol_field(IP) + packet
        history.sequence += 1
        is_clear = not history.octets and not self.on("never_sets_reset_ack")
        header = self.LAST | self.RESET_ACK * is_clear
        fields = self.field(number) + bytes([history.sequence % 256]) * (self.check >> 1)
        body = self.block(plain, history) + lcb(plain) * (self.check & 1)
        if self.is_worth_it(1 + len(fields + body), plain):
            self.keep(history, plain)
            return DATAGRAM, bytes([header | self.COMPRESSED]) + fields + body
        if 1 + len(fields + plain) > self.device.peer_mru:
            # Even the uncompressed form is too long, which leaves only the native one.
            history.sequence -= 1
            return IP, packet
        if self.option[5]:
            self.keep(history, plain)
        return DATAGRAM, bytes([header]) + fields + plain

    def unpack(self, data):
        if not data:
            return None
        header, (number, data) = data[0], self.split(data[1:])
        if number is None:
            return None
        if header & self.RESET_REQUEST:
            self.device.clear(number)
        if not data:
            return None
        history, in_order = self.histories[number], True
        if self.check & 2:
            in_order = self.check_sequence(history, data[0]) or header & self.RESET_ACK
            data = data[1:]
        if header & self.RESET_ACK:
            self.mend(number)

        def read():
            require(in_order)
            plain = data
            if header & self.COMPRESSED:
                plain = self.expand(data[:-1] if self.check & 1 else data, history)
                if self.check & 1:
                    self.check_value(data[-1:], lcb(plain))
            if header & self.COMPRESSED or (
                self.option[5] and not self.on("mishandles_uncompressed")
            ):
                self.keep(history, plain)
            return plain

        return self.guarded(number, read)

    def native(self, plain):
        pass


class Deflate(Direction):
    """RFC 1979, by zlib. A history's `sequence` is the next number."""

    def __init__(self, device, option, other_option):
        super().__init__(device, option, other_option)
        self.bits = 8 + (option[2] >> 4)
        self.reach = 1 << (15 if self.on("ignores_window") else self.bits)

    def clear(self, number):
        super().clear(number)
        if not self.on("keeps_sequence_at_reset"):
            self.histories[1].sequence = 0

    def pack(self, packet):
        history, plain = self.choose()[1], bytes([IP]) + packet
        # zlib has no window of 8 bits, but with 9 it reaches back only 250 octets.
        bits = max(9, self.reach.bit_length() - 1)
        stream = zlib.compressobj(wbits=-bits, memLevel=4, zdict=history.octets)
        data = short(history.sequence % 65536)
        data += (
            stream.compress(self.miswritten(plain, history)) + stream.flush(zlib.Z_SYNC_FLUSH)
        )[:-4]
        history.sequence += 1
        self.keep(history, plain)
        return (DATAGRAM, data) if self.is_worth_it(len(data), packet) else (IP, packet)

    def unpack(self, data):
        history = self.histories[1]

        def read():
            require(len(data) > 2)
            number, block = int.from_bytes(data[:2], "big"), data[2:]
            if number != history.sequence % 65536 and not self.on("ignores_sequence"):
                require(not history.sequence and self.on("takes_any_first_sequence"))
            if block[0] & 7 == 0 and self.on("reads_one_block"):
                block = block[: 5 + int.from_bytes(block[1:3], "little")] + b"\0"
            try:
                plain = zlib.decompressobj(-15, self.past(history)).decompress(
                    block + b"\0\0\xff\xff"
                )
            except zlib.error:
                raise ReceiveFailure from None
            history.sequence = number + 1
            plain = self.sized(plain, block)
            self.keep(history, plain)
            return plain

        if history.failed and len(data) > 2 and self.on("never_discards"):
            history.sequence = int.from_bytes(data[:2], "big")
        return self.guarded(1, read)

    def mend(self, number):
        super().mend(number)
        self.histories[1].sequence = 0

    def native(self, plain):
        if not self.on("mishandles_uncompressed"):
            self.histories[1].sequence += 1
            self.keep(self.histories[1], plain)


def direction_for(device, option, other_option):
    kind = {17: Stac, 23: Dcp, 26: Deflate}[option[0]]
    return (Extended if kind is Stac and option[4] == 4 else kind)(device, option, other_option)


def is_legal(option):
    """By the section on the option's format in each RFC."""
    if len(option) != {17: 5, 23: 6, 26: 4}[option[0]]:
        return False
    if option[0] == 26:
        return option[2] & 0x8F == 8 and option[3] == 0
    count, check = int.from_bytes(option[2:4], "big"), option[4]
    if count and not check:
        return False
    if option[0] == 17:
        return check < 4 or (check, count) == (4, 1)
    return check < 4 and option[5] < 2
