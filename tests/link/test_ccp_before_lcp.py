"""CCP packets while the capture has only one of LCP's Configure-Acks."""

import pytest
from rfc_senders import ACK, LCP, REQUEST, A, B, Link, capture, control, sender
from support import decode, finding_ids

EARLY = A, control(REQUEST, 1, sender("deflate-15").option)
REQUEST_OF_A, REQUEST_OF_B = ((side, control(REQUEST, 1, protocol=LCP)) for side in (A, B))
ACK_OF_A, ACK_OF_B = ((side, control(ACK, 1, protocol=LCP)) for side in (A, B))
NEW_REQUEST_OF_A = A, control(REQUEST, 2, protocol=LCP)


@pytest.mark.parametrize(
    ("steps", "is_reported"),
    [
        pytest.param([EARLY], True, id="no Ack at all"),
        pytest.param([ACK_OF_B, EARLY, ACK_OF_A], True, id="its own Ack follows"),
        pytest.param([ACK_OF_A, EARLY, ACK_OF_B], True, id="the peer's Ack follows"),
        pytest.param([ACK_OF_A, EARLY, REQUEST_OF_A], True, id="it repeats its request"),
        pytest.param([ACK_OF_A, EARLY], False, id="the capture lacks an Ack"),
        pytest.param([ACK_OF_B, EARLY, NEW_REQUEST_OF_A, ACK_OF_A], False, id="LCP restarts"),
    ],
)
def test_it_is_reported_only_if_its_sender_was_still_waiting(steps, is_reported):
    link = Link(gaps=(1_500_000,))
    link.frames.clear()
    for side, wire in [REQUEST_OF_A, REQUEST_OF_B, *steps]:
        link.add(side, wire)
    assert ("ccp-before-lcp" in finding_ids(decode(capture(link.frames)))) == is_reported
