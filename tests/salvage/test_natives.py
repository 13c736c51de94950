"""Native packets at the start of a Deflate or BSD-Compress link, which may have no number."""

import pytest
from datagrams import ends, ping, send

from scapy_ppp_comp.craft.traffic import noise, text
from scapy_ppp_comp.methods.packets import Terms
from scapy_ppp_comp.methods.sender import Style
from scapy_ppp_comp.salvage.checksums import Inspector
from scapy_ppp_comp.salvage.observer import Observer

PACKETS = [ping(number, text(300)) for number in range(6)]
INCOMPRESSIBLE = ping(9, noise(1472))


def start(spec, in_flight, numbered_native):
    """A sender and its observer, after the native packets that come before the first datagram."""
    sender = ends(spec)[0]
    observer = Observer(sender.method, Terms(), Inspector())
    if in_flight is not None:
        observer.native(0x21, in_flight, False)
    if numbered_native:
        assert send(sender, INCOMPRESSIBLE) is None
        observer.native(0x21, INCOMPRESSIBLE, False)
    return sender, observer


@pytest.mark.parametrize("spec", ["deflate", "bsd"])
@pytest.mark.parametrize("in_flight", [None, ping(8)])
@pytest.mark.parametrize("numbered_native", [False, True])
def test_without_a_loss_they_cause_no_finding(spec, in_flight, numbered_native):
    sender, observer = start(spec, in_flight, numbered_native)
    for packet in PACKETS:
        reception = observer.receive(send(sender, packet))
        assert (reception.data, reception.findings) == (packet, ())


@pytest.mark.parametrize("spec", ["deflate", "bsd"])
@pytest.mark.parametrize("numbered_native", [False, True])
def test_one_in_flight_that_hides_a_lost_datagram_gives_no_error_and_no_silent_wrong_packet(
    spec, numbered_native
):
    # Its length decides which wrong octets the later datagrams copy.
    for size in range(0, 600, 7):
        sender, observer = start(spec, ping(8, noise(size, size)), numbered_native)
        _lost, *datagrams = (send(sender, packet) for packet in PACKETS)
        for packet, octets in zip(PACKETS[1:], datagrams, strict=True):
            reception = observer.receive(octets)
            severities = {finding.severity for finding in reception.findings}
            assert "error" not in severities, (size, reception.findings)
            assert reception.data == packet or "warning" in severities, (size, reception.findings)


def test_the_sender_is_blamed_again_once_a_window_of_sound_packets_has_passed():
    sender, observer = start("deflate", None, True)
    for number in range(30):
        observer.receive(send(sender, ping(number, text(1400, number))))
    lcp_inside = sender.method.build(sender.pack(b"\xc0\x21" + text(1400, 29), Style(), True))
    (finding,) = observer.receive(lcp_inside).findings
    assert (finding.id, finding.severity) == ("inner-protocol-forbidden", "error")
