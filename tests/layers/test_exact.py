"""Packets that Scapy's own layers change while they dissect them."""

import zlib

import pytest
from scapy.all import IP, PPP, Raw, rdpcap, sniff
from scapy.layers.ppp import DIR_PPP
from support import pcap

from scapy_ppp_comp import CCPSession, Compressor, Conversation, PPP_Decompressed, decompress

# An IGMPv2 query without Router Alert, which Scapy 2.8 would add.
QUERY = bytes.fromhex("4500001c00010000010217ddc0000201e00000011164ee9b00000000")


def deflated(stream, packet):
    return (stream.compress(b"\x21" + packet) + stream.flush(zlib.Z_SYNC_FLUSH))[:-4]


@pytest.fixture
def capture(tmp_path):
    """The query in its native form, then a datagram that copies it from the history."""
    stream = zlib.compressobj(wbits=-15)
    deflated(stream, QUERY)
    frames = [
        bytes([side, 0x80, 0xFD, code, 1, 0, 8, 26, 4, 0x78, 0])
        for code in (1, 2)
        for side in (0, 1)
    ]
    frames += [b"\x00\x00\x21" + QUERY, b"\x00\x00\xfd\x00\x01" + deflated(stream, QUERY)]
    path = tmp_path / "igmp.pcap"
    path.write_bytes(pcap(frames, 204))
    return str(path)


def test_a_native_frame_is_built_with_the_octets_given():
    frame = Compressor("bsd").compress(PPP(proto=0x21) / Raw(QUERY), uncompressed=True)
    assert bytes(frame) == bytes(frame.copy()) == b"\x00\x21" + QUERY
    assert frame[IP].dst == "224.0.0.1"


@pytest.mark.parametrize("carrier", ["serial", "pppoe", "pptp", "l2tp"])
def test_a_conversation_keeps_its_carrier_and_its_octets(carrier):
    talk = Conversation("bsd")
    talk.send("a", QUERY, uncompressed=True)
    last = talk.packets(carrier)[-1]
    assert last[PPP].proto == 0x21
    assert QUERY in bytes(last)


@pytest.mark.parametrize(
    "decode",
    [
        decompress,
        lambda path: decompress(rdpcap(path)),
        lambda path: decompress(decompress(rdpcap(path))),
        lambda path: sniff(offline=path, session=CCPSession),
        lambda path: list(map(CCPSession().process, rdpcap(path))),
    ],
)
def test_the_history_holds_the_octets_that_were_captured(decode, capture):
    assert bytes(decode(capture)[-1][PPP_Decompressed][IP]) == QUERY


def test_an_edit_counts_for_more_than_the_captured_octets(capture):
    packets = list(rdpcap(capture))
    packets[-2] = DIR_PPP(b"\x00\x00\x21" + QUERY[:9] + b"\xfd" + QUERY[10:])
    packets[-2][IP].ttl = 9
    assert decompress(packets)[-1][PPP_Decompressed][IP].ttl == 9
