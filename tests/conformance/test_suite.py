import os
import pty
import select
import threading
import time
import tty
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from planted_bugs import (
    BUGS,
    AsksWithoutData,
    HangsOnBadInput,
    IgnoresWindow,
    NeverAsks,
    NeverClears,
    RejectsValues,
    Renegotiates,
    TakesAnyResetAck,
)
from scapy.layers.inet import ICMP, IP
from scapy.layers.ppp import PPP
from support import decode, needs_tshark, run, tshark

from scapy_ppp_comp import PPP_CCP, DeviceLink, PPP_CCP_Code_Reject, PPP_CCP_Reset_Request, ppp
from scapy_ppp_comp.capture import hdlc
from scapy_ppp_comp.conformance.authentication import chap_digest
from scapy_ppp_comp.conformance.compression import Ccp
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.conformance.link_control import CHAP_MD5_OPTION, PAP_OPTION
from scapy_ppp_comp.conformance.raw_device_link import RawDeviceLink
from scapy_ppp_comp.conformance.run import Run, plan
from scapy_ppp_comp.conformance.transports.in_process import InProcess
from scapy_ppp_comp.craft.streams.mode import Mode, format_of
from scapy_ppp_comp.methods import registry
from scapy_ppp_comp.specs import from_spec

SECRET = b"open sesame"
CODEC_CASES = (
    "valid-every-length", "valid-every-offset", "valid-overlapping-copies", "valid-history-wrap",
    "valid-long-run", "valid-reply-lengths", "valid-reply-offsets", "valid-reply-window",
)  # fmt: skip


def verdicts_of(device, modes, pattern="*"):
    return list(Run(RawDeviceLink(InProcess(device))).verdicts(plan(modes, pattern)))


def modes_of(name):
    return [method for method in registry.showcase() if method.name == name]


def each_case_once(name):
    """Each of a method's cases, with the first mode that has it."""
    planned = reversed(plan(modes_of(name), "*"))
    return {case.name: (method, case) for method, cases in planned for case in cases}.values()


def without_repeated_work(planned):
    """A check value or a history count changes nothing for a long case about the codec itself.

    So such a case runs only in the first of the modes that differ in nothing else.
    """
    seen = set()
    for method, cases in planned:
        codec = replace(Mode.of(method, 1500), histories=1) if format_of(method) else method.spec()
        yield method, [case for case in cases if codec not in seen or case.name not in CODEC_CASES]
        seen.add(codec)


@pytest.mark.parametrize("name", [method.name for method in registry.METHODS])
def test_every_case_passes_on_the_correct_device(name):
    planned = list(without_repeated_work(plan(modes_of(name), "*")))
    correct = list(Run(RawDeviceLink(InProcess(SimulatedDevice()))).verdicts(planned))
    assert [(v.mode, v.case.name, v.actual) for v in correct if v.status != "passed"] == []
    assert len({verdict.case.name for verdict in correct}) >= 25


@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_fails_the_cases_that_it_names(name):
    bug, verdicts = BUGS[name], []
    for kind in registry.METHODS:
        for method, case in each_case_once(kind.name):
            if bug.must_fail(method, case):
                planned = [(from_spec(bug.mode) if bug.mode else method, [case])]
                verdicts += Run(RawDeviceLink(InProcess(bug.make_device()))).verdicts(planned)
    assert verdicts
    assert [(v.mode, v.case.name, v.actual) for v in verdicts if v.status != "failed"] == []
    # A mode that is refused would fail any case.
    assert not [verdict for verdict in verdicts if "as it was" in verdict.expected]
    if bug.side:
        assert {verdict.failure.side for verdict in verdicts} == {bug.side}


def test_every_case_is_named_by_some_planted_bug():
    unnamed = [
        (method.name, case.name)
        for kind in registry.METHODS
        for method, case in each_case_once(kind.name)
        if not any(bug.must_fail(method, case) for bug in BUGS.values())
    ]
    assert unnamed == []


@contextmanager
def device_on_a_terminal(device):
    line, port = pty.openpty()
    tty.setraw(port)
    stop = threading.Event()

    def serve():
        unstuffer = hdlc.Unstuffer()
        while not stop.is_set():
            if select.select([line], [], [], 0.05)[0]:
                for frame in unstuffer.feed(os.read(line, 1 << 16)):
                    assert hdlc.fcs_size(frame) == 2
                    device.receive(frame[:-2], time.time())
            device.tick(time.time())
            while device.outbox:
                os.write(line, hdlc.stuff(b"\xff\x03" + device.outbox.pop(0)))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield os.ttyname(port)
    finally:
        stop.set()
        thread.join(5)
        os.close(line)
        os.close(port)


@pytest.mark.parametrize("name", [method.name for method in registry.METHODS])
def test_over_a_pseudo_terminal(name):
    """What a real line adds is framing and a real clock, so these cases are enough: the largest
    frames with every octet value, and waits for resets and for discarded packets."""
    patterns = "valid-mru-*", "valid-ordinary", "loss-recovery", "re*", "terminate"
    cases = [f"--case={pattern}" for pattern in patterns]
    mode = f"{name}:type={modes_of(name)[0].option_type}"
    with device_on_a_terminal(SimulatedDevice()) as port:
        status, out, _ = run("test", port, "--method", mode, *cases, "--timeout", 3)
    assert (status, out.splitlines()[-1].partition(", ")[2]) == (
        0,
        "0 failed (0 of them only a SHOULD), 0 skipped",
    )


def test_exit_status_and_reports(plug_in, tmp_path):
    plug_in(SimulatedDevice(NeverAsks))
    status, out, _ = run(
        "test",
        "simulated",
        "--method",
        "lzs:check_mode=3",
        "--case",
        "sequence-s*",
        "--junit",
        tmp_path / "j.xml",
    )
    assert status == 1
    assert "expected: the device to discard the packet and ask for a reset" in out
    assert "actual:   discarded it; no reaction" in out
    (case,) = ElementTree.parse(tmp_path / "j.xml").iter("testcase")
    assert (case.get("name"), case.find("failure").get("type")) == ("sequence-skipped", "MUST")


def test_a_failed_should_is_not_exit_status_1(plug_in):
    plug_in(SimulatedDevice(TakesAnyResetAck))
    status, out, _ = run(
        "test", "simulated", "--method", "deflate:window=7", "--case", "reset-ack-w*"
    )
    assert (status, "1 failed (1 of them only a SHOULD)" in out) == (0, True)


def test_the_run_goes_on_after_a_hang():
    modes = modes_of("deflate")[:1]
    statuses = Counter(v.status for v in verdicts_of(HangsOnBadInput(), modes, "[!v]*"))
    assert statuses["failed"] > 25
    assert statuses["passed"] > 5
    assert not statuses["skipped"]


def test_modes_that_the_device_lacks_are_skipped(plug_in):
    class OnlyDeflate(Ccp):
        def refused(self, code, option):
            super().refused(code if option[0] == 26 else ppp.CONFIGURE_REJECT, option)

    device = SimulatedDevice(OnlyDeflate)
    device.ccp.offers = device.ccp.offers[:1]
    plug_in(device)
    status, out, _ = run("test", "simulated", "--case", "terminate")
    assert (status, out.count("pass  terminate"), out.count("does not accept this mode")) == (
        0,
        2,
        20,
    )


@pytest.mark.parametrize(
    ("bug", "spec", "case", "status"),
    [
        (Renegotiates, "deflate:window=7", "loss-recovery", 0),
        (Renegotiates, "lzs:check_mode=3", "loss-recovery", 1),
        (Renegotiates, "lzs-dcp:check_mode=3", "sequence-skipped", 1),
        (AsksWithoutData, "deflate:window=7", "loss-recovery", 0),
        (AsksWithoutData, "lzs:check_mode=3", "loss-recovery", 1),
        (AsksWithoutData, "lzs-dcp:check_mode=3", "loss-recovery", 1),
        (RejectsValues, "lzs:check_mode=3", "lzs-check-mode", 1),
        (RejectsValues, "deflate:window=7", "deflate-window*", 0),
        (NeverAsks, "lzs:check_mode=3", "sequence-wrong-start", 1),
        (NeverAsks, "lzs-dcp:check_mode=3", "sequence-wrong-start", 0),
        (NeverClears, "lzs:check_mode=crc", "reset-clears-history", 1),
        (IgnoresWindow, "deflate:window=6", "output-conforms", 1),
        (IgnoresWindow, "deflate:window=7", "output-conforms", 0),
    ],
)
def test_a_behaviour_is_judged_by_the_methods_own_rfc(bug, spec, case, status, plug_in):
    plug_in(SimulatedDevice(bug))
    assert run("test", "simulated", "--method", spec, "--case", case)[0] == status


class OnlySmallWindow(Ccp):
    OPTION = bytes.fromhex("1a044800")

    def wanted(self):
        return self.OPTION

    def judge(self, option):
        return self.OPTION if option[0] == self.OPTION[0] else None


def test_the_mode_in_the_devices_nak_is_tested_unless_an_exact_one_was_given(plug_in):
    plug_in(SimulatedDevice(OnlySmallWindow))
    status, out, _ = run("test", "simulated", "--method", "deflate", "--case", "terminate")
    assert (status, out.count("deflate:window=4\n  pass  terminate")) == (0, 1)
    status, _, err = run("test", "simulated", "--method", "deflate:window=7")
    assert (status, "its Configure-Nak names deflate:window=4" in err) == (2, True)


def test_a_repeated_method_adds_to_the_list():
    methods = ["--method", "bsd:bits=9", "--method", "predictor1", "--method", "bsd:bits=9"]
    out = run("test", "simulated", *methods, "--case", "terminate")[1]
    assert out.splitlines()[:-1:2] == ["bsd:bits=9", "predictor1"]


class Objects(SimulatedDevice):
    """Answers the requests of one protocol with a packet of LCP."""

    def __init__(self, protocol, code, data):
        super().__init__()
        self.objection = protocol, code, data

    def dispatch(self, protocol, data):
        if protocol != self.objection[0]:
            super().dispatch(protocol, data)
        elif data[0] == ppp.CONFIGURE_REQUEST:
            self.lcp.transmit(self.objection[1], 9, self.objection[2])


@pytest.mark.parametrize(
    ("device", "said"),
    [
        (Objects(ppp.LCP, 1, bytes.fromhex("0305c22380")), "authentication by MS-CHAPv1"),
        (Objects(ppp.IPCP, 5, b"No <pool>\x1b"), 'terminated LCP with "No <pool>\\x1b"'),
        (Objects(ppp.IPCP, 8, b"\x80\x21"), "Protocol-Reject of IPCP"),
        (Objects(ppp.CCP, 8, b"\x80\xfd"), "Protocol-Reject of CCP"),
    ],
)
def test_no_link_gives_what_the_device_said(device, said, plug_in, tmp_path):
    plug_in(device)
    status, _, err = run("test", "simulated", "--method", "mppc", "--junit", tmp_path / "j.xml")
    (error,) = ElementTree.parse(tmp_path / "j.xml").iter("error")
    assert (status, said in err, said in error.get("message")) == (2, True, True)


def test_no_link_names_the_stage():
    line, port = pty.openpty()
    status, _, err = run("test", os.ttyname(port), "--link-timeout", 0.3)
    os.close(line), os.close(port)
    assert (status, err) == (2, "ppp-comp: no link: stopped at LCP: no answer within 0.3 s\n")
    assert "stopped at opening the line" in run("test", "/no/such/port")[2]
    assert "name the DEVICE" in run("test")[2]


class Authenticator(SimulatedDevice):
    verified = False

    def link_changed(self, is_up):
        super().link_changed(is_up)
        self.verified = False
        if is_up and CHAP_MD5_OPTION in self.lcp.request.data:
            self.emit(ppp.CHAP, ppp.Control(1, 7, b"\x04abcdnas").build())

    def is_authenticated(self):
        return self.verified

    def control(self, protocol, packet):
        if protocol in (ppp.PAP, ppp.CHAP):
            pap = protocol == ppp.PAP
            right = (
                b"\x02me\x0b" + SECRET if pap else b"\x10" + chap_digest(7, SECRET, b"abcd") + b"me"
            )
            self.verified = packet.data == right
            self.emit(
                protocol,
                ppp.Control((2 if pap else 3) + (not self.verified), packet.identifier).build(),
            )
        else:
            super().control(protocol, packet)


def test_chap_digest_is_md5_of_identifier_secret_and_challenge():
    assert chap_digest(ord("a"), b"b", b"c").hex() == "900150983cd24fb0d6963f7d28e17f72"


@pytest.mark.parametrize("demand", [PAP_OPTION, CHAP_MD5_OPTION])
def test_authentication_keeps_the_secret(demand, plug_in, monkeypatch, tmp_path):
    call = [
        "test",
        "simulated",
        "--method",
        "bsd:bits=9",
        "--case",
        "terminate",
        "--pcap",
        tmp_path / "run.pcapng",
    ]
    plug_in(Authenticator(demand=demand))
    assert "authentication: the device wants a user name" in run(*call)[2]
    monkeypatch.setenv("PPP_COMP_SECRET", "wrong")
    assert "authentication: the device refused" in run(*call, "--user", "me")[2]
    monkeypatch.setenv("PPP_COMP_SECRET", SECRET.decode())
    status, out, err = run(*call, "--user", "me")
    saved = (tmp_path / "run.pcapng").read_bytes()
    assert status == 0
    assert any(
        result.protocol in (ppp.PAP, ppp.CHAP) and b"me" in result.data for result in decode(saved)
    )
    assert SECRET not in saved + (out + err).encode()
    assert chap_digest(7, SECRET, b"abcd") not in saved


@needs_tshark
def test_the_capture_has_case_names(tmp_path):
    run(
        "test",
        "simulated",
        "--method",
        "predictor1",
        "--case",
        "terminate",
        "--pcap",
        tmp_path / "run.pcapng",
    )
    comments = tshark(
        tmp_path / "run.pcapng", "-Y", "ccp && ppp.code == 5", "-Tfields", "-eframe.comment"
    )
    assert comments == "predictor1 terminate\n"


def test_a_link_from_the_shell():
    with DeviceLink("simulated", "lzs") as link:
        ping = IP(src=link.address, dst=link.device_address) / ICMP() / b"hello"
        link.send(ping)
        assert [(p[ICMP].type, p.load) for p in link.receive()] == [(0, b"hello")]
        link.send(ping, fault="sequence-skipped")
        assert link.receive()[0][PPP_CCP_Reset_Request].history == 1
        link.send(PPP() / PPP_CCP(code=99))
        assert PPP_CCP_Code_Reject in link.receive()[0]
        assert len(link.receive(0.1)) == 0


def test_a_repeated_case_adds_to_the_list():
    listing = ["test", "--list", "--method", "lzs", "--case", "loss-recovery", "--case"]
    names = [line.split()[1] for line in run(*listing, "reset-ackn*ed")[1].splitlines()]
    assert sorted(names) == ["loss-recovery", "reset-acknowledged"]
    assert "no case is named 'reset'" in run(*listing, "reset")[2]
