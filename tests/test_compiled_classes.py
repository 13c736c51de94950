"""Copies and pickles. They mean most where CI runs them on a wheel, whose classes are compiled."""

import copy
import pickle

import pytest
from scapy.all import IP, UDP, rdpcap
from support import PCAPS

from scapy_ppp_comp import CCPSession, Compressor, Conversation, PPP_Decompressed, decompress

PACKET = (
    IP(src="192.0.2.1", dst="192.0.2.2")
    / UDP(sport=4000, dport=4000)
    / b"the same words, over and over"
)
# zlib's streams can be copied, but not pickled.
PICKLABLE = ["lzs", "lzs-dcp", "mppc", "predictor1", "bsd"]


def unpickled(original):
    return pickle.loads(pickle.dumps(original))


WAYS = [(copy.deepcopy, "deflate")]
WAYS += [(way, method) for way in (copy.deepcopy, unpickled) for method in PICKLABLE]


@pytest.mark.parametrize(("way", "method"), WAYS)
def test_a_compressors_twin_goes_on_by_itself(way, method):
    original = Compressor(method)
    first = original.compress(PACKET)
    twin = way(original)
    from_twin = [bytes(twin.compress(PACKET)) for _ in range(2)]
    assert from_twin == [bytes(original.compress(PACKET)) for _ in range(2)]
    assert len(from_twin[0]) < len(first)


@pytest.mark.parametrize(("way", "method"), WAYS)
def test_a_conversations_twin_goes_on_by_itself(way, method):
    original = Conversation(method).send("a", PACKET * 3)
    twin = way(original).send("a", PACKET)
    assert len(twin) == len(original) + 1
    assert list(map(bytes, twin)) == list(map(bytes, original.send("a", PACKET)))


@pytest.mark.parametrize(
    ("way", "sample"),
    [
        (unpickled, "lzs_loss"),
        (unpickled, "bsd_loss"),
        (copy.deepcopy, "mppc_loss"),
        (copy.deepcopy, "deflate_pptp"),
        (copy.deepcopy, "deflate_multilink"),
    ],
)
def test_a_sessions_twin_goes_on_by_itself(way, sample):
    packets = decompress(rdpcap(str(PCAPS / f"{sample}.pcap"), 80))
    last = max(at for at, packet in enumerate(packets) if PPP_Decompressed in packet)

    def summaries(session, start, end):
        read = list(rdpcap(str(PCAPS / f"{sample}.pcap"), end))[start:]
        return [session.process(packet).summary() for packet in read]

    original = CCPSession()
    summaries(original, 0, last - 3)
    from_twin = summaries(way(original), last - 3, last + 1)
    assert from_twin == summaries(original, last - 3, last + 1)
    assert "Decompressed" in from_twin[-1]
