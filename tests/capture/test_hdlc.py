import pytest
from support import fcs16

from scapy_ppp_comp.capture.hdlc import Unstuffer

FRAME = b"\xff\x03\xc0\x21\x09\x11\x00\x04"


@pytest.mark.parametrize(
    "line",
    [
        "ff 03 c0 21 09 11 00 04",
        "ff 03 c0 13 11 21 09 7d 31 00 04",
        "ff 7d 23 c0 21 00 7d 29 7d 13 31 7d 20 7d 24",
    ],
    ids=["empty map", "flow control inserted", "default map, also inside an escape"],
)
def test_octets_that_a_modem_inserts_are_removed(line):
    escaped_fcs = b"".join(bytes([0x7D, octet ^ 0x20]) for octet in fcs16(FRAME))
    stream = b"\x7e" + bytes.fromhex(line) + escaped_fcs + b"\x7e"
    assert Unstuffer().feed(stream) == [FRAME + fcs16(FRAME)]


def test_aborted_and_short_frames_are_no_frames():
    assert Unstuffer().feed(b"\x7e\x7e\xff\x03\x7e" + FRAME + b"\x7d\x7e") == []
