"""Decompresses the frames of a link whose capture has no directions.

Each frame is tried on both sides of the link by `salvage.directions`, which keeps the best guesses.
"""

from .. import ppp
from ..methods import registry
from ..methods.method import Method
from ..methods.reception import Reception
from ..salvage import checksums
from ..salvage.directions import Sorter
from ..salvage.unknown import known_alone
from . import method_doubt
from .direction import DirectionFollower


class UndirectedFrames:
    """Each method that takes a frame returns the direction that fits it best."""

    def __init__(self, blank: DirectionFollower) -> None:
        self.sorter = Sorter(blank)
        # The protocols of the datagrams whose CCP has begun to negotiate, with no Ack so far.
        self._outdated: set[int] = set()

    def outdate_methods(self, protocol: int) -> None:
        """CCP has gone down. Its methods are kept only for as long as the datagrams fit them."""
        self._outdated.add(protocol)

    def start(self, protocol: int, acks: tuple[bytes, ...]) -> None:
        """Begin with the options of CCP's latest Configure-Acks, of which the last is new.

        An Ack may be for either direction, so both sides try the methods of all of them.
        """
        options = [b"".join(ppp.split_options(each)[0][:1]) for each in acks]
        known = [method for each in options if each and (method := registry.from_option(each))]
        known = [method for method in known if method.usable()]
        methods: dict[bytes, Method] = {
            method.option(): method.paired(max(known, key=lambda each: each.histories))
            for method in reversed(known)
        }
        candidates = list(methods.values())
        self._outdated.discard(protocol)
        # A single Ack leaves the other direction open, so its method has to prove itself.
        must_prove = len(acks) == 1
        for follower in self.sorter.all_sides():
            if candidates:
                follower.decompressor(protocol).start(candidates, must_prove=must_prove)
            elif options[-1]:
                follower.decompressor(protocol).refuse(options[-1])

    def reset(self, protocol: int, data: bytes) -> int:
        return self.sorter.sort(lambda side: side.decompressor(protocol).reset(data, 0))[0]

    def plain(self, protocol: int, data: bytes, repeated: bool) -> tuple[int, Reception | None]:
        addresses = checksums.addresses(protocol, data)
        direction = None if protocol == ppp.VJ_UNCOMPRESSED else self.sorter.by_addresses(addresses)
        if direction is not None:
            return direction, self.sorter.side(direction).plain(protocol, data, repeated)
        return self.sorter.sort(lambda side: side.plain(protocol, data, repeated), addresses)

    def datagram(self, protocol: int, octets: bytes) -> tuple[int, Reception]:
        direction, reception = self._sort_datagram(protocol, octets)
        if protocol not in self._outdated or method_doubt.fits_its_method(reception):
            return direction, reception
        # The capture lacks the new Acks, so the methods are detected as if it began here.
        self._outdated.remove(protocol)
        for follower in self.sorter.all_sides():
            follower.decompressor(protocol).close()
            follower.vj.lose()
        return self._sort_datagram(protocol, octets)

    def _sort_datagram(self, protocol: int, octets: bytes) -> tuple[int, Reception]:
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
