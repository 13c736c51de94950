"""What a failure tells a firmware developer: the side, the octet, the frames, the modes."""

import re
from xml.etree import ElementTree

import pytest
from planted_bugs import GarblesOutput, NeverClears, spoiled
from scapy.utils import RawPcapNgReader
from support import run

from scapy_ppp_comp import ppp
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.craft import traffic
from scapy_ppp_comp.methods.sender import Style

LZS = "lzs:history_count=1,check_mode=sequence"


class SpoilsWhatItExpands(SimulatedDevice):
    """Its IP stack then drops the ping for its checksum."""

    def deliver(self, protocol, data, reception):
        super().deliver(protocol, spoiled(data) if reception else data, reception)


class SumsWhatItSpoiled(SimulatedDevice):
    """Its IP stack does not verify the checksum, and computes a new one."""

    def deliver(self, protocol, data, reception):
        body = spoiled(data[24:]) if reception else data[24:]
        ping = traffic.icmp(data[12:16], data[16:20], 1, traffic.ECHO_REQUEST, body)
        super().deliver(protocol, ping, reception)


class EchoesWhatItSpoiled(SimulatedDevice):
    """Its IP stack only adjusts the checksum, so the reply looks as if the compressor broke it."""

    def deliver(self, protocol, data, reception):
        reply = traffic.icmp(data[16:20], data[12:16], 1, traffic.ECHO_REPLY, data[24:])
        self.send(ppp.IPV4, spoiled(reply) if reception else reply, Style())


class RefusesAll(SimulatedDevice):
    def unpacked(self, reception):
        self.ccp.ask_for_reset(1)


class SendsNoise(SimulatedDevice):
    def send(self, protocol, data, style):
        self.emit(ppp.COMPRESSED, b"\x01\xff\xff")


class SpoilsIpHeader(SimulatedDevice):
    def send(self, protocol, data, style):
        super().send(protocol, data[:9] + b"\x11" + data[10:], style)


@pytest.mark.parametrize(
    ("device", "actual", "side"),
    [
        (SpoilsWhatItExpands(), "no reaction", "decompressor"),
        (SumsWhatItSpoiled(), "a reply that differs at octet 227", "decompressor"),
        (EchoesWhatItSpoiled(), "a reply that differs at octet 227", "decompressor"),
        (RefusesAll(), "Reset-Request", "decompressor"),
        (SimulatedDevice(GarblesOutput), "a reply that differs at octet 227", "compressor"),
        (SendsNoise(), "a datagram that gives no packet", "compressor"),
        (SpoilsIpHeader(), "a reply that differs in its IP header", "compressor"),
    ],
)
def test_a_failure_names_the_side(device, actual, side, plug_in):
    plug_in(device)
    status, out, _ = run("test", "simulated", "--method", LZS, "--case", "valid-ordinary")
    assert status == 1
    assert f"actual:   {actual}" in out
    assert set(re.findall(r"\w*compressor", out)) == {side}


def test_the_frames_that_a_failure_names_are_those_of_the_capture(plug_in, tmp_path):
    plug_in(SimulatedDevice(GarblesOutput))
    files = ["--pcap", tmp_path / "run.pcapng", "--junit", tmp_path / "run.xml"]
    cases = ["--case", "terminate", "--case", "valid-ordinary"]
    out = run("test", "simulated", "--method", LZS, *cases, *files)[1]
    with RawPcapNgReader(str(tmp_path / "run.pcapng")) as reader:
        frames = [frame for frame, _ in reader]
    (failure,) = ElementTree.parse(tmp_path / "run.xml").iter("failure")
    shown = re.findall(r"frame (\d+), the (?:ping|reply): (.*)", failure.text)
    assert len(shown) == 2
    for number, octets in shown:
        assert frames[int(number) - 1] == bytes.fromhex(octets)
        assert f"frame {number}, " in out
    assert "right, from octet 227 of the IP packet: 67" in out
    assert "wrong, from octet 227 of the IP packet: 3f" in out


def test_a_silence_says_how_long_it_lasted(plug_in):
    plug_in(SpoilsWhatItExpands())
    out = run("test", "simulated", "--method", LZS, "--case", "valid-ordinary", "--timeout", 7)[1]
    assert "waited:   7 s" in out


def test_a_failure_gives_the_mode_of_each_direction(plug_in):
    class SendsWithOneHistory(NeverClears):
        def judge(self, option):
            return bytes.fromhex("1105000103")

    plug_in(SimulatedDevice(SendsWithOneHistory))
    four = "lzs:history_count=4,check_mode=sequence"
    out = run("test", "simulated", "--method", four, "--case", "reset-clears-history")[1]
    assert f"modes:    {four} to the device; {LZS} from it" in out
