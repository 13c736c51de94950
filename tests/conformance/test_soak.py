import re
import shlex

import pytest
from conformance.rfc_device import Device
from conformance.test_rfc_device import FAST, SimulatedLine, option_of
from planted_bugs import Misreads, NeverClears, spoiled
from support import run

from scapy_ppp_comp.conformance.cases import soak
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.conformance.raw_device_link import RawDeviceLink
from scapy_ppp_comp.conformance.run import Run
from scapy_ppp_comp.conformance.transports.in_process import InProcess
from scapy_ppp_comp.methods import registry
from scapy_ppp_comp.specs import from_spec

COMMAND = "test", "simulated", "--method", "lzs:history_count=4,check_mode=sequence"


class Ages(SimulatedDevice):
    """Its decompressor goes wrong after so many octets."""

    def __init__(self, limit):
        super().__init__()
        self.limit, self.expanded = limit, []

    def deliver(self, protocol, data, reception):
        self.expanded += [data] if reception else []
        is_worn = reception and sum(map(len, self.expanded)) > self.limit
        super().deliver(protocol, spoiled(data) if is_worn else data, reception)


@pytest.mark.parametrize("mode", ["lzs", "lzs-extended", "dcp-process", "deflate-4k"])
def test_a_device_that_shares_no_code_with_ours_passes(mode):
    method, link = (
        registry.from_option(option_of(mode)),
        SimulatedLine(Device(option_of(mode)), FAST),
    )
    (verdict,) = Run(RawDeviceLink(link)).verdicts([(method, [soak.case(method, 64, "2")])])
    assert verdict.status == "passed"
    assert re.match("64 packets and [1-9]", verdict.actual)


@pytest.mark.parametrize("spec", ["mppc:supported_bits=1", "predictor1", "bsd:bits=9"])
def test_the_other_methods_pass(spec):
    assert run("test", "simulated", "--method", spec, "--soak", 64, "--seed", 2)[0] == 0


def test_a_failure_prints_the_arguments_that_repeat_it(plug_in):
    first, second = Ages(50_000), Ages(50_000)
    plug_in(first)
    status, out, _ = run(*COMMAND, "--soak", 1000)
    arguments = shlex.split(re.search("repeat: (.*)", out)[1])
    plug_in(second)
    assert (status, run("test", "simulated", *arguments)[0]) == (1, 1)
    assert second.expanded[:50] == first.expanded[:50]
    assert "the decompressor is at fault" in out


def test_an_interrupted_soak_tells_its_seed_and_how_far_it_came(plug_in):
    class Interrupts(Ages):
        def deliver(self, protocol, data, reception):
            super().deliver(protocol, data, reception)
            if len(self.expanded) == 30:
                raise KeyboardInterrupt

    plug_in(Interrupts(1 << 30))
    status, out, _ = run(*COMMAND, "--soak", 1000, "--seed", 77)
    told = re.search(r"soak of lzs:\S+ stopped after (\d+) packets and .*, with seed 77\n", out)
    assert status == 130
    assert 18 <= int(told[1]) < 40


def test_an_early_failure_is_narrowed_down_to_its_token(plug_in):
    plug_in(Misreads(lambda token: token.length == 23))
    out = run(*COMMAND, "--soak", 200, "--seed", 1)[1]
    assert "the decompressor goes wrong on a copy of length 23" in out


def test_the_seed_chooses_the_packets(plug_in):
    devices = [Ages(1 << 30) for _ in range(3)]
    for device, seed in zip(devices, (1, 1, 2), strict=True):
        plug_in(device)
        run(*COMMAND, "--soak", 10, "--seed", seed)
    assert devices[0].expanded == devices[1].expanded != devices[2].expanded


def test_the_devices_compressor_is_reset_too(plug_in):
    plug_in(SimulatedDevice(NeverClears))
    command = "test", "simulated", "--method", "deflate:window=7", "--soak", 130, "--seed", 1
    status, out, _ = run(*command)
    assert (status, "the compressor is at fault" in out) == (1, True)


def test_frames_are_handed_on_and_forgotten_as_it_goes():
    link, held = RawDeviceLink(InProcess(SimulatedDevice())), []
    method = from_spec("predictor1")
    soak_run = Run(link, lambda name, frames: held.append(len(frames) + len(link.peer.heard)))
    (verdict,) = soak_run.verdicts([(method, [soak.case(method, 200, "1")])])
    assert verdict.status == "passed"
    assert max(held) < 100 < link.frame_count / 4


@pytest.mark.parametrize(
    "arguments", [("--soak", 0), ("--soak", "many"), ("--seed", 1), ("--soak", 5, "--case", "*")]
)
def test_a_call_that_makes_no_sense_is_refused(arguments):
    assert run(*COMMAND, *arguments)[0] == 2
