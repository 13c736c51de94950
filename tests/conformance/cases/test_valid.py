"""A failed packet is narrowed down to the token on which a decompressor goes wrong."""

import pytest

from scapy_ppp_comp import specs
from scapy_ppp_comp.codecs import deflate_reader, lzs_tokens
from scapy_ppp_comp.conformance.cases.valid import wrong_token
from scapy_ppp_comp.craft.catalogue import EDGES
from scapy_ppp_comp.craft.streams.ping import compressed_data


def lacks_distance_codes(token):
    return token.kind == "block" and token.block.distance_lengths == (0,)


@pytest.mark.parametrize(
    ("spec", "case", "is_wrong", "words"),
    [
        ("lzs", "every-length", lambda t: t.length == 38, "a copy of length 38 from offset "),
        ("lzs", "every-literal", lambda t: t.octet == 0xF7, "the literal f7, after 277 octets"),
        ("lzs", "every-offset", lambda t: t.offset == 9 and t.bits[1] == "0", "with eleven bits"),
        ("lzs", "every-ending", lambda t: t.kind == "end" and t.position % 8 == 7, "the end of"),
        ("deflate", "every-length", lambda t: t.length == 131, "in a fixed block"),
        ("deflate", "dynamic-headers", lacks_distance_codes, "and no distance code"),
        ("deflate", "every-literal", lambda t: t.octet == 0x21, "the start of the data"),
    ],
)
def test_the_token_is_named(spec, case, is_wrong, words):
    read = lzs_tokens.read if spec == "lzs" else deflate_reader.read

    def fails(ping):
        headers = ping.mode.ping_start.ljust(ping.mode.header_size, b"\0")
        return any(map(is_wrong, read(compressed_data(ping.mode, ping.items, headers))))

    pings = (step.encoding for step in EDGES[case].steps(specs.from_spec(spec), 1500))
    assert words in wrong_token(next(filter(fails, pings)), fails)


def test_a_failure_that_does_not_come_again_names_no_token():
    step = EDGES["every-literal"].steps(specs.from_spec("lzs"), 1500)[0]
    assert wrong_token(step.encoding, lambda ping: False) is None
