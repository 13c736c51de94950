import json
import pickle

import pytest
from scapy.all import GRE, IP, PPP, TCP, UDP, Raw, rdpcap, sniff, wrpcap
from support import PCAPS

from scapy_ppp_comp import *  # noqa: F403
from scapy_ppp_comp.errors import UnusableInput
from scapy_ppp_comp.layers import session

# ruff: noqa: F405
PING = IP(src="192.0.2.2", dst="192.0.2.1") / UDP(sport=7, dport=7) / (b"hello " * 9)


@pytest.fixture
def warnings(monkeypatch):
    said = []
    monkeypatch.setattr(
        session.log_runtime, "warning", lambda text, *args: said.append(text % args)
    )
    return said


@pytest.mark.parametrize("name", ["deflate_multilink", "deflate_vj"])
def test_the_load_is_the_inner_payload_and_survives_pickling(name):
    packets = [p for p in decompress(PCAPS / f"{name}.pcap") if TCP in p and Raw in p[TCP]]
    assert packets
    for packet in packets[:20]:
        twin = pickle.loads(pickle.dumps(packet))
        assert packet.load == packet[Raw].load == packet[TCP].load == twin.load
        assert (bytes(twin), twin.summary()) == (bytes(packet), packet.summary())


def test_ethernet_padding_is_not_the_load():
    packet = decompress(Conversation("lzs").send("a", PING).send("a", PING).packets("pppoe"))[-1]
    assert packet.load == PING.load


def test_a_carrier_that_scapy_leaves_raw():
    octets = b"\x01\x03" + bytes(PPP() / PPP_Deflate() / PING)
    packet = decompress(decompress(Raw(octets)))[0]
    assert (bytes(packet), packet[Raw].load, packet[PPP_Deflate].sequence) == (octets, PING.load, 0)
    assert pickle.loads(pickle.dumps(packet)).summary() == packet.summary()


def test_the_summary_has_a_check_value_of_0_and_no_usual_bit():
    frame = PPP() / PPP_LZS_DCP(lcb=0) / PING
    summary = decompress(Conversation("lzs-dcp").inject("a", frame))[-1].summary()
    assert "LZS-DCP reset_ack=1 sequence=1 lcb=0x0 [check-value" in summary


@pytest.mark.parametrize("spec", ["lzs:check_mode=crc", "lzs-dcp", "predictor1", "mppc", "bsd"])
def test_an_edited_packet_is_compressed_again(spec):
    packet = decompress(Compressor(spec).compress(PING), spec)[0]
    packet.load = b"HELLO " * 9
    del packet[UDP].chksum
    packet[PPP_Datagram].data = None
    assert decompress(PPP(bytes(packet)), spec)[0].load == b"HELLO " * 9


def test_an_undecoded_frame_cannot_be_compressed_again():
    packet = decompress(PCAPS / "lzs_loss.pcap")[22]
    packet[PPP_Datagram].data = None
    with pytest.raises(ValueError, match="not decoded"):
        bytes(packet)


def test_a_datagram_that_came_in_fragments_is_edited_by_itself():
    packet = next(p for p in decompress(PCAPS / "deflate_multilink.pcap") if PPP_Deflate in p)
    packet[IP].ttl = 1
    del packet[IP].chksum
    packet[PPP_Datagram].data = None
    with pytest.raises(ValueError, match="came in fragments"):
        bytes(packet)
    alone = PPP(bytes(PPP() / packet[PPP_Datagram]))
    assert decompress(alone, "deflate")[0][IP].ttl == 1


def test_a_decrypted_frame_has_the_fields_of_the_wire():
    packets = decompress(PCAPS / "mppe_pptp.pcap", secret="correct horse")
    packet = next(p for p in packets if PPP_Decompressed in p)
    layer = packet[PPP_MPPC]
    assert layer.encrypted == 1 and bytes(packet).endswith(layer.data)
    assert bytes(eval(layer.command().partition("/PPP_Decompressed")[0])) == bytes(layer)
    layer.data = None
    with pytest.raises(ValueError, match="set encrypted=0"):
        bytes(packet)
    layer.encrypted = 0
    assert bytes(packet).endswith(bytes(packet[PPP_Decompressed][IP]))


def test_advice_names_the_argument():
    frames = [PPP(bytes(PPP() / PPP_Deflate() / PING))], [PPP(b"\x00\xfd" + bytes(range(7, 40)))]
    advice = [finding.message for each in frames for _, finding in findings_of(decompress(each))]
    assert sum("assume=" in text for text in advice) == 2 and "--" not in "".join(advice)


def test_two_files_are_two_sources():
    paths = [str(PCAPS / name) for name in ("lzs_loss.pcap", "mppc_loss.pcap")]
    apart = [p.summary() for path in paths for p in sniff(offline=path, session=CCPSession)]
    assert sorted(p.summary() for p in sniff(offline=paths, session=CCPSession)) == sorted(apart)


def test_ppp_that_is_not_followed_is_named_once(warnings):
    frame = IP(src="192.0.2.2", dst="192.0.2.1") / GRE(proto=0x1234) / PPP() / PPP_Compressed()
    decompress([frame, frame])
    assert len(warnings) == 1 and "IP / GRE / PPP is not followed" in warnings[0]


def test_a_decoded_frame_is_valid_json():
    packet = next(p for p in decompress(PCAPS / "deflate_multilink.pcap") if PPP_Deflate in p)
    layer = json.loads(packet.json())
    while "ttl" not in layer:
        layer = layer["payload"]
    assert layer["src"] == packet[IP].src


def test_every_packet_of_a_generator_is_decoded():
    assert [p.sequence for p in decompress(PPP() / PPP_Deflate(sequence=(0, 2)) / PING)] == [
        0,
        1,
        2,
    ]


@pytest.mark.parametrize("function", [decompress, findings_of])
def test_what_is_no_packet_is_refused(function):
    with pytest.raises(UnusableInput, match="Scapy packets"):
        function(None)


def test_a_layer_with_no_ppp_is_named(warnings):
    decompress(PPP_Deflate() / PING)
    assert warnings == ["PPP_Deflate alone is no frame: put PPP() before it"]


def test_a_decoded_packet_can_be_sent_again_and_its_carrier_gets_a_warning(warnings):
    frame = decompress(Conversation("lzs").send("a", PING).packets("pppoe"))[-1]
    assert Compressor("lzs").compress(frame[PPP_Decompressed]) == Compressor("lzs").compress(PING)
    assert not warnings
    Compressor("lzs").compress(frame)
    assert len(warnings) == 1 and "The Ether header" in warnings[0]


def test_a_session_goes_on_after_a_sniff_that_stopped_early(tmp_path):
    whole, rest = str(PCAPS / "deflate_pptp.pcap"), str(tmp_path / "rest.pcap")
    wrpcap(rest, rdpcap(whole)[40:])
    reused = CCPSession()
    sniff(offline=whole, session=reused, count=40)
    assert PPP_Decompressed in sniff(offline=rest, session=reused)[0]


def test_every_packet_answers_findings_and_every_inner_layer_has_the_time():
    packets = decompress(PCAPS / "deflate_pptp.pcap")
    assert [each for packet in packets for each in packet.findings] == [
        finding for _, finding in findings_of(packets)
    ]
    assert packets[0].lastlayer().name != "PPP Findings"
    inner = packets[40][PPP_Decompressed]
    assert all(layer.time == packets[40].time for layer in inner.iterpayloads())
