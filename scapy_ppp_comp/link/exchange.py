"""Follows the Configure and Terminate packets of one control protocol: LCP, IPCP or CCP.

All of them negotiate as RFC 1661 sections 4 and 5 describe. An Exchange is the only place that
knows whether such a protocol is open and with which options, whether its negotiation loops, and
whether its requests go unanswered.

It is not the RFC's automaton, because an observer sees less than an end does. Any packet may be
missing from the capture, and only the order within one direction is certain. Where the capture has
no directions at all, one End stands for both, and any two Configure-Acks open the protocol.
"""

from enum import Enum, auto
from typing import Final

from .. import ppp
from ..capture.records import NANOSECONDS
from . import rules
from .clock_skew import Clocks
from .context import Context
from .results import Result
from .termination import Ending, blames_ccp
from .unmatched_replies import UnmatchedReplies

# RFC 1661 section 4.6 suggests that an end gives up after ten requests.
_MAX_CONFIGURE: Final = 10
# LCP and IPCP are in trouble after five refusals, which is that section's Max-Failure, or after
# five requests without an answer. A modem often takes a few before it is ready.
_MAX_FAILURE: Final = 5
# CCP starts on a link that is known to work, so fewer repeats mean trouble. One or two can still
# cross the answer, or follow its loss.
_CCP_REPEATS: Final = 3
# A Configure-Request is answered or repeated sooner than this. RFC 1661's restart timer is 3 s.
_REQUEST_LIFETIME: Final = 15 * NANOSECONDS

# These are more than a real negotiation needs. They bound the memory that a capture can take.
_OFFERS_KEPT: Final = 32
_IDENTIFIERS_KEPT: Final = 16
_UNDIRECTED_ACKS_KEPT: Final = 4


class State(Enum):
    # The capture has shown nothing that tells the state.
    UNSEEN = auto()
    # The protocol is in use, so it opened before the capture began.
    PRESUMED_OPEN = auto()
    # It is being negotiated, or was closed.
    NOT_OPEN = auto()
    # The capture has a Configure-Ack for each end.
    OPEN = auto()


class Offer:
    """An option that one end asked for, and what became of it. No option at all counts as b""."""

    def __init__(self, direction: int | None, option: bytes, result: Result) -> None:
        # The direction in which it was requested.
        self.direction = direction
        self.option = option
        # The last request that had it, or else the reply that showed it.
        self.result = result
        self.identifier: int | None = None
        # The code of the last answer, and for a Configure-Nak what that proposed instead.
        self.answer: int | None = None
        self.proposal = b""
        # The last answer, if it was a Configure-Reject that has the option with another value.
        self.altered_by: Result | None = None
        self.requests = 0
        self.refusals = 0
        self.requests_after_refusal = 0

    def is_refused(self) -> bool:
        return self.answer is not None and self.answer != ppp.CONFIGURE_ACK

    def is_accepted(self) -> bool:
        return self.answer == ppp.CONFIGURE_ACK


class End:
    """One end of the link, as the sender of Configure-Requests."""

    def __init__(self) -> None:
        # Its latest request, when that was first sent, and whether it has been sent again.
        self.request: ppp.Control | None = None
        self.requested_at = 0
        self.request_is_repeated = False
        # The identifiers of its latest requests. A reply to an older one is late, and not wrong.
        self.identifiers = b""
        # The frame of its latest request, until a Configure-Ack comes.
        self.pending: Result | None = None
        # Whether its latest request has had no reply, and how many it has sent since any reply.
        self.awaits_reply = False
        self.unanswered = 0

        # The Configure-Ack that it got in this negotiation. Its peer sends with these options.
        self.ack: ppp.Control | None = None
        # The peer has sent a request of its own since, so an equal Ack would not be a mere copy.
        self.ack_is_superseded = False
        # The identifier and time of the last Configure-Ack that it got in any negotiation.
        self.acked_identifier: int | None = None
        self.acked_at = 0
        # The options of the last Configure-Reject that it got.
        self.rejected = b""
        self.unmatched: UnmatchedReplies | None = None

        # Its last word was a Terminate-Request or a Terminate-Ack.
        self.has_terminated = False

    def last_negotiated_at(self) -> int:
        """The time of its latest Configure-Request, or of the Ack for that."""
        return self.acked_at if self.pending is None else self.pending.frame.time

    def request_has_expired(self, now: int) -> bool:
        """Whether its request is so old that a packet with that identifier is of a later call."""
        return now - self.last_negotiated_at() > _REQUEST_LIFETIME

    def has_ack_for_known_request(self) -> bool:
        return self.ack is not None and self.ack.identifier in self.identifiers

    def may_have_drawn(self, reply: ppp.Control) -> bool:
        """Whether a reply fits the requests of this end that the capture has shown.

        Once the end has its Ack, only a second copy does, or the late answer to a repeat.
        """
        if self.ack is None:
            return self.request is not None and reply.identifier in self.identifiers
        is_late = reply.identifier in self.identifiers and reply.data == self.ack.data
        return is_late or reply == self.ack

    def awaits_ack(self) -> bool:
        """Whether the capture has no Configure-Ack for its latest request."""
        request = self.request
        if request is None or self.ack is not None:
            return False
        return request.identifier != self.acked_identifier


class Exchange:
    """One control protocol during one life of LCP."""

    def __init__(self, context: Context, clocks: Clocks, protocol: int) -> None:
        self._context = context
        self._clocks = clocks
        self.protocol = protocol
        self.state = State.UNSEEN
        # By the direction of their requests.
        self.ends: dict[int | None, End] = {}
        # The options of the latest Configure-Acks that have no direction, until data follows them.
        self.undirected_acks: tuple[bytes, ...] = ()

        # The current negotiation. One that succeeds is forgotten, as it needs no explaining.
        self.first_request: Result | None = None
        self.offers: list[Offer] = []
        # The Terminate-Request that broke it off.
        self.gave_up: Ending | None = None
        # An end has shown that it does not run this protocol at all.
        self.is_refused = False
        self.has_had_reply = False
        # CCP opened, but neither end was granted a method.
        self.agreed_on_nothing = False

        # It has been open. That does not count for a CCP which opened without any method.
        self.has_opened = False
        # What last took it down after that, and how often in a row with no data in between.
        self.taken_down: Ending | None = None
        self.restarts = 0
        # Data has passed since the state last changed. That proves the protocol open, whatever
        # the capture lacks of its negotiation.
        self.has_carried_data = False
        self._earlier_loop: Offer | None = None

    # What the rest of the program asks.

    def end(self, direction: int | None) -> End:
        """The end that sends in this direction."""
        end = self.ends.get(direction)
        if end is None:
            end = self.ends[direction] = End()
        return end

    def is_open(self) -> bool:
        """Whether the capture shows that both ends have agreed."""
        return self.state is State.OPEN

    def is_up(self) -> bool:
        """Whether it is open, or has to be because it is in use."""
        return self.state is State.OPEN or self.state is State.PRESUMED_OPEN

    def has_ack(self) -> bool:
        """Whether either end has got a Configure-Ack, in this negotiation or an earlier one."""
        return any(end.acked_identifier is not None for end in self.ends.values())

    def granted(self, direction: int) -> bytes | None:
        """The options that frames of this direction are sent with: those its sender acked."""
        peer = self.ends.get(1 - direction)
        return None if peer is None or peer.ack is None else peer.ack.data

    def has_granted_options(self) -> bool:
        """Whether either end holds a Configure-Ack that is not empty."""
        acks = [end.ack.data for end in self.ends.values() if end.ack is not None]
        return any(acks) or any(self.undirected_acks)

    def undirected_acks_fit_requests(self) -> bool:
        """Whether the last Ack has a request and the last request an Ack, if there are requests.

        Without directions, nothing else shows that two Acks are not both for the same end.
        """
        end = self.end(None)
        if end.request is not None and end.request.data not in self.undirected_acks:
            return False
        return not end.identifiers or end.has_ack_for_known_request()

    def option(self, direction: int, kind: int) -> bytes | None:
        """The value of one of the granted options."""
        return ppp.option_values(self.granted(direction) or b"").get(kind)

    def is_answered_early(self, request: ppp.Control, result: Result) -> bool:
        """Whether the capture has put the reply ahead of this request, which is not yet taken."""
        unmatched = self.end(result.direction).unmatched
        return unmatched is not None and bool(unmatched.early_reply(request.identifier, result))

    def starts_anew_with(self, packet: ppp.Control, result: Result) -> bool:
        """Whether a packet, which is not yet taken, shows that the protocol is no longer open.

        Any Configure or Terminate packet may be all that the capture has of a renegotiation.
        """
        if packet.code == ppp.CONFIGURE_REQUEST:
            return not self.is_answered_early(packet, result)
        if ppp.is_configure(packet.code):
            return not self.end(result.reverse_direction()).may_have_drawn(packet)
        return ppp.is_terminate(packet.code)

    def is_refusal(self, packet: ppp.Control, result: Result) -> bool:
        """Whether this is a Terminate-Ack in answer to a request, as from a closed end."""
        if packet.code != ppp.TERMINATE_ACK or self.is_open():
            return False
        return self.end(result.reverse_direction()).request is not None

    def loop(self) -> Offer | None:
        """The option that keeps a negotiation going round in circles."""
        if not ppp.is_ccp(self.protocol):
            refused = [
                offer
                for offer in self.offers
                if offer.refusals >= _MAX_FAILURE and self.end(offer.direction).pending
            ]
            return max(refused, key=lambda offer: offer.refusals) if refused else None
        # One direction of CCP can also be acknowledged again and again while the other never is.
        repeated = [
            offer
            for offer in self.offers
            if offer.requests_after_refusal >= _CCP_REPEATS
            or (offer.requests > _MAX_CONFIGURE and offer.answer is not None)
        ]
        if not repeated:
            return self._earlier_loop
        return max(repeated, key=lambda offer: (offer.requests_after_refusal, offer.requests))

    def unfinished_request(self) -> Result | None:
        """The first request of a negotiation that has no end in the capture."""
        was_closed = self.gave_up or any(end.has_terminated for end in self.ends.values())
        is_over = self.is_up() or self.has_carried_data or self.is_refused or was_closed
        return None if is_over else self.first_request

    def unanswered_end(self) -> End | None:
        """An end whose requests have had no reply for too long."""
        limit = _CCP_REPEATS if ppp.is_ccp(self.protocol) else _MAX_FAILURE
        for end in self.ends.values():
            if end.unanswered >= limit:
                return end
        return None

    # What the link's frames tell it.

    def follow(self, packet: ppp.Control, result: Result) -> bool:
        """Take a packet. Returns whether it is a new Configure-Ack, and not a copy of the last."""
        if packet.code == ppp.CONFIGURE_REQUEST:
            self._request(packet, result)
        elif ppp.CONFIGURE_ACK <= packet.code <= ppp.CONFIGURE_REJECT:
            return self._reply(packet, result)
        elif ppp.is_terminate(packet.code):
            self._terminate(packet, result)
        return False

    def data_passed(self) -> None:
        """A frame has passed that may only be sent while this protocol is open."""
        self.has_carried_data = True
        if self.undirected_acks:
            self.undirected_acks = ()
        if self.state is State.UNSEEN:
            self.state, self.has_opened = State.PRESUMED_OPEN, True

    def refuse(self, code: int, result: Result) -> None:
        """An end turns the whole protocol down, with a Protocol-Reject or a Terminate-Ack."""
        self.is_refused = True
        self.end(result.reverse_direction()).unanswered = 0
        for offer in self.offers:
            if offer.direction == result.reverse_direction() and offer.answer is None:
                offer.answer = code

    def forget_finished_request(self, direction: int, last_data_at: int, now: int) -> None:
        """Forget an end's request if it has expired, or if that end has sent data since.

        Its negotiation is then over, although the capture may lack the end of it. Identifiers
        start again in each call, so a later packet could seem to be a wrong answer to it.
        """
        end = self.end(direction)
        if last_data_at > end.last_negotiated_at() or end.request_has_expired(now):
            end.request = None

    def miss_packet(self, direction: int) -> None:
        """One of its packets cannot be read, so it is unknown what either end has asked for."""
        self.end(direction).has_terminated = False
        for end in self.ends.values():
            end.request = None

    def conclude(self) -> None:
        """No more packets will come."""
        for end in self.ends.values():
            if end.unmatched is not None:
                end.unmatched.conclude()

    def _request(self, packet: ppp.Control, result: Result) -> None:
        end = self.end(result.direction)
        early = None
        if end.unmatched is not None:
            early = end.unmatched.claim(packet.identifier, result, packet == end.request)
        if early is None or early.code != ppp.CONFIGURE_ACK:
            self._go_down(Ending(result, "began to negotiate again"))
            end.ack, end.pending = None, result
        if end.request is None or end.request.identifier != packet.identifier:
            end.requested_at = result.frame.time
        end.request_is_repeated, end.request = packet == end.request, packet
        end.identifiers = end.identifiers[1 - _IDENTIFIERS_KEPT :] + bytes([packet.identifier])
        end.awaits_reply = early is None
        end.unanswered += int(end.awaits_reply)
        end.has_terminated = False
        self.end(result.reverse_direction()).ack_is_superseded = True
        self._measure_delay(result.direction)
        if not self.is_open():
            self._note_request(packet, result)

    def _reply(self, packet: ppp.Control, result: Result) -> bool:
        is_ack = packet.code == ppp.CONFIGURE_ACK
        if is_ack and not self.is_open():
            self._go_down(Ending(result, "began to negotiate again"))
        asker = self.end(result.reverse_direction())
        asker.unanswered = 0
        if asker.request is not None and packet.identifier == asker.request.identifier:
            asker.awaits_reply = False
        elif packet.identifier not in asker.identifiers and result.direction is not None:
            self._hold_unmatched(asker, packet, result)
        self.note_reply(packet, result)
        if packet.code == ppp.CONFIGURE_REJECT:
            asker.rejected = packet.data
        return is_ack and self._acknowledge(asker, packet, result)

    def _hold_unmatched(self, asker: End, packet: ppp.Control, result: Result) -> None:
        if asker.unmatched is None:
            rule = rules.REPLY_IDENTIFIER if ppp.is_ccp(self.protocol) else None
            asker.unmatched = UnmatchedReplies(self._context, self._clocks, rule)
        awaited = asker.request.identifier if asker.request and asker.awaits_reply else None
        asker.unmatched.hold(packet, result, awaited)

    def _acknowledge(self, asker: End, packet: ppp.Control, result: Result) -> bool:
        direction = result.direction
        if direction is None:
            self.undirected_acks = (*self.undirected_acks, packet.data)[-_UNDIRECTED_ACKS_KEPT:]
            both_agree = len(self.undirected_acks) >= 2
        elif packet == asker.ack and asker.request is not None and not asker.ack_is_superseded:
            return False
        else:
            both_agree = self.granted(1 - direction) is not None
        asker.ack, asker.ack_is_superseded, asker.pending = packet, False, None
        asker.acked_identifier, asker.acked_at = packet.identifier, result.frame.time
        self.end(direction).has_terminated = False
        self._measure_delay(result.reverse_direction())
        if both_agree and not self.is_open():
            self._open()
        return True

    def _terminate(self, packet: ppp.Control, result: Result) -> None:
        self.end(result.direction).has_terminated = True
        if self.is_refusal(packet, result):
            # CCP is optional, so for it this is an answer. LCP and IPCP go on needing one.
            if ppp.is_ccp(self.protocol) and self.gave_up is None and not self.has_opened:
                self.refuse(ppp.TERMINATE_ACK, result)
            return
        is_request = packet.code == ppp.TERMINATE_REQUEST
        name = ppp.CONTROL_NAMES.get(self.protocol, f"protocol {self.protocol:04x}")
        ending = Ending(result, f"closed {name}", packet.data if is_request else b"")
        if is_request and self.state is State.UNSEEN and blames_ccp(packet.data):
            # An excerpt that starts with "Lost compression sync" is of a CCP that was open.
            self.state, self.has_opened = State.PRESUMED_OPEN, True
        if is_request and not self.is_up():
            self.gave_up = self.gave_up or ending
        self._go_down(ending)
        self.forget_requests()

    def _open(self) -> None:
        self.state, self.has_carried_data, self.gave_up = State.OPEN, False, None
        has_method = any(offer.option and offer.is_accepted() for offer in self.offers)
        self.agreed_on_nothing = ppp.is_ccp(self.protocol) and not has_method
        if not self.agreed_on_nothing:
            self.has_opened = True
            self._forget_offers()

    def _go_down(self, ending: Ending) -> None:
        """Leave the Opened state because of this packet, if the protocol is in it."""
        was_up, self.state = self.is_up(), State.NOT_OPEN
        if not was_up:
            return
        self.forget_requests()
        # The offers of a CCP that was open without a method are kept, as they still explain that.
        if self.has_opened or self.has_carried_data:
            self.restarts = 1 if self.has_carried_data else self.restarts + 1
            self.taken_down, self.has_opened, self.has_carried_data = ending, True, False
            self._forget_offers()

    def forget_requests(self) -> None:
        """What the ends have asked for and been granted no longer holds."""
        self.undirected_acks = ()
        for end in self.ends.values():
            end.request, end.ack, end.rejected = None, None, b""

    def _forget_offers(self) -> None:
        self._earlier_loop = self.loop()
        self.first_request, self.offers, self.is_refused = None, [], False
        for end in self.ends.values():
            end.unanswered = 0

    def _measure_delay(self, direction: int | None) -> None:
        """The time from an LCP request in this direction to its Ack bounds the clocks' skew."""
        end = self.end(direction)
        if self.protocol != ppp.LCP or direction is None or end.request is None:
            return
        if end.ack is not None and end.ack.identifier == end.request.identifier:
            self._clocks.measure(1 - direction, end.requested_at, end.acked_at)

    # The record of the offers, which tells afterwards why a negotiation failed.

    def _note_request(self, packet: ppp.Control, result: Result) -> None:
        if self.first_request is None:
            self.first_request, self.has_carried_data = result, False
        self.agreed_on_nothing = False
        for option in _options(packet):
            offer = self._offer(result.direction, option, result)
            offer.result, offer.identifier = result, packet.identifier
            offer.requests += 1
            offer.requests_after_refusal += int(offer.is_refused())

    def note_reply(self, packet: ppp.Control, result: Result) -> None:
        """Record a Configure-Ack, -Nak or -Reject with the offers, and leave the state alone."""
        self.has_had_reply = True
        direction, is_ccp = result.reverse_direction(), ppp.is_ccp(self.protocol)
        if self.is_open():
            return
        if packet.code == ppp.CONFIGURE_ACK and not is_ccp:
            # For LCP and IPCP only the end counts: a modem may refuse for a minute and then agree.
            self.offers = [offer for offer in self.offers if offer.direction != direction]
        elif packet.code == ppp.CONFIGURE_NAK and is_ccp:
            self._note_ccp_nak(packet, direction)
        else:
            # The reply names its options itself, so the request need not have been captured.
            for option in _options(packet):
                offer = self._offer(direction, option, result)
                offer.answer = packet.code
                offer.refusals += int(offer.is_refused())
                offer.altered_by = result if self._alters(packet, option, direction) else None

    def _alters(self, reply: ppp.Control, option: bytes, direction: int | None) -> bool:
        """RFC 1661 section 5.4: a Configure-Reject has to quote the request's options unchanged."""
        request = self.end(direction).request
        if reply.code != ppp.CONFIGURE_REJECT or request is None or direction is None:
            return False
        return request.identifier == reply.identifier and option not in _options(request)

    def _note_ccp_nak(self, packet: ppp.Control, direction: int | None) -> None:
        """A Nak refuses the methods that it has other values for, or else all that were asked."""
        asked = [
            offer
            for offer in self.offers
            if offer.direction == direction and offer.identifier == packet.identifier
        ]
        proposals = {option[:1]: option for option in _options(packet)}
        for offer in [each for each in asked if each.option[:1] in proposals] or asked:
            offer.answer, offer.proposal = packet.code, proposals.get(offer.option[:1], packet.data)
            offer.refusals += 1

    def _offer(self, direction: int | None, option: bytes, result: Result) -> Offer:
        """The offer of this option, which is a new one if there is none yet.

        To CCP, other values are another method. To LCP and IPCP they are the same offer, since a
        value such as the magic number changes in each round of a loop.
        """
        by_type = not ppp.is_ccp(self.protocol)
        for offer in self.offers:
            is_same = offer.option[:1] == option[:1] if by_type else offer.option == option
            if is_same and offer.direction == direction:
                return offer
        offer = Offer(direction, option, result)
        if len(self.offers) < _OFFERS_KEPT:
            self.offers.append(offer)
        return offer


def _options(packet: ppp.Control) -> list[bytes]:
    """The different options of a packet, or b"" in their place if it has none."""
    return list(dict.fromkeys(ppp.split_options(packet.data)[0])) or [b""]
