"""What holds for the decoder as a whole, whatever the link."""

import io
import zlib

import pytest
from call_captures import HANG_UP, Pppoe, Pptp, opening, packets, traffic
from support import PCAPS, decode, finding_ids, ip_packets, pcap

from scapy_ppp_comp.capture.files.opening import CaptureFile
from scapy_ppp_comp.decoder import Decoder


def records_of(octets):
    batches = CaptureFile(io.BufferedReader(io.BytesIO(octets)), "test").batches()
    return [record for batch in batches for record in batch]


def outcome(batches):
    decoder = Decoder()
    results = [result for batch in decoder.run(batches) for result in batch]
    late = [(result.frame.number, finding) for result, finding in decoder.late_findings()]
    return [(r.frame.number, r.link.name, r.status, r.data, r.findings) for r in results], late


@pytest.mark.parametrize("name", ["deflate_loss", "lzs_loss", "bsd_lost_sync", "deflate_pptp"])
@pytest.mark.parametrize("start", [0, -(10**12)])
def test_nothing_depends_on_the_absolute_time(name, start):
    records = records_of((PCAPS / f"{name}.pcap").read_bytes())
    expected, shift = outcome([records]), start - records[0].time
    for record in records:
        record.time += shift
    assert outcome([records]) == expected


def test_nothing_depends_on_how_the_records_are_batched():
    calls = [Pptp().carry(opening(call) + traffic(call, 100) + HANG_UP) for call in range(4)]
    records = records_of(pcap([record for call in calls for record in call], 1))
    assert outcome([[record] for record in records]) == outcome([records])


def tunnel_packets():
    """The IP packets of a PPTP call, without their Ethernet headers."""
    return [record[14:] for record in Pptp().carry(opening(2) + traffic(2, 6))]


def test_a_tunnel_on_a_link_without_compression_is_followed():
    frames = [(0, b"\x00\x21" + each) for each in tunnel_packets()]
    results = decode(pcap(Pppoe().carry(opening(1)[:4] + frames), 1))
    assert ip_packets(results) == packets(2, 6)


def test_a_link_that_compresses_keeps_a_tunnels_packets_for_its_history():
    inner, stream = tunnel_packets(), zlib.compressobj(wbits=-15)
    blocks = [stream.compress(b"\x21" + each) + stream.flush(zlib.Z_SYNC_FLUSH) for each in inner]
    frames = [(0, b"\x00\x21" + inner[0]), (0, b"\x00\xfd\x00\x01" + blocks[1][:-4])]
    results = decode(pcap(Pppoe().carry(opening(1) + frames), 1))
    assert (ip_packets(results), finding_ids(results)) == (inner[:2], [])
