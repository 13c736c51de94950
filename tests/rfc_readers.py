"""Readers of datagrams that were written from the RFCs alone, with none of the product's code."""

import zlib
from functools import reduce
from operator import xor

from support import fcs16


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


def read_mppc(data, history, behind_front=b""):
    """`history` is what the ring holds in front of the packet, and `behind_front` its rest."""
    history = behind_front + history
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
    if len(out) - len(behind_front) > 8192:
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
