"""Each datagram fault has one flaw, as told by readers that were written from the RFCs alone."""

import zlib
from functools import reduce
from operator import xor

import pytest
from rfc_senders import udp
from support import MODES, fcs16

from scapy_ppp_comp import Compressor, specs
from scapy_ppp_comp.craft import fault as faults
from scapy_ppp_comp.craft.catalogue import FAULTS

MRU = 1500
_, PACKET = udp(b"some text " * 16)
# The first entry with a part of the fault's name gives its flaw. The rest spoil the stream.
FLAWS = {
    "counter": "sequence-",
    "bits": "-bit -unflushed dcp-ack-missing",
    "check": "lcb- crc- check-",
    "history number": "history-number",
    "width": "inner-protocol-wide inner-protocol-narrow",
    "protocol": "inner-",
    "outer": "outer-",
    "datagram size": "datagram-over-mru",
    "packet size": "packet-over-mru output-too-long",
    "growth": "packet-expanded",
    "length": "predictor-length",
}
# These leave no whole header with data behind it.
SHAPELESS = {"header-truncated", "data-missing", "dcp-ack-without-data", "dcp-header-extended"}


class Bits:
    def __init__(self, octets):
        self.bits, self.at = "".join(f"{octet:08b}" for octet in octets), 0

    def take(self, count):
        self.at += count
        if self.at > len(self.bits):
            raise ValueError("the data ends early")
        return int(self.bits[self.at - count : self.at], 2)


def copy(out, offset, length):
    if not 0 < offset <= len(out):
        raise ValueError("the offset is outside the history")
    for _ in range(length):
        out.append(out[-offset])


def read_lzs(data, history):
    bits, out = Bits(data), bytearray(history)
    while True:
        if not bits.take(1):
            out.append(bits.take(8))
            continue
        short = bits.take(1)
        offset = bits.take(7 if short else 11)
        if short and not offset:
            break
        length = 2 + bits.take(2)
        if length == 5:
            length += bits.take(2)
        more = length == 8
        while more:
            length += (step := bits.take(4))
            more = step == 15
        copy(out, offset, length)
    if "1" in bits.bits[bits.at :]:
        raise ValueError("data follows the end marker")
    return bytes(out[len(history) :])


def read_mppc(data, history):
    bits, out = Bits(data), bytearray(history)
    while len(bits.bits) - bits.at >= 8:
        if not bits.take(1):
            out.append(bits.take(7))
        elif not bits.take(1):
            out.append(0x80 | bits.take(7))
        else:
            size, base = (13, 320) if not bits.take(1) else (6, 0) if bits.take(1) else (8, 64)
            offset, ones = base + bits.take(size), 0
            while bits.take(1):
                ones += 1
            copy(out, offset, (2 << ones) + bits.take(ones + 1) if ones else 3)
    if len(out) > 8192:
        raise ValueError("the data passes the end of the history")
    return bytes(out[len(history) :])


def read_deflate(data, history):
    inflater = zlib.decompressobj(-15, history)
    plain = inflater.decompress(data + b"\0\0\xff\xff")
    if inflater.eof or inflater.decompress(b"\3\0") or not inflater.eof:
        raise ValueError("the data does not end between two blocks")
    return plain


def read_predictor(data, history):
    table, context, out, rest = bytearray(65536), 0, bytearray(), list(data)
    for octet in history:
        table[context], context = octet, (context << 4 ^ octet) & 0xFFFF
    while rest:
        flags = rest.pop(0)
        for bit in range(8):
            if not flags >> bit & 1:
                if not rest:
                    break
                table[context] = rest.pop(0)
            out.append(table[context])
            context = (context << 4 ^ out[-1]) & 0xFFFF
    return bytes(out)


def lcb(plain):
    return bytes([reduce(xor, plain, 0xFF)])


def crc(plain):
    return fcs16(plain)


def fields(name, values, frame):
    """The frame's parts, its reader, and the function for its check value."""
    parts = {"packed": True, "check": b"", "sum": lambda plain: b""}
    rest = bytearray(frame)

    def take(size):
        head, rest[:size] = bytes(rest[:size]), b""
        return head

    parts["outer"] = take(1 if frame[0] & 1 else 2)
    count, mode = values.get("history_count", 1), values.get("check_mode")
    width = (count > 1) + (count > 255)
    parts["read"] = {"mppc": read_mppc, "deflate": read_deflate}.get(name, read_lzs)
    if name == "deflate":
        parts["counter"] = take(2)
    elif name == "mppc" or (name, mode) == ("lzs", 4):
        word = int.from_bytes(take(2), "big")
        parts.update(bits=word >> 12, counter=word & 0xFFF, packed=word & 0x2000, strict=True)
    elif name == "lzs":
        parts["history number"], parts["counter"] = take(width), take(mode == 3)
        if mode in (1, 2):
            parts.update(check=take(mode), sum=lcb if mode == 1 else crc)
    elif name == "lzs-dcp":
        parts["bits"] = take(1)[0]
        parts["history number"], parts["counter"] = take(width), take(mode >> 1)
        parts["packed"] = parts["bits"] & 0x40
        if mode & 1 and parts["packed"]:
            parts.update(check=bytes([rest.pop()]), sum=lcb)
    else:
        parts.update(length=take(2), check=bytes(rest[-2:]), read=read_predictor)
        parts["sum"] = lambda plain: crc(len(plain).to_bytes(2, "big") + plain)
        del rest[-2:]
    return parts | {"data": bytes(rest), "size": len(frame) - len(parts["outer"])}


def flaws(method, frame, twin, history, plain):
    """How `frame` departs from the RFC, given the right frame for the same packet."""
    got, right = (fields(method.name, method.values, each) for each in (frame, twin))
    found = {
        key
        for key in ("outer", "bits", "counter", "history number")
        if got.get(key) != right.get(key)
    }
    if "history number" in found:
        # Another history has its own counter, and starts empty.
        found, history = found - {"counter", "bits"}, b""
    if got["size"] > MRU:
        found.add("datagram size")
    try:
        packet = got["read"](got["data"], history) if got["packed"] else got["data"]
    except (ValueError, zlib.error):
        packet = None
    if "strict" in got and len(got["data"]) > len(packet or plain):
        found.add("growth")
    if packet is None:
        return found | {"stream"}
    start = plain[: -len(PACKET)]
    if not packet.startswith(start):
        found.add("width" if packet.lstrip(b"\0")[0] == 0x21 else "protocol")
    elif len(packet) - len(start) > MRU:
        found.add("packet size")
    if got["check"] != got["sum"](packet):
        found.add("check")
    if "length" in got and int.from_bytes(got["length"], "big") != 0x8000 | len(packet):
        found.add("length")
    return found


def after_prelude(spec, fault):
    """A compressor that is ready for the fault, and how many packets its history holds."""
    compressor = Compressor(spec)
    count = {faults.NOTHING: 0, faults.A_WINDOW: 30}.get(fault.after, 5)
    for _ in range(count):
        compressor.compress(PACKET)
    if fault.after == faults.A_RESET:
        compressor.reset()
        return compressor, 0
    return compressor, count


@pytest.mark.parametrize("spec", [spec for spec in MODES if not spec.startswith("bsd")])
def test_a_datagram_fault_has_one_flaw(spec):
    method, wrong = specs.from_spec(spec), {}
    plain = (b"\x21" if method.name == "deflate" else b"\0\x21") + PACKET
    for name, fault in FAULTS.items():
        if not fault.encoding or not fault.fits(method) or name in SHAPELESS:
            continue
        # These two are faults of uncompressed data, so their twin is uncompressed too.
        how = {"uncompressed": name in ("extended-unflushed", "dcp-lcb-on-uncompressed")}
        (spoiler, count), (fair, _) = after_prelude(spec, fault), after_prelude(spec, fault)
        frame = bytes(spoiler.compress(PACKET, fault=name, **how))
        twin = bytes(fair.compress(PACKET, **how))
        history = b"" if method.stateless else plain * count
        if name == "distance-beyond-window":
            history = history[-(256 << method.values["window"]) :]
        assert flaws(method, twin, twin, b"" if method.stateless else plain * count, plain) == set()
        if name == "dcp-lcb-on-uncompressed":
            assert frame == twin + lcb(plain)
            continue
        named = (flaw for flaw, parts in FLAWS.items() if any(p in name for p in parts.split()))
        if (found := flaws(method, frame, twin, history, plain)) != {next(named, "stream")}:
            wrong[name] = found
    assert wrong == {}
