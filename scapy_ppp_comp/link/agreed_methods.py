"""Keeps each direction's decompressor on the method that its sender uses.

Whoever sends a Configure-Ack compresses with its options, from an empty history. With a whole
capture that is all there is to know. But the capture may lack the Ack. So any other sign of a
negotiation makes a direction's method *outdated*, and `_receive_while_outdated` then decides for
each datagram whether the old method still holds.
"""

from .. import ppp
from ..capture.frames import UNNUMBERED, Frame
from ..methods import registry
from ..methods.method import Method
from ..methods.reception import Reception
from ..methods.recovery import Recovery
from ..methods.registry import first_method
from . import doubt, rules
from .clock_skew import Clocks
from .context import Context
from .decompressor import Decompressor
from .direction import DirectionFollower
from .episode import Episode
from .exchange import Exchange
from .results import Result, Tally


class Agreement:
    """The method with which one end compresses, as far as the capture shows it."""

    def __init__(self, side: DirectionFollower) -> None:
        self._side = side
        # That of its last Configure-Ack. If the capture lacks that, the one its peer asked for.
        self.method: Method | None = None
        # The capture has such an Ack, even if that names no method.
        self.is_acknowledged = False
        # It has sent a datagram since that Ack, so its history is no longer empty.
        self.is_in_use = False
        # It has sent a Configure-Request, and thereby left the Opened state, since its last
        # datagram.
        self.has_left_opened = False

    def is_outdated(self) -> bool:
        return self._side.doubt.method_is_outdated

    def current_method(self) -> Method | None:
        """The method, unless a negotiation may have changed it."""
        may_differ = self.is_outdated() or self._side.doubt.options_may_differ
        return None if may_differ else self.method


class AgreedMethods:
    """The methods of one CCP. `protocol` is that of its datagrams."""

    def __init__(
        self,
        context: Context,
        clocks: Clocks,
        protocol: int,
        directions: list[DirectionFollower],
        tallies: list[Tally],
    ) -> None:
        self._context = context
        self._clocks = clocks
        self._protocol = protocol
        self._directions = directions
        self._tallies = tallies
        # By the direction of the datagrams.
        self.agreements = [Agreement(side) for side in directions]
        # Any method that a direction still has was agreed in an earlier life of LCP.
        self.outdate_both()

    def _decompressor(self, direction: int) -> Decompressor:
        return self._directions[direction].decompressor(self._protocol)

    # Signs of a new negotiation.

    def outdate_both(self) -> None:
        """CCP has gone down, by itself or with LCP, so each direction will get a method anew."""
        for direction in (0, 1):
            self._outdate(direction)

    def _outdate(self, direction: int) -> None:
        agreement = self.agreements[direction]
        decompressor = self._directions[direction].decompressors.get(self._protocol)
        has_method = decompressor is not None and bool(decompressor.source)
        if agreement.is_acknowledged or agreement.is_in_use or has_method:
            self._directions[direction].doubt.method_is_outdated = True

    def before_packet(self, exchange: Exchange, packet: ppp.Control, result: Result) -> None:
        """Take a CCP packet that the exchange has not yet taken."""
        is_in_use = any(each.is_in_use and not each.is_outdated() for each in self.agreements)
        if (is_in_use or exchange.is_open()) and exchange.starts_anew_with(packet, result):
            self.outdate_both()

    def after_request(self, exchange: Exchange, direction: int) -> None:
        """Take a Configure-Request. Within a negotiation, it may undo an Ack that has come."""
        requester = self.agreements[direction]
        requester.has_left_opened = True
        if requester.is_in_use or exchange.granted(direction) is None:
            self._outdate(direction)
        if exchange.end(direction).awaits_ack():
            self._outdate(1 - direction)

    # The Configure-Ack.

    def after_ack(self, exchange: Exchange, ack: ppp.Control, result: Result) -> None:
        """Start its sender's direction afresh with a new Configure-Ack's method."""
        direction = result.known_direction()
        agreement, peer = self.agreements[direction], self.agreements[1 - direction]
        self._start_decompressor(exchange, direction, ack.data)
        self._directions[direction].doubt.end(result.frame.sequence != UNNUMBERED)
        self._directions[direction].first_native_at = None
        agreement.is_acknowledged = True
        agreement.is_in_use = agreement.has_left_opened = False
        peers_options = exchange.granted(1 - direction)
        if not peer.is_in_use and peers_options is not None:
            # Under LZS-DCP, only now is the width of the history number certain (RFC 1967 section
            # 2.5.3). A peer that compresses nothing needs this end's option for its bare R-R.
            if _is_lzs_dcp(first_method(peers_options or ack.data)):
                self._start_decompressor(exchange, 1 - direction, peers_options)
        if peers_options == b"" and not ack.data:
            result.note(rules.NO_METHOD.found())
        method, assumed = first_method(ack.data), self._context.assumed
        if method is not None and assumed is not None and assumed.option() != method.option():
            result.note(rules.ASSUMPTION_OVERRULED.found(assumed.spec(), method.spec()))

    def _start_decompressor(self, exchange: Exchange, direction: int, options: bytes) -> None:
        decompressor, tally = self._decompressor(direction), self._tallies[direction]
        method, reverse = first_method(options), _method_asked_by(exchange, direction)
        if method is not None:
            method = method if reverse is None else method.paired(reverse)
            decompressor.start(method)
            self._decompressor(1 - direction).presume(method)
            tally.source = decompressor.source
        elif len(options) >= 2:
            option = options[: max(2, options[1])]
            decompressor.refuse(option)
            tally.source = f"{registry.describe(option)} (not supported)"
        else:
            decompressor.close()
            if reverse is not None and _is_lzs_dcp(reverse):
                # An end that compresses nothing still sends bare R-R (RFC 1967 section 3.2).
                decompressor.start(reverse)
            tally.source = "none agreed"
        self.agreements[direction].method = tally.method = method

    # The datagrams.

    def receive(self, episode: Episode, direction: int, frame: Frame) -> Reception:
        """Decompress a datagram by the method that its sender is most likely to have used."""
        agreement = self.agreements[direction]
        if not agreement.is_in_use and agreement.method is not None:
            self._before_first_datagram(episode, direction)
        if agreement.is_outdated():
            exchange = episode.exchange(self._protocol | ppp.CONTROL_BIT)
            return self._receive_while_outdated(exchange, direction, frame)
        return self._directions[direction].datagram(self._protocol, frame.data, frame.repeated)

    def note_sending(self, direction: int) -> None:
        """An end has sent its first datagram since the state of CCP last changed."""
        agreement = self.agreements[direction]
        agreement.is_in_use, agreement.has_left_opened = True, False

    def _before_first_datagram(self, episode: Episode, direction: int) -> None:
        """Decide how far the negotiation that the capture shows can be relied on."""
        exchange = episode.exchange(self._protocol | ppp.CONTROL_BIT)
        side, method = self._directions[direction], self.agreements[direction].method
        # A capture of one direction cannot have more than one Ack. But under LZS-DCP, the other
        # direction's count decides the width of the history number.
        if not self._directions[1 - direction].is_seen and not _is_lzs_dcp(method):
            return
        if not self._has_whole_negotiation(episode, exchange):
            side.doubt.begin()
        if self._was_silent_while_opening(exchange, side):
            for observer in self._decompressor(direction).observers():
                observer.trust_start()

    def _has_whole_negotiation(self, episode: Episode, exchange: Exchange) -> bool:
        """Whether the capture has both Acks, and nothing suggests that they are of different times.

        A capture that has no request at all, not even LCP's, has begun just before the Acks.
        """
        if not exchange.is_open() or any(each.is_outdated() for each in self.agreements):
            return False
        ends = exchange.end(0), exchange.end(1)
        if episode.saw_setup or any(end.identifiers for end in ends):
            return all(end.has_ack_for_known_request() for end in ends)
        return True

    def _was_silent_while_opening(self, exchange: Exchange, side: DirectionFollower) -> bool:
        """Whether an end's first native packet came too late to have crossed the last Ack."""
        sent_at = side.first_native_at
        if sent_at is None or not exchange.is_open():
            return False
        opened_at = max(exchange.end(0).acked_at, exchange.end(1).acked_at)
        return sent_at - opened_at > self._clocks.time_to_react(sent_at)

    def _receive_while_outdated(
        self, exchange: Exchange, direction: int, frame: Frame
    ) -> Reception:
        """Receive a datagram from an end whose new Configure-Ack the capture has not shown.

        It was either in flight, and has the old method, or it follows an Ack that the capture
        lacks. There are three cases:

        1. An end that has left the Opened state and got its own Ack has surely opened again, so
           its method is replaced at once.
        2. Otherwise a datagram that fits the old method keeps it.
        3. One that does not has it replaced, unless the peer has asked for the same one again.
        """
        agreement, side = self.agreements[direction], self._directions[direction]
        peer = exchange.end(1 - direction)
        has_own_ack = exchange.granted(1 - direction) is not None
        lacks_peers_ack = peer.awaits_ack() or (peer.request is None and peer.ack is None)
        wanted = _method_asked_by(exchange, 1 - direction) if peer.ack is None else None
        if agreement.has_left_opened:
            side.doubt.begin()
        has_surely_reopened = agreement.has_left_opened and has_own_ack and lacks_peers_ack
        if not has_surely_reopened:
            reception = side.datagram(self._protocol, frame.data, frame.repeated)
            if doubt.fits_its_method(reception):
                return reception
            if _is_same_method(wanted, agreement.method):
                # The peer may have been refused it all the same.
                side.doubt.begin()
                return reception
        self._replace_method(direction, wanted, _method_asked_by(exchange, direction))
        return side.datagram(self._protocol, frame.data, frame.repeated)

    def _replace_method(
        self, direction: int, wanted: Method | None, reverse: Method | None
    ) -> None:
        """Start afresh with the method that the peer asked for. A new one has to prove itself."""
        agreement, side = self.agreements[direction], self._directions[direction]
        if wanted is None and reverse is not None and reverse.encrypted:
            # The peer's request is missing too, but MPPE is the same in both directions.
            wanted = reverse
        old = agreement.method
        agreement.method, side.doubt.method_is_outdated = wanted, False
        side.doubt.begin()
        side.vj.lose()
        if wanted is not None:
            method = wanted if reverse is None else wanted.paired(reverse)
            self._decompressor(direction).try_out([method], not _is_same_method(wanted, old))
        else:
            # The method is detected, as in a capture that begins midway.
            self._decompressor(direction).close()


def _method_asked_by(exchange: Exchange, direction: int) -> Method | None:
    """The method that an end has been granted to receive with, or else the one it asks for."""
    end = exchange.end(direction)
    packet = end.ack or end.request
    return None if packet is None else first_method(packet.data)


def _is_same_method(one: Method | None, other: Method | None) -> bool:
    return one is not None and other is not None and one.option() == other.option()


def _is_lzs_dcp(method: Method | None) -> bool:
    """Whether it is the one method whose datagrams also speak of the other direction."""
    return method is not None and method.recovery is Recovery.IN_BAND
