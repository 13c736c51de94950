"""The token readers and writers, against zlib and against bits worked out from the RFCs."""

import random
import zlib

import pytest

from scapy_ppp_comp.codecs import (
    deflate_reader,
    deflate_writer,
    huffman,
    lzs_tokens,
    mppc_tokens,
    status,
)
from scapy_ppp_comp.codecs.deflate_format import DYNAMIC, FIXED, FLUSH, RESERVED, STORED, Block
from scapy_ppp_comp.codecs.deflate_writer import Symbol
from scapy_ppp_comp.codecs.tokens import END, Copy, ErrorToken, checked


def octets_of(tokens):
    out = bytearray()
    for token in tokens:
        for _ in range(token.size):
            out.append(token.octet if token.kind == "literal" else out[-token.offset])
    return bytes(out)


def zlib_stream(seed):
    """Some words, and what zlib makes of them with settings that give each type of block."""
    rng = random.Random(seed)
    words = [rng.randbytes(rng.randint(1, 9)) for _ in range(rng.choice([2, 40]))]
    plain = b"".join(rng.choices(words, k=rng.randint(1, 300)))
    deflater = zlib.compressobj(rng.choice([0, 1, 9]), wbits=-15, strategy=rng.choice([0, 2, 3, 4]))
    data = deflater.compress(plain[:50]) + deflater.flush(zlib.Z_PARTIAL_FLUSH)
    data += deflater.compress(plain[50:])
    return plain, data + (deflater.flush() if seed % 2 else deflater.flush(zlib.Z_SYNC_FLUSH)[:-4])


def test_huffman_codes_of_the_example_in_rfc_1951():
    codes = huffman.codes([3, 3, 3, 3, 3, 2, 4, 4])
    assert " ".join(codes[n] for n in range(8)) == "010 011 100 101 110 00 1110 1111"


def test_huffman_lengths_keep_to_their_limit_and_leave_no_gap():
    lengths = huffman.lengths_for({symbol: 2**symbol for symbol in range(19)}, 19, 7)
    assert max(lengths) <= 7
    assert sum(2.0**-length for length in lengths) == 1


def test_what_zlib_made_is_read_and_is_written_again_from_its_meaning():
    types = set()
    for seed in range(60):
        plain, data = zlib_stream(seed)
        tokens = deflate_reader.read(data)
        assert octets_of(tokens) == plain
        meanings = {
            "literal": lambda token: bytes([token.octet]),
            "copy": lambda token: Copy(token.offset, token.length),
            "block": lambda token: token.block,
            "padding": lambda token: token.bits,
        }
        items = [meanings[t.kind](t) if t.kind in meanings else t.kind for t in tokens]
        assert deflate_writer.write(items) == data
        types |= {token.block.type for token in tokens if token.kind == "block"}
    assert types == {STORED, FIXED, DYNAMIC}


def test_the_reader_refuses_damaged_data_exactly_where_zlib_does():
    rng, refused = random.Random(1), 0
    for seed in range(1, 600, 2):
        data = bytearray(zlib_stream(seed)[1])
        data[rng.randrange(min(len(data), 90))] ^= 1 << rng.randrange(8)
        tokens = checked(deflate_reader.read(bytes(data)), 0, 32768, 1 << 20)
        if any(t.kind == "block" and len(t.block.distance_lengths or ()) > 30 for t in tokens):
            continue
        try:
            plain = zlib.decompressobj(-15).decompress(data)
        except zlib.error:
            assert isinstance(tokens[-1], ErrorToken)
            refused += 1
        else:
            assert octets_of(tokens) == plain
    assert refused > 30


@pytest.mark.parametrize(
    ("read", "write"),
    [
        (deflate_reader.read, deflate_writer.write),
        (lzs_tokens.read, lzs_tokens.write),
        (mppc_tokens.read, mppc_tokens.write),
    ],
)
def test_the_tokens_of_any_data_follow_each_other_and_give_it_back(read, write):
    rng = random.Random(2)
    for _ in range(300):
        data = rng.randbytes(rng.randrange(40))
        tokens = read(data)
        assert [t.position for t in tokens[1:]] == [t.position + t.width for t in tokens[:-1]]
        assert write(tokens) == data


@pytest.mark.parametrize(
    ("items", "bit", "words"),
    [
        ([Block(RESERVED)], 0, "reserved type"),
        ([Block(STORED, complement=1), b"a"], 0, "LEN 0001 and NLEN 0001"),
        ([b"a", Symbol(286), END], 11, "symbol is 286"),
        ([b"a", Symbol(257), Symbol(30, True), END], 11, "symbol is 30"),
        ([b"a", Copy(2, 3), END, FLUSH], 11, "offset 2, but only 1 octet precedes"),
        ([Block(DYNAMIC, runs=((16, 3),)), END], 0, "nothing to repeat"),
        ([Block(DYNAMIC, runs=((18, 138), (18, 138))), END], 0, "only 120 of its 258"),
        ([Block(DYNAMIC, distance_lengths=(1, 1, 1)), END], 0, "ask for 3/2"),
        ([Block(DYNAMIC, distance_lengths=(1, 2)), END], 0, "leave 1/4"),
    ],
)
def test_wrong_deflate_data_is_named_at_its_bit(items, bit, words):
    data = deflate_writer.write(items)
    with pytest.raises(zlib.error):
        zlib.decompressobj(-15).decompress(data + bytes(4))
    error = checked(deflate_reader.read(data), 0, 32768, 1500)[-1]
    assert (error.kind, error.position) == ("error", bit)
    assert words in error.message


def test_lzs_copies_are_judged_against_the_history():
    tokens = lzs_tokens.read(bytes.fromhex("209088381c21e25c1580"))
    assert octets_of(checked(tokens, 0, 2047, 16)) == b"ABAAAAAACABABABA"
    assert checked(tokens, 0, 2047, 15)[-1].status == status.TOO_LONG
    far = lzs_tokens.read(lzs_tokens.write([b"A", Copy(12, 2), END]))
    assert checked(far, 11, 2047, 16) == far
    error = checked(far, 10, 2047, 16)[-1]
    assert (error.position, error.status) == (9, status.BEYOND_HISTORY)


def test_mppc_tokens_of_the_example_in_rfc_2118():
    items = [b"for whom the bell tolls,", Copy(16, 15), b" ", Copy(40, 4), Copy(19, 3), b"e."]
    tokens = mppc_tokens.read(mppc_tokens.write(items))
    assert octets_of(tokens) == b"for whom the bell tolls, the bell tolls for thee."
    assert tokens[24][:3] == (192, "copy", "1111010000" + "110111")
    error = mppc_tokens.checked(tokens, 8192 - 30)[-1]
    assert (error.position, error.status) == (192, status.TOO_LONG)
