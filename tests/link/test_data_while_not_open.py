"""Datagrams that were sent while CCP was not open, or that only seem so."""

import random

import pytest
from blame import chat, verdicts
from rfc_senders import ACK, CCP, REQUEST, A, B, Link, capture, control, sender, sound_packets
from support import decode, finding_ids


@pytest.mark.parametrize(
    ("code", "finding"), [(REQUEST, "data-before-open"), (5, "data-after-close")]
)
def test_datagrams_after_the_sender_has_left_the_opened_state(code, finding):
    link = Link("dcp-1-both")
    chat(link, 2)
    link.add(A, control(code, 99, link.senders[A].option * (code == REQUEST)))
    chat(link, 2)
    assert verdicts(link) == [(finding, "warning", "local")]


@pytest.mark.parametrize(("delay", "errors"), [(1_000, []), (500_000, ["data-before-open"])])
def test_a_datagram_ahead_of_the_ack_by_more_than_the_clocks_can_differ(delay, errors):
    link = Link()
    link.open_ccp(sender("deflate-15"), sender("deflate-15"))
    ack = link.frames.pop()
    chat(link, 1)
    link.add(B, (CCP, ack.octets[2:]), gap=delay)
    assert finding_ids(decode(capture(link.frames))) == errors


def test_a_renegotiation_does_not_prove_that_the_first_negotiation_was_skipped():
    link = Link("deflate-15")
    del link.frames[-4:]
    chat(link, 3)
    link.open_ccp(sender("deflate-15"), sender("deflate-15"))
    blamed = [each for each in verdicts(link) if each[1] != "note"]
    assert blamed == [("data-without-ccp", "warning", "local")]


@pytest.mark.parametrize(("lacks_ack", "severity"), [(False, "error"), (True, "warning")])
def test_an_empty_ack_forbids_data_only_until_the_next_negotiation(lacks_ack, severity):
    link, option = Link(), sender("deflate-15").option
    link.agree(CCP, b"", option)
    link.senders[A] = sender("deflate-15")
    if lacks_ack:
        link.add(B, control(ACK, 99, option))
    chat(link, 1)
    assert [each[1] for each in verdicts(link) if each[0] == "data-without-method"] == [severity]


@pytest.mark.parametrize(("senders", "errors"), [([A], ["data-before-open"]), ([A, B], [])])
def test_a_repeated_request_proves_nothing_if_both_ends_have_compressed(senders, errors):
    link = Link("deflate-15")
    del link.frames[-2:]
    request = link.frames[-1]
    for side in senders:
        link.send(side, sound_packets(random.Random(side), 1))
    link.add(A, (CCP, request.octets[2:]))
    assert finding_ids(decode(capture(link.frames)), "error") == errors
