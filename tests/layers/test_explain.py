"""explain() in the shell."""

import pytest
from scapy.all import ICMP, IP, rdpcap
from support import PCAPS, rows, run

from scapy_ppp_comp import PPP_LZS, Compressor, decompress, explain

SAMPLE = PCAPS / "lzs_loss.pcap"


def test_it_shows_what_the_command_shows_whatever_the_source():
    packets = rdpcap(str(SAMPLE))
    printed = run("explain", SAMPLE, 23)[1]
    for source, index in (SAMPLE, 22), (packets, 22), (decompress(packets), 22 - len(packets)):
        shown = explain(source, index)
        assert f"{shown!r}\n" == f"{shown}\n" == printed
        assert shown.tokens == rows("explain", SAMPLE, 23)
        assert shown.findings == decompress(packets)[22].findings


def test_a_crafted_frame():
    ping = IP(src="192.0.2.2", dst="192.0.2.1") / ICMP() / (b"hello " * 20)
    shown = explain(Compressor("mppc").compress(ping, fault="mppc-offset-zero"))
    assert shown.tokens[-1]["finding"] == "offset-zero"


@pytest.mark.parametrize(
    ("source", "index", "words"),
    [
        (SAMPLE, 999, "no packet at index 999"),
        (SAMPLE, -999, "no packet at index -999"),
        (SAMPLE, "lzs", "index is"),
        ([], 0, "no packet at index 0"),
        (b"\0\xfd\1", 0, "give a path"),
        (PPP_LZS(data=b"\xc0\0"), 0, r"needs PPP\(\)"),
    ],
)
def test_what_cannot_be_explained_is_refused(source, index, words):
    with pytest.raises(ValueError, match=words):
        explain(source, index)
