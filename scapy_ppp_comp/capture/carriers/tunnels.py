"""The calls in a tunnel, and how the two directions of each are paired.

A frame in a tunnel carries only the ids that its receiver chose, so nothing in its header ties it
to the frames that go the other way. The two directions are paired on the best evidence there is:

1. The control message that set the call up, which names both ids.
2. A Configure-Ack that repeats a Configure-Request, or PPTP's acknowledgment of a number.
3. Failing those, the order in which the directions appeared.
"""

from ipaddress import ip_address
from itertools import islice
from typing import Final

from ... import limits, ppp
from ...bounded import Bounded
from ..calls import Calls, may_be_late_copy
from ..frames import UNNUMBERED, Frame, Link, Origin
from ..records import NANOSECONDS, digest

PPTP: Final = "PPTP"
L2TP: Final = "L2TP"
PLAIN_GRE: Final = "GRE"
PSEUDOWIRE: Final = "MPLS"
# What each kind of tunnel calls the number that tells its links apart.
_NUMBER_NAMES: Final = {PPTP: "call", L2TP: "session", PLAIN_GRE: "key", PSEUDOWIRE: "label"}
NO_PORTS: Final = (0, 0)

# How many of the latest sequence numbers of a direction are remembered, to know a second copy.
REMEMBERED: Final = 64
_NO_DIGEST: Final = -1
# A call has negotiated within this many frames, so a redial shows with a number below this.
_FIRST_NUMBERS: Final = 64
# A frame that comes this long after the one before it was not merely reordered or copied.
_SILENCE: Final = NANOSECONDS
# How much of a Configure-Request is compared with a Configure-Ack.
_REQUEST_OCTETS: Final = 64
_CANDIDATES_COMPARED: Final = 16
_TUNNELS_KEPT: Final = 8 * limits.LINKS

# The kind of tunnel, the source address and the destination address.
Route = tuple[str, bytes, bytes]
# The UDP source and destination ports.
Ports = tuple[int, int]
# A route, with the ports and the tunnel id in one number. It is flat because each frame makes one.
_Key = tuple[str, bytes, bytes, int]


def _key(route: Route, ports: Ports, tunnel_id: int) -> _Key:
    return route[0], route[1], route[2], ports[0] << 32 | ports[1] << 16 | tunnel_id


class Tunnel:
    """One direction of a tunnel. Only L2TP can have several on a route, with ports and ids."""

    def __init__(self, route: Route, ports: Ports, tunnel_id: int) -> None:
        self.route = route
        self.back: Route = route[0], route[2], route[1]
        # The ports that it used last. A NAT may change one.
        self.ports = ports
        # The last change of port is only a guess: it may be another client behind the same NAT.
        self.move_is_guessed = False
        self.id = tunnel_id
        # The same tunnel in the other direction, once that is known.
        self.opposite: Tunnel | None = None
        # How often it has been set up within the capture.
        self.set_ups = 0
        # The directions of its calls, by the number that their frames carry.
        self.calls: dict[int, TunnelOrigin] = {}


class TunnelOrigin(Origin):
    """One direction of one call in a tunnel."""

    def __init__(self, tunnel: Tunnel, call: int) -> None:
        kind, source, destination = tunnel.route
        super().__init__(None, int((source, tunnel.ports[0]) > (destination, tunnel.ports[1])))
        self.modulus = 1 << 16 if kind == L2TP else 1 << 32
        self.may_reorder = kind != PSEUDOWIRE
        self.tunnel = tunnel
        self.call = call
        # The other direction of the call, once it has been found.
        self.partner: TunnelOrigin | None = None
        # After a redial: the tunnel and the call number that the earlier call's partner had.
        self.former_partner: tuple[Tunnel, int] | None = None
        # What tells the control message that set the call up from a later one with the same ids.
        self.set_up_by: object = None
        # The record number of its latest frame.
        self.latest_frame = 0
        # The highest sequence number that it has had, and the time at which that came.
        self.highest_sequence = UNNUMBERED
        self.highest_at = 0
        # The digests of its latest frames, by their sequence numbers modulo REMEMBERED.
        self._recent = [_NO_DIGEST] * REMEMBERED
        # The record number of its latest LCP Configure-Request.
        self.latest_request = 0

    def has_had(self, sequence: int, octets: bytes) -> bool:
        """Whether these octets have come before under this number. Notes that they have now."""
        # The digest takes in the number, because the same packet may well be sent twice.
        slot, latest = sequence % REMEMBERED, digest(octets, sequence)
        is_known = self._recent[slot] == latest
        self._recent[slot] = latest
        return is_known

    def note_sequence(self, frame: Frame) -> None:
        highest = self.highest_sequence
        if highest == UNNUMBERED or (frame.sequence - highest) % self.modulus < self.modulus // 2:
            self.highest_sequence, self.highest_at = frame.sequence, frame.time

    def numbers_start_again(self, frame: Frame) -> bool:
        """Whether a frame's sequence number is one of a new call, and not just late or copied."""
        sequence, highest = frame.sequence, self.highest_sequence
        if not 0 <= sequence < _FIRST_NUMBERS or highest == UNNUMBERED or may_be_late_copy(frame):
            return False
        if (sequence - highest) % self.modulus <= limits.REORDER_FRAMES:
            return False
        is_far_behind = (highest - sequence) % self.modulus >= REMEMBERED
        if is_far_behind or frame.time - self.highest_at > _SILENCE:
            return True
        earlier = self._recent[sequence % REMEMBERED]
        return earlier != _NO_DIGEST and earlier != digest(frame.data, sequence)

    def was_partner_of(self, other: "TunnelOrigin") -> bool:
        """Whether the call before this one had the other origin's ids in its other direction."""
        former = self.former_partner
        return former is not None and former[0] is other.tunnel and former[1] == other.call


class Tunnels:
    """All the tunnels of a capture. It gives each frame in them its origin."""

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self._tunnels: dict[_Key, Tunnel] = {}
        # The calls that end when a control connection does, by that connection.
        self._controlled: Bounded[object, dict[TunnelOrigin, TunnelOrigin]] = Bounded()
        # The origins that wait for a partner, by route and in the order of their first frames.
        self._unpaired: Bounded[Route, dict[TunnelOrigin, TunnelOrigin]] = Bounded()
        # By route and clue: the last origins whose partners would know them by that clue.
        self._clues: Bounded[tuple[Route, object], list[TunnelOrigin]] = Bounded()

    def find(self, route: Route, ports: Ports, tunnel_id: int) -> Tunnel | None:
        return self._tunnels.get(_key(route, ports, tunnel_id))

    def put(self, tunnel: Tunnel, ports: Ports) -> None:
        """From now on, frames with these ports go to this tunnel."""
        if len(self._tunnels) >= _TUNNELS_KEPT:
            in_use = [item for item in self._tunnels.items() if item[1].calls]
            self._tunnels = dict(in_use[-_TUNNELS_KEPT // 2 :])
        self._tunnels[_key(tunnel.route, ports, tunnel.id)] = tunnel
        tunnel.ports = ports

    def along(self, route: Route) -> Tunnel:
        """The one tunnel on a route, for the kinds that have neither ports nor tunnel ids."""
        tunnel = self.find(route, NO_PORTS, 0)
        if tunnel is None:
            tunnel = Tunnel(route, NO_PORTS, 0)
            self.put(tunnel, NO_PORTS)
        return tunnel

    def origin(self, tunnel: Tunnel, call: int) -> TunnelOrigin:
        """The direction that frames with this call number belong to."""
        origin = tunnel.calls.get(call)
        if origin is None:
            origin = self._new_origin(tunnel, call)
            self._look_for_partner(origin)
        return origin

    def take(self, origin: TunnelOrigin, frame: Frame, acknowledged: int = UNNUMBERED) -> None:
        """Learn what a frame tells about its call. If it begins a redial, it gets a new origin.

        `acknowledged` is the sequence number that a frame of PPTP acknowledges.
        """
        frame.origin = origin
        if frame.protocol >= ppp.CONTROL_BIT and frame.data:
            origin = self._take_control_packet(origin, frame)
        origin.latest_frame = frame.number
        if frame.sequence != UNNUMBERED:
            origin.note_sequence(frame)
            if origin.partner is None and origin.tunnel.route[0] == PPTP:
                self._offer(origin, frame.sequence)
                self._seek(origin, acknowledged)

    def set_up_call(
        self, tunnel: Tunnel, call: int, other_call: int, connection: object, place: object
    ) -> None:
        """A control message says that `call` in this tunnel goes with `other_call` back.

        Its `place` in the control `connection` tells a new message from one that is sent again.
        """
        earlier = tunnel.calls.get(call)
        if earlier is not None and earlier.set_up_by == (other_call, connection, place):
            if earlier.link is None or earlier.link.ended_at is None:
                return
        opposite = tunnel.opposite
        for old in (earlier, None if opposite is None else opposite.calls.get(other_call)):
            if old is not None:
                self._calls.end_for_redial(self._link_of(old), old.latest_frame + 1)
        origin = self._new_origin(tunnel, call)
        origin.set_up_by = other_call, connection, place
        self.note_controlled(origin, connection)
        # If the tunnel is older than the capture, its id in the other direction is not known yet.
        other_id = None if opposite is None else opposite.id
        self._offer(origin, ("set up", tunnel.ports[1], tunnel.ports[0], other_id, other_call))

    def note_controlled(self, origin: TunnelOrigin, connection: object) -> None:
        """The origin's call will end when this control connection does."""
        controlled = self._controlled.get(connection)
        if controlled is None:
            controlled = {}
            self._controlled.put(connection, controlled)
        self._calls.enter(controlled, origin, origin)

    def end_call(self, origin: TunnelOrigin | None, record_number: int) -> None:
        if origin is not None:
            self._calls.end(self._link_of(origin), record_number)

    def end_connection(self, connection: object, record_number: int) -> None:
        """A control connection has been closed, which ends all its calls."""
        for origin in list(self._controlled.pop(connection) or ()):
            self.end_call(origin, record_number)

    def settle(self, origin: TunnelOrigin) -> None:
        """Give an origin its link now: with the likeliest partner, or else alone."""
        candidates: list[TunnelOrigin] = []
        if origin in (self._unpaired.get(origin.tunnel.route) or ()):
            waiting = self._unpaired.get(origin.tunnel.back) or {}
            candidates = [
                other
                for other in islice(waiting, _CANDIDATES_COMPARED)
                if other is not origin and (other.link is None or other.link.ended_at is None)
            ]
        if candidates:
            self._pair(origin, max(candidates, key=lambda other: _likelihood(origin, other)))
        else:
            _join(origin, _new_link(origin))

    def _link_of(self, origin: TunnelOrigin) -> Link:
        if origin.link is None:
            self.settle(origin)
        assert origin.link is not None
        return origin.link

    def _new_origin(self, tunnel: Tunnel, call: int) -> TunnelOrigin:
        origin = TunnelOrigin(tunnel, call)
        self._calls.enter(tunnel.calls, call, origin)
        if tunnel.route[0] == L2TP:
            # An L2TP tunnel is its own control connection.
            self.note_controlled(origin, tunnel)
        return origin

    def _take_control_packet(self, origin: TunnelOrigin, frame: Frame) -> TunnelOrigin:
        """Returns the origin that the frame belongs to."""
        code = frame.data[0]
        if self._is_redial(origin, frame):
            partner = origin.partner
            self._calls.end_for_redial(self._link_of(origin), frame.number)
            frame.origin = origin = self.origin(origin.tunnel, origin.call)
            origin.former_partner = None if partner is None else (partner.tunnel, partner.call)
            if frame.protocol == ppp.LCP:
                self._calls.note_lcp(frame)
        # A Configure-Ack repeats all of its request but the code.
        if code == ppp.CONFIGURE_REQUEST:
            if frame.protocol == ppp.LCP:
                origin.latest_request = frame.number
            if origin.partner is None or frame.protocol == ppp.LCP:
                self._offer(origin, frame.data[1:_REQUEST_OCTETS])
        elif code == ppp.CONFIGURE_ACK and origin.partner is None:
            self._seek(origin, frame.data[1:_REQUEST_OCTETS])
        return origin

    def _is_redial(self, origin: TunnelOrigin, frame: Frame) -> bool:
        if origin.tunnel.route[0] == PSEUDOWIRE:
            # A pseudowire is a line, which outlives the calls on it.
            return False
        code = frame.data[0]
        if frame.protocol == ppp.LCP:
            if code == ppp.TERMINATE_ACK:
                # Only a link can end, so the pairing can wait no longer.
                self._link_of(origin)
            if self._calls.note_lcp(frame):
                return True
        # The end of the earlier call need not have been captured.
        return ppp.is_configure(code) and origin.numbers_start_again(frame)

    def _look_for_partner(self, origin: TunnelOrigin) -> None:
        """Pair an origin whose first frame has come, or else let it wait for evidence."""
        tunnel = origin.tunnel
        for tunnel_id in (tunnel.id, None):
            self._seek(origin, ("set up", tunnel.ports[0], tunnel.ports[1], tunnel_id, origin.call))
        if tunnel.route[0] == PLAIN_GRE:
            # Both directions usually have the same key.
            self._offer(origin, ("key", origin.call))
            self._seek(origin, ("key", origin.call))
        if origin.partner is None:
            unpaired = self._unpaired.get(tunnel.route)
            if unpaired is None:
                unpaired = {}
                self._unpaired.put(tunnel.route, unpaired)
            self._calls.enter(unpaired, origin, origin)

    def _offer(self, origin: TunnelOrigin, clue: object) -> None:
        """Leave a clue by which the origin's partner can find it."""
        key = origin.tunnel.route, clue
        holders = [each for each in self._clues.get(key) or [] if _wants_partner(each)]
        if origin not in holders:
            # Two are enough to show that a clue is ambiguous.
            self._clues.put(key, [*holders[-1:], origin])

    def _seek(self, origin: TunnelOrigin, clue: object) -> None:
        """Pair the origin with the one that has left this clue, if only one has."""
        holders = self._clues.get((origin.tunnel.back, clue))
        if holders is None or origin.partner is not None:
            return
        holders = [each for each in holders if _wants_partner(each)]
        holders = [each for each in holders if each.partner is None] or holders
        if len(holders) == 1 and holders[0] is not origin:
            self._pair(origin, holders[0])

    def _pair(self, origin: TunnelOrigin, other: TunnelOrigin) -> None:
        if other.partner is not None:
            self._calls.forget_origin(other.partner)
        # A link is named after the direction that had a frame first.
        link = other.link or origin.link or _new_link(other if other.latest_frame else origin)
        origin.partner, other.partner = other, origin
        origin.direction = 0 if other.direction else 1
        for each in (origin, other):
            _join(each, link)
            (self._unpaired.get(each.tunnel.route) or {}).pop(each, None)
        if origin.tunnel.opposite is None and other.tunnel.opposite is None:
            origin.tunnel.opposite, other.tunnel.opposite = other.tunnel, origin.tunnel


def _wants_partner(origin: TunnelOrigin) -> bool:
    """Whether an origin has no partner, or may have lost it to a redial that was not seen.

    In a redial one end may use its old id again while the other takes a new one. The first then
    starts LCP afresh, and the old partner never answers.
    """
    if not origin.listings or (origin.link is not None and origin.link.ended_at is not None):
        return False
    return origin.partner is None or origin.partner.latest_frame < origin.latest_request


def _likelihood(origin: TunnelOrigin, other: TunnelOrigin) -> int:
    """How well two origins go together, when no frame has shown that they do."""
    if origin.was_partner_of(other) or other.was_partner_of(origin):
        return 3
    if origin.tunnel.opposite is other.tunnel:
        return 2
    ports = origin.tunnel.ports
    return int(other.tunnel.ports == (ports[1], ports[0]))


def _join(origin: TunnelOrigin, link: Link) -> None:
    if origin.link is not link:
        origin.link = link
        link.origins.append(origin)


def _new_link(origin: TunnelOrigin) -> Link:
    kind, source, destination = origin.tunnel.route
    sender, receiver = _address(source), _address(destination)
    ends = (receiver, sender) if origin.direction else (sender, receiver)
    hosts = f"{ends[0]} - {ends[1]}"
    number = f"{origin.tunnel.id}/{origin.call}" if kind == L2TP else str(origin.call)
    return Link(f"{kind} {hosts} {_NUMBER_NAMES[kind]} {number}", ends, hosts)


def _address(octets: bytes) -> str:
    return str(ip_address(octets)) if len(octets) in (4, 16) else octets.hex(":") or "unknown"
