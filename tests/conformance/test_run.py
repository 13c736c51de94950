"""A case passes only if it saw its subject, and fails only for what the device did."""

from dataclasses import replace

import pytest
from planted_bugs import GarblesOutput, NeverAsks, NeverClears, TakesAnyReply
from support import run

from scapy_ppp_comp import ppp
from scapy_ppp_comp.conformance.compression import Ccp
from scapy_ppp_comp.conformance.device import SimulatedDevice

COMMAND = "test", "simulated", "--method"
LZS = "lzs:history_count=4,check_mode=sequence"


class NeverCompresses(TakesAnyReply):
    """It has a bug too, which only a compressed datagram could show."""

    def pack(self, protocol, data, style, narrow, encoding):
        return super().pack(protocol, data, replace(style, compress=False), narrow, encoding)


class SendsWithOneHistory(Ccp):
    def judge(self, option):
        return bytes.fromhex("1105000103")


class NeverAcknowledges(NeverClears):
    def reset_requested(self, history, packet):
        pass


class NeverRecovers(Ccp):
    def reset_acknowledged(self, receiver, packet):
        pass


ABOUT_OUTPUT = "output-conforms reset-clears-history valid-reply-break-even"
ABOUT_OPENING = "silent-before-open ack-wrong-identifier ack-differs"
ABOUT_WAITING = "discards-until-reset reset-ack-wrong-identifier"


@pytest.mark.parametrize(
    ("ccp", "spec", "cases", "reason"),
    [
        (NeverCompresses, LZS, f"{ABOUT_OUTPUT} {ABOUT_OPENING} valid-reply-literals", "none of"),
        (NeverCompresses, "lzs-dcp:check_mode=3", ABOUT_OUTPUT, "none of"),
        (SendsWithOneHistory, LZS, "reset-acknowledged-last-history", "no second history"),
        (NeverAcknowledges, LZS, "reset-clears-history", "no Reset-Ack came within 5 s"),
        (NeverRecovers, LZS, ABOUT_WAITING, "goes on discarding"),
        (NeverAsks, LZS, f"{ABOUT_WAITING} reset-request-repeated", "a loss already goes wrong"),
        (GarblesOutput, LZS, "loss-recovery renegotiation", "ordinary packets already fail"),
    ],
)
def test_a_case_that_does_not_see_its_subject_is_skipped(ccp, spec, cases, reason, plug_in):
    plug_in(SimulatedDevice(ccp))
    names = cases.split()
    lines = run(*COMMAND, spec, *(f"--case={name}" for name in names))[1].splitlines()[1:-1]
    assert sorted(line.split()[1] for line in lines) == sorted(f"{name}:" for name in names)
    assert [line for line in lines if not line.startswith("  skip") or reason not in line] == []


class TakesOneCall(SimulatedDevice):
    is_gone = False

    def receive(self, frame, now):
        if not self.is_gone:
            super().receive(frame, now)
            self.is_gone = frame.startswith(ppp.join_protocol(ppp.LCP, b"\x05"))


def test_what_cannot_start_after_our_own_hang_up_is_skipped(plug_in, tmp_path):
    command = *COMMAND, LZS, "--case", "reset-clears-history", "--case", "valid-*"
    plug_in(TakesOneCall(NeverClears))
    status, out, _ = run(*command)
    assert (status, out.count("FAIL"), out.count("after the tester hung up")) == (1, 1, 1)
    # With that failure accepted, the cases that never ran must not make for a green run.
    (tmp_path / "known").write_text("reset-clears-history")
    plug_in(TakesOneCall(NeverClears))
    assert run(*command, "--known-failures", tmp_path / "known")[0] == 2


class Crashes(SimulatedDevice):
    is_gone = False

    def receive(self, frame, now):
        self.is_gone |= ppp.split_protocol(frame)[0] == ppp.COMPRESSED
        if not self.is_gone:
            super().receive(frame, now)


def test_a_device_that_is_gone_is_reported_once_for_all_modes(plug_in):
    plug_in(Crashes())
    cases = "--case", "valid-ordinary", "--case", "valid-smallest-packet"
    status, out, _ = run(*COMMAND, LZS, "--method", "deflate", "--method", "mppc", *cases)
    skip, totals = out.splitlines()[-2:]
    assert (status, out.count("  skip  "), totals.startswith("0 passed, 1 failed")) == (1, 1, True)
    assert skip.startswith(
        "  skip  valid-smallest-packet and all later cases: "
        "the device did not come back after the link went down in valid-ordinary"
    )
