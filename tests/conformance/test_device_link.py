import pickle
import re

import pytest
from planted_bugs import IgnoresCodes, NeverAsks
from scapy.layers.inet import ICMP, IP
from scapy.layers.ppp import PPP, PPP_LCP_Echo, PPP_LCP_Protocol_Reject, PPP_LCP_Terminate
from scapy.utils import rdpcap, wrpcap
from support import ROOT

from scapy_ppp_comp import (
    PPP_LZS,
    PPP_LZS_DCP,
    PPP_MPPC,
    DeviceLink,
    PPP_CCP_Reset_Ack,
    PPP_CCP_Reset_Request,
    PPP_Datagram,
    PPP_Decompressed,
    PPP_Deflate,
    decompress,
    findings_of,
)
from scapy_ppp_comp.conformance.compression import Ccp
from scapy_ppp_comp.conformance.device import SimulatedDevice


@pytest.fixture
def plug_in(monkeypatch):
    """Puts a device of the test's choice behind the name `simulated`."""

    def plug(device):
        name = "scapy_ppp_comp.conformance.transports.table.SimulatedDevice"
        monkeypatch.setattr(name, lambda: device)
        return device

    return plug


def ping(link, number=1, text=b"hello " * 20):
    return IP(src=link.address, dst=link.device_address) / ICMP(seq=number) / text


def answered(link):
    return [frame[ICMP].seq for frame in link.receive() if ICMP in frame]


def test_a_reply_has_its_datagram_layer_and_the_packet_inside():
    with DeviceLink("simulated", "lzs-dcp") as link:
        link.send(ping(link))
        (reply,) = link.receive()
    assert bytes(reply.wire)[:4].hex() == "00fde001"
    assert (reply[PPP_LZS_DCP].sequence, reply.findings) == (1, [])
    assert (reply[IP].src, reply.src, reply.load) == (*[link.device_address] * 2, b"hello " * 20)
    assert bytes(reply[PPP_Decompressed].payload) == b"\x00\x21" + bytes(reply[IP])


@pytest.mark.parametrize("spec", ["lzs", "lzs-dcp", "deflate", "mppc", "bsd", "predictor1"])
def test_a_reply_is_the_packet_inside_as_in_the_first_release(spec, tmp_path):
    with DeviceLink("simulated", spec) as link:
        link.send(request := ping(link))
        (reply,) = link.receive()
    echo = IP(src=link.device_address, dst=link.address) / ICMP(type=0, seq=1) / request.load
    expected = PPP(b"\x00\x21" + bytes(echo))
    for each in reply, reply.copy(), next(iter(reply)), pickle.loads(pickle.dumps(reply)):
        assert (each.proto, bytes(each), each[PPP].proto) == (0x21, bytes(expected), 0x21)
        assert each == expected and expected == each and each.answers(PPP() / request)
        assert (each.summary(), each.layers()) == (expected.summary(), expected.layers())
        assert each.getlayer(PPP, 2) is None and each.getlayer(IP, 2) is None
        assert (each.wire.proto, each.findings, each.time) == (0xFD, [], reply.time)
        assert PPP_Datagram in each and each[PPP_Datagram].data in bytes(reply.wire)
    wrpcap(path := str(tmp_path / "reply.pcap"), [reply])
    assert list(rdpcap(path)) == list(decompress([reply])) == [expected]


def test_a_link_is_not_pickled():
    with DeviceLink("simulated") as link, pytest.raises(TypeError, match="may hold a secret"):
        pickle.dumps(link)


class CompressesNothing(Ccp):
    def judge(self, option):
        return None


@pytest.mark.parametrize("ccp", [Ccp, CompressesNothing])
@pytest.mark.parametrize("fault", ["lcb-wrong", "sequence-skipped"])
def test_a_bare_reset_request_is_shown_and_obeyed(ccp, fault, plug_in):
    plug_in(SimulatedDevice(ccp))
    with DeviceLink("simulated", "lzs-dcp") as link:
        link.send(ping(link))
        assert answered(link) == [1]
        link.send(ping(link, 2), fault=fault)
        (request,) = link.receive()
        assert (bytes(request).hex(), request[PPP_LZS_DCP].reset_request) == ("00fd90", 1)
        link.send(ping(link, 3))
        assert answered(link) == [3]


def test_an_undecodable_datagram_comes_with_its_finding(plug_in):
    device = plug_in(SimulatedDevice())
    with DeviceLink("simulated", "lzs") as link:
        device.outbox.append(bytes.fromhex("00fd 07 c000"))
        frame = link.receive()[0]
    assert (frame[PPP_LZS].sequence, [f.id for f in frame.findings]) == (7, ["sequence-gap"])
    twin = pickle.loads(pickle.dumps(frame))
    assert "LZS sequence=7 [sequence-gap]" in twin.summary() and len(findings_of(twin)) == 1


def test_lcp_replies_are_shown_and_keep_alives_are_not(plug_in):
    device = plug_in(SimulatedDevice())
    with DeviceLink("simulated", "lzs") as link:
        device.outbox.append(bytes.fromhex("c021 09010008") + b"simu")
        assert len(link.receive(0.1)) == 0
        link.send(PPP() / PPP_LCP_Echo(code=9, id=77))
        assert [(p[PPP_LCP_Echo].code, p.id) for p in link.receive()] == [(10, 77)]
        link.send(PPP(proto=0x8057) / b"\1\1\0\4")
        assert link.receive()[0][PPP_LCP_Protocol_Reject].rejected_protocol == 0x8057


@pytest.mark.parametrize("spec", ["lzs", "lzs:check_mode=extended", "lzs-dcp", "deflate", "mppc"])
def test_a_reset_can_be_held_back(spec):
    with DeviceLink("simulated", spec, answer_resets=False) as link:
        link.send(ping(link))
        assert answered(link) == [1]
        link.send(ping(link, 2), fault="sequence-skipped")
        assert answered(link) == []
        link.send(ping(link, 3))
        assert answered(link) == []
        link.reset()
        link.send(ping(link, 4))
        assert answered(link) == [4]


@pytest.mark.parametrize(
    ("spec", "layer"),
    [
        ("lzs", PPP_LZS(sequence=2)),
        ("lzs-dcp", PPP_LZS_DCP(sequence=2, reset_ack=0)),
        ("lzs-dcp", PPP_LZS_DCP(sequence=9, reset_ack=1)),
        ("lzs-dcp", PPP_LZS_DCP(sequence=2, reset_ack=0, compressed=0)),
        ("deflate", PPP_Deflate(sequence=1)),
        ("mppc", PPP_MPPC(coherency=1)),
    ],
)
@pytest.mark.parametrize("advance", [True, False])
def test_the_compressor_follows_a_hand_built_datagram_only_if_asked(spec, layer, advance):
    with DeviceLink("simulated", spec) as link:
        link.send(ping(link))
        link.send(PPP() / layer / ping(link, 2, b"other words " * 9), advance=advance)
        link.send(ping(link, 3))
        assert answered(link) == ([1, 2, 3] if advance else [1, 2])


def test_advance_needs_a_datagram():
    with DeviceLink("simulated", "lzs") as link, pytest.raises(ValueError, match="built by hand"):
        link.send(ping(link), advance=True)


def test_the_ack_of_a_hand_built_reset_request_resets_our_receiver():
    with DeviceLink("simulated", "deflate") as link:
        link.send([ping(link), PPP() / PPP_CCP_Reset_Request(id=42), ping(link, 2)])
        _, ack, reply = link.receive()
    assert ack[PPP_CCP_Reset_Ack].id == 42
    assert (reply[PPP_Deflate].sequence, reply[ICMP].seq, reply.findings) == (0, 2, [])


def test_every_packet_of_a_generator_is_sent():
    with DeviceLink("simulated", "lzs") as link:
        link.send(ping(link, (1, 3)))
        assert answered(link) == [1, 2, 3]
        link.send(PPP() / PPP_LCP_Echo(code=9, id=[5, 6]))
        assert [frame.id for frame in link.receive()] == [5, 6]


def test_a_closed_link_raises():
    with DeviceLink("simulated", "lzs") as link:
        pass
    for use in (lambda: link.send(ping(link)), link.receive, link.reset):
        with pytest.raises(ValueError, match="the link is closed"):
            use()
    link.close()


def test_a_link_that_the_device_closed_says_so(plug_in):
    device = plug_in(SimulatedDevice())
    with DeviceLink("simulated", "lzs") as link:
        device.lcp.event("Close")
        assert PPP_LCP_Terminate in link.receive()[0]
        with pytest.raises(ValueError, match="the device has closed the link"):
            link.send(ping(link))


class DiscardsNothing(Ccp):
    """It asks for a reset, and takes the next datagram without waiting for R-A."""

    def unpack(self, octets):
        history = self.receiver.history(1)
        reception = super().unpack(octets)
        if reception.failed:
            history.dictionary.expand(reception.datagram)
            history.clear_failure()
        return reception


class KeepsItsHistory(Ccp):
    """It sets R-A when it is asked to reset, and clears nothing."""

    asked_to_reset = False

    def reset_requested(self, history, packet):
        self.asked_to_reset = True

    def pack(self, *arguments):
        frame = bytearray(super().pack(*arguments))
        frame[2] |= 0x20 * self.asked_to_reset
        return bytes(frame)


@pytest.mark.parametrize(
    ("make_device", "outcomes"),
    [
        (SimulatedDevice, "..."),
        (lambda: SimulatedDevice(NeverAsks), "F.."),
        (lambda: SimulatedDevice(DiscardsNothing), ".F."),
        (lambda: SimulatedDevice(IgnoresCodes), "..F"),
        (lambda: SimulatedDevice(KeepsItsHistory), "..F"),
    ],
    ids=["correct", "never-asks", "discards-nothing", "ignores-r-r", "keeps-history"],
)
def test_the_manuals_pytest_file(make_device, outcomes, tmp_path, monkeypatch, capsys):
    manual = (ROOT / "docs/testing.md").read_text(encoding="utf-8")
    # pytest imports a module only once under each name.
    path = tmp_path / f"test_{tmp_path.name}.py"
    path.write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    monkeypatch.delenv("DEVICE", raising=False)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setattr("scapy_ppp_comp.conformance.transports.table.SimulatedDevice", make_device)
    pytest.main(["-q", "--tb=no", "--color=no", "--import-mode=importlib", str(path)])
    assert capsys.readouterr().out.split()[0] == outcomes
