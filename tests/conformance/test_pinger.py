"""How a device answers pings is its own affair, and must neither fail nor pass a case."""

import pytest
from planted_bugs import DeliversAfterFailure, GarblesOutput
from support import run

from scapy_ppp_comp import ppp
from scapy_ppp_comp.codecs.checks import internet_checksum
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.craft import traffic

COMMAND = "test", "simulated", "--method", "lzs:history_count=1,check_mode=sequence"


class Filters(SimulatedDevice):
    def __init__(self, lets_pass):
        super().__init__()
        self.lets_pass = lets_pass

    def deliver(self, protocol, data, reception):
        if self.lets_pass(data):
            super().deliver(protocol, data, reception)


def rate_limited(kind, per_second, burst, *arguments):
    class Limited(kind):
        allowance, last = burst, 0.0

        def deliver(self, protocol, data, reception):
            self.allowance = min(burst, self.allowance + (self.now - self.last) * per_second)
            self.last = self.now
            if self.allowance >= 1:
                self.allowance -= 1
                super().deliver(protocol, data, reception)

    return Limited(*arguments)


class Fragments(SimulatedDevice):
    def send(self, protocol, data, style):
        for start in range(0, len(data) - 20, 552):
            part, is_last = data[20 + start :][:552], 20 + start + 552 >= len(data)
            field = (start // 8 | 0x2000 * (not is_last)).to_bytes(2, "big")
            head = data[:2] + (20 + len(part)).to_bytes(2, "big") + data[4:6] + field + data[8:10]
            head += internet_checksum(head + data[12:20]) + data[12:20]
            super().send(ppp.IPV4, head + part, style)


def test_a_device_that_answers_no_ping_is_told_so_once_and_fails_nothing(plug_in):
    plug_in(Filters(lambda packet: False))
    status, out, err = run(*COMMAND)
    assert (status, "FAIL" in out, out.count("192.0.2.1 answers no ping")) == (2, False, 1)
    assert "the test is incomplete" in err
    assert "pass  terminate" in out
    assert not [name for name in ("ack-differs", "sequence-", "valid-") if f"pass  {name}" in out]


def test_the_target_is_pinged_in_place_of_the_device(plug_in):
    plug_in(Filters(lambda packet: packet[16:20] == bytes([198, 51, 100, 7])))
    status, out, _ = run(*COMMAND, "--case", "valid-ordinary", "--target", "198.51.100.7")
    assert (status, "pass  valid-ordinary" in out) == (0, True)
    assert "'router' is not an IPv4 address" in run(*COMMAND, "--target", "router")[2]


def test_a_limit_on_the_size_of_pings_skips_the_cases_that_exceed_it(plug_in):
    plug_in(Filters(lambda packet: len(packet) <= 1024))
    status, out, _ = run(*COMMAND, "--case", "valid-ordinary", "--case", "valid-mru-compressible")
    assert status == 0
    assert "skip  valid-mru-compressible: the device does not answer this ping of 1500" in out


class CutsRepliesShort(SimulatedDevice):
    def __init__(self, only_after_decompressing):
        super().__init__()
        self.only_after_decompressing = only_after_decompressing

    def deliver(self, protocol, data, reception):
        if reception or not self.only_after_decompressing:
            data = traffic.icmp(data[12:16], data[16:20], 1, traffic.ECHO_REQUEST, data[24:576])
        super().deliver(protocol, data, reception)


@pytest.mark.parametrize(
    ("is_the_codec", "verdict"),
    [
        (False, "skip  valid-mru-compressible: the device echoes only the start of this ping"),
        (True, "cause:    the decompressor is at fault"),
    ],
)
def test_a_short_reply_counts_against_the_codec_only(is_the_codec, verdict, plug_in):
    plug_in(CutsRepliesShort(is_the_codec))
    status, out, _ = run(*COMMAND, "--case", "valid-ordinary", "--case", "valid-mru-compressible")
    assert (status, verdict in out) == (int(is_the_codec), True)


def test_a_reply_may_come_in_fragments(plug_in):
    plug_in(Fragments())
    assert "pass  valid-mru-c" in run(*COMMAND, "--case", "valid-mru-compressible")[1]


@pytest.mark.parametrize(("per_second", "burst"), [(100, 50), (2, 6), (1, 1)])
def test_a_limit_on_the_rate_slows_the_run_down(per_second, burst, plug_in):
    plug_in(rate_limited(SimulatedDevice, per_second, burst))
    status, out, _ = run(*COMMAND, "--case", "valid-counter-wrap", "--case", "loss-recovery")
    assert (status, out.count("  pass  "), "limits the rate of pings" in out) == (0, 2, True)


class Busy(SimulatedDevice):
    """Plain pings find its allowance full, as if a busy machine had held the trial back."""

    is_limit_found = False

    def deliver(self, protocol, data, reception):
        super().deliver(protocol, data, reception)
        self.is_limit_found |= not reception and self.allowance < 1
        if self.is_limit_found and not reception and self.now - self.earlier > 0.004:
            self.allowance = 50
        self.earlier = self.now


def test_a_trial_that_passes_at_too_fast_a_pace_gets_nothing_blamed(plug_in):
    plug_in(rate_limited(Busy, 100, 50))
    status, out, _ = run(*COMMAND, "--case", "valid-counter-wrap")
    assert (status, "they are 0.02 s apart" in out) == (0, True)


def test_a_ping_that_is_missed_at_a_slower_pace_too_is_blamed_and_slows_nothing_down(plug_in):
    class DropsOne(SimulatedDevice):
        def deliver(self, protocol, data, reception):
            if not reception or data[26:28] != (200).to_bytes(2, "big"):
                super().deliver(protocol, data, reception)

    plug_in(rate_limited(DropsOne, 100, 50))
    status, out, _ = run(*COMMAND, "--case", "valid-counter-wrap")
    assert (status, "valid packet 200" in out, "they are 0.02 s apart" in out) == (1, True, True)


def test_a_limit_on_the_rate_hides_no_bug(plug_in):
    """The two pings before the loss use up the allowance, so the next only seems discarded."""
    plug_in(rate_limited(DeliversAfterFailure, 1, 2))
    assert run(*COMMAND, "--case", "discards-until-reset")[0] == 1
    plug_in(rate_limited(SimulatedDevice, 1, 2, GarblesOutput))
    assert run(*COMMAND, "--case", "valid-ordinary")[0] == 1
