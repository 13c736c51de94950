"""How far a link got in an episode. This is settled first, and each kind of failure builds on it.

A capture or a log can start late and end early. So a link counts as up only on a sign that it was,
and as never up only if its setup is seen to be under way.
"""

import re
from itertools import takewhile
from typing import Final, NamedTuple

from .. import ppp
from ..capture.pppd_log.remarks import Effect, Kind, Remark, Stage
from ..findings import Finding
from ..link.episode import Episode
from ..link.exchange import Exchange, Offer
from ..link.fate import Part
from ..link.results import Result
from ..link.termination import Ending
from ..methods import registry
from .reasons import Manner, ipcp_ending, reason_for_end

# The kernel and pppd say these things only of a link on which datagrams flow.
DATAGRAM_REMARKS: Final = (
    Kind.COMPRESSION_OUT_OF_STEP,
    Kind.MPPE_OUT_OF_STEP,
    Kind.KERNEL_DROPPED_DATAGRAM,
    Kind.KERNEL_REFUSED_DATAGRAM,
    Kind.DATAGRAM_NOT_DECOMPRESSED,
)
_SETUP_STAGES: Final = (Stage.SETUP, Stage.LCP, Stage.LOGIN, Stage.CCP, Stage.NETWORK)
# These remarks show the stage at which a setup is stuck. The first one that a link has counts.
_STALLS: Final = (
    Kind.IPCP_TIMEOUT,
    Kind.CCP_TIMEOUT,
    Kind.MPPE_STATEFUL_REFUSED,
    Kind.EAP_METHOD_REFUSED,
    Kind.CERTIFICATE_TROUBLE,
    Kind.RADIUS_TROUBLE,
    Kind.LINE_NOT_8_BIT,
)


class Failure(NamedTuple):
    """Something that went wrong in an episode."""

    # The frame that gets the finding. A log without packets has none.
    result: Result | None
    finding: Finding
    stage: Stage
    part: Part


class Course:
    """The facts of an episode that has ended, from its packets and from pppd's remarks alike."""

    def __init__(self, episode: Episode) -> None:
        self.episode = episode
        self._kinds = {remark.kind for remark in episode.remarks}
        # The network control protocols, such as IPCP and IPV6CP.
        self._ncps = [
            exchange
            for protocol, exchange in episode.exchanges.items()
            if protocol < ppp.LINK_CONTROL and not ppp.is_ccp(protocol)
        ]
        self.has_carried_traffic = episode.datagrams > 0 or episode.has_native_packets
        self.came_up = self.has_carried_traffic or self._shows_network_up() or self._has_joined()
        # It came up for another protocol, such as IPv6, while IPCP was tried in vain.
        self.lacks_ipv4 = self.came_up and self._has_tried_ipv4_in_vain()
        self.reason = reason_for_end(episode, self.came_up, self.lacks_ipv4)
        self.involves_mppe = self._involves_mppe()
        # For a link that did not come up: the stage that it had reached. It is CLOSING if that
        # cannot be told.
        self.stage = self._stage_reached()
        self.was_being_set_up = not self.came_up and self._shows_setup()

    def remarks_of(self, *kinds: Kind) -> list[Remark]:
        return [remark for remark in self.episode.remarks if remark.kind in kinds]

    def was_cut(self) -> bool:
        """Whether an end gave the link up over a failure."""
        return self.reason is not None and self.reason.manner is Manner.FAILURE

    def has_agreed_method(self) -> bool:
        """Whether the link is known to have compressed or encrypted."""
        # An excerpt may lack the negotiation. Only a link with a method has resets, though.
        if self.episode.datagrams or self.episode.reset_requests:
            return True
        if not self._kinds.isdisjoint((Kind.COMPRESSION_ENABLED, *DATAGRAM_REMARKS)):
            return True
        return any(ccp.has_opened for ccp in self.episode.ccp_exchanges())

    def may_hide_mppe(self) -> bool:
        """Whether a log names no method at all, so that MPPE is as likely as compression."""
        if not self.episode.from_log or self.involves_mppe:
            return False
        # pppd's line for a datagram is the same with every method.
        named = {Kind.COMPRESSION_ENABLED, *DATAGRAM_REMARKS} - {Kind.DATAGRAM_NOT_DECOMPRESSED}
        is_agreed = any(ccp.has_ack() for ccp in self.episode.ccp_exchanges())
        return not is_agreed and self._kinds.isdisjoint(named)

    def has_logged_in(self) -> bool:
        return self.episode.login.has_succeeded or Kind.LOGGED_IN in self._kinds

    def shows_start(self) -> bool:
        return self.episode.saw_setup or Kind.CONNECTED in self._kinds

    def last_word(self) -> Result | None:
        """The frame for a finding about the end of the link."""
        if self.reason is not None and isinstance(self.reason.source, Ending):
            return self.reason.source.result
        hang_up = self.episode.hang_up
        return self.episode.last_control if hang_up is None else hang_up.result

    def line_of_reason(self) -> int | None:
        """The plain line of a log that gives the reason for the end, if no packet gives it."""
        source = None if self.reason is None else self.reason.source
        return source.line if isinstance(source, Remark) else None

    def endings_in_words(self) -> list[str]:
        """A clause for the packet that gives the reason, and one for the hang-up."""
        if self.reason is None or self.reason.manner is Manner.DROPPED:
            return []
        source = self.reason.source if isinstance(self.reason.source, Ending) else None
        endings = [each for each in (source, self.episode.hang_up) if each is not None]
        endings.sort(key=lambda each: each.result.frame.number)
        return list(dict.fromkeys(each.in_words() for each in endings))

    def dispute(self, stage: Stage) -> tuple[Exchange, Offer] | None:
        """The option over which LCP or IPCP is still arguing. One refusal is part of any setup."""
        protocol = {Stage.LCP: ppp.LCP, Stage.NETWORK: ppp.IPCP}.get(stage, ppp.NO_PROTOCOL)
        exchange = self.episode.exchanges.get(protocol)
        if exchange is None:
            return None
        offers = [each for each in exchange.offers if exchange.end(each.direction).pending]
        offer = max(offers, key=lambda each: each.refusals, default=None)
        return (exchange, offer) if offer is not None and offer.refusals > 1 else None

    def is_false_start(self) -> bool:
        """Whether LCP opened, and nothing else was agreed."""
        others = [each for each in self.episode.exchanges.values() if each.protocol != ppp.LCP]
        is_stalled = not (self.came_up or self.reason or any(each.has_ack() for each in others))
        return is_stalled and self.episode.saw_setup and self.episode.passed_lcp

    def _shows_network_up(self) -> bool:
        episode = self.episode
        if episode.reset_requests or episode.traffic_rejects:
            return True
        if not self._kinds.isdisjoint((Kind.NETWORK_UP, *DATAGRAM_REMARKS)):
            return True
        if self._totals_show_traffic():
            return True
        if episode.hang_up and episode.hang_up.blames_ccp() and not self.has_agreed_method():
            # An end that requires MPPE sends no traffic without it, even if IPCP has opened.
            return False
        return any(ncp.has_opened and not self._has_failed(ncp) for ncp in self._ncps)

    def _totals_show_traffic(self) -> bool:
        """Whether an excerpt with only the end of a link shows by its totals that it was up.

        pppd prints them as IPCP goes down, which is before "Connection terminated". Old versions
        print them after that line, and even for a link that never came up.
        """
        if self.shows_start() or self.episode.exchanges.keys() - {ppp.LCP}:
            return False
        if any(kind.ends_link and kind.stage in _SETUP_STAGES for kind in self._kinds):
            return False
        closing = self.remarks_of(Kind.TOTALS, Kind.TERMINATED)
        totals = takewhile(lambda remark: remark.kind is Kind.TOTALS, closing)
        return any(re.search("received [1-9]", remark.text) for remark in totals)

    def _has_failed(self, ncp: Exchange) -> bool:
        """pppd looks at the addresses only once IPCP has opened, and may close it again at once."""
        if ncp.protocol != ppp.IPCP:
            return False
        ending = ipcp_ending(self.episode)
        return (ending is not None and ending.names_failure()) or any(
            kind.stage is Stage.NETWORK and kind.effect is Effect.ENDS_LINK for kind in self._kinds
        )

    def _has_joined(self) -> bool:
        """Whether the link has got into a bundle, which then has all its IPCP, CCP and data."""
        if not self.episode.is_member or self.episode.login.refusals:
            return False
        reason = reason_for_end(self.episode, True, False)
        return reason is None or reason.stage in (Stage.TRAFFIC, Stage.CLOSING)

    def _has_tried_ipv4_in_vain(self) -> bool:
        addresses = [remark.text for remark in self.remarks_of(Kind.NETWORK_UP)]
        if self.episode.has_carried_ipv4() or any("IP address" in each for each in addresses):
            return False
        others_are_up = any(ncp.has_opened and ncp.protocol != ppp.IPCP for ncp in self._ncps)
        if not (others_are_up or addresses):
            return False
        ipcp = self.episode.exchanges.get(ppp.IPCP)
        if ipcp is None:
            return not self._kinds.isdisjoint((Kind.IPCP_TIMEOUT, Kind.NO_ADDRESS))
        return self._has_failed(ipcp) or ipcp.is_refused or self._is_unfinished(ipcp)

    def _involves_mppe(self) -> bool:
        """Whether the link has used MPPE, or an end has asked for, proposed or required it."""
        episode = self.episode
        options = [
            option
            for ccp in episode.ccp_exchanges()
            for offer in ccp.offers
            for option in ppp.split_options(offer.option + offer.proposal)[0]
        ]
        methods = [tally.method for both in episode.tallies.values() for tally in both]
        if options or any(methods):
            return any(map(is_mppe, options)) or any(each and each.encrypted for each in methods)
        # Only where no packet shows a method do pppd's words count.
        words = [each.text for each in episode.remarks if each.kind.concerns_compression]
        if episode.hang_up is not None and episode.hang_up.blames_ccp():
            words.append(episode.hang_up.in_words())
        return any("mppe" in each.lower() or "encrypt" in each for each in words)

    def _is_unfinished(self, exchange: Exchange) -> bool:
        """Whether an end still waits for its Configure-Ack."""
        waiting = [end for end in exchange.ends.values() if end.pending is not None]
        if exchange.has_opened or not waiting:
            return False
        if self.episode.from_log or not exchange.has_ack():
            return True
        # A capture can lack one Ack, or all of one direction.
        return self.episode.both_ways and any(end.unanswered != 1 for end in waiting)

    def _stage_reached(self) -> Stage:
        episode, login = self.episode, self.episode.login
        if self.came_up:
            return Stage.TRAFFIC
        ccps = episode.ccp_exchanges()
        unopened = [ccp for ccp in ccps if ccp.offers and not (ccp.has_opened or ccp.is_up())]
        # An end that requires MPPE holds IPCP back until it has it.
        if unopened and self.involves_mppe:
            return Stage.CCP
        if not self._ncps and any(not ccp.is_refused for ccp in unopened):
            return Stage.CCP
        if any(self._is_unfinished(ncp) or ncp.is_refused or ncp.gave_up for ncp in self._ncps):
            return Stage.NETWORK
        for kind in _STALLS:
            if kind in self._kinds and not (kind.stage is Stage.LOGIN and self.has_logged_in()):
                return kind.stage
        if self._ncps or ccps:
            return Stage.CLOSING
        if episode.passed_lcp and login.protocol is not None:
            return Stage.LOGIN if login.unanswered or not login.has_succeeded else Stage.CLOSING
        lcp = episode.exchanges.get(ppp.LCP)
        if lcp is not None and not episode.passed_lcp and self._is_unfinished(lcp):
            return Stage.LCP
        return Stage.CLOSING

    def _shows_setup(self) -> bool:
        """Whether the link, which is not seen to come up, cannot have been up all the same."""
        reason, ccps = self.reason, self.episode.ccp_exchanges()
        if reason is not None and reason.stage not in (Stage.TRAFFIC, Stage.CLOSING):
            return (
                reason.stage is not Stage.CCP or not self.has_agreed_method() or self.shows_start()
            )
        is_normal = reason is not None and reason.manner is Manner.NORMAL
        if self.stage is Stage.CCP:
            # CCP can be negotiated at any time, and people cut a log down to its CCP packets.
            return not is_normal and (reason is not None or self.involves_mppe)
        if self.stage is not Stage.CLOSING:
            return True
        if self.episode.last_control is None:
            # Without its option debug, pppd would still have logged the addresses.
            return self.shows_start()
        if self.was_cut():
            return self.shows_start() and (bool(self._ncps) or not ccps)
        # Nothing is left unfinished, so the capture may simply lack the rest.
        return self.shows_start() and reason is not None and not (is_normal or self._ncps or ccps)


def is_mppe(option: bytes) -> bool:
    method = registry.from_option(option) if option else None
    return method is not None and method.encrypted
