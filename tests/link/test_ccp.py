"""What is said about CCP and its datagrams.

Neither the line nor the making of the capture may turn a conforming end into a culprit.
"""

import heapq
import itertools
import os
import random
import struct

import pytest
from blame import accusations, chat, verdicts
from rfc_senders import (
    ACK,
    CCP,
    LCP,
    MODES,
    REQUEST,
    RESET_ACK,
    RESET_REQUEST,
    A,
    B,
    Link,
    capture,
    control,
    sender,
    short,
    sound_packets,
)
from support import decode, finding_ids

SEEDS = int(os.environ.get("FAIRNESS_SEEDS", "4"))
RESTART_TIMER = 3_000_000


class Conversation:
    """Two ends that follow RFC 1661's automaton, on a line with delay and loss, tapped at one."""

    def __init__(self, mode, rng, loss):
        self.mode, self.rng, self.loss = mode, rng, loss
        self.delay, self.tap = rng.choice((200, 5_000, 150_000)), rng.choice((A, B))
        self.link = Link(gaps=(self.delay,))
        self.now, self.events, self.order = self.link.time, [], itertools.count()
        self.option = sender(mode).option
        self.identifier = {A: rng.randrange(256), B: rng.randrange(256)}
        self.got_ack, self.sent_ack = {A: False, B: False}, {A: False, B: False}
        self.senders, self.resets = {}, {A: 0, B: 0}
        for side in (A, B):
            self.after(rng.randrange(1, 2 * self.delay), self.request, side)
        time = 0
        for packet in sound_packets(rng, 50):
            time += rng.choice((50, 2_000, 30_000, 400_000))
            side = rng.choice((A, B))
            self.after(time, self.send, side, packet)
            if rng.random() < 0.12:
                self.after(time + 1, rng.choice([self.ask_reset] * 3 + [self.renegotiate]), side)
        end = self.now + time + 2 * RESTART_TIMER
        while self.events and self.now < end:
            self.now, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)

    def after(self, delay, action, *arguments):
        heapq.heappush(self.events, (self.now + delay, next(self.order), action, arguments))

    def transmit(self, side, wire, *arrival):
        lost = self.rng.random() < self.loss
        if side == self.tap or not lost:
            self.link.time = self.now + self.delay * (side != self.tap)
            self.link.add(side, wire, gap=0)
        if arrival and not lost:
            self.after(self.delay, *arrival)

    def request(self, side):
        self.senders.pop(side, None)
        self.identifier[side] += 1
        self.got_ack[side] = False
        self.retransmit(side, self.identifier[side])

    def retransmit(self, side, identifier):
        if side in self.senders or identifier != self.identifier[side]:
            return
        if self.got_ack[side]:
            self.request(side)
            return
        wire = control(REQUEST, identifier, self.option)
        self.transmit(side, wire, self.on_request, 1 - side, identifier)
        self.after(RESTART_TIMER, self.retransmit, side, identifier)

    def renegotiate(self, side):
        if side in self.senders:
            self.sent_ack[side] = False
            self.request(side)

    def on_request(self, side, identifier):
        self.renegotiate(side)
        wire = control(ACK, identifier, self.option)
        self.transmit(side, wire, self.on_ack, 1 - side, identifier)
        self.sent_ack[side] = True
        self.open(side)

    def on_ack(self, side, identifier):
        if identifier == self.identifier[side] and not self.got_ack[side]:
            self.got_ack[side] = True
            self.open(side)

    def open(self, side):
        if self.got_ack[side] and self.sent_ack[side]:
            self.senders[side] = sender(self.mode, rng=self.rng)

    def send(self, side, packet):
        if side in self.senders:
            self.transmit(side, self.senders[side].send(*packet))

    def ask_reset(self, side):
        model = sender(self.mode)
        model.resets = self.resets[side]
        requests, answers = model.reset()
        self.resets[side] = model.resets
        for wire, answer in itertools.zip_longest(requests, answers):
            self.repeat_reset(side, self.senders.get(side), wire, answer, [])

    def repeat_reset(self, side, session, wire, answer, done):
        if session is not None and self.senders.get(side) is session and not done:
            self.transmit(side, wire, self.on_reset, 1 - side, answer, done)
            wait = self.rng.choice((250_000, 1_000_000))
            self.after(wait, self.repeat_reset, side, session, wire, answer, done)

    def on_reset(self, side, answer, done):
        if side in self.senders:
            self.senders[side].reset()
            if answer:
                self.transmit(side, answer, done.append, True)
            else:
                self.after(self.delay, done.append, True)


def snapped(frames, length):
    parts = [capture([])]
    for frame in frames:
        record = bytes([frame.side, 0xFF, 0x03]) + frame.octets
        sizes = len(record[:length]), len(record)
        parts += [struct.pack("<4I", *divmod(frame.time, 10**6), *sizes), record[:length]]
    return b"".join(parts)


def mistreated(mode, seed):
    """A capture, and whether any frame is missing from the middle of it."""
    rng = random.Random(f"{mode} {seed}")
    loss, dropped = rng.choice(((0, 0), (0, 0), (0.05, 0), (0, 0.04)))
    skew = rng.choice((0, 1, -1)) * rng.choice((2_000, 50_000, 700_000))
    frames = Conversation(mode, rng, loss).link.frames
    frames = [f._replace(time=f.time + skew * f.side) for f in frames if rng.random() >= dropped]
    frames.sort(key=lambda frame: frame.time)
    start, end = sorted(rng.choices(range(len(frames)), k=2))
    frames = frames[rng.choice((0, 0, start)) : rng.choice((None, end))]
    return snapped(frames, rng.choice((None, None, 60, 100))), bool(loss or dropped)


# A history with no check is a breach by itself (RFC 1974 section 2.3).
@pytest.mark.parametrize("mode", sorted(set(MODES) - {"stac-1-none", "stac-4-none"}))
def test_conforming_ends_are_never_accused(mode):
    found = {}
    for seed in range(SEEDS):
        octets, lossy = mistreated(mode, seed)
        found[seed] = accusations(decode(octets), lossy)
    assert {seed: each for seed, each in found.items() if each} == {}


def test_many_requests_may_be_outstanding():
    link = Link("stac-1-sequence")
    for side, code in ((B, RESET_REQUEST), (A, RESET_ACK)):
        for identifier in range(100):
            link.add(side, control(code, identifier, short(1)))
    assert accusations(decode(capture(link.frames))) == []


@pytest.mark.parametrize(("requests", "severity"), [(1, "warning"), (3, "error")])
def test_only_repeated_requests_prove_that_they_are_ignored(requests, severity):
    link = Link("deflate-15", gaps=(200_000,))
    for _ in range(requests):
        link.add(B, control(RESET_REQUEST, 1))
        chat(link, 12)
    assert verdicts(link) == [("reset-unanswered", severity, "local")]


def test_a_bare_request_from_an_end_that_compresses_nothing():
    link = Link()
    link.senders = {A: sender("dcp-4-both")}
    link.agree(CCP, link.senders[A].option, b"")
    chat(link, 2)
    link.reset(A)
    chat(link, 3)
    assert verdicts(link) == []
    link.add(B, (0xFD, b"\x90\x05"))
    assert verdicts(link) == [("history-number", "error", "remote")]


def test_a_nak_that_repeats_the_request_is_no_error():
    link, option = Link(), sender("stac-1-sequence").option
    link.add(B, control(REQUEST, 1, option))
    link.add(A, control(3, 1, option))
    link.agree(CCP, option, option)
    assert verdicts(link) == [("nak-unchanged", "warning", "local")]


@pytest.mark.parametrize(("datagrams", "severity"), [(0, "error"), (2, "warning")])
def test_an_ack_after_datagrams_may_answer_a_later_calls_request(datagrams, severity):
    link = Link()
    link.senders[A] = sender("deflate-15")
    link.add(B, control(REQUEST, 1, link.senders[A].option))
    chat(link, datagrams)
    link.add(A, control(ACK, 1, sender("mppc").option))
    assert [each[1] for each in verdicts(link) if each[0] == "ack-differs"] == [severity]


def test_an_ack_of_lcp_with_other_options_ends_the_old_calls_requests():
    link = Link()
    link.add(A, control(REQUEST, 1, sender("deflate-15").option))
    link.add(B, control(ACK, 0, b"\5\6\1\2\3\4", LCP))
    link.add(A, control(REQUEST, 1, sender("mppc").option))
    assert finding_ids(decode(capture(link.frames)), "error") == []


def test_a_reset_request_is_not_judged_by_an_outdated_method():
    link = Link("stac-256-crc")
    chat(link, 2)
    link.add(B, control(ACK, 99, sender("deflate-15").option))
    link.add(B, control(RESET_REQUEST, 100))
    assert finding_ids(decode(capture(link.frames)), "error") == []


@pytest.mark.parametrize("mode", ["deflate-15", "dcp-1-both", "mppc", "predictor"])
def test_no_finding_depends_on_the_absolute_time(mode):
    for seed in range(SEEDS):
        frames = Conversation(mode, random.Random(seed), 0.1).link.frames[seed * 4 :]
        frames.sort(key=lambda frame: frame.time)
        from_zero = [frame._replace(time=frame.time - frames[0].time) for frame in frames]
        late, early = ([r.findings for r in decode(capture(each))] for each in (frames, from_zero))
        assert late == early


def test_a_new_ack_lets_the_identifiers_of_reset_requests_start_again():
    link = Link("deflate-15")
    link.add(B, control(RESET_REQUEST, 2))
    link.add(A, control(ACK, 99, sender("stac-1-sequence").option))
    link.add(B, control(RESET_REQUEST, 2, short(1)))
    assert finding_ids(decode(capture(link.frames)), "error") == []
