"""Senders and receivers, against bytes worked out from the RFCs or made by other code."""

import zlib

import pytest
from datagrams import ends, ping, send
from support import MODES, SHARED, decode, fcs16, needs_shared

from scapy_ppp_comp import specs
from scapy_ppp_comp.craft.traffic import noise, text
from scapy_ppp_comp.errors import UnusableInput
from scapy_ppp_comp.methods.sender import Sender

# Protocol 0021 and "A", as three literals and an end marker.
BLOCK = bytes.fromhex("0008483800")
LCB = 0xFF ^ 0x21 ^ 0x41


@pytest.mark.parametrize(
    ("spec", "history", "octets"),
    [
        ("lzs:history_count=0,check_mode=none", 1, BLOCK),
        ("lzs", 1, b"\x01" + BLOCK),
        ("lzs:check_mode=lcb", 1, bytes([LCB]) + BLOCK),
        ("lzs:check_mode=crc", 1, fcs16(b"\x00\x21A") + BLOCK),
        ("lzs:history_count=255", 7, b"\x07\x01" + BLOCK),
        ("lzs:history_count=256", 256, b"\x01\x00\x01" + BLOCK),
        # It would grow, so it goes uncompressed, with bit A.
        ("lzs:check_mode=extended", 1, b"\x80\x00\x00\x21A"),
        ("lzs-dcp", 1, b"\xe0\x01" + BLOCK + bytes([LCB])),
        ("lzs-dcp:history_count=4,check_mode=lcb", 3, b"\xe0\x03" + BLOCK + bytes([LCB])),
        ("lzs-dcp:history_count=0,check_mode=none", 1, b"\xe0" + BLOCK),
        ("mppc", 1, b"\xe0\x00\x00\x21A"),
        ("predictor1", 1, b"\x00\x03\x00\x21A" + fcs16(b"\x00\x03\x00\x21A")),
    ],
)
def test_datagram_formats(spec, history, octets):
    sender, receiver = ends(spec)
    assert send(sender, b"A", history=history) == octets
    reception = receiver.receive(octets)
    assert (reception.status, reception.protocol, reception.data) == ("decoded", 0x21, b"A")


@pytest.mark.parametrize("window", range(8))
def test_plain_zlib_inflates_our_packets_within_the_window(window):
    sender = ends(f"deflate:window={window}")[0]
    inflater = zlib.decompressobj(-8 - window)
    for number in range(12):
        packet = ping(number, noise(130 * (number % 4 + 1)) * 2 + text(300))
        octets = send(sender, packet)
        assert int.from_bytes(octets[:2], "big") == number
        # An octet at a time, so that zlib holds every distance to the window.
        rest, plain = octets[2:] + b"\x00\x00\xff\xff", b""
        while part := inflater.decompress(rest, 1):
            plain, rest = plain + part, inflater.unconsumed_tail
        assert plain == b"\x21" + packet


@pytest.mark.parametrize("spec", MODES)
def test_a_packet_that_expands_leaves_both_ends_in_step(spec):
    sender, receiver = ends(spec)
    for number, payload in enumerate(
        [text(200), noise(1472), noise(1472)[-900:] + text(200), text(200)]
    ):
        packet = ping(number, payload)
        octets = send(sender, packet)
        if number == 1:
            assert octets is None if sender.method.sends_native else packet in octets
        if octets is None:
            receiver.native(0x21, packet)
        else:
            reception = receiver.receive(octets)
            assert (reception.data, reception.findings) == (packet, ())


@needs_shared
@pytest.mark.parametrize("pattern", ["bsd_*clear*", "pred1_userppp", "pred1_ng_pfc"])
def test_our_senders_make_the_bytes_of_linux_and_freebsd(pattern):
    compared = 0
    for path in (SHARED / "captures/more").glob(f"{pattern}.pcap"):
        results = [r for r in decode(path.read_bytes()) if r.protocol == 0x21]
        methods = {r.direction: r.method() for r in results if r.method()}
        senders = {direction: Sender(method) for direction, method in methods.items()}
        for result in results:
            narrow = "pfc" in path.name or None
            ours = send(senders[result.direction], result.data, narrow=narrow)
            assert ours == (result.frame.data if result.reception else None), result.frame.number
            compared += 1
    assert compared >= 100


@pytest.mark.parametrize(
    "text", ["LZS:Check_Mode=CRC", " lzs : check-mode = 2 , ", "lzs:check_mode=0x2\r\n"]
)
def test_spec_as_people_type_it(text):
    assert specs.from_spec(text).option() == bytes.fromhex("1105000102")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gandalf", "unknown method"),
        ("lzs:mode=crc", "no key 'mode'"),
        ("lzs:history_count=65536", "0 to 65535"),
        ("lzs:check_mode", "none, lcb"),
        ("lzs:check_mode=7", "no datagram format"),
        ("lzs:check_mode=1,check_mode=2", "twice"),
        ("deflate:type=17", "not option type"),
        ("bsd:bits=3", "9 to 16"),
    ],
)
def test_bad_spec(text, cause):
    with pytest.raises(UnusableInput, match=cause):
        specs.from_spec(text)
