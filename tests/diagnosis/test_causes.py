"""A failed link gets its cause, with or without directions, and a sound one gets none."""

import random

import pytest
from rfc_senders import CCP, LCP, A, B, Link, capture, control, sound_packets
from support import decode, pcap

from scapy_ppp_comp.words import option_in_words

REQUEST, ACK, NAK, REJECT, TERMINATE, TERMINATE_ACK, PROTOCOL_REJECT = 1, 2, 3, 4, 5, 6, 8
MPPE, MPPC, DEFLATE = map(bytes.fromhex, ("120601000040", "120600000001", "1a047800"))


def link_of(frames, option=None, lcp=b""):
    link = Link(lcp=lcp)
    if option:
        opening = [(A, REQUEST, 50), (B, REQUEST, 60), (B, ACK, 50), (A, ACK, 60)]
        frames = [(side, control(code, n, option)) for side, code, n in opening] + frames
    for side, wire in frames:
        link.add(side, wire)
    return link


def warnings(link, directed=True):
    octets = capture(link.frames) if directed else pcap([f.octets for f in link.frames], 9)
    return {f.id: f.message for r in decode(octets) for f in r.findings if f.severity != "note"}


def hang_up(reason):
    return A, control(TERMINATE, 9, reason, LCP)


def asked(option, code, answer, times=1):
    pairs = [
        ((A, control(REQUEST, n, option)), (B, control(code, n, answer))) for n in range(times)
    ]
    return [frame for pair in pairs for frame in pair]


def encrypted(count, size=80):
    return A, (0xFD, (0x9000 + count).to_bytes(2, "big") + bytes([count]) * (size - 2))


def resets(times):
    rounds = [(encrypted(n), (B, control(14, n)), (A, control(15, n))) for n in range(times)]
    return [frame for each in rounds for frame in each]


def rejects(*protocols):
    packets = [
        control(PROTOCOL_REJECT, n, p.to_bytes(2, "big"), LCP) for n, p in enumerate(protocols)
    ]
    return [(B, packet) for packet in packets]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("1a047800", "Deflate, 32 KiB window"),
        ("120601000060", "MPPE, 40 or 128 bits, stateless"),
        ("1105000103", "Stac LZS, 1 history, sequence numbers"),
        ("6302", "option 99"),
    ],
)
def test_options_in_words(option, words):
    assert option_in_words(bytes.fromhex(option)) == words


FAILURES = [
    ("no-common-method", 'saying "No"', None, [*asked(MPPE, NAK, MPPC), hang_up(b"No")]),
    ("no-common-method", "rejected it", None, asked(MPPE, REJECT, MPPE)),
    ("no-common-method", "Terminate-Ack", None, asked(MPPE, TERMINATE_ACK, b"")),
    ("no-common-method", "Protocol-Reject", None, [(A, control(REQUEST, 1, MPPE)), *rejects(CCP)]),
    ("no-common-method", "no answer", None, [(A, control(REQUEST, n, MPPE)) for n in range(5)]),
    ("negotiation-loop", "4 times for option 18", None, asked(MPPE, NAK, MPPC, 4)),
    ("negotiation-loop", "option 26", None, asked(DEFLATE, REJECT, DEFLATE, 4)),
    ("link-terminated", "MPPE required", None, [hang_up(b"MPPE required but not available")]),
    ("authentication-failed", 'saying "no"', None, [(B, control(3, 1, b"\x02no", 0xC023))]),
    ("authentication-failed", "expired", None, [(B, control(4, 1, b"E=648 R=0", 0xC223))]),
    ("authentication-failed", "EAP", None, [(B, control(4, 1, b"", 0xC227))]),
    ("ccp-restarted", "MPPE dis", MPPE, [(B, control(REQUEST, 7)), hang_up(b"MPPE disabled")]),
    ("garbled-at-receiver", "keys", MPPE, [encrypted(0), *rejects(0x0E17, 0x89, 0x5045)]),
    ("reset-storm", "7 resets", MPPE, resets(7)),
]


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("cause", "words", "option", "frames"), FAILURES)
def test_the_cause_is_named(cause, words, option, frames, directed):
    found = warnings(link_of(frames, option), directed)
    assert words in found[cause]
    assert set(found) <= {cause, "rejected-option-repeated"}


@pytest.mark.parametrize(
    ("option", "frames"),
    [
        (None, [hang_up(b"User request")]),
        (None, [(B, control(4, 1, b"E=691", 0xC223)), (B, control(3, 2, b"", 0xC223))]),
        (MPPE, [encrypted(0), hang_up(b"MPPE disabled")]),
        (MPPE, [(A, control(TERMINATE, 5)), (B, control(TERMINATE_ACK, 5)), hang_up(b"")]),
        (MPPE, [encrypted(0), *rejects(0x8057, 0x8207, 0x8281, 0x0207)]),
        (MPPE, resets(3)),
        (None, asked(DEFLATE, REJECT, DEFLATE)),
    ],
)
def test_a_sound_link_has_no_cause(option, frames):
    assert warnings(link_of(frames, option)) == {}


@pytest.mark.parametrize(("size", "reset", "warns"), [(1404, 0, 0), (1404, 1, 1), (1405, 0, 1)])
def test_the_four_octets_of_mppe_count_only_if_the_receiver_minds(size, reset, warns):
    frames = [encrypted(0, size), *[(B, control(14, 1))] * reset, encrypted(1)]
    link = link_of(frames, MPPE, lcp=bytes.fromhex("01040578"))
    assert list(warnings(link)) == ["datagram-exceeds-mru"] * warns


def test_an_administrative_close_blames_no_frame():
    link = Link("deflate-15")
    link.send(A, sound_packets(random.Random(0), 3))
    link.add(B, control(TERMINATE, 5, b"User request"))
    assert warnings(link) == {}


def test_one_direction_cannot_show_that_a_reset_ack_is_unsolicited():
    link = link_of([(A, control(15, 3))], DEFLATE)
    assert "reset-ack-unsolicited" in warnings(link)
    link.frames = [frame for frame in link.frames if frame.side == A]
    assert "reset-ack-unsolicited" not in warnings(link)
