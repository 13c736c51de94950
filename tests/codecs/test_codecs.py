import json
import pickle
import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SHARED, needs_shared

from scapy_ppp_comp.codecs import checks, ciphers, loops, lzs, lzw, mppc, predictor, status
from scapy_ppp_comp.codecs.bits import exclusive_or, from_bits, little_endian_words

ANSI_PLAIN, ANSI_BLOCK = b"ABAAAAAACABABABA", bytes.fromhex("209088381c21e25c1580")
repetitive = st.lists(st.sampled_from([b"a", b"ab", b"\x00" * 40, b"\xe7x", b"the "])).map(b"".join)
texts = repetitive | st.binary(max_size=300)


def blocks(name):
    lines = (SHARED / "captures/lzs" / name).read_text().splitlines()
    return [
        (row["producer"], bytes.fromhex(row["plain"]), bytes.fromhex(row["compressed"]))
        for row in map(json.loads, lines)
    ]


def test_lzs_ansi_example():
    assert lzs.expand(ANSI_BLOCK, b"", 99) == (status.OK, ANSI_PLAIN, 0, 80)
    assert lzs.compress(ANSI_PLAIN, b"") == ANSI_BLOCK


@pytest.mark.parametrize(
    ("length", "bits"),
    [
        (2, "00"),
        (4, "10"),
        (5, "1100"),
        (7, "1110"),
        (8, "11110000"),
        (22, "11111110"),
        (23, "111111110000"),
    ],
)
def test_lzs_lengths_of_rfc_1974(length, bits):
    block = from_bits("001000001" + "110000001" + bits + "110000000")
    assert lzs.expand(block, b"", 99)[1] == b"A" * (1 + length)


@needs_shared
@pytest.mark.parametrize("expand", [lzs.expand, loops.lzs_expand])
def test_blocks_of_other_encoders(expand):
    for _, plain, block in blocks("blocks.jsonl"):
        assert expand(block + b"\x00", b"", 1 << 16)[:2] == (status.OK, plain)
    ((_, _, invalid),) = blocks("blocks_invalid.jsonl")
    assert expand(invalid + b"\x00", b"", 1 << 16)[0] == status.ZERO_OFFSET


@needs_shared
def test_lzs_is_no_larger_than_any_other_encoder():
    surplus = Counter()
    for producer, plain, block in blocks("blocks.jsonl"):
        surplus[producer] += len(lzs.compress(plain, b"")) - len(block)
    assert len(surplus) == 7
    assert max(surplus.values()) <= 0


def test_predictor_example_of_rfc_1978():
    plain = b"AAAAAAA\n" * 4 + b"ABABABA\nBABABAB\nxxxxxxx\n"
    data = b"`AAAAA\n`AAAAA\noA\noA\nABABAB\n`BABAB\n`xxxxx\n"
    assert predictor.compress(plain, bytearray(1 << 16), 0)[0] == data
    assert predictor.expand(data, len(plain), bytearray(1 << 16), 0)[1] == plain


def test_mppc_examples_of_rfc_2118():
    assert (mppc.literal_bits(0x56), mppc.literal_bits(0xE7)) == ("01010110", "101100111")
    assert mppc.copy_bits(3, 15) == "1111000011" + "110111"
    assert mppc.copy_bits(128, 120) == "111001000000" + "111110111000"
    assert mppc.copy_bits(1024, 4097) == "1100001011000000" + "111111111110000000000001"
    bits = "".join(map(mppc.literal_bits, b"for whom the bell tolls,")) + mppc.copy_bits(16, 15)
    ring = bytearray(mppc.RING)
    assert mppc.expand(from_bits(bits), ring, 0)[1] == b"for whom the bell tolls, the bell tolls"


def test_check_values():
    assert checks.fcs16(b"123456789") == loops.fcs16(b"123456789") == 0x906E
    assert checks.lcb(b"\x01\x02\x04") == 0xF8
    assert checks.internet_checksum(bytes.fromhex("0001f203f4f5f6f7")) == b"\x22\x0d"


@pytest.mark.parametrize("rc4", [ciphers.rc4, loops.rc4])
@pytest.mark.parametrize(
    ("key_size", "at_start", "at_4096"),
    [
        (5, "b2396305f03dc027ccc3524a0a1118a8", "ff25b58995996707e51fbdf08b34d875"),
        (16, "9ac7cc9a609d1ef7b2932899cde41b97", "a36a4c301ae8ac13610ccbc12256cacc"),
    ],
)
def test_rc4_key_streams_of_rfc_6229(rc4, key_size, at_start, at_4096):
    cipher = rc4(bytes(range(1, key_size + 1)))
    assert cipher(bytes(4096))[:16].hex() == at_start
    assert cipher(bytes(16)).hex() == at_4096


needs_native = pytest.mark.skipif(loops.NATIVE is None, reason="the C loops are not built")


@pytest.mark.parametrize("expand", [lzs.expand, loops.lzs_expand])
def test_lzs_says_how_far_it_got_before_a_refused_token(expand):
    # Two literals of 9 bits, and a copy with the short offset 3.
    block = from_bits("001100001" + "001100010" + "110000011" + "00" + lzs.END_MARKER)
    assert expand(block, b"", 99) == (status.BEYOND_HISTORY, b"ab", 0, 18)
    assert expand(block[:3], b"", 99) == (status.TRUNCATED, b"ab", 0, 18)
    assert expand(block, b"", 1) == (status.TOO_LONG, b"a", 0, 9)


@pytest.mark.parametrize("expand", [mppc.expand, loops.mppc_expand])
def test_mppc_says_how_far_it_got_before_a_refused_token(expand):
    # Two literals of 8 bits, and a copy with the offset 0.
    data = b"ab" + from_bits("1111000000" + "0")
    assert expand(data, bytearray(mppc.RING), 0) == (status.ZERO_OFFSET, b"ab", 0, 16)
    assert expand(data, bytearray(mppc.RING), mppc.RING - 1) == (status.TOO_LONG, b"a", 0, 8)


@pytest.mark.parametrize("xor", [exclusive_or, loops.exclusive_or])
def test_exclusive_or_keeps_leading_zeros(xor):
    assert xor(b"\x41\x00\x0f", b"\x41\xff\x3c") == b"\x00\xff\x33"


@pytest.mark.parametrize("words", [little_endian_words, loops.little_endian_words])
def test_a_word_is_the_low_32_bits_of_its_number(words):
    assert words(0x01020304, -1, (1 << 70) + 5).hex(" ", 4) == "04030201 ffffffff 05000000"
    with pytest.raises(TypeError):
        words(1, None)


@needs_native
@given(texts, texts, st.integers(0, 400))
def test_c_equals_python_for_lzs_and_checks(data, history, limit):
    block = lzs.compress(data, history)
    assert loops.lzs_compress(data, history) == block
    for given_block in (block, data):
        assert loops.lzs_expand(given_block, history, limit) == lzs.expand(
            given_block, history, limit
        )
    assert lzs.expand(block, history, len(data))[1] == data
    assert (loops.lcb(data), loops.fcs16(data)) == (checks.lcb(data), checks.fcs16(data))
    assert loops.exclusive_or(data, data[::-1]) == exclusive_or(data, data[::-1])
    assert loops.word_sum(data, limit % 7, limit) == checks.word_sum(data, limit % 7, limit)


@needs_native
@given(texts, texts)
def test_c_equals_python_for_mppc(data, history):
    block = mppc.compress(data[:4000], history[:4000])
    assert loops.mppc_compress(data[:4000], history[:4000]) == block
    for given_block, start in ((block, len(history[:4000])), (data, 8100)):
        rings = [bytearray(history[:4000].ljust(mppc.RING)) for _ in range(2)]
        assert loops.mppc_expand(given_block, rings[0], start) == mppc.expand(
            given_block, rings[1], start
        )
        assert rings[0] == rings[1]


@needs_native
@given(texts, st.integers(0, 400))
def test_c_equals_python_for_predictor(data, length):
    ours, theirs = bytearray(1 << 16), bytearray(1 << 16)
    assert loops.predictor_compress(data, ours, 7) == predictor.compress(data, theirs, 7)
    assert loops.predictor_expand(data, length, ours, 7) == predictor.expand(
        data, length, theirs, 7
    )
    assert ours == theirs
    block = predictor.compress(data, theirs, 7)[0]
    assert loops.predictor_expand(block, len(data), ours, 7)[:2] == (status.OK, data)


@needs_native
@given(st.lists(texts.filter(len), max_size=8), st.integers(9, 11))
def test_c_equals_python_for_lzw(packets, bits):
    senders, receivers = ([make(bits) for make in (loops.lzw_table, lzw.Table)] for _ in range(2))
    for packet in packets:
        data, size = senders[0].compress(packet)
        assert senders[1].compress(packet) == (data, size)
        assert receivers[0].copy().expand(packet, 999) == receivers[1].copy().expand(packet, 999)
        assert [r.expand(data, 1 << 16) for r in receivers] == [
            (status.OK, packet, size, False)
        ] * 2


@needs_native
@pytest.mark.parametrize("bits", [9, 12])
def test_c_equals_python_when_an_lzw_table_expands_and_compresses_in_turn(bits):
    """A receiver compresses each native packet, and so must find the strings that it expanded."""
    rng, sender, ours = random.Random(bits), lzw.Table(bits), loops.lzw_table(bits)
    for _ in range(60):
        packet = b"".join(rng.choices([b"a" * 50, b"abc", b"the ", rng.randbytes(3)], k=20))
        data, size = sender.compress(packet)
        if rng.random() < 0.5:
            assert ours.compress(packet) == (data, size)
        else:
            assert ours.expand(data, len(packet)) == (status.OK, packet, size, False)
        ours = rng.choice([ours, ours.copy(), pickle.loads(pickle.dumps(ours))])


@needs_native
@given(st.binary(min_size=5, max_size=256), st.lists(texts, max_size=4))
def test_c_equals_pycryptodomex_for_rc4(key, parts):
    assert list(map(loops.rc4(key), parts)) == list(map(ciphers.rc4(key), parts))


@needs_native
@pytest.mark.parametrize("size", [0, 257])
def test_rc4_refuses_a_key_of_impossible_size(size):
    with pytest.raises(ValueError, match=f"{size} octets"):
        loops.rc4(bytes(size))
