"""Groups links into multilink bundles, and hands each bundle its packets in order."""

from collections.abc import Callable
from typing import Final

from .. import limits, ppp
from ..bounded import Bounded
from ..capture.frames import DUPLICATE, Frame, Link
from ..methods.reception import DECODED, EMPTY, PLAIN
from . import multilink, rules
from .context import Context
from .follower import LinkFollower
from .multilink import Fragment, Reassembly
from .results import Result

_RIVALS_KEPT: Final = 16


class Bundle:
    def __init__(self, context: Context, follower: LinkFollower) -> None:
        self.follower = follower
        self.members = 0
        # By direction: the Endpoint Discriminator of its receiver, if LCP was captured.
        self.discriminators: tuple[bytes, bytes] | None = None
        self.header_sizes: dict[int | None, int] = {0: 0, 1: 0, None: 0}
        self._context = context
        self._reassemblies = Reassembly(context), Reassembly(context)

    def _fragment(self, result: Result, direction: int | None) -> Fragment | None:
        if len(result.data) < 2:
            return None
        size = self.header_sizes[direction] or multilink.header_size(result.data)
        return Fragment(result, size or 4) if len(result.data) >= (size or 4) else None

    def would_take(self, result: Result) -> bool:
        """Whether a fragment's number goes with this bundle's."""
        fragment = self._fragment(result, result.direction)
        if fragment is None or result.direction is None:
            return True
        reassembly = self._reassemblies[result.direction]
        near = abs(reassembly.distance(fragment)) <= limits.MULTILINK_FRAGMENTS
        return near and (reassembly.is_duplicate(fragment) or not reassembly.holds(fragment))

    def _sort(self, fragment: Fragment) -> Reassembly:
        """With no direction, a fragment goes where its number fits best."""

        def misfit(reassembly: Reassembly) -> int:
            if reassembly.has_seen_number(fragment):
                return 0 if reassembly.is_duplicate(fragment) else 1 << 30
            return abs(reassembly.distance(fragment)) if reassembly.is_started() else 16

        return min(self._reassemblies, key=misfit)

    def add(self, result: Result, member: LinkFollower) -> None:
        direction = result.direction
        if not self.header_sizes[direction] and len(result.data) >= 2:
            self.header_sizes[direction] = multilink.header_size(result.data)
        fragment = self._fragment(result, direction)
        if fragment is None:
            self._context.results.append(result)
            return
        reassembly = self._sort(fragment) if direction is None else self._reassemblies[direction]
        if reassembly.is_duplicate(fragment):
            result.status = EMPTY
            result.note(DUPLICATE.found())
        elif not reassembly.add(fragment, id(member)):
            result.note(rules.FRAGMENT_LATE.found())
        if fragment.packet is None:
            self._context.results.append(result)
        self._deliver(reassembly)

    def _deliver(self, reassembly: Reassembly) -> None:
        for fragments, after_loss in reassembly.ready:
            result = max((each.result for each in fragments), key=lambda each: each.frame.number)
            if after_loss:
                result.note(rules.FRAGMENT_LOST.found())
                self.follower.lose(result.direction, "a multilink fragment is missing")
            packet = b"".join([fragment.data for fragment in fragments])
            if packet:
                result = _reassembled(result, packet, fragments)
                self.follow(result)
            else:
                self._context.results.append(result)
            for fragment in fragments:
                fragment.packet = None
        reassembly.ready = []

    def follow(self, result: Result) -> None:
        """Take a whole packet."""
        result.link = self.follower.link
        if not _is_lcp_negotiation(result.frame):
            self.follower.follow(result.frame, result)
        self._context.results.append(result)

    def give_up(self, number: int) -> None:
        for reassembly in self._reassemblies:
            reassembly.give_up(number)
            self._deliver(reassembly)

    def finish(self) -> None:
        for reassembly in self._reassemblies:
            left_over = reassembly.finish()
            self._deliver(reassembly)
            if left_over is not None:
                self._context.late_findings.append((left_over, rules.FRAGMENT_LOST.found()))


def fragment_header_size(result: Result) -> int:
    """What the bundle has shown for the link and direction of a result; 0 if nothing."""
    link = result.frame.origin.link
    member = None if link is None else link.follower
    bundle = member.bundle if isinstance(member, LinkFollower) else None
    return bundle.header_sizes[result.direction] if isinstance(bundle, Bundle) else 0


def _is_lcp_negotiation(frame: Frame) -> bool:
    """RFC 1990 section 2: a receiver discards these on a bundle, so its histories live on."""
    packet = ppp.Control.parse(frame.data) if frame.protocol == ppp.LCP else None
    return packet is not None and packet.code <= ppp.TERMINATE_ACK


def _reassembled(last: Result, packet: bytes, fragments: list[Fragment]) -> Result:
    packet = packet.removeprefix(ppp.ADDRESS_CONTROL)
    frame = Frame(
        last.frame.number, last.frame.time, last.frame.origin, *ppp.split_protocol(packet)
    )
    result = Result(frame, last.link, last.direction)
    result.findings, result.reception, result.rebuilt = last.findings, last.reception, True
    unpacked = any(fragment.result.status == DECODED for fragment in fragments)
    result.status = DECODED if unpacked else PLAIN
    return result


class Bundles:
    def __init__(self, context: Context, new_follower: Callable[[Link], LinkFollower]) -> None:
        self._context = context
        self._new_follower = new_follower
        self._by_identity: Bounded[object, Bundle] = Bounded()
        self._by_hosts: Bounded[str, list[Bundle]] = Bounded()
        # By the link that stands for the bundle.
        self.all: dict[LinkFollower, Bundle] = {}

    def join(self, follower: LinkFollower, result: Result) -> Bundle:
        """RFC 1990 section 5.1.3 if LCP was captured; else by hosts and fragment numbers."""
        neighbours = [
            b for b in self._by_hosts.get(follower.link.hosts) or [] if b.follower in self.all
        ]
        if follower.lcp.is_open():
            bundle = self._identified(follower, neighbours)
        else:
            fitting = [each for each in neighbours if each.would_take(result)]
            bundle = fitting[-1] if fitting else self._create(follower)
        if bundle not in neighbours:
            self._by_hosts.put(follower.link.hosts, [*neighbours[-_RIVALS_KEPT:], bundle])
        if bundle.follower.keyring is not None and follower.keyring is not None:
            bundle.follower.keyring.adopt(follower.keyring)
        bundle.members += 1
        follower.bundle = bundle
        return bundle

    def _identified(self, follower: LinkFollower, neighbours: list[Bundle]) -> Bundle:
        lcp = follower.lcp
        ends = (
            lcp.option(0, ppp.LCP_DISCRIMINATOR) or b"",
            lcp.option(1, ppp.LCP_DISCRIMINATOR) or b"",
        )
        names = frozenset(lcp.names.values())
        identity = min(ends), max(ends), names, "" if any(ends) else follower.link.hosts
        bundle = self._by_identity.get(identity)
        if bundle is None or bundle.follower not in self.all or not bundle.members:
            nameless = [each for each in neighbours if each.discriminators is None]
            bundle = nameless[-1] if len(nameless) == 1 else self._create(follower)
            bundle.discriminators = ends
            self._by_identity.put(identity, bundle)
        follower.reversed = ends != bundle.discriminators
        for direction in (0, 1):
            own = direction ^ follower.reversed
            bundle.header_sizes[direction] = (
                4 if lcp.option(own, ppp.LCP_SHORT_SEQUENCE) is None else 2
            )
            mrru = int.from_bytes((lcp.option(own, ppp.LCP_MRRU) or b"")[:2], "big")
            terms = bundle.follower.lcp.terms[direction]
            terms.mru = mrru or terms.mru
        return bundle

    def _create(self, member: LinkFollower) -> Bundle:
        link = Link(f"bundle of {member.link.name}", member.link.ends, member.link.hosts)
        bundle = Bundle(self._context, self._new_follower(link))
        self.all[bundle.follower] = bundle
        return bundle

    def leave(self, follower: LinkFollower) -> None:
        bundle = follower.bundle
        if isinstance(bundle, Bundle):
            follower.bundle, follower.reversed = None, False
            bundle.members -= 1
            if not bundle.members:
                self.end(bundle.follower)

    def end(self, follower: LinkFollower) -> None:
        """If this link stands for a bundle, deliver what that still holds."""
        bundle = self.all.pop(follower, None)
        if bundle is not None:
            bundle.finish()
            follower.close()
