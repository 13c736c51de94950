"""A router's login and its wish for addresses, with the sample of RFC 2759 section 9.2."""

import os

import pytest
from conformance.test_login import CHALLENGE, NT_RESPONSE, PEER_CHALLENGE, PROOF, answers

from scapy_ppp_comp import ppp
from scapy_ppp_comp.conformance.serving_peer import ServingPeer

CHAP_MD5, MS_CHAP_V2, PAP, EAP = map(
    bytes.fromhex, ["0305c22305", "0305c22381", "0304c023", "0304c227"]
)
ACK, NAK, REJECT = 2, 3, 4


@pytest.fixture(autouse=True)
def no_secret(monkeypatch):
    monkeypatch.delenv("PPP_COMP_SECRET", raising=False)


def negotiate(*refusals):
    """The peer with LCP open, the login that it last asked for, and what it sent on opening."""
    peer = ServingPeer(3.0, 1492, None)
    peer.lcp.event("Up")
    request = peer.outbox[-1]
    for code, option in refusals:
        [request] = answers(peer, ppp.LCP, code, request[3], option)
    answers(peer, ppp.LCP, 1, 1, b"")
    first = answers(peer, ppp.LCP, ACK, request[3], request[6:])
    return peer, ppp.option_values(request[6:]).get(3, b""), first


def test_chap_comes_first_and_any_response_is_right():
    peer, login, [challenge] = negotiate()
    assert (login, challenge[:3]) == (CHAP_MD5[2:], b"\xc2\x23\x01")
    success, ipcp = answers(peer, ppp.CHAP, 2, challenge[3], b"\x10" + bytes(16) + b"anybody")
    assert (success[:4], ipcp[:3]) == (b"\xc2\x23\x03" + challenge[3:4], b"\x80\x21\x01")


def test_pap():
    peer, login, first = negotiate((NAK, PAP))
    assert (login, first) == (PAP[2:], [])
    assert answers(peer, ppp.PAP, 1, 7, b"\1a\1b")[0].hex() == "c0230207000500"
    assert peer.is_authenticated()


def test_ms_chap_v2_proves_the_secret(monkeypatch):
    monkeypatch.setenv("PPP_COMP_SECRET", "clientPass")
    monkeypatch.setattr(os, "urandom", lambda size: CHALLENGE[1 : 1 + size])
    peer, login, [challenge] = negotiate((NAK, MS_CHAP_V2))
    assert (login, challenge[6:23]) == (MS_CHAP_V2[2:], CHALLENGE)
    response = b"\x31" + PEER_CHALLENGE + bytes(8) + NT_RESPONSE + b"\0User"
    assert answers(peer, ppp.CHAP, 2, challenge[3], response)[0][6:].startswith(PROOF + b" M=")


@pytest.mark.parametrize(
    "refusals", [[(REJECT, CHAP_MD5)], [(NAK, EAP)] * 2, [(NAK, MS_CHAP_V2)] * 2]
)
def test_without_a_login_that_suits_the_device_is_let_in(refusals):
    _, login, [ipcp] = negotiate(*refusals)
    assert (login, ipcp[:3]) == (b"", b"\x80\x21\x01")


def test_a_router_gets_an_address_and_name_servers_even_if_it_skips_its_login():
    peer = negotiate()[0]
    wishes = bytes.fromhex("030600000000 810600000000 830600000000")
    own, nak = answers(peer, ppp.IPCP, 1, 1, wishes)
    assert own[6:] == bytes.fromhex("0306c0000202")
    assert nak[2:] == bytes.fromhex("03010016 0306c0000201 8106c0000202 8306c0000202")
    assert answers(peer, ppp.IPCP, 1, 2, nak[6:])[0][2] == ACK
