import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP
from scapy.layers.ppp import PPP
from scapy.packet import Padding, Raw, fuzz
from scapy.utils import wrpcap
from support import fcs16, needs_tshark, tshark

import scapy_ppp_comp
from scapy_ppp_comp import *  # noqa: F403

# ruff: noqa: F405
LAYERS = [
    getattr(scapy_ppp_comp, name) for name in scapy_ppp_comp.__all__ if name.startswith("PPP_")
]
LAYERS.remove(PPP_Decompressed)
LAYERS.remove(scapy_ppp_comp.PPP_Partial)
DATAGRAMS = [PPP_LZS, PPP_LZS_Extended, PPP_LZS_DCP, PPP_Deflate, PPP_MPPC, PPP_Predictor1, PPP_BSD]
NAMES = {each.__name__: each for each in [*LAYERS, PPP, Raw, Padding]}
# Protocol 0021 and "A", as three literals and an end marker.
BLOCK = "0008483800"

options = st.tuples(st.sampled_from([0, 1, 17, 18, 21, 23, 24, 26, 99]), st.binary(max_size=5)).map(
    lambda each: bytes([each[0], 2 + len(each[1])]) + each[1]
)
bodies = st.binary(max_size=12) | st.lists(options, max_size=3).map(b"".join)
ccp = st.tuples(st.integers(0, 16), bodies, st.sampled_from([4, 4, 4, 0, 3, 9])).map(
    lambda each: bytes([each[0], 1, 0, len(each[1]) + each[2]]) + each[1]
)


def survives(packet, octets):
    assert bytes(packet) == bytes(packet.copy()) == octets
    assert packet.summary() and packet.show(dump=True)
    assert bytes(eval(packet.command(), NAMES)) == octets
    packet.clear_cache()
    assert bytes(packet) == octets


@given(
    st.sampled_from(["80fd", "80fb", "00fd", "00fb", "4021", "003d", "002d", "002f"]).map(
        bytes.fromhex
    ),
    ccp | st.binary(),
)
def test_any_bytes_dissect_and_rebuild(protocol, data):
    survives(PPP(protocol + data), protocol + data)


@pytest.mark.parametrize("layer", DATAGRAMS)
@given(data=st.binary(min_size=1, max_size=9))
def test_any_bytes_in_a_datagram_layer(layer, data):
    survives(layer(data), data)


@pytest.mark.parametrize("layer", LAYERS)
def test_fuzz_builds(layer):
    payload = IP() / ICMP() if layer in DATAGRAMS else Raw()
    assert all(
        bytes(fuzz(layer()) / payload) or layer in (PPP_Compressed, PPP_Datagram) for _ in range(30)
    )


@pytest.mark.parametrize(
    ("packet", "octets"),
    [
        (PPP_CCP_Configure(id=1, options=[PPP_CCP_Option_Deflate()]), "80fd 01010008 1a047800"),
        (
            PPP_CCP(code="Configure-Ack", options=[PPP_CCP_Option_Deflate(type=24, window=4)]),
            "80fd 02000008 18044800",
        ),
        (
            PPP_CCP_Configure(options=[PPP_CCP_Option_LZS(check_mode="extended", len=9)]),
            "80fd 01000009 1109000104",
        ),
        (
            PPP_CCP_Configure(options=[PPP_CCP_Option_LZS_DCP(process_mode="uncompressed")]),
            "80fd 0100000a 170600010301",
        ),
        (
            PPP_CCP_Configure(options=[PPP_CCP_Option_MPPC(supported_bits="mppe128+stateless")]),
            "80fd 0100000a 120601000040",
        ),
        (
            PPP_CCP_Configure(options=[PPP_CCP_Option_BSD(bits=15), PPP_CCP_Option_Predictor1()]),
            "80fd 01000009 15032f 0102",
        ),
        (PPP_CCP_Reset_Request(id=3), "80fd 0e030004"),
        (PPP_CCP_Reset_Ack(id=3, history=2), "80fd 0f030006 0002"),
        (PPP_CCP_Terminate(data=b"x", len=99), "80fd 05000063 78"),
        (PPP_LZS() / Raw(b"A"), f"00fd 01 {BLOCK}"),
        (PPP_LZS(history=300, sequence=9) / Raw(b"A"), f"00fd 012c 09 {BLOCK}"),
        (PPP_LZS(check_mode="lcb", history_count=2) / Raw(b"A"), f"00fd 01 9f {BLOCK}"),
        (PPP_LZS(check_mode="crc") / Raw(b"A"), "00fd" + fcs16(b"\x00\x21A").hex() + BLOCK),
        (PPP_LZS(check_mode="lcb", data=bytes.fromhex(BLOCK)), f"00fd 9f {BLOCK}"),
        (PPP_LZS(crc=0x1234, data=b"x"), "00fd 3412 78"),
        (PPP_LZS_Extended(coherency=0xABC) / Raw(b"A"), f"00fd aabc {BLOCK}"),
        (PPP_LZS_Extended(compressed=0) / Raw(b"A"), "00fd 8000 002141"),
        (PPP_LZS_DCP() / Raw(b"A"), f"00fd e0 01 {BLOCK} 9f"),
        (PPP_LZS_DCP(compressed=0, reset_ack=0, sequence=7) / Raw(b"A"), "00fd 80 07 002141"),
        (PPP_LZS_DCP(reset_request=1, history=3), "00fd 90 03"),
        (PPP_LZS_DCP(extension=0, lcb=1) / Raw(b"A"), f"00fd 6080 01 {BLOCK} 01"),
        (PPP_BSD(sequence=2) / Raw(b"A"), "00fd 0002 10907f"),
        (PPP_Predictor1(compressed=0, crc=0) / Raw(b"A"), "00fd 0003 002141 0000"),
    ],
)
def test_builds(packet, octets):
    assert bytes(PPP() / packet) == bytes.fromhex(octets)


def test_deflate_compresses_what_follows():
    inner = IP() / ICMP()
    octets = bytes(PPP() / PPP_Deflate(sequence=5) / inner)
    assert octets[:4] == b"\x00\xfd\x00\x05"
    assert zlib.decompressobj(-15).decompress(octets[4:] + b"\0\0\xff\xff") == b"\x21" + bytes(
        inner
    )


def test_protocol_4021_has_no_header():
    packet = PPP(proto=0x4021) / PPP_LZS() / Raw(b"A")
    assert bytes(packet).hex() == "4021" + BLOCK
    assert PPP(bytes(packet))[PPP_LZS].data.hex() == BLOCK


def test_dissects_with_the_negotiated_format():
    layer = PPP_LZS(b"\x01\x2c\x34\x12xy", history_count=300, check_mode="crc")
    assert (layer.history, layer.crc, layer.sequence, layer.data) == (300, 0x1234, None, b"xy")


def test_options_by_class_name_or_as_data():
    packet = PPP(bytes.fromhex("80fb 02010015 1a047800 1106000101 03 1402 630355 1802"))
    assert [type(each) for each in packet.options] == [PPP_CCP_Option_Deflate] + [
        PPP_CCP_Option
    ] * 4
    assert packet.options[1].data == b"\x00\x01\x01\x03"
    assert PPP_CCP in packet
    assert (
        "Configure-Ack id=1 [deflate:window=7 Stac LZS V.42bis option 99 Deflate]"
        in packet.summary()
    )


def test_hundreds_of_options():
    assert len(PPP_CCP(b"\x01\x01\x02\x5c" + b"\x63\x02" * 300).options) == 300


def test_replies_pair_with_requests():
    pairs = [
        (PPP_CCP_Configure(id=1), PPP_CCP_Configure(code="Configure-Nak", id=1)),
        (PPP_CCP_Reset_Request(id=1), PPP_CCP_Reset_Ack(id=1)),
        (PPP_CCP_Reset_Request(id=2), PPP_CCP_Reset_Ack(id=2)),
        (PPP_CCP_Terminate(id=1), PPP_CCP_Terminate(code=6, id=1)),
        (PPP_CCP(code=9, id=4), PPP_CCP_Code_Reject(id=7, rejected_packet=b"\x09\x04\x00\x04")),
    ]
    for request, reply in pairs:
        assert (PPP() / request).hashret() == (PPP() / reply).hashret()
        assert [r for _, r in pairs if (PPP() / r).answers(PPP() / request)] == [reply]
        assert not request.answers(reply)


def test_show_displays_what_is_wrong_with_an_option():
    shown = (PPP() / PPP_CCP_Configure(options=[PPP_CCP_Option_Deflate(method=7)])).show(dump=True)
    assert "error option-value" in shown
    assert "expected method 8, got 7 (RFC 1979 section 3)" in shown


@needs_tshark
def test_tshark_reads_our_options(tmp_path):
    options = [
        PPP_CCP_Option_LZS(history_count=300, check_mode="crc"),
        PPP_CCP_Option_LZS_DCP(history_count=4, check_mode="sequence", process_mode="uncompressed"),
        PPP_CCP_Option_Deflate(window=4),
        PPP_CCP_Option_BSD(bits=13),
        PPP_CCP_Option_MPPC(supported_bits="mppc+stateless"),
    ]
    wrpcap(
        str(tmp_path / "x.pcap"),
        [PPP() / PPP_CCP_Configure(options=[o]) for o in options],
        linktype=9,
    )
    shown = " ".join(tshark(tmp_path / "x.pcap", "-Occp").split())
    for expected in [
        "History Count: 300", "Check Mode: CRC (2)", "History Count: 4",
        "Check Mode: Sequence Number (2)", "Process Mode: Process-Uncompressed (1)",
        "Window: 4096", "Dict: 13", "Supported Bits: 0x01000001",
    ]:  # fmt: skip
        assert expected in shown
