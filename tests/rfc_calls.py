"""Calls between two conforming ends that do at random whatever the RFCs allow.

Each end runs the automaton of RFC 1661 for LCP, IPCP and CCP, and compresses with the senders of
`rfc_senders`. Frames take time to cross the line, so they cross each other too. The line itself
loses nothing. No code is shared with the product.
"""

import heapq
import itertools
import struct
from typing import NamedTuple

from rfc_senders import (
    ACK,
    CCP,
    DATAGRAM,
    IPCP,
    LCP,
    MODES,
    REJECT,
    REQUEST,
    RESET_ACK,
    RESET_REQUEST,
    ZERO,
    Dcp,
    Stac,
    control,
    sender,
    short,
    text,
    udp,
)

NAK, TERMINATE_REQUEST, TERMINATE_ACK = 3, 5, 6
SECOND = 10**6
RESTART_TIMER = 3 * SECOND
MODE_BY_OPTION = {sender(mode).option: mode for mode in MODES}

DOWN, CLOSED, STOPPED, CLOSING = "down", "closed", "stopped", "closing"
REQUEST_SENT, ACK_RECEIVED, ACK_SENT, OPENED = "request sent", "ack received", "ack sent", "opened"


class SentFrame(NamedTuple):
    time: int
    side: int
    octets: bytes
    # The packet that the sender was given, if this frame carries one.
    packet: tuple | None
    # The sides and octets of the four packets with which its sender last opened CCP.
    opening: frozenset
    # The mode that its sender was then told to compress with, if any.
    mode: str | None


class Automaton:
    """One control protocol at one end (RFC 1661 section 4). It accepts any options."""

    def __init__(self, end, protocol, options=b""):
        self.end, self.protocol, self.options = end, protocol, options
        self.state, self.identifier, self.is_answered = DOWN, 0, True
        # The identifier and the options of the last request that it has acknowledged.
        self.granted_identifier, self.granted = 0, b""
        self.timer = None

    def opened(self):
        """This-Layer-Up."""

    def left_opened(self):
        """This-Layer-Down."""

    def objection(self, options):
        """The code and data of a Configure-Nak or -Reject, or None if the options will do."""

    def give_way(self, code, data):
        """Change the options after a Configure-Nak or -Reject."""

    def enter(self, state):
        before, self.state = self.state, state
        if before == OPENED:
            self.left_opened()
        if state == OPENED:
            self.opened()

    def send(self, code, identifier, data=b""):
        self.end.send(control(code, identifier, data, self.protocol))

    def send_request(self, code, data, is_repeat=False):
        # The identifier may stay only on a repeat of a request that has had no answer.
        if self.is_answered or not is_repeat or self.end.rng.random() < 0.5:
            self.identifier = (self.identifier + 1) % 256
        self.is_answered, self.timer = False, object()
        self.send(code, self.identifier, data)
        self.end.call.after(RESTART_TIMER, self.time_out, self.timer)

    def negotiate(self):
        self.enter(REQUEST_SENT)
        self.send_request(REQUEST, self.options)

    def close(self):
        self.enter(CLOSING)
        self.send_request(TERMINATE_REQUEST, b"")

    def time_out(self, timer):
        if timer is not self.timer:
            return
        if self.state == CLOSING:
            self.enter(CLOSED)
        elif self.state in (REQUEST_SENT, ACK_RECEIVED, ACK_SENT):
            self.enter(ACK_SENT if self.state == ACK_SENT else REQUEST_SENT)
            self.send_request(REQUEST, self.options, is_repeat=True)

    def receive(self, code, identifier, data):
        if self.state == DOWN:
            return
        if code == TERMINATE_REQUEST:
            if self.state in (OPENED, ACK_RECEIVED, ACK_SENT):
                self.enter(STOPPED if self.state == OPENED else REQUEST_SENT)
            self.send(TERMINATE_ACK, identifier)
        elif self.state == CLOSING:
            if code == TERMINATE_ACK:
                self.enter(CLOSED)
        elif code == TERMINATE_ACK:
            if self.state == OPENED:
                self.negotiate()
            elif self.state == ACK_RECEIVED:
                self.enter(REQUEST_SENT)
        elif self.state == CLOSED or (self.state == STOPPED and code != REQUEST):
            self.send(TERMINATE_ACK, identifier)
        elif code == REQUEST:
            self.receive_request(identifier, data)
        elif identifier == self.identifier and not self.is_answered:
            self.receive_reply(code, data)

    def receive_request(self, identifier, options):
        if self.state in (STOPPED, OPENED):
            self.negotiate()
        objection = self.objection(options)
        if objection is None:
            self.granted_identifier, self.granted = identifier, options
            self.send(ACK, identifier, options)
            self.enter(OPENED if self.state == ACK_RECEIVED else ACK_SENT)
        else:
            self.send(objection[0], identifier, objection[1])
            self.enter(REQUEST_SENT if self.state == ACK_SENT else self.state)

    def receive_reply(self, code, data):
        self.is_answered = True
        if code == ACK:
            self.enter(OPENED if self.state == ACK_SENT else ACK_RECEIVED)
        else:
            self.give_way(code, data)
            self.send_request(REQUEST, self.options)


class Lcp(Automaton):
    def opened(self):
        self.end.ipcp.negotiate()
        self.end.ccp.negotiate()

    def left_opened(self):
        self.end.ipcp.enter(DOWN)
        self.end.ccp.enter(DOWN)


class Ccp(Automaton):
    """It asks for one of the call's modes, and refuses to compress with some of them."""

    def __init__(self, end, modes):
        self.known = [sender(mode).option for mode in modes]
        super().__init__(end, CCP, end.rng.choice(self.known))
        self.accepted = [option for option in self.known if end.rng.random() < 0.75]
        self.rejected = set()
        self.sender = None
        self.opening = frozenset()

    def want_another_method(self):
        left = [option for option in self.known if option not in self.rejected]
        self.options = self.end.rng.choice(left) if left else b""

    def objection(self, options):
        if not options or options in self.accepted:
            return None
        similar = [option for option in self.accepted if option[0] == options[0]]
        return (NAK, similar[0]) if similar else (REJECT, options)

    def give_way(self, code, data):
        if code == NAK:
            self.options = data
        else:
            self.rejected.add(data)
            self.want_another_method()

    def opened(self):
        side = self.end.side
        ours, theirs = (self.identifier, self.options), (self.granted_identifier, self.granted)
        steps = (side, REQUEST, ours), (1 - side, ACK, ours)
        steps += (1 - side, REQUEST, theirs), (side, ACK, theirs)
        self.opening = frozenset(
            (by, short(CCP) + control(code, *rest)[1]) for by, code, rest in steps
        )
        if self.granted:
            self.sender = sender(MODE_BY_OPTION[self.granted], rng=self.end.rng)
        if self.has_dcp_both_ways():
            self.sender.widest_count = max(self.sender.count, self.receiving_like().count)

    def left_opened(self):
        self.sender = None

    def receiving_like(self):
        """A sender of the kind that the peer has, or None if it does not compress."""
        return sender(MODE_BY_OPTION[self.options]) if self.options else None

    def has_dcp_both_ways(self):
        return isinstance(self.sender, Dcp) and isinstance(self.receiving_like(), Dcp)

    def ask_for_reset(self):
        peer = self.receiving_like()
        if self.has_dcp_both_ways():
            self.end.send((DATAGRAM, b"\x90" + self.sender.number_field(1)))
        elif peer is not None and not isinstance(peer, Dcp):
            self.identifier = (self.identifier + 1) % 256
            self.send(RESET_REQUEST, self.identifier, short(1) * isinstance(peer, Stac))

    def receive(self, code, identifier, data):
        if code < RESET_REQUEST:
            super().receive(code, identifier, data)
        elif code == RESET_REQUEST and self.sender is not None:
            _, answers = self.sender.reset()
            if answers:
                self.send(RESET_ACK, identifier, data)


class End:
    def __init__(self, call, side, modes):
        self.call, self.side, self.rng = call, side, call.rng
        magic_number = b"\5\6" + self.rng.randbytes(4)
        self.lcp, self.ipcp = Lcp(self, LCP, magic_number), Automaton(self, IPCP)
        self.ccp = Ccp(self, modes)

    def send(self, wire, packet=None):
        self.call.transmit(self.side, wire, packet)

    def receive(self, protocol, data):
        automaton = {LCP: self.lcp, IPCP: self.ipcp, CCP: self.ccp}.get(protocol)
        if automaton is not None:
            code, identifier = struct.unpack_from("BB", data)
            automaton.receive(code, identifier, data[4:])
        elif protocol == DATAGRAM and data[0] == 0x90 and self.ccp.has_dcp_both_ways():
            self.ccp.sender.reset()

    def act(self):
        """Send a packet, or now and then upset the link."""
        ccp, roll = self.ccp, self.rng.random()
        if self.lcp.state != OPENED:
            return
        if roll < 0.01:
            self.lcp.negotiate()
        elif roll < {CLOSED: 0.2, STOPPED: 0.2, OPENED: 0.04}.get(ccp.state, 0):
            ccp.want_another_method()
            ccp.negotiate()
        elif ccp.state == OPENED and roll < 0.05:
            ccp.close()
        elif ccp.state == OPENED and roll < 0.08:
            ccp.ask_for_reset()
        elif self.ipcp.state == OPENED:
            packet = self.call.next_packet(self.side)
            self.send(packet if ccp.sender is None else ccp.sender.send(*packet), packet)


class Call:
    """One call, from LCP's first request to a hang-up or a sudden end.

    `frames` is what a tap somewhere along the line has seen. `unchecked_share` of the packets
    have no checksum for their payload.
    """

    def __init__(self, rng, start, modes, actions, unchecked_share=0.0):
        self.rng, self.now, self.unchecked_share = rng, start, unchecked_share
        self.frames, self.events, self.order = [], [], itertools.count()
        self.delay = rng.choice((100, 5_000, 40_000, 150_000))
        before_tap = int(self.delay * rng.choice((0, 0.5, 1)))
        self.delay_to_tap = before_tap, self.delay - before_tap
        self.ends = [End(self, side, modes) for side in (0, 1)]

        for end in self.ends:
            end.lcp.negotiate()
        time = 3 * self.delay
        for _ in range(actions):
            time += rng.choice((1_000, 20_000, 20_000, 200_000))
            self.after(time, rng.choice(self.ends).act)
        if rng.random() < 0.7:
            self.after(time + 1_000, rng.choice(self.ends).lcp.close)
        self.run_until(start + time + 1_000 + 2 * self.delay)
        self.frames.sort(key=lambda frame: frame.time)

    def after(self, delay, action, *arguments):
        heapq.heappush(self.events, (self.now + delay, next(self.order), action, arguments))

    def run_until(self, last):
        while self.events and self.events[0][0] <= last:
            self.now, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)

    def transmit(self, side, wire, packet):
        protocol, data = wire
        seen_at = self.now + self.delay_to_tap[side]
        ccp, octets = self.ends[side].ccp, short(protocol) + data
        mode = MODE_BY_OPTION.get(ccp.granted)
        self.frames.append(SentFrame(seen_at, side, octets, packet, ccp.opening, mode))
        self.after(self.delay, self.ends[1 - side].receive, protocol, data)

    def next_packet(self, side):
        rng = self.rng
        payload = rng.randbytes(60) if rng.random() < 0.1 else text(rng)
        is_unchecked = rng.random() < self.unchecked_share
        protocol, data = udp(payload, rng.getrandbits(16), ZERO if is_unchecked else None)
        if side:
            # Swapping the addresses changes no checksum.
            data = data[:12] + data[16:20] + data[12:16] + data[20:]
        return protocol, data
