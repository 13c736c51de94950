"""One life of LCP on a link: from a Configure-Request that starts it, to the next that does.

An Episode only records what happened. The `diagnosis` package works out from it why a link failed.
"""

from typing import Final

from .. import ppp
from ..capture.pppd_log.remarks import Remark
from .clock_skew import Clocks
from .context import Context
from .exchange import Exchange
from .fate import Fate
from .login import Login
from .results import Result, Tally
from .termination import Ending

# A real link runs a few control protocols. Past this many, only LCP, IPCP and CCP are followed.
_PROTOCOLS_FOLLOWED: Final = 16
_EXAMPLES_KEPT: Final = 3
_IP_PROTOCOLS: Final = (ppp.IPV4, ppp.IPV6, ppp.VJ_COMPRESSED, ppp.VJ_UNCOMPRESSED)
# IP, OSI, AppleTalk, IPX, VJ, bridging, multilink, NetBIOS, IPv6, CCP's own, CDP and MPLS.
_COMMON_PROTOCOLS: Final = frozenset(
    (0x21, 0x23, 0x29, 0x2B, 0x2D, 0x2F, 0x31, 0x3D, 0x3F, 0x57, 0xFB, 0xFD, 0x207, 0x281, 0x283)
)
# The first octets of the control protocols that IANA has assigned.
_CONTROL_PAGES: Final = (0x80, 0x82, 0xC0, 0xC2)


class ProtocolRejects:
    """LCP Protocol-Rejects of one kind, from one end."""

    def __init__(self, first: Result) -> None:
        self.first = first
        self.count = 0
        # The first few different protocols.
        self.examples: list[int] = []

    def add(self, protocol: int) -> None:
        self.count += 1
        if protocol not in self.examples and len(self.examples) < _EXAMPLES_KEPT:
            self.examples.append(protocol)


class ClearPackets:
    """The IP packets that passed unencrypted while CCP was open with MPPE."""

    def __init__(self, first: Result) -> None:
        self.first = first
        self.count = 0
        # One of them cannot have been in flight when CCP opened.
        self.is_proven = False


class Episode:
    """The exchanges, the login, the hang-up and the counts of one life of LCP.

    `tallies` are the link's own, by the protocol of the datagrams; they tell the methods in use.
    `earlier` is what had become of the link before this episode.
    """

    def __init__(
        self, context: Context, clocks: Clocks, tallies: dict[int, list[Tally]], earlier: Fate
    ) -> None:
        self._context = context
        self._clocks = clocks
        self.tallies = tallies
        self.earlier = earlier
        # The number of the frame of its first control packet, and the last such packet.
        self.first_frame = 0
        self.last_control: Result | None = None
        # By their control protocol. After a hang-up they stay as they were at that moment, and
        # the packets that still come are followed apart.
        self.exchanges: dict[int, Exchange] = {}
        self._after_hang_up: dict[int, Exchange] = {}
        # The one of those exchanges under which the last datagram came, to spare a look-up.
        self._ccp_in_use: Exchange | None = None
        self.login = Login(context, clocks)
        # The first LCP Terminate-Request, and one of the other end's that crossed it.
        self.hang_up: Ending | None = None
        self.crossing_hang_up: Ending | None = None

        # By their direction: the Protocol-Rejects of protocols that the peer would hardly have
        # sent. A receiver that gets garbage out of a datagram takes its start for a protocol.
        self.implausible_rejects: dict[int | None, ProtocolRejects] = {}
        # By their direction: those of datagrams, and of IP after IPCP has opened.
        self.traffic_rejects: dict[int | None, ProtocolRejects] = {}
        self._protocols_sent: set[int] = set()
        self.reset_requests = 0
        self.clear_packets: ClearPackets | None = None

        # How far the link got: the capture has one of LCP's Configure packets, a control packet
        # that may only follow an open LCP, the protocols sent in native form, and datagrams.
        self.saw_setup = False
        self.passed_lcp = False
        self.has_native_packets = False
        self.datagrams = 0

        # These are set when it ends. `both_ways` says that an answer would be in the capture if
        # there had been one. A member of a bundle leaves IPCP, CCP and the data to the bundle.
        self.has_ended = False
        self.from_log = False
        self.both_ways = False
        self.is_member = False
        # What pppd's log says of this time in plain lines. This too is set when it ends.
        self.remarks: list[Remark] = []

    def exchange(self, protocol: int) -> Exchange:
        """The exchange that the next packet of this control protocol goes to."""
        exchanges = self._current_exchanges()
        exchange = exchanges.get(protocol)
        if exchange is None:
            exchange = Exchange(self._context, self._clocks, protocol)
            if protocol in ppp.CONTROL_NAMES or len(exchanges) < _PROTOCOLS_FOLLOWED:
                exchanges[protocol] = exchange
        return exchange

    def is_open(self, protocol: int) -> bool:
        exchange = self._current_exchanges().get(protocol)
        return exchange is not None and exchange.is_open()

    def ccp_exchanges(self) -> list[Exchange]:
        return [each for each in self.exchanges.values() if ppp.is_ccp(each.protocol)]

    def is_ended_by(self, request: ppp.Control, result: Result) -> bool:
        """Whether this LCP Configure-Request starts a new episode, and is no step in this one."""
        if self.exchange(ppp.LCP).is_answered_early(request, result):
            return False
        return not self.saw_setup or self.passed_lcp or bool(self.hang_up or self.datagrams)

    def is_plausible(self, protocol: int) -> bool:
        """Whether an end may well have sent this protocol on purpose."""
        if protocol in _COMMON_PROTOCOLS or protocol in self._protocols_sent:
            return True
        if protocol + ppp.CONTROL_BIT in self.exchanges:
            return True
        return protocol >> 8 in _CONTROL_PAGES and bool(protocol & 1)

    def has_carried_ipv4(self) -> bool:
        return not self._protocols_sent.isdisjoint((ppp.IPV4, ppp.VJ_UNCOMPRESSED))

    def follow(self, protocol: int, packet: ppp.Control, result: Result) -> bool:
        """Take any control packet. Returns whether it is a new Configure-Ack, and not a copy."""
        self.first_frame, self.last_control = self.first_frame or result.frame.number, result
        if packet.code == ppp.RESET_REQUEST and ppp.is_ccp(protocol):
            self.reset_requests += 1
        if protocol != ppp.LCP or packet.code >= ppp.PROTOCOL_REJECT:
            self.passed_lcp = True
        if protocol == ppp.LCP:
            self._follow_lcp(packet, result)
        elif protocol >= ppp.LINK_CONTROL:
            self.login.follow(protocol, packet, result)
            return False
        is_reply = ppp.CONFIGURE_ACK <= packet.code <= ppp.CONFIGURE_REJECT
        if self.hang_up is not None and is_reply and ppp.is_ccp(protocol):
            # An answer that crosses the hang-up still tells what its sender made of the offers.
            if protocol in self.exchanges:
                self.exchanges[protocol].note_reply(packet, result)
        return self.exchange(protocol).follow(packet, result)

    def count_datagram(self, protocol: int) -> None:
        self.datagrams += 1
        if protocol == ppp.STAC_LZS:
            return
        control, ccp = protocol | ppp.CONTROL_BIT, self._ccp_in_use
        if ccp is None or ccp.protocol != control:
            ccp = self._ccp_in_use = self.exchanges.get(control) or self.exchange(control)
        ccp.data_passed()

    def note_protocol(self, protocol: int) -> None:
        """A packet of this protocol was sent, in native form or inside a datagram."""
        if len(self._protocols_sent) < _PROTOCOLS_FOLLOWED:
            self._protocols_sent.add(protocol)

    def count_native(self, protocol: int, result: Result) -> None:
        """Take a packet of a network protocol that was neither compressed nor encrypted."""
        self.note_protocol(protocol)
        if protocol not in _COMMON_PROTOCOLS:
            # Noise on a line can look like any other protocol, so it is no sign of traffic.
            return
        self.has_native_packets = True
        tallies = self.tallies.get(ppp.COMPRESSED)
        if tallies is not None and protocol in _IP_PROTOCOLS:
            method = tallies[result.direction or 0].method
            if method is not None and method.encrypted and self.is_open(ppp.CCP):
                self._count_clear_packet(result)

    def _count_clear_packet(self, result: Result) -> None:
        if self.clear_packets is None:
            self.clear_packets = ClearPackets(result)
        self.clear_packets.count += 1
        time = result.frame.time
        opened_at = max(end.acked_at for end in self.exchange(ppp.CCP).ends.values())
        if time - opened_at > self._clocks.time_to_react(time):
            self.clear_packets.is_proven = True

    def forget_ccp(self) -> None:
        """LCP is being negotiated, so what the capture has shown of CCP is of an earlier time."""
        for protocol in (ppp.CCP, ppp.LINK_CCP):
            self._current_exchanges().pop(protocol, None)
        self._ccp_in_use = None

    def end(self, from_log: bool, both_ways: bool, is_member: bool, remarks: list[Remark]) -> None:
        self.from_log, self.remarks = from_log, remarks
        self.has_ended, self.both_ways, self.is_member = True, both_ways, is_member
        for exchange in [*self.exchanges.values(), *self._after_hang_up.values()]:
            exchange.conclude()

    def _current_exchanges(self) -> dict[int, Exchange]:
        return self.exchanges if self.hang_up is None else self._after_hang_up

    def _follow_lcp(self, packet: ppp.Control, result: Result) -> None:
        if ppp.is_configure(packet.code):
            self.saw_setup = True
            self.login.follow_lcp(packet, result)
        elif packet.code == ppp.TERMINATE_REQUEST:
            self._follow_hang_up(Ending(result, "hung up", packet.data))
        elif packet.code == ppp.PROTOCOL_REJECT and len(packet.data) >= 2:
            self._follow_protocol_reject(int.from_bytes(packet.data[:2], "big"), result)

    def _follow_hang_up(self, hang_up: Ending) -> None:
        if self.hang_up is None:
            self.hang_up = hang_up
        elif hang_up.result.direction != self.hang_up.result.direction:
            self.crossing_hang_up = self.crossing_hang_up or hang_up

    def _follow_protocol_reject(self, protocol: int, result: Result) -> None:
        if protocol in self.exchanges:
            self.exchanges[protocol].refuse(ppp.PROTOCOL_REJECT, result)
            return
        if ppp.is_datagram(protocol) or (protocol == ppp.IPV4 and self.is_open(ppp.IPCP)):
            rejects = self.traffic_rejects
        elif not self.is_plausible(protocol):
            rejects = self.implausible_rejects
        else:
            return
        rejects.setdefault(result.direction, ProtocolRejects(result)).add(protocol)
