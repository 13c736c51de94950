"""The frames of a link whose capture has no directions."""

from .. import ppp
from ..methods import registry
from ..methods.method import Method
from ..methods.reception import Reception
from ..salvage import inner
from ..salvage.directions import Sorter
from ..salvage.unknown import known_alone
from .direction import DirectionFollower

# A negotiation seldom takes more Acks than this, even with some of them repeated.
_ACKS_KEPT = 4


class Unsorted:
    """Each method returns the direction that the frame fits best, with what came of it."""

    def __init__(self, blank: DirectionFollower) -> None:
        self.sorter = Sorter(blank)
        # The first options of the Configure-Acks of the current negotiation, for each protocol.
        self._acknowledged: dict[int, list[bytes]] = {}

    def acknowledged(self, protocol: int, option: bytes) -> None:
        """The Ack may be for either direction, so both try the latest few."""
        options = self._acknowledged.setdefault(protocol, [])
        options[:] = [*options[1 - _ACKS_KEPT :], option]
        known = [method for each in options if each and (method := registry.from_option(each))]
        known = [method for method in known if method.usable()]
        methods: dict[bytes, Method] = {
            method.option(): method.paired(max(known, key=lambda each: each.histories))
            for method in reversed(known)
        }
        candidates = list(methods.values())
        if len(options) == len(candidates) == 1 and not candidates[0].encrypted:
            # A single Ack leaves the other direction open, so its method has to prove itself.
            candidates *= 2
        for follower in self.sorter.all_sides():
            if candidates:
                follower.decompressor(protocol).start(candidates)
            elif option:
                follower.decompressor(protocol).refuse(option)

    def reset(self, protocol: int, data: bytes) -> int:
        return self.sorter.sort(lambda side: side.decompressor(protocol).reset(data, 0))[0]

    def plain(self, protocol: int, data: bytes, repeated: bool) -> tuple[int, Reception | None]:
        addresses = inner.addresses(protocol, data)
        direction = None if protocol == ppp.VJ_UNCOMPRESSED else self.sorter.by_addresses(addresses)
        if direction is not None:
            return direction, self.sorter.side(direction).plain(protocol, data, repeated)
        return self.sorter.sort(lambda side: side.plain(protocol, data, repeated), addresses)

    def datagram(self, protocol: int, octets: bytes) -> tuple[int, Reception]:
        self._acknowledged.pop(protocol, None)
        direction, reception = self.sorter.sort(
            lambda side: side.datagram(protocol, octets),
            expects=lambda side: side.decompressor(protocol).expects(octets),
        )
        assert reception is not None
        if reception.partial is not None and reception.method is not None:
            # Where the two counters are close, no checksum shows a frame on the wrong side.
            alone = known_alone(reception.method, octets)
            reception = reception.with_partial(alone if reception.in_order else None)
        return direction, reception
