"""One life of LCP on a link: from a Configure-Request that starts it, to the next that does.

An Episode only records what happened. The `diagnosis` package works out from it why a link failed.
"""

from typing import Final

from .. import ppp
from ..capture.pppd_log.remarks import Remark
from .clocks import Clocks
from .context import Context
from .exchange import Exchange
from .login import Login
from .results import Result, Tally
from .termination import Ending

# A real link runs a few control protocols. Past this many, only LCP, IPCP and CCP are followed.
_PROTOCOLS_FOLLOWED: Final = 16
_EXAMPLES_KEPT: Final = 3
# IP, OSI, AppleTalk, IPX, VJ, bridging, multilink, NetBIOS, IPv6, CCP's own, CDP and MPLS.
_COMMON_PROTOCOLS: Final = frozenset(
    (0x21, 0x23, 0x29, 0x2B, 0x2D, 0x2F, 0x31, 0x3D, 0x3F, 0x57, 0xFB, 0xFD, 0x207, 0x281, 0x283)
)
# The first octets of the control protocols that IANA has assigned.
_CONTROL_PAGES: Final = (0x80, 0x82, 0xC0, 0xC2)


class ImplausibleRejects:
    """One end's LCP Protocol-Rejects of protocols that its peer would hardly have sent.

    A receiver that gets garbage out of a datagram takes the first octets for a protocol number.
    """

    def __init__(self, first: Result) -> None:
        self.first = first
        self.count = 0
        # The first few different protocols.
        self.examples: list[int] = []

    def add(self, protocol: int) -> None:
        self.count += 1
        if protocol not in self.examples and len(self.examples) < _EXAMPLES_KEPT:
            self.examples.append(protocol)


class Episode:
    """The exchanges, the login, the hang-up and the counts of one life of LCP.

    `tallies` are the link's own, by the protocol of the datagrams; they tell the methods in use.
    `earlier_failure` is what ended the link's previous episode, if that named a failure.
    """

    def __init__(
        self,
        context: Context,
        clocks: Clocks,
        tallies: dict[int, list[Tally]],
        earlier_failure: Ending | None = None,
    ) -> None:
        self._context = context
        self._clocks = clocks
        self.tallies = tallies
        self._earlier_failure = earlier_failure
        # By their control protocol. After a hang-up they stay as they were at that moment, and
        # the packets that still come are followed apart.
        self.exchanges: dict[int, Exchange] = {}
        self._after_hang_up: dict[int, Exchange] = {}
        self.login = Login(context, clocks)
        # The first LCP Terminate-Request.
        self.hang_up: Ending | None = None
        # By the direction of the Protocol-Rejects.
        self.implausible_rejects: dict[int | None, ImplausibleRejects] = {}

        # How far the link got: the capture has one of LCP's Configure packets, a control packet
        # that may only follow an open LCP, IP packets in native form, compressed datagrams.
        self.saw_setup = False
        self.passed_lcp = False
        self.ip_packets = 0
        self.datagrams = 0

        # These are set when it ends. `both_ways` says that an answer would be in the capture if
        # there had been one. A member of a bundle leaves IPCP, CCP and the data to the bundle.
        self.has_ended = False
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

    def is_establishing(self, direction: int) -> bool:
        """Whether this end has sent an LCP Configure-Request, and neither has had an Ack yet."""
        lcp = self._current_exchanges().get(ppp.LCP)
        return lcp is not None and lcp.end(direction).request is not None and not lcp.has_ack()

    def ccp_exchanges(self) -> list[Exchange]:
        return [each for each in self.exchanges.values() if ppp.is_ccp(each.protocol)]

    def is_ended_by(self, request: ppp.Control, result: Result) -> bool:
        """Whether this LCP Configure-Request starts a new episode, and is no step in this one."""
        if self.exchange(ppp.LCP).is_answered_early(request, result):
            return False
        return not self.saw_setup or self.passed_lcp or bool(self.hang_up or self.datagrams)

    def ipcp_failure(self) -> Ending | None:
        """The failure that closed IPCP. The hang-up that follows one says less, or nothing."""
        ipcp = self.exchanges.get(ppp.IPCP)
        if ipcp is None or ipcp.is_open():
            return None
        return _first_failure(ipcp.taken_down, ipcp.gave_up)

    def failure(self) -> Ending | None:
        """The failure that last brought the link down, unless LCP has got an Ack since."""
        lcp = self.exchanges.get(ppp.LCP)
        if self._earlier_failure is not None and not (lcp and lcp.has_ack()):
            return self._earlier_failure
        return _first_failure(self.ipcp_failure(), self.hang_up)

    def follow(self, protocol: int, packet: ppp.Control, result: Result) -> bool:
        """Take any control packet. Returns whether it is a new Configure-Ack, and not a copy."""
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
        if protocol != ppp.STAC_LZS:
            ccp = protocol | ppp.CONTROL_BIT
            (self.exchanges.get(ccp) or self.exchange(ccp)).data_passed()

    def forget_ccp(self) -> None:
        """LCP is being negotiated, so what the capture has shown of CCP is of an earlier time."""
        for protocol in (ppp.CCP, ppp.LINK_CCP):
            self._current_exchanges().pop(protocol, None)

    def end(self, both_ways: bool, is_member: bool, remarks: list[Remark]) -> None:
        self.remarks = remarks
        self.has_ended, self.both_ways, self.is_member = True, both_ways, is_member
        for exchange in [*self.exchanges.values(), *self._after_hang_up.values()]:
            exchange.conclude()

    def _current_exchanges(self) -> dict[int, Exchange]:
        return self.exchanges if self.hang_up is None else self._after_hang_up

    def _follow_lcp(self, packet: ppp.Control, result: Result) -> None:
        if packet.code <= ppp.CONFIGURE_REJECT:
            self.saw_setup = True
            self.login.follow_lcp(packet, result)
        elif packet.code == ppp.TERMINATE_REQUEST:
            self.hang_up = self.hang_up or Ending(result, "hung up", packet.data)
        elif packet.code == ppp.PROTOCOL_REJECT and len(packet.data) >= 2:
            rejected = int.from_bytes(packet.data[:2], "big")
            if rejected in self.exchanges:
                self.exchanges[rejected].refuse(ppp.PROTOCOL_REJECT, result)
            elif not self._is_plausible(rejected):
                rejects = ImplausibleRejects(result)
                self.implausible_rejects.setdefault(result.direction, rejects).add(rejected)

    def _is_plausible(self, protocol: int) -> bool:
        """Whether an end may well have sent this protocol on purpose."""
        if protocol in _COMMON_PROTOCOLS or protocol + ppp.CONTROL_BIT in self.exchanges:
            return True
        return protocol >> 8 in _CONTROL_PAGES and bool(protocol & 1)


def _first_failure(first: Ending | None, second: Ending | None) -> Ending | None:
    for ending in (first, second):
        if ending is not None and ending.names_failure():
            return ending
    return None
