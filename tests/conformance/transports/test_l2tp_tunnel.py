"""The tunnel with its channel and messages, against an LNS whose every datagram is written out."""

import hashlib

import pytest
from conformance.transports import lns
from conformance.transports.lns import (
    CDN,
    HELLO,
    ICCN,
    ICRP,
    ICRQ,
    OWN_SESSION,
    OWN_TUNNEL,
    REPLY,
    SCCCN,
    SCCRP,
    SCCRQ,
    STOPCCN,
    avp,
    result,
    short,
)

from scapy_ppp_comp.conformance.transports.l2tp_tunnel import State, Tunnel

SECRET = b"open sesame"
ZLB = None


def sent(tunnel):
    messages = [lns.heard(datagram) for datagram in tunnel.outbox]
    tunnel.outbox.clear()
    return messages


def brief(messages):
    """The type, Ns and Nr of each."""
    return [message[:3] for message in messages]


def tell(tunnel, *message, **more):
    tunnel.outbox.clear()
    tunnel.receive(lns.control(tunnel.own_tunnel, *message, **more), 0)
    return sent(tunnel)


def after(tunnel, seconds):
    tunnel.tick(seconds)
    return brief(sent(tunnel))


@pytest.fixture
def call():
    """An established call. The LNS has sent two messages, and the tester four."""
    tunnel = Tunnel(None, 0)
    assert brief(sent(tunnel)) == [(SCCRQ, 0, 0)]
    # With a window of 1, the ICRQ has to wait for the SCCCN's acknowledgment.
    assert brief(tell(tunnel, 0, 1, SCCRP, REPLY + OWN_TUNNEL)) == [(SCCCN, 1, 1)]
    assert brief(tell(tunnel, 1, 2)) == [(ICRQ, 2, 1)]
    [connected] = tell(tunnel, 1, 3, ICRP, OWN_SESSION, session=tunnel.own_session)
    assert connected[:5] == (ICCN, 3, 2, lns.TUNNEL, lns.SESSION)
    assert not tunnel.is_settled
    assert tell(tunnel, 2, 4) == []
    assert tunnel.is_settled
    return tunnel


def test_the_lost_reply_of_appendix_b2():
    tunnel = Tunnel(None, 0)
    tell(tunnel, 0, 1, SCCRP, REPLY + OWN_TUNNEL)
    tell(tunnel, 1, 2)
    assert after(tunnel, 1) == [(ICRQ, 2, 1)]
    assert (tell(tunnel, 2, 3), after(tunnel, 9)) == ([], [])
    assert brief(tell(tunnel, 1, 3, ICRP, OWN_SESSION)) == [(ICCN, 3, 2)]


def test_a_copy_and_an_early_message_are_acknowledged_but_not_obeyed(call):
    assert brief(tell(call, 1, 3, ICRP, OWN_SESSION)) == [(ZLB, 4, 2)]
    assert brief(tell(call, 3, 4, STOPCCN, result(1))) == [(ZLB, 4, 2)]
    assert brief(tell(call, 2, 4, HELLO)) == [(ZLB, 4, 3)]
    assert call.state is State.ESTABLISHED
    assert brief(tell(call, 3, 4, STOPCCN, result(6, 0, b"bye\x1b\0"))) == [(ZLB, 4, 4)]
    assert call.trouble == r'the LNS ended the tunnel: result code 6 (shutting down), "bye\x1b"'


def test_a_silent_lns_gets_a_hello_with_backoff_and_is_given_up(call):
    assert [second for second in range(200) if after(call, second)] == [60, 61, 63, 67, 75, 83]
    assert (call.trouble, call.is_settled) == ("the LNS has stopped answering", True)


def test_a_repeated_message_has_the_latest_nr(call):
    assert after(call, 60) == [(HELLO, 4, 2)]
    assert brief(tell(call, 2, 4, HELLO)) == [(ZLB, 5, 3)]
    assert after(call, 61) == [(HELLO, 4, 3)]


def test_the_close_disconnects_the_call_and_then_stops_the_tunnel(call):
    call.close()
    assert after(call, 0) == [(CDN, 4, 2)]
    [stop] = tell(call, 2, 5)
    assert (stop.kind, stop.values[9]) == (STOPCCN, short(call.own_tunnel))
    assert not call.is_settled
    tell(call, 2, 6)
    assert (call.is_settled, call.trouble) == (True, "")


def test_data_is_numbered_while_the_lns_numbers_its_own(call):
    ids = short(call.own_tunnel) + short(call.own_session)
    for header in (b"\x08\2%b\0\7\0\0", b"\x02\2%b\0\1?", b"\x48\2\0\x10%b\0\x08\0\0"):
        assert call.receive(header % ids + b"\xff\3\xc0\x21", 0) == b"\xc0\x21"
        call.send_frame(b"!")
    assert [datagram.hex(" ", -2) for datagram in call.outbox] == [
        "0802 1111 2222 0000 0000 ff03 21",
        "0002 1111 2222 ff03 21",
        "0802 1111 2222 0001 0000 ff03 21",
    ]
    assert call.receive(b"\0\2" + ids[:2] + b"\0\0\xc0\x21", 0) is None


def test_both_ends_prove_the_secret_in_hidden_avps():
    tunnel, challenge = Tunnel(SECRET, 0), bytes(range(40))
    proof = hashlib.md5(b"\2" + SECRET + sent(tunnel)[0].values[11]).digest()
    avps = avp(36, b"first") + lns.hidden(9, short(lns.TUNNEL), SECRET, b"first") + avp(36, b"next")
    avps += lns.hidden(11, challenge, SECRET, b"next") + lns.hidden(13, proof, SECRET, b"next")
    [connected] = tell(tunnel, 0, 1, SCCRP, REPLY + avps)
    assert connected.tunnel == lns.TUNNEL
    assert connected.values[13] == hashlib.md5(b"\3" + SECRET + challenge).digest()


@pytest.mark.parametrize(
    ("secret", "avps", "codes", "said"),
    [
        (None, avp(11, b"who?"), "00040000", "wants a tunnel secret: set PPP_COMP_TUNNEL_SECRET"),
        (None, avp(36, b"v") + lns.hidden(11, b"?", SECRET, b"v"), "00040000", "hides its AVPs"),
        (SECRET, avp(13, bytes(16)), "00040000", "has another tunnel secret"),
        (SECRET, b"", "00040000", "gave no proof"),
        (SECRET, avp(36, b"v") + lns.hidden(11, b"?", b"x", b"v"), "00020003", "another secret"),
        (None, avp(2, b"\2\0"), "00050100", "protocol version"),
        (None, avp(7, b"", vendor=9), "00020008", "unknown mandatory AVP 7 of vendor 9"),
        (None, avp(7, b"", bits=0x8400), "00020008", "unknown mandatory AVP 7"),
        (None, avp(7, b"cut")[:-1], "00020002", "impossible length"),
    ],
)
def test_an_unacceptable_reply_stops_the_tunnel(secret, avps, codes, said):
    tunnel = Tunnel(secret, 0)
    [stop] = tell(tunnel, 0, 1, SCCRP, REPLY + OWN_TUNNEL + avps)
    assert (stop.kind, stop.tunnel, stop.values[1].hex()) == (STOPCCN, lns.TUNNEL, codes)
    assert said in tunnel.trouble


def test_a_refused_call_gives_the_codes_and_the_text():
    tunnel = Tunnel(None, 0)
    tell(tunnel, 0, 1, SCCRP, REPLY + OWN_TUNNEL)
    tell(tunnel, 1, 2)
    assert brief(tell(tunnel, 1, 3, CDN, result(2, 4, b"full"))) == [(STOPCCN, 3, 2)]
    assert tunnel.trouble == (
        "the LNS refused the call: result code 2 (an error), "
        'error code 4 (out of resources), "full"'
    )


def test_a_refusal_counts_even_without_our_tunnel_id():
    tunnel = Tunnel(None, 0)
    tunnel.receive(lns.control(0, 0, 1, STOPCCN, OWN_TUNNEL + result(4)), 0)
    assert "refused the tunnel: result code 4 (not authorized); if it wants" in tunnel.trouble
    assert sent(tunnel)[-1][:4] == (ZLB, 1, 1, lns.TUNNEL)


@pytest.mark.parametrize(
    ("avps", "survives"),
    [
        (avp(0, short(16)) + avp(35, bytes(10)), True),
        (avp(0, short(HELLO)) + avp(99, b"", bits=0) + avp(8, b"hidden", bits=0x4000), True),
        (avp(0, short(99), bits=0), True),
        (avp(0, short(99)), False),
        (avp(0, short(SCCRP)), False),
        (avp(7, b"no type"), False),
    ],
)
def test_only_what_is_mandatory_or_out_of_turn_ends_a_call(avps, survives, call):
    assert brief(tell(call, 2, 4, None, avps)) == [(ZLB if survives else STOPCCN, 4, 3)]
