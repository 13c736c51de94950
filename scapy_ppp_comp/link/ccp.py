"""Applies one CCP to the datagrams of a link whose directions are known.

The Exchange knows what CCP has agreed. This module acts on that: it starts each direction's
decompressor with the agreed method, passes resets on, and says when a datagram was sent while the
state of CCP did not allow it (RFC 1962 section 2.1).
"""

from typing import Final

from .. import ppp
from ..capture.frames import Frame
from ..capture.records import NANOSECONDS
from ..findings import ERROR, NOBODY
from ..methods import registry
from ..methods import rules as method_rules
from ..methods.method import NARROW_NEVER, Method
from ..methods.reception import DECODED, EMPTY, Reception
from ..methods.recovery import Recovery
from ..methods.registry import first_method
from ..salvage.rules import SEQUENCE_REPEATED, SEQUENCE_RESTARTED
from ..text import quoted
from . import method_doubt, rules
from .ccp_review import review_in_exchange
from .clock_skew import Clocks
from .context import Context
from .decompressor import Decompressor
from .direction import DirectionFollower
from .episode import Episode
from .exchange import Exchange, State
from .repeated_resets import RepeatedResets
from .resets import ResetWatch
from .results import Result, Tally
from .termination import is_administrative

# A Terminate-Request this soon after a datagram may well be about that datagram.
_AT_ONCE: Final = 2 * NANOSECONDS
# How long an end may take to start its compressor once it has the last Configure-Ack.
_TIME_TO_START: Final = NANOSECONDS


class _Compressor:
    """What the capture has shown of the end that compresses one direction."""

    def __init__(self) -> None:
        # The method that it has agreed to use, if the capture shows that.
        self.method: Method | None = None
        # The watch on its resets is made when there is something to watch, as on most links
        # there never is.
        self.resets: ResetWatch | None = None
        # It has sent a datagram since the state of CCP last changed, so it has been judged.
        self.is_sending = False
        # It has sent one since its last Configure-Ack, so its history is no longer empty.
        self.has_history = False
        # It has sent a Configure-Request, and thereby left the Opened state, since its last one.
        self.has_left_opened = False
        # It may have started afresh with a Configure-Ack that the capture lacks.
        self.may_lack_ack = False
        # The method that its decompressor runs was agreed before the present negotiation.
        self.method_is_outdated = False
        # The frame number of its last datagram, if that was valid.
        self.last_valid: int | None = None
        # The time of its last datagram.
        self.last_sent_at = 0
        # The first datagram that it sent while the capture had no Ack for its own request.
        self.sent_before_ack: Result | None = None

    def use(self, method: Method | None) -> None:
        self.method = method
        if self.resets is not None:
            self.resets.method = method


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
        self._tallies = tallies
        self._compressors = [_Compressor() for _ in directions]
        # By the direction of the Reset-Requests. Most links never have any.
        self._repeated_resets: dict[int | None, RepeatedResets] = {}
        # A datagram that came after LCP opened and before any CCP packet.
        self._sent_before_ccp: Result | None = None
        self._missed_packet = False
        # Any method that a direction still has was agreed in an earlier life of LCP.
        self.outdate_methods()

    def _exchange(self, episode: Episode) -> Exchange:
        return episode.exchange(self._protocol | ppp.CONTROL_BIT)

    def _decompressor(self, direction: int) -> Decompressor:
        return self._directions[direction].decompressor(self._protocol)

    def _peer_is_seen(self, direction: int) -> bool:
        """Whether the capture has frames of the other direction, so that its silence counts."""
        return self._directions[1 - direction].is_seen

    def _resets(self, direction: int) -> ResetWatch:
        compressor = self._compressors[direction]
        if compressor.resets is None:
            compressor.resets = ResetWatch(self._context, self._clocks)
            compressor.resets.method = compressor.method
        return compressor.resets

    # CCP's own packets.

    def control(self, episode: Episode, packet: ppp.Control, result: Result) -> None:
        """Judge a CCP packet, pass it to the episode, and act on what it changes."""
        direction, code = result.known_direction(), packet.code
        exchange = self._exchange(episode)
        # These need the state as it was before the packet.
        self._judge_earlier_datagrams(exchange, packet, result)
        if code <= ppp.CONFIGURE_REJECT and packet != exchange.end(1 - direction).ack:
            self._forget_finished_requests(exchange, packet, result)
        if self._shows_new_negotiation(exchange, packet, result):
            self.outdate_methods()
        result.findings += tuple(review_in_exchange(exchange, packet, result))

        is_new_ack = episode.follow(exchange.protocol, packet, result)
        if is_new_ack:
            self._acknowledged(exchange, packet, result)
        elif code == ppp.CONFIGURE_REQUEST:
            self._requested(exchange, direction)
        elif code in (ppp.TERMINATE_REQUEST, ppp.TERMINATE_ACK):
            self._leave_opened_state()
        elif code == ppp.RESET_REQUEST:
            self._resets(1 - direction).request(packet, result)
        elif code == ppp.RESET_ACK:
            peer_is_seen = self._peer_is_seen(direction)
            history = self._resets(direction).acknowledge(packet, result, peer_is_seen)
            self._decompressor(direction).reset(packet.data, history)
            self._tallies[direction].resets += 1

    def _forget_finished_requests(
        self, exchange: Exchange, packet: ppp.Control, result: Result
    ) -> None:
        """Before a Configure packet is judged, forget the requests that data has followed."""
        direction, now = result.known_direction(), result.frame.time
        for side, compressor in enumerate(self._compressors):
            exchange.forget_finished_request(side, compressor.last_sent_at, now)
        if packet.code != ppp.CONFIGURE_REQUEST:
            # An end that sent data well after a request had reached it must have answered that.
            margin = self._clocks.round_trip(now) + _TIME_TO_START
            last_sent_at = self._compressors[direction].last_sent_at
            exchange.forget_finished_request(1 - direction, last_sent_at - margin, now)

    def _shows_new_negotiation(
        self, exchange: Exchange, packet: ppp.Control, result: Result
    ) -> bool:
        """Whether a packet shows that CCP has left the Opened state.

        Any Configure or Terminate packet may be all that the capture has of a renegotiation.
        """
        is_in_use = any(c.has_history and not c.method_is_outdated for c in self._compressors)
        if packet.code > ppp.TERMINATE_ACK or not (exchange.is_open() or is_in_use):
            return False
        if packet.code == ppp.CONFIGURE_REQUEST:
            return not exchange.is_answered_early(packet, result)
        if packet.code >= ppp.TERMINATE_REQUEST:
            return True
        # A reply may be only a second copy, or the late answer to a request that was repeated.
        asker = exchange.end(1 - result.known_direction())
        if asker.ack is None:
            return asker.request is None or packet.identifier not in asker.identifiers
        is_late = packet.identifier in asker.identifiers and packet.data == asker.ack.data
        return not is_late and packet != asker.ack

    def count_reset_request(self, identifier: int, result: Result) -> None:
        """Watch for resets that follow each other. This also works without directions."""
        direction = result.direction
        if direction not in self._repeated_resets:
            tallies = self._tallies if direction is None else [self._tallies[1 - direction]]
            self._repeated_resets[direction] = RepeatedResets(self._context, self._clocks, tallies)
        self._repeated_resets[direction].request(identifier, result)

    def unreadable(self, episode: Episode, direction: int, frame: Frame) -> None:
        """The capture has only a damaged copy of a datagram, or of a CCP packet."""
        compressor = self._compressors[direction]
        self._resets(direction).missed_answer(frame.time)
        self._resets(1 - direction).missed_request(frame.time)
        if ppp.is_ccp(frame.protocol):
            self._exchange(episode).miss_packet(direction)
            self._missed_packet, self._sent_before_ccp = True, None
            compressor.may_lack_ack = compressor.has_history
            for each in self._compressors:
                each.sent_before_ack = None

    def conclude(self, episode: Episode) -> None:
        """The link or the capture has ended."""
        for direction, compressor in enumerate(self._compressors):
            if compressor.resets is not None:
                side = self._directions[direction]
                last_heard = side.last_time if side.is_seen else None
                compressor.resets.conclude(last_heard, self._peer_is_seen(direction))
            if compressor.sent_before_ack is not None:
                self._report_sent_before_ack(self._exchange(episode), direction)
        for each in self._repeated_resets.values():
            each.conclude()
        self._leave_opened_state()
        self.outdate_methods()

    def outdate_methods(self) -> None:
        """CCP has gone down, by itself or with LCP, so each direction will get a method anew."""
        for direction in (0, 1):
            self._outdate(direction)

    def _leave_opened_state(self) -> None:
        for compressor in self._compressors:
            compressor.is_sending, compressor.last_valid = False, None
            if compressor.resets is not None:
                compressor.resets.forget()

    def _requested(self, exchange: Exchange, direction: int) -> None:
        requester = self._compressors[direction]
        if requester.resets is not None:
            # The requester mends its own receive failures this way, but not a request it ignored.
            requester.resets.conclude(None, False)
        requester.has_left_opened = True
        if requester.has_history or exchange.granted(direction) is None:
            self._outdate(direction)
        if exchange.end(direction).awaits_ack():
            self._outdate(1 - direction)
        self._leave_opened_state()

    def _outdate(self, direction: int) -> None:
        """A negotiation is under way, in which this direction will get its method anew."""
        compressor = self._compressors[direction]
        decompressor = self._directions[direction].decompressors.get(self._protocol)
        if compressor.has_history or (decompressor is not None and decompressor.source):
            compressor.may_lack_ack = compressor.method_is_outdated = True

    def _acknowledged(self, exchange: Exchange, ack: ppp.Control, result: Result) -> None:
        """Whoever sends a Configure-Ack compresses with its options, from an empty history."""
        direction = result.known_direction()
        compressor, peer = self._compressors[direction], self._compressors[1 - direction]
        self._start_decompressor(exchange, direction, ack.data)
        self._directions[direction].first_native_at = None
        compressor.has_history = compressor.has_left_opened = False
        compressor.may_lack_ack = compressor.method_is_outdated = False
        reverse = exchange.granted(1 - direction)
        is_unused = not peer.has_history
        if is_unused and reverse is not None and _resets_in_band(first_method(reverse or ack.data)):
            # Only now is the width of the history number certain (RFC 1967 section 2.5.3).
            self._start_decompressor(exchange, 1 - direction, reverse)
        if reverse == b"" and not ack.data:
            result.note(rules.NO_METHOD.found())
        method, assumed = first_method(ack.data), self._context.assumed
        if method is not None and assumed is not None and assumed.option() != method.option():
            result.note(rules.ASSUMPTION_OVERRULED.found(assumed.spec(), method.spec()))

    def _start_decompressor(self, exchange: Exchange, direction: int, options: bytes) -> None:
        decompressor, tally = self._decompressor(direction), self._tallies[direction]
        method, reverse = first_method(options), _method_asked_by(exchange, direction)
        if method is not None:
            method = method if reverse is None else method.paired(reverse)
            decompressor.start([method])
            self._decompressor(1 - direction).presume(method)
            tally.source = decompressor.source
        elif len(options) >= 2:
            option = options[: max(2, options[1])]
            decompressor.refuse(option)
            tally.source = f"{registry.describe(option)} (not supported)"
        else:
            decompressor.close()
            if reverse is not None and _resets_in_band(reverse):
                # An end that compresses nothing still sends bare R-R (RFC 1967 section 3.2).
                decompressor.start([reverse])
            tally.source = "none agreed"
        compressor = self._compressors[direction]
        tally.method = method
        compressor.use(method)
        compressor.is_sending = False
        self._directions[direction].trust_method(True)

    # The datagrams.

    def datagram(self, episode: Episode, frame: Frame, result: Result) -> Reception:
        """Decompress a datagram and judge it by the state of CCP."""
        direction = result.known_direction()
        compressor = self._compressors[direction]
        if (
            not compressor.has_history
            and compressor.method is not None
            # Under LZS-DCP, the other direction's count decides the width of the history number.
            and (self._peer_is_seen(direction) or _resets_in_band(compressor.method))
        ):
            self._directions[direction].trust_method(self._has_whole_negotiation(episode, frame))
            if self._was_silent_while_opening(episode, direction):
                for observer in self._decompressor(direction).observers():
                    observer.trust_start()
        if compressor.method_is_outdated:
            reception = self._receive_during_renegotiation(episode, direction, frame)
        else:
            reception = self._directions[direction].datagram(
                self._protocol, frame.data, frame.repeated
            )
        if not compressor.is_sending and reception.status != EMPTY:
            compressor.is_sending = compressor.has_history = True
            compressor.has_left_opened = False
            self._judge_first_datagram(episode, result)

        is_valid = reception.status == DECODED and not reception.discarded
        if reception.findings and any(each.severity == ERROR for each in reception.findings):
            is_valid = False
            if (
                compressor.may_lack_ack
                or self._may_lack_reset_ack(compressor, reception)
                or self._may_have_renegotiated_apart(episode, frame, direction, reception)
            ):
                reception = method_doubt.without_errors(reception)
        compressor.last_valid = frame.number if is_valid else None
        compressor.last_sent_at = frame.time

        method, datagram = reception.method, reception.datagram
        if method is None or datagram is None:
            return reception
        if frame.narrow and method.narrow == NARROW_NEVER and not compressor.may_lack_ack:
            result.note(method.cite(method_rules.PROTOCOL_WIDTH.found("two octets outside", "one")))
        if datagram.reset_request:
            self._reset_requested_in_band(episode, method, datagram.history, reception, result)
        may_concern_resets = reception.failed or datagram.flushed or datagram.encrypted
        if compressor.resets is None and not may_concern_resets:
            return reception
        if self._resets(direction).datagram(reception, result):
            result.answers_reset = True
            self._tallies[direction].resets += 1
        return reception

    def _has_whole_negotiation(self, episode: Episode, datagram: Frame) -> bool:
        """Whether the capture has both Acks, and nothing suggests that they are of different times.

        A capture may begin between the requests and the Acks, unless it holds LCP's too. A
        tunnel that has lost frames just before the first datagram may have lost a later Ack.
        """
        exchange = self._exchange(episode)
        if not exchange.is_open() or any(c.may_lack_ack for c in self._compressors):
            return False
        ends = exchange.end(0), exchange.end(1)
        if all(end.has_ack_for_known_request() for end in ends):
            return True
        return not (episode.saw_setup or datagram.after_gap)

    def _was_silent_while_opening(self, episode: Episode, direction: int) -> bool:
        """Whether an end's first native packet came too late to have crossed the last Ack."""
        exchange, sent_at = self._exchange(episode), self._directions[direction].first_native_at
        if sent_at is None or not exchange.is_open():
            return False
        opened_at = max(exchange.end(0).acked_at, exchange.end(1).acked_at)
        return sent_at - opened_at > self._clocks.round_trip(sent_at) + _TIME_TO_START

    def _may_lack_reset_ack(self, compressor: _Compressor, reception: Reception) -> bool:
        """Whether a number may have come again because of a reset whose Ack the capture lacks."""
        method, resets = reception.method, compressor.resets
        if method is None or method.recovery is not Recovery.RESET_ACK_AND_RESTART:
            return False
        return resets is not None and resets.awaits_answer() and reception.has(SEQUENCE_REPEATED.id)

    def _may_have_renegotiated_apart(
        self, episode: Episode, frame: Frame, direction: int, reception: Reception
    ) -> bool:
        """Whether the numbers may start again because of a negotiation that another link holds.

        In a tunnel, the two directions of a call are two links if nothing has paired them. The
        sign of that is a peer that has not been heard since this end sent its Configure-Ack.
        """
        if not frame.origin.may_reorder or not reception.has(SEQUENCE_RESTARTED.id):
            return False
        exchange = self._exchange(episode)
        peer, peers_side = exchange.end(1 - direction), self._directions[1 - direction]
        return not peer.has_ack_for_known_request() and peers_side.last_time <= peer.acked_at

    def _receive_during_renegotiation(
        self, episode: Episode, direction: int, frame: Frame
    ) -> Reception:
        """Receive a datagram from an end whose new Configure-Ack the capture has not shown.

        It was either in flight, and has the old method, or it follows an Ack that the capture
        lacks. An end that has left the Opened state and got its own Ack must have opened again.
        Otherwise the old method is kept until a datagram does not fit it.
        """
        exchange, side = self._exchange(episode), self._directions[direction]
        compressor, peer = self._compressors[direction], exchange.end(1 - direction)
        has_own_ack = exchange.granted(1 - direction) is not None
        lacks_peers_ack = peer.awaits_ack() or (peer.request is None and peer.ack is None)
        wanted = _method_asked_by(exchange, 1 - direction) if peer.ack is None else None
        if not (compressor.has_left_opened and has_own_ack and lacks_peers_ack):
            reception = side.datagram(self._protocol, frame.data, frame.repeated)
            old = compressor.method
            stays = wanted is not None and old is not None and wanted.option() == old.option()
            if method_doubt.fits_its_method(reception):
                return reception
            if stays:
                # The peer asked for the same method again, but may have been refused it.
                return method_doubt.with_warning_if_unconfirmed(reception, side.vj.protocols)
        self._replace_method(direction, wanted, _method_asked_by(exchange, direction))
        return side.datagram(self._protocol, frame.data, frame.repeated)

    def _replace_method(
        self, direction: int, wanted: Method | None, reverse: Method | None
    ) -> None:
        """Start afresh with the method that the peer asked for, which has to prove itself."""
        compressor, decompressor = self._compressors[direction], self._decompressor(direction)
        if wanted is None and reverse is not None and reverse.encrypted:
            # The peer's request is missing too, but MPPE is the same in both directions.
            wanted = reverse
        compressor.method_is_outdated = False
        compressor.use(wanted)
        self._directions[direction].vj.lose()
        if wanted is not None:
            method = wanted if reverse is None else wanted.paired(reverse)
            decompressor.start([method], must_prove=True)
        else:
            # The method is detected, as in a capture that begins midway.
            decompressor.close()

    def _reset_requested_in_band(
        self, episode: Episode, method: Method, history: int, reception: Reception, result: Result
    ) -> None:
        """LZS-DCP's bit R-R asks for a reset of the other direction's history."""
        resets = self._resets(1 - result.known_direction())
        is_bare = reception.status == EMPTY
        if is_bare and resets.method is not None and self._exchange(episode).is_open():
            count = resets.method.histories
            if not 1 <= history <= count:
                finding = method_rules.HISTORY_NUMBER.found(f"1 to {count}", history)
                result.note(method.cite(finding))
                return
        resets.asked(history, -1, result)
        self.count_reset_request(-1, result)

    # Datagrams that the state of CCP did not allow.

    def _judge_first_datagram(self, episode: Episode, result: Result) -> None:
        """Judge whether an end may send at all, by its first datagram since the state changed."""
        direction, exchange = result.known_direction(), self._exchange(episode)
        compressor, end = self._compressors[direction], exchange.end(direction)
        is_unseen = exchange.state in (State.UNSEEN, State.PRESUMED_OPEN)
        if end.has_terminated:
            result.note(rules.DATA_AFTER_CLOSE.found())
        elif end.awaits_ack() and self._peer_is_seen(direction):
            compressor.sent_before_ack = compressor.sent_before_ack or result
        elif exchange.is_open() and not exchange.granted(direction):
            result.note(rules.DATA_WITHOUT_METHOD.found())
        elif is_unseen and not self._missed_packet and episode.is_open(ppp.LCP):
            other = ppp.COMPRESSED + ppp.LINK_COMPRESSED - self._protocol
            if episode.is_open(other | ppp.CONTROL_BIT):
                result.note(rules.WRONG_CHANNEL.found(f"{other:04x}", f"{self._protocol:04x}"))
            else:
                self._sent_before_ccp = self._sent_before_ccp or result
                result.note(rules.DATA_WITHOUT_CCP.found())

    def _judge_earlier_datagrams(
        self, exchange: Exchange, packet: ppp.Control, result: Result
    ) -> None:
        """Report what a CCP packet shows about the datagrams before it."""
        direction = result.known_direction()
        if packet.code == ppp.CONFIGURE_REQUEST:
            early = self._sent_before_ccp
            if early is not None and early.direction == direction:
                self._context.late_findings.append((early, rules.DATA_BEFORE_OPEN.found()))
                self._sent_before_ccp = None
            # Only an end that still has no Ack may send the same request again.
            end = exchange.end(direction)
            is_repeat = packet == end.request and not end.request_has_expired(result.frame.time)
            self._report_sent_before_ack(exchange, direction, is_proven=is_repeat)
        elif packet.code == ppp.CONFIGURE_ACK:
            if self._is_surely_after_datagram(exchange, packet, result):
                self._report_sent_before_ack(exchange, 1 - direction, is_proven=True)
            self._compressors[1 - direction].sent_before_ack = None
        elif packet.code in (ppp.TERMINATE_REQUEST, ppp.TERMINATE_ACK):
            if packet.code == ppp.TERMINATE_REQUEST and exchange.is_open():
                self._note_close_after_valid_datagram(packet, result)
            if not exchange.is_refusal(packet, result):
                for each in (0, 1):
                    self._report_sent_before_ack(exchange, each)

    def _is_surely_after_datagram(
        self, exchange: Exchange, ack: ppp.Control, result: Result
    ) -> bool:
        """Whether this Ack is the first for its request, and later than a datagram that needs it.

        If the request was sent twice, the capture may lack an earlier Ack.
        """
        direction, time = result.known_direction(), result.frame.time
        datagram = self._compressors[1 - direction].sent_before_ack
        asker = exchange.end(1 - direction)
        if datagram is None or asker.request is None or asker.request_is_repeated:
            return False
        is_later = time - datagram.frame.time > self._clocks.lag(direction, time)
        if not is_later or asker.request_has_expired(time):
            return False
        return ack.identifier == asker.request.identifier

    def _report_sent_before_ack(
        self, exchange: Exchange, direction: int, is_proven: bool = False
    ) -> None:
        compressor = self._compressors[direction]
        if compressor.sent_before_ack is None:
            return
        finding = rules.DATA_BEFORE_OPEN.found()
        if not is_proven and exchange.granted(direction) is None:
            finding = finding.unproven("the capture lacks both Configure-Acks")
        elif not is_proven:
            finding = finding.unproven("the capture lacks a Configure-Ack", NOBODY)
        self._context.late_findings.append((compressor.sent_before_ack, finding))
        compressor.sent_before_ack = None

    def _note_close_after_valid_datagram(self, packet: ppp.Control, result: Result) -> None:
        peer = self._compressors[1 - result.known_direction()]
        if peer.last_valid is None or result.frame.time - peer.last_sent_at > _AT_ONCE:
            return
        if not is_administrative(packet.data):
            reason = f", saying {quoted(packet.data)}" if packet.data else ""
            result.note(rules.CLOSED_AFTER_VALID.found(actual=f"frame {peer.last_valid}{reason}"))


def _method_asked_by(exchange: Exchange, direction: int) -> Method | None:
    """The method that an end has been granted to receive with, or else the one it asks for."""
    end = exchange.end(direction)
    packet = end.ack or end.request
    return None if packet is None else first_method(packet.data)


def _resets_in_band(method: Method | None) -> bool:
    return method is not None and method.recovery is Recovery.IN_BAND
