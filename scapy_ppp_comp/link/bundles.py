"""Multilink (RFC 1990): groups links into bundles, and hands each bundle its packets in order.

A bundle is followed like a link, with a `Link` and a follower of its own. Its members keep only
their own LCP, login and per-link CCP. `multilink.py` joins the fragments.
"""

from typing import Final

from .. import limits, ppp
from ..bounded import Bounded
from ..capture.frames import DUPLICATE, Frame, Link
from ..methods.reception import DECODED, EMPTY, PLAIN
from ..salvage.observer import Observer
from . import multilink, rules
from .context import Context
from .follower import LinkFollower
from .multilink import LONG_HEADER, SHORT_HEADER, Fragment, JoinedFrame, Reassembly
from .results import Result
from .table import LinkTable

# How many bundles between the same two hosts a new member is compared with.
_NEIGHBOURS_KEPT: Final = 16
# Where a capture has no directions, a fragment whose number is further than this from those of one
# direction is taken to begin the other.
_SAME_DIRECTION: Final = 16
_NEVER: Final = 1 << 30


class Bundle:
    """One bundle: its members, and the fragments that it is joining in each direction."""

    def __init__(self, context: Context, follower: LinkFollower) -> None:
        self.follower = follower
        # Each member, with the number of the frame in which its LCP was terminated, if it was.
        self.members: dict[LinkFollower, int | None] = {}
        # By direction: the Endpoint Discriminator of its receiver, if LCP was captured.
        self.discriminators: tuple[bytes, bytes] | None = None
        # By direction: the size of a fragment's header, or 0 while that is unknown.
        self.header_sizes: dict[int | None, int] = {0: 0, 1: 0, None: 0}
        self._context = context
        self._reassemblies = Reassembly(context), Reassembly(context)

    def has_ended_before(self, frame_number: int) -> bool:
        """Whether no member was up any longer at this frame."""
        return all(
            member.link.has_ended_before(frame_number)
            or (terminated is not None and terminated < frame_number)
            for member, terminated in self.members.items()
        )

    def would_take(self, result: Result) -> bool:
        """Whether a fragment's sequence number goes with this bundle's."""
        fragment = self._fragment(result)
        if fragment is None or result.direction is None:
            return True
        reassembly = self._reassemblies[result.direction]
        is_near = abs(reassembly.distance(fragment)) <= limits.MULTILINK_FRAGMENTS
        return is_near and (reassembly.is_duplicate(fragment) or not reassembly.holds(fragment))

    def add_fragment(self, result: Result, member: LinkFollower) -> None:
        direction = result.direction
        if not self.header_sizes[direction] and len(result.data) >= SHORT_HEADER:
            self.header_sizes[direction] = multilink.header_size(result.data)
        fragment = self._fragment(result)
        if fragment is None:
            self._context.results.append(result)
            return
        if direction is None:
            reassembly = self._likeliest_reassembly(fragment)
        else:
            reassembly = self._reassemblies[direction]
        if reassembly.is_duplicate(fragment):
            result.status = EMPTY
            result.note(DUPLICATE.found())
        elif not reassembly.add(fragment, id(member)):
            result.note(rules.FRAGMENT_LATE.found())
        # The fragment that completes a packet has that packet as its result, once it is due.
        if fragment.packet is None:
            self._context.results.append(result)
        self._deliver(reassembly)

    def follow(self, result: Result) -> None:
        """Take a whole packet."""
        result.link = self.follower.link
        if not _is_lcp_negotiation(result.frame):
            self.follower.follow(result.frame, result)
        self._context.results.append(result)

    def give_up(self, frame_number: int) -> None:
        """Whole packets that began up to this frame wait no longer for earlier ones."""
        for reassembly in self._reassemblies:
            reassembly.give_up(frame_number)
            self._deliver(reassembly)

    def finish(self) -> None:
        """No more fragments will come. Deliver the packets that were still waiting."""
        for reassembly in self._reassemblies:
            left_over = reassembly.finish()
            self._deliver(reassembly)
            if left_over is not None:
                self._context.late_findings.append((left_over, rules.FRAGMENT_LOST.found()))

    def _fragment(self, result: Result) -> Fragment | None:
        """The fragment in a frame, or None if the frame is too short for the header."""
        data = result.data
        if len(data) < SHORT_HEADER:
            return None
        size = self.header_sizes[result.direction] or multilink.header_size(data) or LONG_HEADER
        return Fragment(result, size) if len(data) >= size else None

    def _likeliest_reassembly(self, fragment: Fragment) -> Reassembly:
        """A fragment without a direction goes where its sequence number fits best."""

        def misfit(reassembly: Reassembly) -> int:
            if reassembly.has_seen_number(fragment):
                return 0 if reassembly.is_duplicate(fragment) else _NEVER
            if not reassembly.has_had_fragments():
                return _SAME_DIRECTION
            return abs(reassembly.distance(fragment))

        return min(self._reassemblies, key=misfit)

    def _deliver(self, reassembly: Reassembly) -> None:
        """Follow the packets that are due. Each is the result of its fragment that came last."""
        for fragments, after_loss in reassembly.ready:
            result = max((each.result for each in fragments), key=lambda each: each.frame.number)
            if after_loss:
                result.note(rules.FRAGMENT_LOST.found())
                self.follower.lose(result.direction, "a multilink fragment is missing")
            packet = b"".join([fragment.data for fragment in fragments])
            if packet:
                self.follow(_reassembled(result, packet, fragments))
            else:
                self._context.results.append(result)
            # The fragments refer to each other, which would keep them from being freed.
            for fragment in fragments:
                fragment.packet = None
        reassembly.ready = []


class Bundles:
    """The bundles of a capture. It decides which bundle a link joins, and when one ends."""

    def __init__(self, context: Context, table: LinkTable) -> None:
        self._context = context
        self._table = table
        # The bundles that have not ended, by their followers.
        self._current: dict[LinkFollower, Bundle] = {}
        # The latest bundles by what RFC 1990 identifies them with, and by their two hosts.
        self._by_identity: Bounded[object, Bundle] = Bounded()
        self._by_hosts: Bounded[str, list[Bundle]] = Bounded()

    def follow_member(self, member: LinkFollower, result: Result) -> None:
        """Take a frame of a link that is, or may turn out to be, a member of a bundle."""
        frame = result.frame
        if not _concerns_the_member(frame.protocol):
            member.pass_member_compressor(frame, result.direction)
            self._pass_to_bundle(member, result)
            return
        if frame.protocol == ppp.LCP and frame.data:
            self._note_lcp(member, frame)
        member.follow(frame, result)
        is_unpacked = frame.protocol == ppp.LINK_COMPRESSED and result.status == DECODED
        is_bundled = member.bundle is not None or member.multilink
        if is_unpacked and (is_bundled or result.protocol == ppp.MULTILINK):
            # The member's own CCP had compressed something that belongs to the bundle.
            result.frame = Frame(
                frame.number, frame.time, frame.origin, result.protocol, result.data
            )
            result.frame.slot = frame.slot
            self._pass_to_bundle(member, result)
        else:
            self._context.results.append(result)

    def forget(self, follower: LinkFollower, frame_number: int) -> None:
        """A follower is about to be closed. It may be that of a member or of a bundle."""
        self._leave(follower, frame_number)
        bundle = self._current.get(follower)
        if bundle is not None:
            self._end(bundle, frame_number)

    def give_up(self, frame_number: int) -> None:
        for bundle in self._current.values():
            bundle.give_up(frame_number)

    def finish(self) -> None:
        """The capture has ended."""
        for bundle in self._current.values():
            bundle.finish()

    def _note_lcp(self, member: LinkFollower, frame: Frame) -> None:
        bundle = member.bundle
        if frame.data[0] == ppp.CONFIGURE_REQUEST:
            self._leave(member, frame.number)
        elif frame.data[0] == ppp.TERMINATE_ACK and isinstance(bundle, Bundle):
            # It stays a member for now, because fragments may be in flight.
            bundle.members[member] = frame.number

    def _pass_to_bundle(self, member: LinkFollower, result: Result) -> None:
        bundle = member.bundle
        if not isinstance(bundle, Bundle) or bundle.follower not in self._current:
            bundle = self._join(member, result)
        if member.reversed and result.direction is not None:
            result.direction = 1 - result.direction
        if result.protocol == ppp.MULTILINK:
            result.link = bundle.follower.link
            bundle.add_fragment(result, member)
        else:
            bundle.follow(result)

    def _join(self, member: LinkFollower, result: Result) -> Bundle:
        """Find a link's bundle: by its LCP if that was captured, else by its fragment's number."""
        hosts, frame_number = member.link.hosts, result.frame.number
        neighbours = [
            each for each in self._by_hosts.get(hosts) or [] if self._is_open(each, member)
        ]
        if member.lcp().is_open() and not member.is_sorted():
            bundle = self._identified_bundle(member, neighbours, frame_number)
            _take_over_terms(bundle, member)
        else:
            fitting = [each for each in neighbours if each.would_take(result)]
            bundle = fitting[-1] if fitting else self._create(member, frame_number)
        if bundle not in neighbours:
            self._by_hosts.put(hosts, [*neighbours[-_NEIGHBOURS_KEPT:], bundle])
        if bundle.follower.keyring is not None and member.keyring is not None:
            bundle.follower.keyring.adopt(member.keyring)
        bundle.members[member] = None
        member.bundle = bundle
        member.join(bundle.follower)
        return bundle

    def _is_open(self, bundle: Bundle, newcomer: LinkFollower) -> bool:
        """Whether a link can join a bundle. A call that begins after all of its calls cannot."""
        if bundle.follower not in self._current:
            return False
        return not bundle.has_ended_before(newcomer.link.first_frame)

    def _identified_bundle(
        self, member: LinkFollower, neighbours: list[Bundle], frame_number: int
    ) -> Bundle:
        """Section 5.1.3: links with the same Endpoint Discriminators and logins form a bundle."""
        lcp = member.lcp()
        ends = (
            lcp.option(0, ppp.LCP_DISCRIMINATOR) or b"",
            lcp.option(1, ppp.LCP_DISCRIMINATOR) or b"",
        )
        names = frozenset(member.episode.login.names.values())
        identity = min(ends), max(ends), names, "" if any(ends) else member.link.hosts
        bundle = self._by_identity.get(identity)
        if bundle is None or not self._is_open(bundle, member):
            # The link may be added to a bundle whose first members are older than the capture.
            unidentified = [each for each in neighbours if each.discriminators is None]
            is_clear = len(unidentified) == 1
            bundle = unidentified[0] if is_clear else self._create(member, frame_number)
            bundle.discriminators = ends
            self._by_identity.put(identity, bundle)
        member.reversed = ends != bundle.discriminators
        return bundle

    def _create(self, member: LinkFollower, frame_number: int) -> Bundle:
        link = Link(f"bundle of {member.link.name}", member.link.ends, member.link.hosts)
        bundle = Bundle(self._context, self._table.add(link, frame_number))
        self._current[bundle.follower] = bundle
        return bundle

    def _leave(self, member: LinkFollower, frame_number: int) -> None:
        bundle = member.bundle
        if isinstance(bundle, Bundle):
            member.bundle, member.reversed = None, False
            del bundle.members[member]
            if bundle.follower in self._current and bundle.has_ended_before(frame_number):
                self._end(bundle, frame_number)

    def _end(self, bundle: Bundle, frame_number: int) -> None:
        del self._current[bundle.follower]
        bundle.finish()
        bundle.follower.close()
        bundle.follower.link.ended_at = frame_number
        self._table.note_end(bundle.follower.link)


def observers_for(follower: LinkFollower, frame: Frame) -> list[Observer]:
    """The observers that a datagram would go to: those of its link, or of that link's bundle."""
    direction, bundle = frame.origin.direction, follower.bundle
    if not ppp.is_datagram(frame.protocol):
        return []
    if isinstance(bundle, Bundle) and frame.protocol != ppp.LINK_COMPRESSED:
        if follower.reversed and direction is not None:
            direction = 1 - direction
        follower = bundle.follower
    return follower.observers(frame.protocol, direction)


def fragment_header_size(result: Result) -> int:
    """The size of a fragment's header as its bundle has shown it, or 0 if it has not."""
    link = result.frame.origin.link
    member = None if link is None else link.follower
    bundle = member.bundle if isinstance(member, LinkFollower) else None
    return bundle.header_sizes[result.direction] if isinstance(bundle, Bundle) else 0


def _concerns_the_member(protocol: int) -> bool:
    """Whether a protocol runs on a member link itself, as LCP, logins and a per-link CCP do."""
    return protocol >= ppp.LINK_CONTROL or protocol in (ppp.LINK_CCP, ppp.LINK_COMPRESSED)


def _take_over_terms(bundle: Bundle, member: LinkFollower) -> None:
    """A member's LCP sets the bundle's header format, and its MRRU is the bundle's MRU."""
    for direction in (0, 1):
        on_member = direction ^ member.reversed
        is_short = member.lcp().option(on_member, ppp.LCP_SHORT_SEQUENCE) is not None
        bundle.header_sizes[direction] = SHORT_HEADER if is_short else LONG_HEADER
        mrru = int.from_bytes((member.lcp().option(on_member, ppp.LCP_MRRU) or b"")[:2], "big")
        terms = bundle.follower.directions[direction].terms
        terms.mru = mrru or terms.mru


def _is_lcp_negotiation(frame: Frame) -> bool:
    """Section 2: a receiver discards these packets on a bundle, so its histories live on."""
    packet = ppp.Control.parse(frame.data) if frame.protocol == ppp.LCP else None
    return packet is not None and (ppp.is_configure(packet.code) or ppp.is_terminate(packet.code))


def _reassembled(last: Result, packet: bytes, fragments: list[Fragment]) -> Result:
    """The result for a packet that was joined, in place of that of its last fragment."""
    parts = [fragment.result.frame for fragment in fragments]
    header_size = len(parts[0].data) - len(fragments[0].data)
    frame = JoinedFrame(last.frame, packet.removeprefix(ppp.ADDRESS_CONTROL), parts, header_size)
    result = Result(frame, last.link, last.direction)
    result.findings, result.reception, result.rebuilt = last.findings, last.reception, True
    result.fragments = tuple([fragment.result.frame.number for fragment in fragments])
    was_compressed = any(fragment.result.status == DECODED for fragment in fragments)
    result.status = DECODED if was_compressed else PLAIN
    return result
