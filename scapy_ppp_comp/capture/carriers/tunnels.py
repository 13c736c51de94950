"""Finds the two directions of each link in a tunnel, which need not share an identifier."""

from collections import OrderedDict
from ipaddress import ip_address
from typing import Final

from ... import limits, ppp
from ...bounded import Bounded
from ..frames import Frame, Link, Origin

PPTP: Final = "PPTP"
L2TP: Final = "L2TP"
PLAIN_GRE: Final = "GRE"
PSEUDOWIRE: Final = "MPLS"
# What each kind calls the number that tells its links apart.
_NUMBER_NAMES: Final = {PPTP: "call", L2TP: "session", PLAIN_GRE: "key", PSEUDOWIRE: "label"}
_PIECES_REMEMBERED: Final = 64

# Kind of tunnel, source address, destination address.
Route = tuple[str, bytes, bytes]


class TunnelOrigin(Origin):
    def __init__(self, route: Route, ports: tuple[int, int], tunnel: int, call: int) -> None:
        kind, source, destination = route
        super().__init__(None, int((source, ports[0]) > (destination, ports[1])))
        self.modulus = 1 << 16 if kind == L2TP else 1 << 32
        self.route = route
        self.back: Route = kind, destination, source
        self.ports = ports
        self.tunnel = tunnel
        self.call = call
        self.paired = False
        # The control exchange has named its partner.
        self.announced = False

    def has_had(self, sequence: int, octets: bytes) -> bool:
        """Whether this piece of a stream has come before. Notes that it has come now."""
        slot, digest = sequence % _PIECES_REMEMBERED, hash(octets) ^ sequence
        known = self.recent.get(slot) == digest
        self.recent[slot] = digest
        return known

    def label(self) -> str:
        return f"{self.tunnel}/{self.call}" if self.route[0] == L2TP else str(self.call)


class Tunnels:
    """Pairs origins by the control exchange, else by a reply to a request, else by their order."""

    def __init__(self) -> None:
        self._origins: Bounded[tuple[Route, tuple[int, int], int, int], TunnelOrigin] = Bounded()
        # For an origin's route, tunnel and call: the call number of the other direction.
        self._announced: Bounded[tuple[Route, int, int], int] = Bounded()
        # By the same key: the last reply, kept after its origin has taken the announcement.
        self._replies: Bounded[tuple[Route, int, int], object] = Bounded()
        # Unpaired origins by route, and by what would identify them to their partners.
        self._single: Bounded[Route, OrderedDict[TunnelOrigin, None]] = Bounded()
        self._clues: Bounded[tuple[Route, object], list[TunnelOrigin]] = Bounded()

    def announce(
        self, route: Route, tunnel: int, call: int, other_call: int, place: object
    ) -> None:
        """A reply says that `call` on this route goes with `other_call` back.

        Its `place` in the control connection tells a new reply from one that is sent again.
        """
        key = route, tunnel, call
        if self._replies.get(key) != (other_call, place):
            self._replies.put(key, (other_call, place))
            self._announced.put(key, other_call)

    def origin(self, route: Route, ports: tuple[int, int], tunnel: int, call: int) -> TunnelOrigin:
        key = route, ports, tunnel, call
        origin = self._origins.get(key)
        other_call = self._announced.pop((route, tunnel, call))
        if origin is not None and other_call is None:
            return origin
        # An announcement starts a new call, even with numbers that an earlier one used.
        origin = TunnelOrigin(route, ports, tunnel, call)
        self._origins.put(key, origin)
        singles = self._single.get(route)
        if singles is None:
            singles = OrderedDict()
            self._single.put(route, singles)
        singles[origin] = None
        if len(singles) > limits.LINKS:
            singles.popitem(last=False)
        if other_call is not None:
            origin.announced = True
            self._offer(origin, ("calls", call, other_call))
            self._seek(origin, ("calls", other_call, call))
            singles.pop(origin, None)
        elif route[0] == PLAIN_GRE:
            self._offer(origin, ("key", call))
            self._seek(origin, ("key", call))
        return origin

    def _offer(self, origin: TunnelOrigin, clue: object) -> None:
        holders = [each for each in self._clues.get((origin.route, clue)) or [] if not each.paired]
        if origin not in holders:
            self._clues.put((origin.route, clue), [*holders[-1:], origin])

    def _seek(self, origin: TunnelOrigin, clue: object) -> None:
        holders = [each for each in self._clues.get((origin.back, clue)) or [] if not each.paired]
        if len(holders) == 1 and holders[0] is not origin:
            self._pair(origin, holders[0])

    def learn(self, origin: TunnelOrigin, frame: Frame, acknowledged: int) -> None:
        """Look for the partner of an unpaired origin."""
        data = frame.data
        if frame.protocol >= ppp.CONTROL_BIT and data[:1] == bytes([ppp.CONFIGURE_REQUEST]):
            self._offer(origin, data[1:64])
        elif frame.protocol >= ppp.CONTROL_BIT and data[:1] == bytes([ppp.CONFIGURE_ACK]):
            self._seek(origin, data[1:64])
        if not origin.paired and frame.sequence >= 0 and origin.route[0] == PPTP:
            self._offer(origin, frame.sequence)
            self._seek(origin, acknowledged)

    def settle(self, origin: TunnelOrigin) -> None:
        """A frame can wait no longer, so pair its origin with the likeliest or leave it single."""
        candidates: list[TunnelOrigin] = []
        if origin in (self._single.get(origin.route) or ()):
            for other in self._single.get(origin.back) or ():
                candidates.append(other)
                if len(candidates) == 16:
                    break
        candidates = [other for other in candidates if other is not origin]
        mirrored = [other for other in candidates if other.ports == origin.ports[::-1]]
        if candidates:
            self._pair(origin, (mirrored or candidates)[0])
        else:
            origin.link = _link(origin)

    def _pair(self, origin: TunnelOrigin, other: TunnelOrigin) -> None:
        link = other.link or origin.link or _link(other)
        origin.link = other.link = link
        origin.paired = other.paired = True
        origin.direction = 0 if other.direction else 1
        for each in (origin, other):
            singles = self._single.get(each.route)
            if singles is not None:
                singles.pop(each, None)


def _link(origin: TunnelOrigin) -> Link:
    kind, source, destination = origin.route
    names = _address(source), _address(destination)
    ends = (names[1], names[0]) if origin.direction else names
    hosts = f"{ends[0]} - {ends[1]}"
    return Link(f"{kind} {hosts} {_NUMBER_NAMES[kind]} {origin.label()}", ends, hosts)


def _address(octets: bytes) -> str:
    return str(ip_address(octets)) if len(octets) in (4, 16) else octets.hex(":") or "unknown"
