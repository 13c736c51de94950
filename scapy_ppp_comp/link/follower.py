"""Follows one link, or one multilink bundle, frame by frame."""

from typing import Final

from .. import ppp
from ..capture.frames import CARRIER_GAP, DUPLICATE, SNAPPED, Frame, Link
from ..methods.packets import Terms
from ..methods.reception import DECODED, EMPTY, ENCRYPTED, UNDECODABLE, Reception, refused
from ..salvage.observer import Observer
from . import rules
from .authentication import AuthenticationWatch
from .causes import CauseWatch
from .ccp import CcpFollower
from .clocks import Clocks
from .context import Context
from .decompressor import Decompressor
from .direction import DirectionFollower
from .keys import Keyring
from .lcp import LinkControl
from .results import Result, Tally
from .review import review_ccp
from .unsorted import Unsorted

# Unlike an IP packet, these are of no use when the snap length has cut them.
_NEED_ALL: Final = (ppp.VJ_COMPRESSED, ppp.VJ_UNCOMPRESSED, ppp.MULTILINK)


class LinkFollower:
    def __init__(self, context: Context, link: Link) -> None:
        self.link = link
        self.lcp = LinkControl()
        self.keyring = None if context.passwords is None else Keyring(context.passwords)
        self.directions = [
            DirectionFollower(context, terms, self.keyring) for terms in self.lcp.terms
        ]
        self.directions[1].vj.protocols = self.directions[0].vj.protocols
        # By the protocol of the datagrams, then by direction.
        self.tallies: dict[int, list[Tally]] = {}
        self.frames = self.last_frame = 0
        # The bundle that this link is a member of, and whether its directions are the reverse.
        self.bundle: object = None
        self.reversed = False
        self._context = context
        self._clocks = Clocks()
        self._authentication = AuthenticationWatch(context, self._clocks)
        self._causes = CauseWatch(context, self.tallies)
        self._ccps: dict[int, CcpFollower] = {}
        self._unsorted: Unsorted | None = None
        # By direction: the time of its last frame, if it has had one.
        self._last_heard: dict[int | None, int] = {}

    def admit(self, frame: Frame, result: Result) -> bool:
        """Deal with what the carrier says about a frame. False if there is no more to do."""
        direction = result.direction
        if frame.duplicate:
            result.status = EMPTY
            result.note(DUPLICATE.found())
            return False
        if frame.after_gap:
            result.note(CARRIER_GAP.found())
            self.lose(direction, "the tunnel lost an earlier frame")
        if frame.damage is None:
            return True
        result.note(frame.damage)
        self.frames, self.last_frame = self.frames + 1, frame.number
        if frame.protocol < ppp.CONTROL_BIT or frame.missing == 0:
            cause = "an earlier frame was captured damaged or cut short"
            self.lose(direction, cause, frame.damage.rule is SNAPPED)
        if direction is not None and (
            ppp.is_datagram(frame.protocol) or ppp.is_ccp(frame.protocol)
        ):
            ccp = self._ccp_follower(frame.protocol & ~ppp.CONTROL_BIT)
            ccp.unreadable(direction, frame.time, ppp.is_ccp(frame.protocol))
        if ppp.is_datagram(frame.protocol):
            self._tallies(frame.protocol)[direction or 0].count(refused(frame.damage), 0)
        if frame.missing == 0 or ppp.is_datagram(frame.protocol) or frame.protocol in _NEED_ALL:
            result.status = UNDECODABLE
        return False

    def lose(self, direction: int | None, cause: str, by_capture: bool = False) -> None:
        if direction is not None:
            self.directions[direction].lose(cause, by_capture)
            return
        for each in self._sorting().sorter.all_sides():
            each.lose(cause, by_capture)

    def observers(self, protocol: int, direction: int | None) -> list[Observer]:
        """Those that a datagram is likeliest to go to: one, or two if it has no direction."""
        if direction is None:
            sides = [self._sorting().sorter.side(index) for index in (0, 1)]
        else:
            sides = [self.directions[direction]]
        return [each for side in sides for each in side.decompressor(protocol).observers()[:1]]

    def follow(self, frame: Frame, result: Result) -> None:
        protocol, direction = frame.protocol, result.direction
        self.frames, self.last_frame = self.frames + 1, frame.number
        self._last_heard[direction] = frame.time
        if ppp.is_datagram(protocol):
            self._datagram(frame, result)
        elif protocol < ppp.CONTROL_BIT:
            self._plain(frame, result)
        elif ppp.is_ccp(protocol):
            self._ccp(frame, result)
        elif (packet := ppp.Control.parse(frame.data)) is not None:
            self._control(protocol, packet, result)
            self._causes.control(protocol, packet, result)

    def _control(self, protocol: int, packet: ppp.Control, result: Result) -> None:
        direction = result.direction
        if protocol == ppp.LCP:
            self._lcp(direction, packet, result)
        elif protocol < ppp.LINK_CONTROL:
            self.directions[0].vj.protocols.add(protocol - ppp.CONTROL_BIT)
        else:
            self.lcp.authenticate(direction, protocol, packet)
            if self.keyring is not None:
                self.keyring.follow(protocol, packet)
            if direction is not None:
                self._authentication.packet(protocol, packet, result)

    def is_sorted(self) -> bool:
        """Whether the directions are inferred."""
        return None in self._last_heard

    def _sorting(self) -> Unsorted:
        if self._unsorted is None:
            blank = DirectionFollower(self._context, Terms(), self.keyring)
            blank.vj.protocols = self.directions[0].vj.protocols
            self._unsorted = Unsorted(blank)
        return self._unsorted

    def _tallies(self, protocol: int) -> list[Tally]:
        tallies = self.tallies.get(protocol)
        if tallies is None:
            tallies = self.tallies[protocol] = [Tally(), Tally()]
        return tallies

    def _ccp_follower(self, protocol: int) -> CcpFollower:
        ccp = self._ccps.get(protocol)
        if ccp is None:
            ccp = CcpFollower(
                self._context, self._clocks, protocol, self.directions, self._tallies(protocol)
            )
            self._ccps[protocol] = ccp
        return ccp

    def _plain(self, frame: Frame, result: Result) -> None:
        direction = result.direction
        if frame.protocol == ppp.NO_PROTOCOL:
            return
        self._causes.carried_ip |= frame.protocol == ppp.IPV4
        if direction is None:
            direction, reception = self._sorting().plain(frame.protocol, frame.data, frame.repeated)
            result.direction = direction if self.tallies or reception is not None else None
        else:
            reception = self.directions[direction].plain(frame.protocol, frame.data, frame.repeated)
        if reception is not None:
            result.take(reception)

    def pass_member_compressor(self, frame: Frame, direction: int | None) -> None:
        """A frame for the bundle is a native packet to this link's own CCP."""
        self.frames, self.last_frame = self.frames + 1, frame.number
        self._last_heard[direction] = frame.time
        if direction is not None and frame.protocol != ppp.NO_PROTOCOL:
            decompressor = self.directions[direction].decompressor(ppp.LINK_COMPRESSED)
            decompressor.native(frame.protocol, frame.data, frame.repeated)

    def _datagram(self, frame: Frame, result: Result) -> None:
        protocol, direction = frame.protocol, result.direction
        if direction is None:
            direction, reception = self._sorting().datagram(protocol, frame.data)
            side, result.direction = self._sorting().sorter.side(direction), direction
        else:
            side = self.directions[direction]
            reception = side.datagram(protocol, frame.data, frame.repeated)
            if protocol != ppp.STAC_LZS:
                reception = self._review_datagram(protocol, reception, result)
        result.take(reception)
        result.reception = reception
        tally = self._tallies(protocol)[direction]
        tally.count(reception, len(frame.data))
        if reception.method is not tally.method and reception.method is not None:
            if reception.status in (DECODED, ENCRYPTED) or (
                tally.method is None and reception.status != EMPTY
            ):
                tally.method, tally.source = reception.method, side.decompressor(protocol).source

    def _review_datagram(self, protocol: int, reception: Reception, result: Result) -> Reception:
        ccp, direction = self._ccp_follower(protocol), result.known_direction()
        if not ccp.sending[direction] and reception.status != EMPTY:
            other = self._ccps.get(ppp.COMPRESSED + ppp.LINK_COMPRESSED - protocol)
            elsewhere = other is not None and other.negotiation.opened
            both_ways = 1 - direction in self._last_heard
            ccp.first_datagram(result, both_ways, self.lcp.is_open(), elsewhere)
        return ccp.datagram(direction, reception, result)

    def _ccp(self, frame: Frame, result: Result) -> None:
        result.findings += tuple(review_ccp(frame.data))
        packet = ppp.Control.parse(frame.data)
        if packet is None:
            return
        protocol = frame.protocol - ppp.CONTROL_BIT
        ccp, is_open = self._ccp_follower(protocol), None
        if packet.code == ppp.RESET_REQUEST:
            ccp.storms[result.direction].request(packet.identifier, result)
        if result.direction is not None:
            both_ways = 1 - result.direction in self._last_heard
            if self.lcp.waiting[result.direction] and both_ways:
                result.note(rules.CCP_EARLY.found())
            self._authentication.ccp(result)
            ccp.control(result.direction, packet, result, both_ways)
            is_open = ccp.negotiation.opened
        elif packet.code == ppp.CONFIGURE_ACK:
            self._sorting().acknowledged(protocol, b"".join(ppp.split_options(packet.data)[0][:1]))
        elif packet.code == ppp.RESET_ACK:
            self._tallies(protocol)[self._sorting().reset(protocol, packet.data)].resets += 1
        self._causes.ccp(protocol, packet, result, is_open)

    def _lcp(self, direction: int | None, packet: ppp.Control, result: Result) -> None:
        if packet.code == ppp.CONFIGURE_ACK and self.keyring is not None:
            self.keyring.clear()
        if packet.code == ppp.PROTOCOL_REJECT and ppp.is_ccp(
            int.from_bytes(packet.data[:2], "big")
        ):
            result.note(rules.CCP_REFUSED.found(actual="it answers with an LCP Protocol-Reject"))
        if direction is None:
            if packet.code == ppp.CONFIGURE_ACK:
                self._unsorted = None
                self.lcp.acknowledge(direction, packet)
            elif packet.code == ppp.CONFIGURE_REQUEST:
                self._start_again()
        elif packet.code == ppp.CONFIGURE_REQUEST:
            self._authentication.restart(direction)
            if not self._clocks.is_acked_early(direction, packet, result.frame.time):
                self.lcp.request(direction)
                self._start_again()
            self._clocks.note(direction, packet, result.frame.time)
        elif packet.code == ppp.CONFIGURE_ACK:
            if self.lcp.negotiating:
                # Its sender has left the Opened state, so no frame of the old histories can follow.
                self.directions[direction].close()
                if self.lcp.granted[1 - direction] is None:
                    self._ccps = {}
            self.lcp.acknowledge(direction, packet)
            self._clocks.note(direction, packet, result.frame.time)
            required = self.lcp.option(direction, ppp.LCP_AUTHENTICATION) is not None
            self._authentication.agreed(direction, required)
        elif packet.code == ppp.TERMINATE_REQUEST:
            self._conclude_ccps()

    def _start_again(self) -> None:
        if not self._causes.is_establishing():
            self.conclude()

    def _conclude_ccps(self) -> None:
        for ccp in self._ccps.values():
            ccp.conclude(self._last_heard)

    def conclude(self) -> None:
        """Report what was left open, and why the link failed if it did."""
        self._conclude_ccps()
        both_ways = self.link.from_log or self.is_sorted() or len(self._last_heard) == 2
        self._causes.conclude(both_ways, self.lcp.multilink or self.bundle is not None)
        self._causes = CauseWatch(self._context, self.tallies)

    def close(self) -> None:
        self.conclude()
        for each in self.directions:
            each.close()
        self._unsorted = None

    def decompressors(self) -> list[Decompressor]:
        sides = self.directions + (self._unsorted.sorter.all_sides() if self._unsorted else [])
        return [each for side in sides for each in side.decompressors.values()]
