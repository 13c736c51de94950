"""Decompresses the frames of a link whose capture has no directions.

Each frame is tried on both sides of the link by `salvage.directions`, which keeps the best guesses.
"""

from typing import Final

from .. import ppp
from ..findings import ERROR
from ..methods import registry
from ..methods.method import Method
from ..methods.reception import DECODED, Reception
from ..methods.rules import BEYOND_HISTORY, CHECK_WRONG
from ..salvage import checksums
from ..salvage.detection import is_doubted
from ..salvage.directions import Sorter
from ..salvage.rules import HISTORY_MISSING, SEQUENCE_RESTARTED, UNCONFIRMED
from ..salvage.sequence import LONGEST_PLAIN_LOSS
from ..salvage.unknown import known_alone
from . import doubt
from .direction import DirectionFollower

_BY_WRONG_HISTORY: Final = (BEYOND_HISTORY, CHECK_WRONG)
_OTHER_SIDE: Final = "it is of the other direction"
_MAY_BE_ON_WRONG_SIDE: Final = UNCONFIRMED.found(
    actual="after a loss, its number may fit the history of the other direction by chance"
)


class UndirectedFrames:
    """Each method that takes a frame returns the direction that fits it best."""

    def __init__(self, blank: DirectionFollower) -> None:
        self.sorter = Sorter(blank)
        # The options of the last whole negotiation.
        self._agreed: set[bytes] = set()
        # A datagram has shown a loss since the last whole negotiation.
        self._has_loss = False

    def outdate_methods(self) -> None:
        """CCP has gone down. Its methods are kept only for as long as the datagrams fit them."""
        for side in self.sorter.all_sides():
            side.doubt.method_is_outdated = True

    def start(self, protocol: int, acks: tuple[bytes, ...], is_whole: bool) -> None:
        """Begin with the options of CCP's latest Configure-Acks, of which the last is new.

        An Ack may be for either direction, so both sides try the methods of all of them.
        `is_whole` says that the capture seems to lack no part of the negotiation.
        """
        options = [b"".join(ppp.split_options(each)[0][:1]) for each in acks]
        known = [method for each in options if each and (method := registry.from_option(each))]
        known = [method for method in known if method.usable()]
        # LZS-DCP sizes the history number by the larger count of the two directions.
        methods: dict[bytes, Method] = {
            method.option(): method.paired(max(known, key=lambda each: each.histories))
            for method in reversed(known)
        }
        candidates = list(methods.values())
        # A single Ack leaves the other direction open, and so may two of different
        # negotiations. A method that is new on the link then has to prove itself.
        is_partial = len(acks) == 1 or not is_whole
        must_prove = is_partial and not self._agreed.issuperset(methods)
        if not is_partial:
            self._agreed, self._has_loss = set(methods), False
        for follower in self.sorter.all_sides():
            decompressor = follower.decompressor(protocol)
            if len(candidates) == 1 and not is_partial:
                decompressor.start(candidates[0])
            elif candidates:
                decompressor.try_out(candidates, must_prove)
            elif options[-1]:
                decompressor.refuse(options[-1])
            else:
                # This Ack is for no method, and the other may be missing.
                follower.doubt.method_is_outdated = True
                continue
            follower.doubt.end()
            if is_partial:
                follower.doubt.begin()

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
        is_outdated = self.sorter.side(direction).doubt.method_is_outdated
        if is_outdated and not doubt.fits_its_method(reception):
            # The capture lacks the new Acks, so the methods are detected as if it began here.
            for follower in self.sorter.all_sides():
                follower.doubt.method_is_outdated = False
                follower.decompressor(protocol).close()
                follower.vj.lose()
            direction, reception = self._sort_datagram(protocol, octets)
        reception = self._allow_for_wrong_side(direction, protocol, reception, octets)
        return direction, self.sorter.side(direction).doubt.qualify(reception)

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

    def _allow_for_wrong_side(
        self, direction: int, protocol: int, reception: Reception, octets: bytes
    ) -> Reception:
        """What may be said of a datagram, given that its number may fit this side by chance."""
        self._has_loss = self._has_loss or reception.loss or reception.has(HISTORY_MISSING.id)
        if reception.has(SEQUENCE_RESTARTED.id):
            # Nothing shows whether its sender was asked for a reset, or has negotiated again.
            return doubt.without_errors(reception, doubt.LACKS_NEW_START)
        may_be_misplaced = self._has_loss or is_doubted(reception)
        if not may_be_misplaced and self._suggests_wrong_history(direction, reception):
            may_be_misplaced = self._may_follow_loss_on(1 - direction, protocol, octets)
        if not may_be_misplaced:
            return reception
        if not (is_doubted(reception) or doubt.rests_on_history(reception)):
            is_sure = reception.status == DECODED
            return reception if is_sure else doubt.without_errors(reception, _OTHER_SIDE)
        reception = doubt.without_errors(reception, _OTHER_SIDE)
        return doubt.with_warning(reception, _MAY_BE_ON_WRONG_SIDE)

    def _suggests_wrong_history(self, direction: int, reception: Reception) -> bool:
        """Whether a datagram has come out as it might from the other side's history."""
        if reception.refusal is not None:
            return reception.refusal.rule in _BY_WRONG_HISTORY
        has_error = any(finding.severity == ERROR for finding in reception.findings)
        is_faulted = has_error and reception.status == DECODED
        return is_faulted or self.sorter.side(direction).doubt.has_new_protocol(reception)

    def _may_follow_loss_on(self, direction: int, protocol: int, octets: bytes) -> bool:
        """Whether a datagram's number fits this side, allowing for a few lost frames."""
        observers = self.sorter.side(direction).decompressor(protocol).observers()
        distance = observers[0].counter_distance(octets) if observers else None
        return distance is not None and 0 <= distance <= LONGEST_PLAIN_LOSS
