"""Follows one CCP of a link whose directions are known.

The Exchange knows what CCP has agreed. This module hands each CCP packet and each datagram to the
parts that act on that: `agreed_methods.py` chooses the method and decompresses,
`data_while_not_open.py` judges whether the sender was allowed to send, and `resets.py` watches how
the two ends mend a failure.
"""

from typing import Final

from .. import ppp
from ..capture.frames import Frame
from ..capture.records import NANOSECONDS
from ..findings import ERROR
from ..methods import rules as method_rules
from ..methods.method import NARROW_NEVER, Method
from ..methods.reception import DECODED, EMPTY, Reception
from ..text import quoted
from . import doubt, rules
from .agreed_methods import AgreedMethods
from .ccp_review import review_in_exchange
from .clock_skew import Clocks
from .context import Context
from .data_while_not_open import DataWhileNotOpen
from .direction import DirectionFollower
from .episode import Episode
from .exchange import Exchange
from .repeated_resets import RepeatedResets
from .resets import ResetWatch
from .results import Result, Tally
from .termination import is_administrative

# A Terminate-Request this soon after a datagram may well be about that datagram.
_AT_ONCE: Final = 2 * NANOSECONDS
# Stands for the identifier of a request made by the bit R-R, which has none.
_NO_IDENTIFIER: Final = -1
# The excuse for a Configure packet that does not fit the request before it.
_OF_A_LATER_CALL: Final = "it is of a later negotiation, whose start the capture lacks"


class _Compressor:
    """The latest datagrams of the end that compresses one direction."""

    def __init__(self) -> None:
        # It has sent a datagram since the state of CCP last changed.
        self.is_sending = False
        # The time of its last datagram, and the frame number of that if it was valid, or else 0.
        self.last_sent_at = 0
        self.last_valid = 0
        # The watch on its resets is made when there is something to watch, as on most links
        # there never is.
        self.resets: ResetWatch | None = None

    def start_afresh(self) -> None:
        """The state of CCP has changed, so its earlier datagrams and resets no longer count."""
        self.is_sending, self.last_valid = False, 0
        if self.resets is not None:
            self.resets.forget()


class CcpFollower:
    """`protocol` is that of the datagrams. `directions` and `tallies` are the link's own."""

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
        self.tallies = tallies
        self.methods = AgreedMethods(context, clocks, protocol, directions, tallies)
        self._not_open = DataWhileNotOpen(context, clocks)
        self._compressors = [_Compressor(), _Compressor()]
        # By the direction of the Reset-Requests. Most links never have any.
        self._repeated_resets: dict[int | None, RepeatedResets] = {}

    def _exchange(self, episode: Episode) -> Exchange:
        return episode.exchange(self._protocol | ppp.CONTROL_BIT)

    def _peer_is_seen(self, direction: int) -> bool:
        """Whether the capture has frames of the other direction, so that its silence counts."""
        return self._directions[1 - direction].is_seen

    def _resets(self, direction: int) -> ResetWatch:
        compressor = self._compressors[direction]
        if compressor.resets is None:
            agreement = self.methods.agreements[direction]
            compressor.resets = ResetWatch(self._context, self._clocks, agreement)
        return compressor.resets

    # CCP's own packets.

    def control(self, episode: Episode, packet: ppp.Control, result: Result) -> None:
        """Judge a CCP packet, pass it to the episode, and act on what it changes."""
        direction, code = result.known_direction(), packet.code
        exchange = self._exchange(episode)
        # These need the state as it was before the packet.
        self._not_open.follow_packet(exchange, packet, result)
        if code == ppp.TERMINATE_REQUEST and exchange.is_open():
            self._note_close_after_valid_datagram(packet, result)
        if ppp.is_configure(code) and packet != exchange.end(1 - direction).ack:
            self._forget_finished_requests(exchange, packet, result)
        requesters_resets = self._compressors[direction].resets
        if code == ppp.CONFIGURE_REQUEST and requesters_resets is not None:
            # Renegotiating mends every failure. But a Reset-Request that this end has left
            # unanswered until now is still reported.
            requesters_resets.conclude(last_heard=None, peer_is_seen=False)
        self.methods.before_packet(exchange, packet, result)
        self._review(exchange, packet, result)

        is_new_ack = episode.follow(exchange.protocol, packet, result)
        if is_new_ack:
            self.methods.after_ack(exchange, packet, result)
            self._compressors[direction].start_afresh()
        elif code == ppp.CONFIGURE_REQUEST:
            self.methods.after_request(exchange, direction)
            self._leave_opened_state()
        elif ppp.is_terminate(code):
            self._leave_opened_state()
        elif code == ppp.RESET_REQUEST:
            self._resets(1 - direction).request(packet, result)
        elif code == ppp.RESET_ACK:
            peer_is_seen = self._peer_is_seen(direction)
            history = self._resets(direction).acknowledge(packet, result, peer_is_seen)
            self._directions[direction].decompressor(self._protocol).reset(packet.data, history)
            self.tallies[direction].resets += 1

    def _review(self, exchange: Exchange, packet: ppp.Control, result: Result) -> None:
        """Judge a packet beside the request before it.

        A request that data has surely followed is forgotten already. Any other datagram since
        the request may have been in flight, or may show that CCP has opened. In that case the
        packet can be of a later call, whose identifiers have started again.
        """
        is_request = packet.code == ppp.CONFIGURE_REQUEST
        asker = exchange.end(result.direction if is_request else result.reverse_direction())
        is_stale = any(each.last_sent_at > asker.last_negotiated_at() for each in self._compressors)
        for finding in review_in_exchange(exchange, packet, result):
            result.note(doubt.excused(finding, _OF_A_LATER_CALL) if is_stale else finding)

    def _forget_finished_requests(
        self, exchange: Exchange, packet: ppp.Control, result: Result
    ) -> None:
        """Before a Configure packet is judged, forget the requests that data has followed."""
        direction, now = result.known_direction(), result.frame.time
        for side, compressor in enumerate(self._compressors):
            exchange.forget_finished_request(side, compressor.last_sent_at, now)
        if packet.code != ppp.CONFIGURE_REQUEST:
            # An end that sent data well after a request had reached it must have answered that.
            margin = self._clocks.time_to_react(now)
            last_sent_at = self._compressors[direction].last_sent_at
            exchange.forget_finished_request(1 - direction, last_sent_at - margin, now)

    def _note_close_after_valid_datagram(self, packet: ppp.Control, result: Result) -> None:
        peer = self._compressors[1 - result.known_direction()]
        if not peer.last_valid or result.frame.time - peer.last_sent_at > _AT_ONCE:
            return
        if not is_administrative(packet.data):
            reason = f", saying {quoted(packet.data)}" if packet.data else ""
            result.note(rules.CLOSED_AFTER_VALID.found(actual=f"frame {peer.last_valid}{reason}"))

    def _leave_opened_state(self) -> None:
        for compressor in self._compressors:
            compressor.start_afresh()

    def count_reset_request(self, identifier: int, result: Result) -> None:
        """Watch for resets that follow each other. This also works without directions."""
        direction = result.direction
        if direction not in self._repeated_resets:
            tallies = self.tallies if direction is None else [self.tallies[1 - direction]]
            self._repeated_resets[direction] = RepeatedResets(self._context, self._clocks, tallies)
        self._repeated_resets[direction].request(identifier, result)

    def unreadable(self, episode: Episode, direction: int, frame: Frame) -> None:
        """The capture has only a damaged copy of a datagram, or of a CCP packet."""
        self._resets(direction).missed_answer(frame.time)
        self._resets(1 - direction).missed_request(frame.time)
        if ppp.is_ccp(frame.protocol):
            self._exchange(episode).miss_packet(direction)
            self._not_open.miss_packet()
            self._directions[direction].doubt.begin()

    def lcp_restarted(self, episode: Episode) -> None:
        """LCP seems to have started again, which would have taken CCP down."""
        self._exchange(episode).forget_requests()
        self.methods.outdate_both()

    def conclude(self, episode: Episode) -> None:
        """The link or the capture has ended."""
        for direction, compressor in enumerate(self._compressors):
            if compressor.resets is not None:
                side = self._directions[direction]
                last_heard = side.last_time if side.is_seen else None
                compressor.resets.conclude(last_heard, self._peer_is_seen(direction))
        self._not_open.conclude(self._exchange(episode))
        for each in self._repeated_resets.values():
            each.conclude()
        self._leave_opened_state()
        self.methods.outdate_both()

    # The datagrams.

    def datagram(self, episode: Episode, frame: Frame, result: Result) -> Reception:
        """Decompress a datagram and judge it by the state of CCP."""
        direction = result.known_direction()
        compressor, side = self._compressors[direction], self._directions[direction]
        may_lack_ack = not side.doubt.is_certain()
        reception = self.methods.receive(episode, direction, frame)
        if not compressor.is_sending and reception.status != EMPTY:
            compressor.is_sending = True
            self.methods.note_sending(direction)
            self._not_open.follow_datagram(
                episode,
                self._exchange(episode),
                result,
                self._peer_is_seen(direction),
                may_lack_ack,
            )

        is_valid = reception.status == DECODED and not reception.discarded
        if reception.findings and any(each.severity == ERROR for each in reception.findings):
            is_valid = False
            # Frames that seemed to be out of order may rather have followed a loss or a reset.
            may_lack_restart = self._resets(direction).may_lack_restart(reception)
            if frame.was_moved or (may_lack_restart and not side.doubt.is_gapless):
                side.doubt.begin()
                reception = doubt.without_errors(reception, doubt.LACKS_NEW_START)
        if reception.loss:
            self._directions[1 - direction].doubt.note_loss()
        reception = side.doubt.qualify(reception)
        compressor.last_valid = frame.number if is_valid else 0
        compressor.last_sent_at = frame.time

        method, datagram = reception.method, reception.datagram
        if method is None or datagram is None:
            return reception
        if frame.narrow and method.narrow == NARROW_NEVER and not may_lack_ack:
            result.note(method.cite(method_rules.PROTOCOL_WIDTH.found("two octets outside", "one")))
        if datagram.reset_request:
            self._reset_requested_in_band(episode, method, datagram.history, reception, result)
        may_concern_resets = reception.failed or datagram.flushed or datagram.encrypted
        if compressor.resets is None and not may_concern_resets:
            return reception
        if self._resets(direction).datagram(reception, result):
            result.answers_reset = True
            self.tallies[direction].resets += 1
        return reception

    def _reset_requested_in_band(
        self, episode: Episode, method: Method, history: int, reception: Reception, result: Result
    ) -> None:
        """LZS-DCP's bit R-R asks for a reset of the other direction's history."""
        direction = result.known_direction()
        is_bare = reception.status == EMPTY
        is_certain = self._directions[direction].doubt.is_certain()
        if not (is_bare or is_certain or doubt.fits_its_method(reception)):
            # The bit may be no more than a part of another method's header.
            return
        peers_method = self.methods.agreements[1 - direction].current_method()
        if is_bare and peers_method is not None and self._exchange(episode).is_open():
            count = peers_method.histories
            if not 1 <= history <= count:
                finding = method_rules.HISTORY_NUMBER.found(f"1 to {count}", history)
                result.note(method.cite(finding))
                return
        self._resets(1 - direction).asked(history, _NO_IDENTIFIER, result)
        self.count_reset_request(_NO_IDENTIFIER, result)
