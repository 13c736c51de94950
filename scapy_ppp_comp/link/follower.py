"""Follows one link, or one multilink bundle, frame by frame."""

from typing import Final

from .. import ppp
from ..capture.frames import CARRIER_GAP, Frame, Link
from ..methods import rules as method_rules
from ..methods.conduct import Terms
from ..methods.reception import DECODED, EMPTY, ENCRYPTED, UNDECODABLE, Reception
from . import rules
from .channel import Channel
from .context import Context
from .directions import Sorter
from .echoes import Echoes
from .flow import Flow
from .lcp import LinkControl
from .results import Result, Tally
from .review import review_ccp

# Unlike an IP packet, these are of no use when the snap length has cut them.
_NEED_ALL: Final = (ppp.VJ_COMPRESSED, ppp.VJ_UNCOMPRESSED, ppp.MULTILINK)


class LinkFollower:
    def __init__(self, context: Context, link: Link) -> None:
        self.link = link
        self.lcp = LinkControl()
        self.flows = [Flow(context, terms) for terms in self.lcp.terms]
        self.flows[1].vj.protocols = self.flows[0].vj.protocols
        # By the protocol of the datagrams, then by direction.
        self.tallies: dict[int, list[Tally]] = {}
        self.frames = 0
        # The bundle that this link is a member of, and whether its directions are the reverse.
        self.bundle: object = None
        self.reversed = False
        self._context = context
        self._channels: dict[int, Channel] = {}
        self._sorter: Sorter | None = None
        self._echoes = Echoes()
        self._last_heard = [-1, -1, -1]

    def admit(self, frame: Frame, result: Result) -> bool:
        """Deal with what the carrier says about a frame. False if there is no more to do."""
        direction = result.direction
        if frame.duplicate or self._echoes.is_echo(frame, direction):
            if frame.protocol < ppp.NETWORK_END and not ppp.is_datagram(frame.protocol):
                self._repeat_native(frame, direction)
            result.status = EMPTY
            result.note(method_rules.DUPLICATE.found())
            return False
        if frame.after_gap:
            result.note(CARRIER_GAP.found())
            self.lose(direction, "the tunnel lost an earlier frame")
        if frame.damage is None:
            return True
        result.note(frame.damage)
        if frame.protocol < ppp.CONTROL_BIT or frame.missing == 0:
            self.lose(direction, "an earlier frame was captured damaged or cut short")
        if ppp.is_datagram(frame.protocol):
            reception = Reception(None)
            reception.findings = (frame.damage,)
            self._tallies(frame.protocol)[max(0, direction)].count(reception, 0)
        if frame.missing == 0 or ppp.is_datagram(frame.protocol) or frame.protocol in _NEED_ALL:
            result.status = UNDECODABLE
        return False

    def _repeat_native(self, frame: Frame, direction: int) -> None:
        """If it was sent twice after all, the next counter will say so."""
        if direction >= 0 and not frame.duplicate:
            for stream in self.flows[direction].streams.values():
                stream.native(frame.protocol, frame.data, True)

    def lose(self, direction: int, cause: str) -> None:
        for flow in [self.flows[direction]] if direction >= 0 else self._sorted().flows():
            flow.lose(cause)

    def follow(self, frame: Frame, result: Result) -> None:
        protocol, direction = frame.protocol, result.direction
        self.frames += 1
        self._last_heard[direction] = frame.time
        if ppp.is_datagram(protocol):
            self._datagram(frame, result)
        elif protocol < ppp.CONTROL_BIT:
            self._plain(frame, result)
        elif ppp.is_ccp(protocol):
            self._ccp(frame, result)
        elif (packet := ppp.Control.parse(frame.data)) is None:
            return
        elif protocol == ppp.LCP:
            self._lcp(direction, packet, result)
        elif protocol < ppp.LINK_CONTROL:
            self.flows[0].vj.protocols.add(protocol - ppp.CONTROL_BIT)
        else:
            self.lcp.authenticate(direction, protocol, packet)

    def is_sorted(self) -> bool:
        """Whether the directions are inferred."""
        return self._last_heard[-1] >= 0

    def _sorted(self) -> Sorter:
        if self._sorter is None:
            flow = Flow(self._context, Terms())
            flow.vj.protocols = self.flows[0].vj.protocols
            self._sorter = Sorter(flow)
        return self._sorter

    def _tallies(self, protocol: int) -> list[Tally]:
        tallies = self.tallies.get(protocol)
        if tallies is None:
            tallies = self.tallies[protocol] = [Tally(), Tally()]
        return tallies

    def _channel(self, protocol: int) -> Channel:
        channel = self._channels.get(protocol)
        if channel is None:
            channel = Channel(self._context, protocol, self.flows, self._tallies(protocol))
            self._channels[protocol] = channel
        return channel

    def _plain(self, frame: Frame, result: Result) -> None:
        direction = result.direction
        if frame.protocol == ppp.NO_PROTOCOL:
            return
        if direction < 0:
            direction, reception = self._sorted().plain(frame.protocol, frame.data)
            result.direction = direction if self.tallies or reception is not None else -1
        else:
            flow = self.flows[direction]
            reception = flow.plain(frame.protocol, frame.data, self._unopened(direction))
        if reception is not None:
            result.take(reception)

    def pass_member_compressor(self, frame: Frame, direction: int) -> None:
        """A frame for the bundle is a native packet to this link's own CCP."""
        self.frames += 1
        self._last_heard[direction] = frame.time
        if direction >= 0 and frame.protocol != ppp.NO_PROTOCOL:
            unopened = ppp.LINK_COMPRESSED in self._unopened(direction)
            self.flows[direction].stream(ppp.LINK_COMPRESSED).native(
                frame.protocol, frame.data, unopened
            )

    def _unopened(self, direction: int) -> list[int]:
        """The protocols whose compressor, in this direction, may not be running."""
        if self._last_heard[1 - direction] < 0:
            return []
        return [
            protocol
            for protocol, channel in self._channels.items()
            if channel.negotiation.is_heard_of()
            if not (channel.negotiation.opened or channel.sending[direction])
        ]

    def _datagram(self, frame: Frame, result: Result) -> None:
        protocol, direction = frame.protocol, result.direction
        if direction < 0:
            direction, reception = self._sorted().datagram(protocol, frame.data)
            flow, result.direction = self._sorted().flow(direction), direction
        else:
            flow = self.flows[direction]
            reception = flow.datagram(protocol, frame.data)
            if protocol != ppp.STAC_LZS:
                self._review_datagram(protocol, reception, result)
        result.take(reception)
        result.reception = reception
        self._echoes.mirrored = self._echoes.mirrored or reception.duplicate
        tally = self._tallies(protocol)[direction]
        tally.count(reception, len(frame.data))
        if reception.method is not tally.method and reception.method is not None:
            if reception.status in (DECODED, ENCRYPTED) or tally.method is None:
                tally.method, tally.source = reception.method, flow.stream(protocol).source

    def _review_datagram(self, protocol: int, reception: Reception, result: Result) -> None:
        channel, direction = self._channel(protocol), result.direction
        if not channel.sending[direction]:
            other = self._channels.get(ppp.COMPRESSED + ppp.LINK_COMPRESSED - protocol)
            elsewhere = other is not None and other.negotiation.opened
            both_ways = self._last_heard[1 - direction] >= 0
            channel.first_datagram(result, both_ways, self.lcp.is_open(), elsewhere)
        channel.datagram(direction, reception, result)

    def _ccp(self, frame: Frame, result: Result) -> None:
        result.findings += tuple(review_ccp(frame.data))
        packet = ppp.Control.parse(frame.data)
        if packet is None:
            return
        protocol = frame.protocol - ppp.CONTROL_BIT
        if result.direction >= 0:
            if self.lcp.negotiating and self._last_heard[1 - result.direction] >= 0:
                result.note(rules.CCP_EARLY.found())
            self._channel(protocol).control(result.direction, packet, result)
        elif packet.code == ppp.CONFIGURE_ACK:
            self._tallies(protocol)
            self._sorted().acknowledged(protocol, b"".join(ppp.split_options(packet.data)[0][:1]))
        elif packet.code == ppp.RESET_ACK:
            self._tallies(protocol)[self._sorted().reset(protocol, packet.data)].resets += 1

    def _lcp(self, direction: int, packet: ppp.Control, result: Result) -> None:
        if packet.code == ppp.PROTOCOL_REJECT and ppp.is_ccp(
            int.from_bytes(packet.data[:2], "big")
        ):
            result.note(rules.CCP_REFUSED.found(actual="it answers with an LCP Protocol-Reject"))
        if direction < 0:
            if packet.code == ppp.CONFIGURE_ACK:
                self._sorter = None
        elif packet.code == ppp.CONFIGURE_REQUEST:
            self.lcp.request(direction)
            self.conclude()
        elif packet.code == ppp.CONFIGURE_ACK:
            if self.lcp.negotiating:
                # Its sender has left the Opened state, so no frame of the old histories can follow.
                self.flows[direction].close()
                self._channels = {}
            self.lcp.acknowledge(direction, packet)
        elif packet.code == ppp.TERMINATE_REQUEST:
            self.conclude()

    def conclude(self) -> None:
        """Report what was left open."""
        for channel in self._channels.values():
            channel.conclude(self._last_heard)

    def close(self) -> None:
        self.conclude()
        for flow in self.flows:
            flow.close()
        self._sorter = None
