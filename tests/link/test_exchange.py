"""An Exchange's state after a script of packets, for each protocol and without directions."""

import pytest

from scapy_ppp_comp import ppp
from scapy_ppp_comp.capture.frames import Frame, Link, Origin
from scapy_ppp_comp.diagnosis.causes import diagnose
from scapy_ppp_comp.link.clock_skew import Clocks
from scapy_ppp_comp.link.context import Context
from scapy_ppp_comp.link.exchange import Exchange
from scapy_ppp_comp.link.results import Result

CODES = {"req": 1, "ack": 2, "nak": 3, "rej": 4, "term": 5, "termack": 6}
OPTION = bytes.fromhex("1a047800")
OPENING = "a req 1, b req 7, a ack 7, b ack 1"

every_protocol = pytest.mark.parametrize("protocol", [ppp.LCP, ppp.IPCP, ppp.CCP])


def after(script, protocol=ppp.CCP, directed=True, options=OPTION):
    """A step names the end, the code and the identifier. The end "a" sends in direction 0."""
    exchange = Exchange(Context(None, True, None, diagnose), Clocks(), protocol)
    link = Link("test", ("a", "b"))
    for number, step in enumerate(script.strip(", ").split(","), 1):
        end, code, identifier = step.split()
        direction = "ab".index(end) if directed else None
        packet = ppp.Control(CODES[code], int(identifier), b"" if "term" in code else options)
        frame = Frame(number, 1000 * number, Origin(link, direction), protocol, packet.build())
        exchange.follow(packet, Result(frame, link, direction))
    return exchange


@every_protocol
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("script", "is_open"),
    [
        (OPENING, True),
        ("a req 1, b req 7, a ack 7", False),
        ("a ack 7, b ack 1", True),
        ("a req 1, b nak 1, b req 7, a ack 7, a req 2, b ack 2", True),
        (OPENING + ", a req 2", False),
        (OPENING + ", a req 2, b ack 2", False),
        (OPENING + ", a req 2, b req 8, b ack 2, a ack 8", True),
        (OPENING + ", b term 8", False),
        (OPENING + ", a termack 8", False),
    ],
)
def test_it_is_open_while_both_ends_have_an_ack(script, is_open, directed, protocol):
    assert after(script, protocol, directed).is_open() == is_open


@every_protocol
def test_one_end_that_is_acked_twice_opens_nothing(protocol):
    exchange = after("a req 1, b ack 1, a req 2, b ack 2", protocol)
    assert (exchange.is_open(), exchange.granted(0), exchange.granted(1)) == (False, None, OPTION)


@every_protocol
def test_a_request_that_a_slow_clock_puts_after_its_ack_takes_nothing_down(protocol):
    exchange = after("a req 1, b ack 1, a ack 7, b req 7", protocol)
    assert (exchange.is_open(), exchange.taken_down) == (True, None)


@pytest.mark.parametrize(("protocol", "limit"), [(ppp.LCP, 5), (ppp.IPCP, 5), (ppp.CCP, 3)])
def test_requests_are_unanswered_from_a_limit_until_a_reply_comes(protocol, limit):
    assert after("a req 1," * (limit - 1), protocol).unanswered_end() is None
    assert after("a req 1," * limit, protocol).unanswered_end().unanswered == limit
    assert after("a req 1," * limit + "b nak 1", protocol).unanswered_end() is None


@pytest.mark.parametrize(("protocol", "rounds"), [(ppp.LCP, 5), (ppp.IPCP, 5), (ppp.CCP, 4)])
def test_an_option_that_is_refused_again_and_again_is_a_loop(protocol, rounds):
    assert after("a req 1, b rej 1," * (rounds - 1), protocol).loop() is None
    assert after("a req 1, b rej 1," * rounds, protocol).loop().option == OPTION


def test_requests_that_cross_their_refusals_are_no_loop():
    assert after("a req 1," * 4 + "b rej 1," * 4).loop() is None


@pytest.mark.parametrize(("protocol", "loops"), [(ppp.IPCP, False), (ppp.CCP, True)])
def test_only_a_loop_of_ccp_still_counts_once_the_ends_agree(protocol, loops):
    assert bool(after("a req 1, b nak 1," * 6 + OPENING, protocol).loop()) == loops


@pytest.mark.parametrize(("protocol", "refused"), [(ppp.IPCP, False), (ppp.CCP, True)])
def test_only_ccp_can_be_turned_down_by_a_terminate_ack(protocol, refused):
    assert after("a req 1, b termack 1", protocol).is_refused == refused


def test_a_ccp_without_a_method_is_open_but_has_not_served():
    exchange = after(OPENING, options=b"")
    assert exchange.is_open() and exchange.agreed_on_nothing
    assert not exchange.has_opened and not exchange.has_granted_options()


def test_a_successful_negotiation_keeps_none_of_its_frames():
    exchange = after(OPENING)
    assert (exchange.offers, exchange.first_request) == ([], None)
    assert [end.pending for end in exchange.ends.values()] == [None, None]
