"""An LCP Protocol-Reject as the answer to a CCP request."""

import pickle

import pytest
from scapy.all import PPP, PPP_LCP_Echo, PPP_LCP_Protocol_Reject

from scapy_ppp_comp import PPP_CCP_Configure, PPP_CCP_Option_LZS

REQUEST = PPP() / PPP_CCP_Configure(id=2, options=[PPP_CCP_Option_LZS()])


def rejection(rejected, padding=b""):
    return PPP(b"\xc0\x21\x08\x09\x00" + bytes([4 + len(rejected)]) + rejected + padding)


@pytest.mark.parametrize(("size", "padding"), [(99, b""), (6, b""), (99, bytes(9))])
def test_it_answers_the_request_that_it_quotes(size, padding):
    reply = rejection(bytes(REQUEST)[:size], padding)
    assert reply.hashret() == REQUEST.hashret()
    assert reply.answers(REQUEST)
    assert not reply.answers(PPP() / PPP_CCP_Configure(id=3, options=[PPP_CCP_Option_LZS()]))
    assert not reply.answers(PPP(proto=0x80FB) / REQUEST.payload)


def test_it_is_still_scapys_layer():
    reply = rejection(bytes(REQUEST))
    assert PPP_LCP_Protocol_Reject in reply
    assert reply[PPP_LCP_Protocol_Reject].rejected_protocol == 0x80FD
    assert reply.payload == PPP_LCP_Protocol_Reject(bytes(reply.payload))
    assert pickle.loads(pickle.dumps(reply)).answers(REQUEST)


def test_other_lcp_packets_keep_their_classes():
    assert type(rejection(b"\x80\x57\x01\x01\x00\x04").payload) is PPP_LCP_Protocol_Reject
    assert type(PPP(b"\xc0\x21\x09\x01\x00\x08\x80\xfd\0\0").payload) is PPP_LCP_Echo
