import os
import pickle
import subprocess
import sys
from importlib.metadata import version

import pytest
from scapy.layers.http import HTTPRequest, HTTPResponse
from scapy.layers.inet import IP, TCP
from scapy.packet import Padding
from scapy.sendrecv import sniff
from scapy.sessions import TCPSession
from scapy.utils import rdpcap, wrpcap
from support import DATA, PCAPS, read_pcap, rows

from scapy_ppp_comp import CCPSession, Conversation, PPP_Decompressed, PPP_Deflate, decompress

PPTP = str(PCAPS / "deflate_pptp.pcap")


def inner_packets(packets):
    return {
        n: bytes(p[PPP_Decompressed].payload)[2:]
        for n, p in enumerate(packets, 1)
        if PPP_Decompressed in p
    }


@pytest.mark.parametrize("path", sorted(map(str, PCAPS.glob("*.pcap"))), ids=os.path.basename)
def test_session_function_and_command_agree(path):
    decoded = {
        r["frame"]: bytes.fromhex(r["data"])
        for r in rows("decode", path)
        if r["status"] == "decoded"
    }
    forms = [decompress(path), decompress(rdpcap(path)), sniff(offline=path, session=CCPSession)]
    for packets in forms:
        assert decoded.items() <= inner_packets(packets).items()
        assert inner_packets(packets) == inner_packets(forms[0])
        assert list(map(bytes, packets)) == read_pcap(path)


@pytest.mark.parametrize("read", [str, rdpcap])
def test_one_session_follows_a_rotated_capture(read, tmp_path):
    whole, session, packets = rdpcap(PPTP, count=90), CCPSession(), []
    for start in range(0, 90, 30):
        wrpcap(path := str(tmp_path / f"{start}.pcap"), whole[start : start + 30])
        packets += sniff(offline=read(path), session=session)
    assert inner_packets(packets) == inner_packets(decompress(whole)) != {}
    # A file that goes back in time is another capture, and has none of this history.
    again, alone = (sniff(offline=path, session=each) for each in (session, CCPSession))
    assert [p.summary() for p in again] == [p.summary() for p in alone]


def test_a_secret_is_not_pickled():
    with pytest.raises(TypeError, match="given a secret cannot be pickled"):
        pickle.dumps(CCPSession(secret="correct horse"))


def test_the_view_survives_copies_and_leaves_the_input_alone():
    given = rdpcap(PPTP)
    packet = decompress(given)[60]
    assert PPP_Decompressed not in given[60]
    assert packet.copy()[PPP_Decompressed][IP].src.startswith("192.0.2.")
    assert packet.hashret() == given[60].hashret()
    assert packet[PPP_Deflate].mysummary().startswith("Deflate sequence=")
    assert inner_packets(decompress(decompress(given))) == inner_packets(decompress(given))


def test_ethernet_padding_is_not_data():
    talk = Conversation("deflate").send("a", IP() / TCP()).send("a", IP() / TCP())
    packet = decompress(talk.packets("pppoe"))[-1]
    assert len(packet[PPP_Deflate].data) < 10 < len(packet[Padding].load)
    assert len(packet) == 60


def test_show_displays_findings():
    packet = decompress(PCAPS / "deflate_loss.pcap")[26]
    assert [finding.id for finding in packet.findings] == ["sequence-gap", "history-missing"]
    assert "expected 8, got 9" in packet.copy().show(dump=True)


def test_tcp_session_reassembles_the_inner_http():
    packets = sniff(offline=PPTP, session=CCPSession(supersession=TCPSession))
    assert sum(HTTPRequest in p for p in packets) == 5
    sent = sniff(offline=str(DATA / "deflate_pptp.sent.pcap"), session=TCPSession)
    ours, stock = (
        [bytes(p[HTTPResponse]) for p in each if HTTPResponse in p] for each in (packets, sent)
    )
    assert (len(ours), ours) == (5, stock)


def test_tcp_session_joins_a_body_from_several_datagrams(tmp_path):
    body, talk = b"0123456789" * 100, Conversation("lzs")
    stream = b"HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\n" + body
    for at in range(0, len(stream), 300):
        segment = TCP(sport=80, dport=4000, seq=1 + at, flags="A") / stream[at : at + 300]
        talk.send("a", IP(src="192.0.2.1", dst="192.0.2.2") / segment)
    talk.write(path := str(tmp_path / "in.pcap"), "pptp")
    packets = sniff(offline=path, session=CCPSession(supersession=TCPSession))
    assert [p[HTTPResponse].load for p in packets if HTTPResponse in p] == [body]


def test_bytes_in_place_of_packets_get_a_clear_error():
    with pytest.raises(ValueError, match=r"PPP\(octets\) makes one"):
        decompress([b"\x00\xfd\x00\x00"])


def shell(tmp_path, lines, prestart=""):
    (tmp_path / "prestart.py").write_text(prestart)
    command = [sys.executable, "-m", "scapy", "-H", "-C", "-p", str(tmp_path / "prestart.py")]
    environment = {**os.environ, "HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
    done = subprocess.run(
        command, input=lines, text=True, capture_output=True, env=environment, cwd=tmp_path
    )
    assert "Traceback" not in done.stdout + done.stderr
    return done.stdout


SCRIPT = (
    f"p = decompress(rdpcap({PPTP!r}))[60]\n"
    "print('inner', p[PPP_Decompressed][IP].src[:8], PPP_Deflate in p)\n"
)


def test_in_the_real_shell(tmp_path):
    assert "inner 192.0.2. True" in shell(tmp_path, "from scapy_ppp_comp import *\n" + SCRIPT)


@pytest.mark.skipif(version("scapy").startswith("2.6"), reason="extensions load from Scapy 2.7")
def test_as_an_extension(tmp_path):
    assert "inner 192.0.2. True" in shell(
        tmp_path, 'load_contrib("ppp_comp")\n' + SCRIPT, 'conf.exts.load("scapy-ppp-comp")'
    )


def test_every_layer_has_the_frames_time_even_if_it_was_not_compressed():
    for packets in (decompress(PPTP), sniff(offline=PPTP, session=CCPSession, count=40)):
        assert any(PPP_Decompressed not in each for each in packets)
        for packet in packets:
            assert all(layer.time == packet.time > 0 for layer in packet.iterpayloads())
