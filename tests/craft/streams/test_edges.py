"""The streams reach what the manual says, as read back from the data that they send."""

from itertools import accumulate, islice, pairwise, product
from random import Random

import pytest
from support import decode, finding_ids

from scapy_ppp_comp import specs
from scapy_ppp_comp.codecs import deflate_reader, lzs_tokens, mppc_tokens
from scapy_ppp_comp.craft.catalogue import EDGES
from scapy_ppp_comp.craft.raw_conversation import A, RawConversation
from scapy_ppp_comp.craft.streams.random_tokens import random_steps
from scapy_ppp_comp.craft.streams.stream import MruTooSmall
from scapy_ppp_comp.craft.suite import play_edge

READERS = {"lzs": lzs_tokens.read, "deflate": deflate_reader.read, "mppc": mppc_tokens.read}


def datagrams(name, spec):
    method = specs.from_spec(spec)
    play_edge(talk := RawConversation(), EDGES[name], method)
    frames = [sent.frame for sent in talk.frames[talk.stimulus - 1 :]]
    return [method.parse(frame[2:]).data for frame in frames if frame[1] == 0xFD]


def tokens(name, spec):
    return [token for data in datagrams(name, spec) for token in READERS[spec](data)]


def blocks(name):
    return [token.block for token in tokens(name, "deflate") if token.kind == "block"]


@pytest.mark.parametrize(
    ("spec", "lengths", "offsets"),
    [
        ("lzs", {*range(2, 301), 1440}, set()),
        ("mppc", {*range(3, 301), 512, 1023, 1024}, {4095, 4096, 320 + 4096}),
        ("deflate", {*range(3, 259)}, {16384, 16385, 24576, 24577, 32768}),
    ],
)
def test_literals_lengths_and_offsets(spec, lengths, offsets):
    assert {token.octet for token in tokens("every-literal", spec)} >= {*range(256)}
    assert {token.length for token in tokens("every-length", spec)} >= lengths
    assert {token.offset for token in tokens("every-offset", spec)} >= {*range(1, 2048), *offsets}


@pytest.mark.parametrize("spec", ["lzs", "deflate"])
def test_an_offset_that_is_read_one_too_far_or_too_near_changes_the_packet(spec):
    out, telling = bytearray(), set()
    for token in tokens("every-offset", spec):
        start = len(out)
        for _ in range(token.size):
            out.append(out[-token.offset] if token.offset else token.octet)
        if token.offset:
            others = (start - token.offset + step for step in (-1, 1) if step != token.offset)
            if all(out[at : at + token.length] != out[start:] for at in others):
                telling.add(token.offset)
    assert telling >= {*range(1, 2048)}


@pytest.mark.parametrize(("spec", "kind"), [("lzs", "end"), ("deflate", "flush")])
def test_the_data_ends_at_each_bit(spec, kind):
    assert {t.position % 8 for t in tokens("every-ending", spec) if t.kind == kind} == {*range(8)}


def copies(name, spec):
    """For each copy: where in the history it writes, its offset and its length."""
    found = tokens(name, spec)
    places = accumulate((token.size for token in found), initial=0)
    return [(at, t.offset, t.length) for at, t in zip(places, found, strict=False) if t.offset]


@pytest.mark.parametrize("spec", READERS)
def test_copies_at_the_limits_of_a_decompressors_checks(spec):
    assert any(offset == at for at, offset, _ in copies("every-offset", spec))
    assert any(256 < offset < length for _, offset, length in copies("overlapping-copies", spec))
    assert sum(token.kind == "copy" for token in tokens("crowded-packets", spec)) > 255


def test_copies_cross_the_end_of_the_ring_and_end_and_begin_there():
    found = {(-at % 2048, offset) for at, offset, _ in copies("history-wrap", "lzs")}
    assert found >= {(23, 5), (1, 40), (24, 40), (12, 2047), (12, 1), (0, 1)}


def second_level_entries(lengths, root):
    """Each prefix of `root` bits has a table that is as large as its longest code needs."""
    sizes, start = {}, 0
    for length in sorted(filter(None, lengths)):
        if length > root:
            sizes[start >> (15 - root)] = 1 << (length - root)
        start += 1 << (15 - length)
    return sum(sizes.values())


def test_a_header_fills_the_tables_that_zlib_reserves():
    headers = [block for block in blocks("dynamic-headers") if block.type == "dynamic"]
    assert 512 + max(second_level_entries(each.literal_lengths, 9) for each in headers) == 852
    assert 64 + max(second_level_entries(each.distance_lengths, 6) for each in headers) == 592


def test_deflate_blocks_and_headers():
    types = [block.type for block in blocks("block-sequences")]
    assert set(pairwise(types)) == set(product(("stored", "fixed", "dynamic"), repeat=2))
    headers = [block for block in blocks("dynamic-headers") if block.type == "dynamic"]
    assert {len(block.literal_lengths) for block in headers} == {*range(257, 287)}
    assert {len(block.distance_lengths) for block in headers} == {*range(1, 31)}
    assert {block.header_count for block in headers} == {*range(5, 20)}
    assert {sum(map(bool, block.distance_lengths)) for block in headers} >= {0, 1, 30}
    deep = [block for block in blocks("code-lengths") if block.type == "dynamic"]
    assert {block.literal_lengths[256] for block in deep} == {*range(1, 16)}


@pytest.mark.parametrize(
    ("spec", "mru"),
    [
        ("deflate:window=0", 576),
        ("deflate", 128),
        ("mppc", 296),
        ("lzs:check_mode=extended", 1500),
        ("lzs-dcp:history_count=0,check_mode=none", 128),
        ("predictor1", 296),
    ],
)
def test_random_steps_are_valid_at_any_mru(spec, mru):
    method, talk = specs.from_spec(spec), RawConversation(mru)
    talk.open(method)
    opening, steps = len(talk.frames), list(islice(random_steps(method, mru, Random(5)), 60))
    for step in steps:
        talk.ping(A, step.payload, step.style, step.narrow, step.encoding)
    results = decode(talk.capture())[opening:]
    assert finding_ids(results) == []
    assert [result.data[28:] for result in results] == [step.payload for step in steps]
    assert max(len(step.payload) for step in steps) > 0.6 * (mru - 28)


def test_a_stream_that_does_not_fit_says_so():
    with pytest.raises(MruTooSmall, match="MRU of 296"):
        EDGES["dynamic-headers"].steps(specs.from_spec("deflate"), 296)
