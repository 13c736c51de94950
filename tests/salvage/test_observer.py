"""An observer beside a device's receiver: alike while all is well, and going on after trouble."""

import random

import pytest
from datagrams import ends, ids, ping, send
from support import MODES

from scapy_ppp_comp import specs
from scapy_ppp_comp.craft.traffic import noise, text
from scapy_ppp_comp.methods.packets import Terms
from scapy_ppp_comp.salvage.checksums import Inspector
from scapy_ppp_comp.salvage.observer import Observer


def observe(sender):
    return Observer(sender.method, Terms(mru=1500), Inspector())


@pytest.mark.parametrize("spec", [each for each in MODES if specs.from_spec(each).counter_modulus])
def test_it_tells_what_a_device_would_discard(spec):
    rng = random.Random(spec)
    sender, device = ends(spec)
    observer, failures = observe(sender), 0
    for number in range(120):
        octets = send(sender, ping(number, text(200, number % 5)))
        if octets is None:
            device.native(0x21, ping(number, text(200, number % 5)))
            observer.native(0x21, ping(number, text(200, number % 5)), False)
        elif rng.random() > 0.1:
            theirs, ours = device.receive(octets), observer.receive(octets)
            assert (ours.failed, ours.discarded) == (theirs.failed, theirs.discarded)
            assert theirs.discarded or ours.data == theirs.data
            failures += theirs.failed
        if device.history(1).failure_outstanding and rng.random() < 0.3:
            sender.reset(1)
            device.reset(device.history(1))
            observer.reset(1)
    assert failures or sender.method.stateless


@pytest.mark.parametrize("spec", ["lzs", "lzs:check_mode=extended", "lzs-dcp", "deflate", "mppc"])
def test_after_a_loss_what_needs_no_missing_octet_decodes(spec):
    sender = ends(spec)[0]
    observer = observe(sender)
    payloads = [text(90, 1), noise(60, 2) * 3, noise(60, 2) * 3]
    first, _lost, needy = (send(sender, ping(n, payload)) for n, payload in enumerate(payloads))
    foreign = [
        send(sender, b"zq" * 40 + bytes([0x70 + n]), 0x2B, narrow=sender.method.narrow > 0)
        for n in range(2)
    ]
    assert observer.receive(first).status == "decoded"
    reception = observer.receive(needy)
    assert reception.status == "undecodable"
    assert ids(reception) == ["sequence-gap", "history-missing"]
    if sender.method.narrow:
        for n, octets in enumerate(foreign):
            reception = observer.receive(octets)
            assert (reception.data, reception.discarded) == (b"zq" * 40 + bytes([0x70 + n]), True)


@pytest.mark.parametrize(
    ("payload", "findings"), [(noise(1400), ["history-after-native"]), (b"a" * 1400, [])]
)
def test_only_a_native_lzs_packet_that_would_outgrow_the_mru_clears_the_history(payload, findings):
    sender = ends("lzs:check_mode=crc")[0]
    observer = observe(sender)
    observer.receive(send(sender, ping(0)))
    observer.native(0x21, ping(1, payload), False)
    assert ids(observer.receive(send(sender, ping(2)))) == findings


def test_the_distance_of_a_number_counts_natives_and_goes_round():
    sender = ends("deflate")[0]
    observer = observe(sender)
    observer.native(0x21, ping(0), False)
    numbers = (b"\x00\x01", b"\x00\x04", b"\xff\xff", b"\x00")
    assert [observer.counter_distance(each) for each in numbers] == [0, 3, -2, None]
