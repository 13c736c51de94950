"""PPPoE (RFC 2516). A session is known by its id and both Ethernet addresses (section 4)."""

from typing import Final

from ... import ppp
from ...bounded import Bounded
from ..calls import Calls
from ..frames import Link, Origin
from ..records import LINKTYPE_PPP_ETHER, RECEIVED, SENT, uint16
from .cursor import DONE, MALFORMED, PPPOE_DISCOVERY, Cursor
from .envelopes import LengthEnvelope
from .headers import OUTGOING, TO_ANOTHER_HOST

_HEADER_SIZE: Final = 6
_LENGTH_AT: Final = 4
SESSION_DATA: Final = 0x00
PADT: Final = 0xA7
_BOTH_ADDRESSES: Final = 12
# How many sessions with the same id a new sender is compared with. It bounds work and memory.
_SAME_ID_KEPT: Final = 4


class Sessions:
    """Finds the session of each PPPoE packet."""

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        # The key is both addresses and then the session id. Where the capture has no Ethernet
        # header, an octet for the direction stands in for the addresses, if that is known.
        self._origins: dict[bytes, Origin] = {}
        self._cooked = _CookedSessions(calls)

    def frame(self, cursor: Cursor) -> int:
        """Read a packet of the session stage."""
        data, at = cursor.data, cursor.at
        if data[at + 1] != SESSION_DATA:
            return MALFORMED
        start = at + _HEADER_SIZE
        origin = self._known_origin(cursor) or self._new_origin(cursor)
        end = start + uint16(data, at + _LENGTH_AT)
        if cursor.envelope is not None:
            cursor.envelope = LengthEnvelope(cursor.envelope, data, at, end, _LENGTH_AT)
        frame = cursor.found(origin, data, start, end)
        if frame.protocol == ppp.LCP and self._calls.note_lcp(frame) and origin.link is not None:
            self._calls.end_for_redial(origin.link, frame.number)
            frame.origin = self._new_origin(cursor)
            self._calls.note_lcp(frame)
        return DONE

    def discovery(self, cursor: Cursor) -> int:
        """Read a packet of the discovery stage, of which only a PADT matters (section 5.5)."""
        if cursor.data[cursor.at + 1] == PADT:
            # Its sender need not have sent any frame of the session within the capture.
            origin = self._known_origin(cursor) or self._opposite_origin(cursor)
            if origin is not None and origin.link is not None:
                self._calls.end(origin.link, cursor.number)
        return PPPOE_DISCOVERY

    def either_stage(self, cursor: Cursor) -> int:
        """Read a packet that has no EtherType before it to name its stage."""
        is_data = cursor.data[cursor.at + 1] == SESSION_DATA
        return self.frame(cursor) if is_data else self.discovery(cursor)

    def _known_origin(self, cursor: Cursor) -> Origin | None:
        if len(cursor.addresses) == _BOTH_ADDRESSES:
            return self._origins.get(cursor.addresses + _session_id(cursor))
        if _is_cooked(cursor):
            return self._cooked.known_origin(cursor)
        return self._origins.get(_key(cursor))

    def _opposite_origin(self, cursor: Cursor) -> Origin | None:
        """The origin of any frames of the same session that have gone another way."""
        addresses = cursor.addresses
        if _is_cooked(cursor):
            return None
        if addresses:
            return self._origins.get(addresses[6:] + addresses[:6] + _session_id(cursor))
        for way in (bytes([RECEIVED]), bytes([SENT]), b""):
            origin = self._origins.get(way + _session_id(cursor))
            if origin is not None:
                return origin
        return None

    def _new_origin(self, cursor: Cursor) -> Origin:
        if _is_cooked(cursor):
            return self._cooked.new_origin(cursor)
        direction, ends, hosts = cursor.record.direction, ("remote", "local"), ""
        if cursor.addresses:
            destination, source = cursor.addresses[:6].hex(":"), cursor.addresses[6:].hex(":")
            direction = None if source == destination else int(source > destination)
            ends = min(source, destination), max(source, destination)
            hosts = f" {ends[0]} - {ends[1]}"
        opposite = self._opposite_origin(cursor)
        link = None if opposite is None else opposite.link
        if link is None:
            link = Link(f"PPPoE{hosts} session {uint16(cursor.data, cursor.at + 2)}", ends, hosts)
        origin = Origin(link, direction)
        link.origins.append(origin)
        self._calls.enter(self._origins, _key(cursor), origin)
        return origin


class _CookedSession:
    """A session in a Linux cooked capture, which shows only the sender of each frame."""

    def __init__(self, link: Link, is_overheard: bool) -> None:
        self.link = link
        # The session is between two other hosts.
        self.is_overheard = is_overheard
        self.senders: dict[bytes, Origin] = {}
        self.interfaces: set[tuple[int, int]] = set()


class _CookedSessions:
    """Groups the senders in a cooked capture into sessions, by their ids and interfaces."""

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self._origins: dict[tuple[bytes, bytes, int], Origin] = {}
        self._by_id: Bounded[int, list[_CookedSession]] = Bounded()
        # A host keeps its direction in all its sessions, as the members of a bundle must.
        self._directions: Bounded[bytes, int] = Bounded()

    def known_origin(self, cursor: Cursor) -> Origin | None:
        return self._origins.get((cursor.addresses, _session_id(cursor), cursor.interface))

    def new_origin(self, cursor: Cursor) -> Origin:
        """The origin for a sender, session id and interface that have not come together before."""
        session_id = uint16(cursor.data, cursor.at + 2)
        direction = SENT if cursor.packet_type == OUTGOING else RECEIVED
        # Where the addresses are blank, only the direction tells the ends apart.
        sender = cursor.addresses if any(cursor.addresses) else bytes([direction])
        interface = cursor.record.interface.number, cursor.index
        is_overheard = cursor.packet_type == TO_ANOTHER_HOST
        # A call that has been forgotten has no origins left.
        same_id = [each for each in self._by_id.get(session_id) or [] if each.link.origins]
        session = _likeliest_session(sender, interface, is_overheard, same_id)
        if session is None:
            host = f" {sender.hex(':')}" if is_overheard or same_id else ""
            ends = ("peer", "peer") if is_overheard else ("remote", "local")
            session = _CookedSession(Link(f"PPPoE{host} session {session_id}", ends), is_overheard)
            self._by_id.put(session_id, [session, *same_id[: _SAME_ID_KEPT - 1]])
        session.interfaces.add(interface)
        if sender not in session.senders:
            self._add_sender(session, sender, direction)
        key = cursor.addresses, _session_id(cursor), cursor.interface
        self._calls.enter(self._origins, key, session.senders[sender])
        return session.senders[sender]

    def _add_sender(self, session: _CookedSession, sender: bytes, direction: int) -> None:
        if session.senders:
            first = next(iter(session.senders.values()))
            direction = SENT if first.direction == RECEIVED else RECEIVED
        elif session.is_overheard:
            direction = self._directions.get(sender) or RECEIVED
        if session.is_overheard:
            self._directions.put(sender, direction)
            name, ends = sender.hex(":"), session.link.ends
            session.link.ends = (ends[0], name) if direction else (name, ends[1])
        origin = session.senders[sender] = Origin(session.link, direction)
        session.link.origins.append(origin)


def _likeliest_session(
    sender: bytes, interface: tuple[int, int], is_overheard: bool, same_id: list[_CookedSession]
) -> _CookedSession | None:
    """Which of the sessions with its id a sender belongs to, going by the best evidence first."""
    own = [each for each in same_id if sender in each.senders]
    one_sided = [each for each in same_id if len(each.senders) == 1]
    candidates = [each for each in own + one_sided if interface in each.interfaces] + own
    if is_overheard:
        # A tap gives each direction an interface of its own.
        candidates += [each for each in one_sided if each.is_overheard]
    return candidates[0] if candidates else None


def _session_id(cursor: Cursor) -> bytes:
    return cursor.data[cursor.at + 2 : cursor.at + 4]


def _is_cooked(cursor: Cursor) -> bool:
    if len(cursor.addresses) == _BOTH_ADDRESSES:
        return False
    return cursor.record.interface.linktype != LINKTYPE_PPP_ETHER


def _key(cursor: Cursor) -> bytes:
    direction = cursor.record.direction
    sender = cursor.addresses or (b"" if direction is None else bytes([direction]))
    return sender + _session_id(cursor)
