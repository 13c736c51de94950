import zlib

import pytest
from scapy.all import ICMP, IP, PPP

from scapy_ppp_comp import (
    PPP_LZS,
    Compressor,
    PPP_Deflate,
    deflate_assemble,
    deflate_disassemble,
    lzs_disassemble,
)

PING = IP(src="192.0.2.2", dst="192.0.2.1") / ICMP() / (b"hello " * 20)
CHOSEN = {"literal_lengths": {65: 2, 66: 2, 256: 2, 259: 2}, "distance_lengths": [1, 1]}


@pytest.mark.parametrize("start", [[], ["fixed"], ["dynamic"], [("dynamic", CHOSEN)]])
def test_zlib_reads_an_assembled_packet(start):
    data = deflate_assemble([*start, b"AB", (2, 5), "end", "stored", b"!", "flush"])
    assert zlib.decompressobj(-15).decompress(data + b"\0\0\xff\xff") == b"ABABABA!"
    tokens = deflate_disassemble(data)
    kinds = "block literal literal copy end block literal flush"
    assert [token.kind for token in tokens] == kinds.split()
    assert deflate_assemble(tokens) == data


def test_a_new_token_takes_the_codes_of_a_disassembled_header():
    tokens = deflate_disassemble(deflate_assemble([("dynamic", CHOSEN), b"AB", "end", "flush"]))
    data = deflate_assemble([*tokens[:3], (1, 5), "end", "flush"])
    assert zlib.decompressobj(-15).decompress(data) == b"ABBBBBB"


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([(0, 3)], "offsets are 1 to 32768"),
        (["stored", (1, 3)], "only bytes"),
        ([("dynamic", CHOSEN), b"C"], "no code for the literal/length symbol 67"),
        ([("dynamic", {"lengths": []})], "a block has no 'lengths'"),
        ([("dynamic", {"distance_lengths": [16]})], "from 0 to 15"),
        ([("dynamic", {"distance_lengths": [5] * 33})], "HDIST would be 32"),
        ([("dynamic", {"runs": [(17, 11)]})], "repeats 3 to 10 times"),
        (["huffman"], "is not bytes"),
    ],
)
def test_what_no_bits_can_say_is_refused(items, words):
    with pytest.raises(ValueError, match=words):
        deflate_assemble(items)


@pytest.mark.parametrize(
    ("disassemble", "frame", "protocol_octets"),
    [
        (lzs_disassemble, Compressor("lzs-dcp").compress(PING), 2),
        (lzs_disassemble, Compressor("lzs").compress(PING, zero_deletion=True)[PPP_LZS], 2),
        (lzs_disassemble, PPP() / PPP_LZS(crc=0x1234) / PING, 2),
        (deflate_disassemble, Compressor("deflate").compress(PING), 1),
        (deflate_disassemble, PPP_Deflate() / PING, 1),
    ],
)
def test_a_disassembler_takes_a_layer(disassemble, frame, protocol_octets):
    tokens = disassemble(frame)
    assert sum(token.size for token in tokens) == protocol_octets + len(PING)
    assert tokens[-1].kind in ("end", "padding", "flush")


def test_a_layer_of_another_method_is_refused():
    with pytest.raises(ValueError, match="datagram layer of deflate"):
        deflate_disassemble(Compressor("lzs").compress(PING))
