"""Finds the two directions of each PPTP call and L2TP session, which share no identifier."""

from collections import OrderedDict
from ipaddress import ip_address
from typing import Final

from .. import limits, ppp
from ..bounded import Bounded
from .frames import Frame, Lane, Wire

PPTP: Final = "PPTP"
L2TP: Final = "L2TP"
_MODULUS: Final = {PPTP: 1 << 32, L2TP: 1 << 16}

# Kind of tunnel, source address, destination address.
Route = tuple[str, bytes, bytes]


class TunnelLane(Lane):
    def __init__(self, route: Route, ports: tuple[int, int], tunnel: int, call: int) -> None:
        kind, source, destination = route
        super().__init__(None, int((source, ports[0]) > (destination, ports[1])))
        self.modulus = _MODULUS[kind]
        self.route = route
        self.back: Route = kind, destination, source
        self.ports = ports
        self.tunnel = tunnel
        self.call = call
        self.paired = False
        # The control exchange has named its partner.
        self.announced = False

    def label(self) -> str:
        return f"{self.tunnel}/{self.call}" if self.route[0] == L2TP else str(self.call)


class Tunnels:
    """Pairs lanes by the control exchange, else by a reply to a request, else by their order."""

    def __init__(self) -> None:
        self._lanes: Bounded[tuple[Route, tuple[int, int], int, int], TunnelLane] = Bounded()
        # For a lane's route, tunnel and call: the call number of the other direction.
        self._announced: Bounded[tuple[Route, int, int], int] = Bounded()
        # By the same key: the last reply, kept after its lane has taken the announcement.
        self._replies: Bounded[tuple[Route, int, int], object] = Bounded()
        # Unpaired lanes by route, and by what would identify them to their partners.
        self._single: Bounded[Route, OrderedDict[TunnelLane, None]] = Bounded()
        self._clues: Bounded[tuple[Route, object], list[TunnelLane]] = Bounded()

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

    def lane(self, route: Route, ports: tuple[int, int], tunnel: int, call: int) -> TunnelLane:
        key = route, ports, tunnel, call
        lane = self._lanes.get(key)
        other_call = self._announced.pop((route, tunnel, call))
        if lane is not None and other_call is None:
            return lane
        # An announcement starts a new call, even with numbers that an earlier one used.
        lane = TunnelLane(route, ports, tunnel, call)
        self._lanes.put(key, lane)
        singles = self._single.get(route)
        if singles is None:
            singles = OrderedDict()
            self._single.put(route, singles)
        singles[lane] = None
        if len(singles) > limits.LINKS:
            singles.popitem(last=False)
        if other_call is not None:
            lane.announced = True
            self._offer(lane, ("calls", call, other_call))
            self._seek(lane, ("calls", other_call, call))
            singles.pop(lane, None)
        return lane

    def _offer(self, lane: TunnelLane, clue: object) -> None:
        holders = [each for each in self._clues.get((lane.route, clue)) or [] if not each.paired]
        if lane not in holders:
            self._clues.put((lane.route, clue), [*holders[-1:], lane])

    def _seek(self, lane: TunnelLane, clue: object) -> None:
        holders = [each for each in self._clues.get((lane.back, clue)) or [] if not each.paired]
        if len(holders) == 1 and holders[0] is not lane:
            self._pair(lane, holders[0])

    def learn(self, lane: TunnelLane, frame: Frame, acknowledged: int) -> None:
        """Look for the partner of an unpaired lane."""
        data = frame.data
        if frame.protocol >= ppp.CONTROL_BIT and data[:1] == bytes([ppp.CONFIGURE_REQUEST]):
            self._offer(lane, data[1:64])
        elif frame.protocol >= ppp.CONTROL_BIT and data[:1] == bytes([ppp.CONFIGURE_ACK]):
            self._seek(lane, data[1:64])
        if not lane.paired and frame.sequence >= 0 and lane.route[0] == PPTP:
            self._offer(lane, frame.sequence)
            self._seek(lane, acknowledged)

    def settle(self, lane: TunnelLane) -> None:
        """A frame can wait no longer, so pair its lane with the likeliest or leave it single."""
        candidates: list[TunnelLane] = []
        if lane in (self._single.get(lane.route) or ()):
            for other in self._single.get(lane.back) or ():
                candidates.append(other)
                if len(candidates) == 16:
                    break
        candidates = [other for other in candidates if other is not lane]
        mirrored = [other for other in candidates if other.ports == lane.ports[::-1]]
        if candidates:
            self._pair(lane, (mirrored or candidates)[0])
        else:
            lane.wire = _wire(lane)

    def _pair(self, lane: TunnelLane, other: TunnelLane) -> None:
        wire = other.wire or lane.wire or _wire(other)
        lane.wire = other.wire = wire
        lane.paired = other.paired = True
        lane.direction = 1 - other.direction
        for each in (lane, other):
            singles = self._single.get(each.route)
            if singles is not None:
                singles.pop(each, None)


def _wire(lane: TunnelLane) -> Wire:
    kind, source, destination = lane.route
    names = str(ip_address(source)), str(ip_address(destination))
    ends = (names[1], names[0]) if lane.direction else names
    hosts = f"{ends[0]} - {ends[1]}"
    return Wire(
        f"{kind} {hosts} {'call' if kind == PPTP else 'session'} {lane.label()}", ends, hosts
    )
