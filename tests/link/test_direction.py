"""One direction's layers together: VJ inside a datagram, and a datagram inside a fragment."""

import struct

import pytest
import rfc_senders
from datagrams import ends, ids, ping, send
from scapy.layers.inet import IP, TCP
from support import decode, finding_ids

from scapy_ppp_comp.link.context import Context
from scapy_ppp_comp.link.direction import DirectionFollower
from scapy_ppp_comp.methods.packets import Terms

COMPRESSED, VJ_COMPRESSED, VJ_UNCOMPRESSED = 0xFD, 0x2D, 0x2F


def segment(identifier):
    """The same acknowledgement each time, so that only the IP identifier changes."""
    return bytes(IP(src="10.0.0.1", dst="10.0.0.2", id=identifier) / TCP(flags="A", ack=5))


class Link:
    def __init__(self):
        self.sender = ends("lzs:check_mode=crc")[0]
        self.direction = DirectionFollower(
            Context(None, True, None, lambda episode: []), Terms(), None, set()
        )
        self.direction.decompressor(COMPRESSED).start(self.sender.method)

    def send(self, data, protocol=0x21):
        return self.direction.datagram(COMPRESSED, send(self.sender, data, protocol))

    def send_whole_header(self, identifier):
        """RFC 1144 puts the connection number, here 0, in place of the IP protocol."""
        packet = segment(identifier)
        return self.send(packet[:9] + b"\x00" + packet[10:], VJ_UNCOMPRESSED)

    def send_changes(self):
        """An empty change mask and TCP's checksum: the identifier goes up by one."""
        return self.send(struct.pack(">B2s", 0, segment(0)[36:38]), VJ_COMPRESSED)


def test_after_a_loss_that_only_the_crc_showed_rebuilt_headers_are_in_doubt_until_a_reset():
    link = Link()
    link.send_whole_header(1)
    healthy = link.send_changes()
    assert (healthy.data, healthy.findings) == (segment(2), ())

    send(link.sender, ping(0))
    assert link.send(ping(1)).loss
    # A sender may clear its history at any time, after which its datagrams decode again.
    link.sender.reset(1)
    assert link.send_whole_header(3).data == segment(3)
    # The packet with identifier 4 is lost, and the next datagram copies nothing from it.
    link.sender.reset(1)
    stale = link.send_changes()
    assert stale.data == segment(4) != segment(5)
    assert ("unconfirmed", "warning") in [(each.id, each.severity) for each in stale.findings]

    link.sender.reset(1)
    link.direction.decompressor(COMPRESSED).reset(b"\x00\x01", 1)
    link.send_whole_header(6)
    assert ids(link.send_changes()) == []


@pytest.mark.parametrize(
    ("field", "errors"), [(b"\x00\xfd", []), (b"\xfd", ["protocol-field-width"])]
)
def test_extended_mode_needs_both_octets_of_00fd_inside_a_fragment_too(field, errors):
    mrru_1600 = bytes([17, 4, 6, 64])
    link = rfc_senders.Link("stac-extended", lcp=mrru_1600 + rfc_senders.PFC)
    datagram = link.senders[rfc_senders.A].send(0x21, ping(0))[1]
    link.add(rfc_senders.A, (0x3D, b"\xc0\x00\x00\x00" + field + datagram))
    results = decode(rfc_senders.capture(link.frames))
    assert (results[-1].data, finding_ids(results, "error")) == (ping(0), errors)
