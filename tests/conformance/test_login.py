"""Logging in with MS-CHAPv2, against the sample values of RFC 2759 section 9.2."""

import struct

import pytest

from scapy_ppp_comp import ppp
from scapy_ppp_comp.conformance import authentication, testing_peer
from scapy_ppp_comp.conformance.objections import with_objections

CHALLENGE = bytes.fromhex("10 5B5D7C7D7B3F2F3E3C2C602132262628")
PEER_CHALLENGE = bytes.fromhex("21402324255E262A28295F2B3A337C7E")
NT_RESPONSE = bytes.fromhex("82309ECD8D708B5EA08FAA3981CD83544233114A3D85D6DF")
PROOF = b"S=407A5589115FD0D6209F510FE9C04566932CDA56"


def answers(peer, protocol, code, identifier, data):
    peer.outbox.clear()
    peer.receive(struct.pack(">HBBH", protocol, code, identifier, 4 + len(data)) + data, 0.0)
    return list(peer.outbox)


def started(user=b"User"):
    peer = testing_peer.TestingPeer(3.0, 1500, authentication.Credentials(user, b"clientPass"))
    peer.lcp.event("Up")
    return peer


def opened(user=b"User"):
    peer = started(user)
    answers(peer, ppp.LCP, 2, 1, peer.outbox[0][6:])
    answers(peer, ppp.LCP, 1, 1, bytes.fromhex("0305c22381"))
    return peer


@pytest.fixture
def peer(request, monkeypatch):
    """Has just answered the sample's challenge."""
    peer = opened(getattr(request, "param", b"User"))
    with monkeypatch.context() as patch:
        patch.setattr(authentication.os, "urandom", lambda size: PEER_CHALLENGE)
        answers(peer, ppp.CHAP, 1, 7, CHALLENGE + b"server")
    return peer


@pytest.mark.parametrize(
    ("peer", "name"), [(b"User", b"User"), (b"LAB\\User", b"LAB\\User")], indirect=["peer"]
)
def test_the_sample_exchange(peer, name):
    [response] = peer.outbox
    assert response[:4] == b"\xc2\x23\x02\x07"
    assert response[6:] == b"\x31" + PEER_CHALLENGE + bytes(8) + NT_RESPONSE + b"\x00" + name
    assert authentication.blank_secrets(ppp.CHAP, response[2:])[5:] == bytes(49) + name
    answers(peer, ppp.CHAP, 3, 7, PROOF + b" M=Welcome")
    assert peer.is_authenticated()


@pytest.mark.parametrize(
    ("code", "message", "said"),
    [
        (3, PROOF[:-1] + b"7", "authenticator response is wrong"),
        (3, PROOF[:-1], "authenticator response is wrong"),
        (3, b"M=Welcome", "authenticator response is missing"),
        (3, b"", "authenticator response is missing"),
        (4, b"E=691 R=1", "refused the user name or secret"),
        (4, b"E=648 R=0", "the password has expired"),
        (1, b"\x08" + bytes(8), "challenge has 8 octets, not 16"),
    ],
)
def test_a_failed_login_ends_the_link(peer, code, message, said):
    assert [frame[:3] for frame in answers(peer, ppp.CHAP, code, 7, message)] == [b"\xc0\x21\x05"]
    answers(peer, ppp.CHAP, 3, 7, PROOF)
    assert not peer.is_authenticated()
    assert said in peer.supplicant.trouble


def test_only_a_repeated_challenge_gets_the_same_response(peer):
    first = list(peer.outbox)
    assert answers(peer, ppp.CHAP, 1, 7, CHALLENGE + b"server") == first
    answers(peer, ppp.CHAP, 3, 7, PROOF)
    answers(peer, ppp.CHAP, 1, 8, CHALLENGE + b"server")
    answers(peer, ppp.CHAP, 3, 8, PROOF)
    assert not peer.is_authenticated()


def test_a_device_that_wants_eap_is_offered_each_chap():
    peer = started()
    naks = [answers(peer, ppp.LCP, 1, number, b"\x03\x04\xc2\x27")[0] for number in (1, 2)]
    assert [nak[6:].hex() for nak in naks] == ["0305c22305", "0305c22381"]


@pytest.mark.parametrize(("bits", "is_mppe"), [("01000040", True), ("00000001", False)])
def test_a_device_that_wants_mppe_is_told_apart(peer, bits, is_mppe):
    answers(peer, ppp.CHAP, 3, 7, PROOF)
    answers(peer, ppp.CCP, 1, 1, bytes.fromhex("1206" + bits))
    assert ("it wants MPPE" in with_objections("", peer.heard, ppp.IPCP)) == is_mppe
