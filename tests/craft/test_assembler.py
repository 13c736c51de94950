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


@pytest.mark.parametrize("count", range(8))
def test_the_bits_that_fill_an_octet_follow_an_edit(count):
    tokens = deflate_disassemble(
        deflate_assemble([b"A", "end", "stored", b"B", "fixed", "end", "flush"])
    )
    extra = b"\xff" * count
    data = deflate_assemble([*tokens[:2], extra, *tokens[2:-2], extra, *tokens[-2:]])
    inflater = zlib.decompressobj(-15)
    assert inflater.decompress(data + b"\0\0\xff\xff\3\0") == b"A" + extra + b"B" + extra
    assert inflater.eof


def test_tokens_take_the_codes_of_a_new_header():
    tokens = deflate_disassemble(deflate_assemble([b"AB", (2, 5), "end", "flush"]))
    data = deflate_assemble(["dynamic", *tokens[1:]])
    assert zlib.decompressobj(-15).decompress(data + b"\0\0\xff\xff") == b"ABABABA"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("deflate-block-type", "reserved type"),
        ("deflate-stored-length", "NLEN"),
        ("deflate-symbol-286", "symbol is 286"),
        ("deflate-symbol-287", "symbol is 287"),
        ("deflate-distance-30", "symbol is 30"),
        ("deflate-distance-31", "symbol is 31"),
        ("deflate-repeat-first", "nothing to repeat"),
        ("deflate-repeat-overrun", "repeats 138 times, but only 1 of"),
        ("deflate-288-codes", "288 literal/length codes"),
        ("deflate-codes-overfull", "ask for 513/512"),
        ("deflate-codes-incomplete", "leave 1/512"),
        ("deflate-no-end-code", "no code to symbol 256"),
        ("deflate-no-distance-code", "the block defines none"),
    ],
)
def test_a_deflate_fault_is_wrong_in_the_way_that_it_says(fault, words):
    frame = Compressor("deflate").compress(PING, fault=fault)
    assert words in deflate_disassemble(frame)[-1].message


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([(0, 3)], "offsets are 1 to 32768"),
        (["stored", (1, 3)], "only bytes"),
        ([("dynamic", CHOSEN), b"C"], "no code for the literal/length symbol 67"),
        ([("dynamic", {"lengths": []})], "a dynamic block has no 'lengths'"),
        ([("dynamic", {"distance_lengths": [16]})], "from 0 to 15"),
        ([("dynamic", {"distance_lengths": [5] * 33})], "HDIST would be 32"),
        ([("dynamic", {"runs": [(17, 11)]})], "repeats 3 to 10 times"),
        (["dynamic", ("distance", 32)], "distances 0 to 31"),
        ([("fixed", {"literal_lengths": {65: 1}})], "a fixed block has no 'literal_lengths'"),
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
