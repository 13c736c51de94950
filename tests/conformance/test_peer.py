"""The peer's LCP, against packets worked out from RFC 1661."""

import struct

import pytest

from scapy_ppp_comp.conformance.authentication import Credentials
from scapy_ppp_comp.conformance.compression import Ccp
from scapy_ppp_comp.conformance.peer import Peer
from scapy_ppp_comp.conformance.raw_device_link import NoLink, RawDeviceLink
from scapy_ppp_comp.conformance.transports.table import transport_for


def lcp(code, identifier, data=b""):
    return struct.pack(">HBBH", 0xC021, code, identifier, 4 + len(data)) + data


def answers(peer, frame):
    peer.outbox.clear()
    peer.receive(frame, 0.0)
    return peer.outbox


def started():
    peer = Peer(Ccp, 3.0, 1500, b"mine", True, Credentials(b"me", b"secret"))
    peer.lcp.event("Up")
    return peer


def opened(options=b"", refusal=None):
    peer = started()
    request = answers(peer, refusal)[0] if refusal else peer.outbox[0]
    peer.receive(lcp(2, request[3], request[6:]), 0.0)
    peer.receive(lcp(1, 1, options), 0.0)
    return peer


@pytest.mark.parametrize(
    ("refusal", "magic"),
    [
        (None, b"mine"),
        (lcp(4, 1, b"\x05\x06mine"), bytes(4)),
        (lcp(3, 1, b"\x05\x06ours"), b"ours"),
    ],
)
def test_an_echo_reply_has_the_magic_number_that_was_negotiated(refusal, magic):
    peer = opened(refusal=refusal)
    assert answers(peer, lcp(9, 7, b"peerdata")) == [lcp(10, 7, magic + b"data")]


@pytest.mark.parametrize("magic", [bytes(4), b"mine"])
def test_a_magic_number_that_is_zero_or_its_own_gets_a_nak(magic):
    [reply] = answers(started(), lcp(1, 1, b"\x05\x06" + magic))
    assert reply[:8] == lcp(3, 1, b"\x05\x06....")[:8]
    assert reply[8:] not in (bytes(4), b"mine")


def test_lcp_never_opens_on_a_looped_line():
    peer = started()
    for _ in range(50):
        frame = peer.outbox.pop(0)
        assert frame[2] != 2
        peer.receive(frame, 0.0)


def test_a_looped_line_is_named_before_the_timeout():
    with pytest.raises(NoLink, match=r"stopped at LCP: the line is looped back$"):
        RawDeviceLink(transport_for("loop://", 115200)).restart(None)


def test_a_device_that_keeps_a_magic_number_of_zero_is_no_loop():
    peer = started()
    for number in range(20):
        peer.receive(lcp(1, number, b"\x05\x06" + bytes(4)), 0.0)
    assert not peer.lcp.is_looped_back()


def test_lzs_dcp_beside_another_method_is_reset_by_negotiating_again():
    peer = opened()
    peer.ccp.offers = [bytes.fromhex("170600010300")]
    peer.ccp.renegotiate()
    peer.receive(b"\x80\xfd\x02" + peer.outbox[-1][3:], 0.0)
    peer.receive(bytes.fromhex("80fd 01010008 1a047800"), 0.0)
    assert peer.ccp.sender and peer.ccp.receiver
    peer.outbox.clear()
    peer.ccp.ask_for_reset(1)
    assert [frame[:3] for frame in peer.outbox] == [b"\x80\xfd\x01"]


def test_a_code_reject_fits_the_peers_mru():
    unknown = lcp(99, 1, bytes(1400))
    [reply] = answers(opened(b"\x01\x04" + struct.pack(">H", 296)), unknown)
    assert reply == lcp(7, reply[3], unknown[2:294])


def test_no_protocol_is_rejected_before_authentication():
    ipv6cp = b"\x80\x57\x01\x01\x00\x04"
    assert [frame[2] for frame in answers(opened(), ipv6cp)] == [8]
    assert answers(opened(b"\x03\x04\xc0\x23"), ipv6cp) == []


def test_the_sixth_nak_in_a_row_becomes_a_reject():
    peer, ms_chap = started(), bytes.fromhex("0305c22380")
    replies = [answers(peer, lcp(1, number, ms_chap))[0] for number in range(6)]
    assert [reply[2] for reply in replies[:5]] == [3] * 5
    assert replies[5] == lcp(4, 5, ms_chap)


def test_network_packets_are_discarded_until_the_pap_ack_with_the_right_identifier():
    peer, delivered = opened(b"\x03\x04\xc0\x23"), []
    peer.deliver = lambda protocol, data, reception: delivered.append(data)
    request = peer.outbox[-1]
    assert request[:3] == b"\xc0\x23\x01"
    for identifier, packet in ((request[3] + 1, b"early"), (request[3], b"in time")):
        peer.receive(b"\xc0\x23\x02" + bytes([identifier]) + b"\x00\x05\x00", 0.0)
        peer.receive(b"\x00\x21" + packet, 0.0)
    assert delivered == [b"in time"]


def test_a_chap_verdict_needs_the_identifier_of_the_response():
    peer = opened(b"\x03\x05\xc2\x23\x05")
    for packet in ("03070004", "01070006 01aa", "03080004", "04080004"):
        peer.receive(bytes.fromhex("c223" + packet), 0.0)
    assert (peer.is_authenticated(), peer.supplicant.trouble) == (False, "")
    peer.receive(bytes.fromhex("c223 03070004"), 0.0)
    assert peer.is_authenticated()
