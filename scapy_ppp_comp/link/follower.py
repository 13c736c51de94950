"""Follows one link, or one multilink bundle, and hands each frame to the part that it concerns.

Control packets go to the current Episode. Datagrams and plain packets go to their direction's
decompressors, by way of a CcpFollower, or of UndirectedFrames if the capture has no directions.
"""

from typing import Final

from .. import ppp
from ..capture.frames import CARRIER_GAP, DUPLICATE, SNAPPED, Frame, Link
from ..methods.method import Method
from ..methods.packets import Terms
from ..methods.reception import DECODED, EMPTY, ENCRYPTED, UNDECODABLE, refused
from ..salvage.observer import Observer
from . import rules
from .ccp import CcpFollower
from .ccp_before_lcp import CcpBeforeLcp
from .ccp_review import review_ccp, review_packet
from .clock_skew import Clocks
from .context import Context
from .decompressor import Decompressor
from .direction import DirectionFollower
from .episode import Episode
from .exchange import Exchange
from .fate import Fate
from .keyring import Keyring
from .results import Result, Tally
from .savings import Savings
from .subscriber import Subscriber
from .undirected import UndirectedFrames

# Unlike an IP packet, these are of no use when the snap length has cut them.
_NEED_ALL: Final = (ppp.VJ_COMPRESSED, ppp.VJ_UNCOMPRESSED, ppp.MULTILINK)
_UNKNOWN_FATE: Final = Fate()


class LinkFollower:
    def __init__(self, context: Context, link: Link) -> None:
        self._context = context
        self._clocks = Clocks()
        self.link = link
        # By the protocol of the datagrams, then by direction.
        self.tallies: dict[int, list[Tally]] = {}
        # By direction.
        self.savings = [Savings(), Savings()]
        self.subscriber = Subscriber()
        # How many frames it has had, and the number of the last one.
        self.frames = self.last_frame = 0
        self._has_undirected_frames = False

        # What had become of the link when its last episode ended.
        self.fate = _UNKNOWN_FATE
        self.episode = Episode(context, self._clocks, self.tallies, self.fate)
        # The frame that started the episode. It is 0 for the first, which has all that came before.
        self._episode_start = 0
        passwords = context.passwords
        self.keyring = None if passwords is None else Keyring(passwords, self.episode.login)
        # The network protocols that the link has negotiated, or carried in their native form.
        self._protocols: set[int] = set()
        self.directions = [self._new_direction(), self._new_direction()]
        # By the protocol of the datagrams.
        self._ccps: dict[int, CcpFollower] = {}
        self._undirected: UndirectedFrames | None = None
        self._ccp_before_lcp: CcpBeforeLcp | None = None

        # How frames are framed. LCP's Acks set this, and it holds until the next ones do, because
        # frames are still in flight while LCP is down. The padding is each direction's
        # Maximum-Pad-Value, if it has one.
        self.padding: dict[int | None, int] = {}
        self.multilink = False
        # The bundle that this link is a member of, and whether its directions are the reverse.
        self.bundle: object = None
        self.reversed = False
        # The name of the bundle that it joined last. This stays when it leaves.
        self.bundle_name = ""

    def join(self, bundle: "LinkFollower") -> None:
        """Become a member of the bundle that this follower follows. Only members log in."""
        self.bundle_name = bundle.link.name
        bundle.subscriber.note_login(self.episode.login)

    def lcp(self) -> Exchange:
        return self.episode.exchange(ppp.LCP)

    def is_sorted(self) -> bool:
        """Whether the capture has no directions for this link, so that they are inferred."""
        return self._has_undirected_frames

    def compresses(self) -> bool:
        """Whether this episode has had a datagram, or CCP has a Configure-Ack for a method."""
        ccps = self.episode.ccp_exchanges()
        return self.episode.datagrams > 0 or any(ccp.has_granted_options() for ccp in ccps)

    def observers(self, protocol: int, direction: int | None) -> list[Observer]:
        """Those that a datagram is likeliest to go to: one, or two if it has no direction."""
        if direction is None:
            sides = [self._undirected_frames().sorter.side(index) for index in (0, 1)]
        else:
            sides = [self.directions[direction]]
        return [each for side in sides for each in side.decompressor(protocol).observers()[:1]]

    def decompressors(self) -> list[Decompressor]:
        guessed = self._undirected.sorter.all_sides() if self._undirected else []
        return [each for side in self.directions + guessed for each in side.decompressors.values()]

    def admit(self, frame: Frame, result: Result) -> bool:
        """Deal with what the carrier says about a frame. Returns whether it is to be followed."""
        if frame.duplicate:
            result.status = EMPTY
            result.note(DUPLICATE.found())
            return False
        if frame.gap:
            result.note(CARRIER_GAP.found())
            self.lose(result.direction, "the tunnel lost an earlier frame")
            if result.direction is not None:
                self.directions[result.direction].doubt.note_gap(frame.gap)
        if frame.was_moved and result.direction is not None:
            self.directions[result.direction].doubt.note_loss()
        if frame.damage is None:
            return True
        result.note(frame.damage)
        self.frames, self.last_frame = self.frames + 1, frame.number
        protocol, direction = frame.protocol, result.direction
        # A frame that is not merely cut short may have had any protocol.
        is_garbled = frame.missing == 0
        if protocol < ppp.CONTROL_BIT or is_garbled:
            cause = "an earlier frame was captured damaged or cut short"
            self.lose(direction, cause, frame.damage.rule is SNAPPED)
        if protocol < ppp.CONTROL_BIT:
            self.savings[direction or 0].count_unread(len(frame.data) + frame.missing)
        if direction is not None and (ppp.is_datagram(protocol) or ppp.is_ccp(protocol)):
            ccp = self._ccp_follower(protocol & ~ppp.CONTROL_BIT)
            ccp.unreadable(self.episode, direction, frame)
        if ppp.is_datagram(protocol):
            self._tallies(protocol)[direction or 0].count(refused(frame.damage))
            self.episode.count_datagram(protocol)
        if is_garbled or ppp.is_datagram(protocol) or protocol in _NEED_ALL:
            result.status = UNDECODABLE
        return False

    def follow(self, frame: Frame, result: Result) -> None:
        protocol = frame.protocol
        self._begin_frame(frame, result.direction)
        if ppp.is_datagram(protocol):
            self._datagram(frame, result)
        elif protocol < ppp.CONTROL_BIT:
            self._plain(frame, result)
        else:
            self._control(frame, result)

    def pass_member_compressor(self, frame: Frame, direction: int | None) -> None:
        """Take a frame for the bundle, which is a native packet to this link's own CCP."""
        self._begin_frame(frame, direction)
        if direction is not None and frame.protocol != ppp.NO_PROTOCOL:
            decompressor = self.directions[direction].decompressor(ppp.LINK_COMPRESSED)
            decompressor.native(frame.protocol, frame.data, frame.repeated)
        # A member without a CCP of its own saves nothing, and its bundle counts the packets.
        if self.tallies and frame.protocol < ppp.CONTROL_BIT:
            self.savings[direction or 0].count_packet(len(frame.data), len(frame.data), False)

    def lose(self, direction: int | None, cause: str, by_capture: bool = False) -> None:
        """A frame of this direction is known to be missing."""
        if direction is not None:
            self.directions[direction].lose(cause, by_capture)
            return
        for each in self._undirected_frames().sorter.all_sides():
            each.lose(cause, by_capture)

    def conclude(self, next_start: int | None = None) -> None:
        """End the episode: report what it left open, and why the link failed if it did.

        `next_start` is the frame that starts the next episode, if there is one.
        """
        episode = self.episode
        if episode.has_ended:
            return
        self._conclude_ccps()
        both_are_seen = all(each.is_seen for each in self.directions)
        both_ways = self.link.from_log or self.is_sorted() or both_are_seen
        remarks = self.link.remarks.between(self._episode_start, next_start)
        is_member = self.multilink or self.bundle is not None
        episode.end(self.link.from_log, both_ways, is_member, remarks)
        self.fate, findings = self._context.diagnose(episode)
        self._context.late_findings += findings

    def close(self) -> None:
        """Conclude, and give up the histories."""
        self.conclude()
        for each in self.directions:
            each.close()
        self._undirected = None

    def _begin_frame(self, frame: Frame, direction: int | None) -> None:
        """Record that a sound frame has come, whatever it holds."""
        self.frames, self.last_frame = self.frames + 1, frame.number
        if direction is None:
            self._has_undirected_frames = True
        else:
            side = self.directions[direction]
            side.is_seen, side.last_time = True, frame.time
        if self._context.tracer is not None:
            frame.data = self._context.tracer.begin_frame(frame.number, frame.data)

    def _datagram(self, frame: Frame, result: Result) -> None:
        protocol, direction = frame.protocol, result.direction
        if self._context.stated and frame.number in self._context.stated:
            self._take_at_word(self._context.stated[frame.number], frame, direction)
        if direction is None:
            undirected = self._undirected_frames()
            direction, reception = undirected.datagram(protocol, frame.data)
            side, result.direction = undirected.sorter.side(direction), direction
            tallies = self._tallies(protocol)
        elif protocol == ppp.STAC_LZS:
            # This protocol is used without CCP.
            side, tallies = self.directions[direction], self._tallies(protocol)
            reception = side.datagram(protocol, frame.data, frame.repeated)
        else:
            side, ccp = self.directions[direction], self._ccp_follower(protocol)
            reception, tallies = ccp.datagram(self.episode, frame, result), ccp.tallies
        reception = reception.with_places()
        result.take(reception)
        result.reception = reception
        tally = tallies[direction]
        tally.count(reception)
        self.savings[direction].count(result)
        if reception.status == EMPTY:
            return
        self.episode.count_datagram(protocol)
        if reception.status == DECODED:
            self.episode.note_protocol(reception.protocol)
        if reception.method is not tally.method and reception.method is not None:
            if reception.status in (DECODED, ENCRYPTED) or tally.method is None:
                tally.method, tally.source = reception.method, side.decompressor(protocol).source

    def _take_at_word(self, method: Method, frame: Frame, direction: int | None) -> None:
        if direction is None:
            sides = self._undirected_frames().sorter.all_sides()
        else:
            sides = [self.directions[direction]]
        for side in sides:
            side.decompressor(frame.protocol).take_at_word(method, frame.data)

    def _plain(self, frame: Frame, result: Result) -> None:
        protocol, direction = frame.protocol, result.direction
        if protocol == ppp.NO_PROTOCOL:
            return
        self.episode.count_native(protocol, result)
        if direction is None:
            guess, reception = self._undirected_frames().plain(protocol, frame.data, frame.repeated)
            result.direction = guess if self.tallies or reception is not None else None
        else:
            side = self.directions[direction]
            if side.first_native_at is None:
                side.first_native_at = frame.time
            reception = side.plain(protocol, frame.data, frame.repeated)
        if reception is not None:
            result.take(reception)
        self.savings[result.direction or 0].count(result)

    def _control(self, frame: Frame, result: Result) -> None:
        protocol, packet = frame.protocol, ppp.Control.parse(frame.data)
        if ppp.is_ccp(protocol):
            found = review_ccp(frame.data) if packet is None else review_packet(packet)
            result.findings += tuple(found)
        if packet is None:
            return
        if ppp.is_ccp(protocol):
            self._ccp(protocol, packet, result)
        elif protocol == ppp.LCP:
            self._lcp(packet, result)
        else:
            is_new_ack = self.episode.follow(protocol, packet, result)
            if protocol >= ppp.LINK_CONTROL:
                self.subscriber.note_login(self.episode.login)
                return
            self._protocols.add(protocol - ppp.CONTROL_BIT)
            if is_new_ack and protocol == ppp.IPCP:
                self.subscriber.note_ipcp(self.episode.exchange(protocol))

    def _ccp(self, control_protocol: int, packet: ppp.Control, result: Result) -> None:
        protocol, direction = control_protocol - ppp.CONTROL_BIT, result.direction
        ccp, episode = self._ccp_follower(protocol), self.episode
        if packet.code == ppp.RESET_REQUEST:
            ccp.count_reset_request(packet.identifier, result)
        if direction is not None:
            peer_is_seen = self.directions[1 - direction].is_seen
            if peer_is_seen and episode.saw_setup and not episode.is_open(ppp.LCP):
                early = self._ccp_before_lcp or CcpBeforeLcp(self._context, self._clocks)
                early.follow_ccp(episode, result)
                self._ccp_before_lcp = early
            episode.login.follow_ccp(direction, result)
            ccp.control(episode, packet, result)
        elif episode.follow(control_protocol, packet, result):
            exchange = episode.exchange(control_protocol)
            is_whole = exchange.undirected_acks_fit_requests()
            self._undirected_frames().start(protocol, exchange.undirected_acks, is_whole)
        elif packet.code == ppp.RESET_ACK:
            guess = self._undirected_frames().reset(protocol, packet.data)
            self._tallies(protocol)[guess].resets += 1
        elif ppp.is_configure(packet.code) or ppp.is_terminate(packet.code):
            self._outdate_undirected_methods()

    def _lcp(self, packet: ppp.Control, result: Result) -> None:
        if self._ccp_before_lcp is not None and result.direction is not None:
            self._ccp_before_lcp.follow_lcp(packet, result)
        if packet.code == ppp.CONFIGURE_REQUEST and self.episode.is_ended_by(packet, result):
            self._start_episode()
        elif packet.code == ppp.CONFIGURE_ACK:
            self._end_histories(result.direction, packet)
        elif packet.code == ppp.TERMINATE_REQUEST:
            self._conclude_ccps()
        elif packet.code == ppp.PROTOCOL_REJECT:
            if ppp.is_ccp(int.from_bytes(packet.data[:2], "big")):
                how = "it answers with an LCP Protocol-Reject"
                result.note(rules.CCP_REFUSED.found(actual=how))
        self.episode.follow(ppp.LCP, packet, result)
        if packet.code == ppp.CONFIGURE_ACK:
            self._apply_lcp_options(result.direction, ppp.option_values(packet.data))

    def _start_episode(self) -> None:
        # Before a link's first frame there was no episode that could take the remarks on dialling.
        start = self.last_frame if self.frames > 1 else 0
        self.conclude(start)
        self._episode_start = start
        self.episode = Episode(self._context, self._clocks, self.tallies, self.fate)
        if self.keyring is not None:
            self.keyring.login = self.episode.login

    def _end_histories(self, direction: int | None, ack: ppp.Control) -> None:
        """An end that acks a new LCP has left the old one, so no frame of that can follow."""
        if direction is None:
            self._undirected = None
            return
        lcp = self.lcp()
        has_request = any(end.request is not None for end in lcp.ends.values())
        if lcp.is_open() or not (has_request or self.episode.hang_up):
            # Nothing else shows that LCP starts again, and this Ack may be only a late copy.
            if not lcp.end(1 - direction).may_have_drawn(ack):
                for ccp in self._ccps.values():
                    ccp.lcp_restarted(self.episode)
            return
        self.directions[direction].close()
        if lcp.granted(1 - direction) is None:
            self._ccps = {}
            self.episode.forget_ccp()

    def _apply_lcp_options(self, direction: int | None, options: dict[int, bytes]) -> None:
        """Whoever sends a Configure-Ack has to send as its options say."""
        self.padding[direction] = int.from_bytes(options.get(ppp.LCP_PADDING, b"")[:1], "big")
        if direction is None:
            return
        terms = self.directions[direction].terms
        terms.mru = int.from_bytes(options.get(ppp.LCP_MRU, b"")[:2], "big") or ppp.DEFAULT_MRU
        terms.pfc = ppp.LCP_PFC in options
        self.multilink = any(self.lcp().option(each, ppp.LCP_MRRU) is not None for each in (0, 1))

    def _conclude_ccps(self) -> None:
        for ccp in self._ccps.values():
            ccp.conclude(self.episode)
        if self._ccps:
            self._outdate_undirected_methods()

    def _outdate_undirected_methods(self) -> None:
        if self._undirected is not None:
            self._undirected.outdate_methods()

    def _new_direction(self) -> DirectionFollower:
        return DirectionFollower(self._context, Terms(), self.keyring, self._protocols)

    # Each of these is made when a frame first needs it.

    def _undirected_frames(self) -> UndirectedFrames:
        if self._undirected is None:
            self._undirected = UndirectedFrames(self._new_direction())
        return self._undirected

    def _tallies(self, protocol: int) -> list[Tally]:
        tallies = self.tallies.get(protocol)
        if tallies is None:
            tallies = self.tallies[protocol] = [Tally(), Tally()]
        return tallies

    def _ccp_follower(self, protocol: int) -> CcpFollower:
        ccp = self._ccps.get(protocol)
        if ccp is None:
            tallies = self._tallies(protocol)
            ccp = CcpFollower(self._context, self._clocks, protocol, self.directions, tallies)
            self._ccps[protocol] = ccp
        return ccp
