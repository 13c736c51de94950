"""PPPoE's session stage. A session is its id and both addresses (RFC 2516 section 4)."""

from typing import Final

from ...bounded import Bounded
from ..frames import Link, Origin
from ..records import RECEIVED, SENT, uint16
from .cursor import DONE, MALFORMED, Cursor
from .headers import OUTGOING, TO_ANOTHER_HOST

# Sessions with one id that a new sender is compared with. It bounds work and memory.
_RIVALS: Final = 4


class _HalfKnown:
    """A session in a cooked capture, which shows only the sender of each frame."""

    def __init__(self, link: Link, overheard: bool) -> None:
        self.link = link
        # It is between two other hosts.
        self.overheard = overheard
        self.senders: dict[bytes, Origin] = {}
        self.interfaces: set[tuple[int, int]] = set()


class Sessions:
    def __init__(self) -> None:
        self._origins: dict[bytes, Origin] = {}
        self._links: Bounded[tuple[str, str, int], tuple[Link, list[bytes]]] = Bounded()
        self._cooked_origins: Bounded[tuple[bytes, int, int], Origin] = Bounded()
        self._half_known: Bounded[int, list[_HalfKnown]] = Bounded()
        # A host keeps its direction in all its sessions, as the members of a bundle must.
        self._directions: Bounded[bytes, int] = Bounded()

    def frame(self, cursor: Cursor) -> int:
        data, at, addresses = cursor.data, cursor.at, cursor.addresses
        if data[at + 1] != 0:
            return MALFORMED
        if len(addresses) == 12:
            key = addresses + data[at + 2 : at + 4]
            origin = self._origins.get(key) or self._new_origin(key)
        else:
            origin = self._cooked_origin(cursor, uint16(data, at + 2))
        cursor.found(origin, data, at + 6, at + 6 + uint16(data, at + 4))
        return DONE

    def without_ethernet(self, cursor: Cursor) -> int:
        data, at = cursor.data, cursor.at
        if data[at + 1] != 0:
            return MALFORMED
        direction = cursor.record.direction
        key = (b"" if direction is None else bytes([direction])) + data[at + 2 : at + 4]
        origin = self._origins.get(key) or self._new_origin(key)
        cursor.found(origin, data, at + 6, at + 6 + uint16(data, at + 4))
        return DONE

    def _new_origin(self, key: bytes) -> Origin:
        """The key is both addresses, or else the direction if that is known; and then the id."""
        session = uint16(key, len(key) - 2)
        if len(key) <= 3:
            direction = key[0] if len(key) == 3 else None
            ends, place = ("remote", "local"), ""
        else:
            destination, source = key[:6].hex(":"), key[6:12].hex(":")
            direction = None if source == destination else int(source > destination)
            ends = min(source, destination), max(source, destination)
            place = f" {ends[0]} - {ends[1]}"
        known = self._links.get((*ends, session))
        if known is None:
            known = Link(f"PPPoE{place} session {session}", ends, place), []
            for old_key in (self._links.put((*ends, session), known) or (None, []))[1]:
                del self._origins[old_key]
        known[1].append(key)
        origin = self._origins[key] = Origin(known[0], direction)
        return origin

    def _cooked_origin(self, cursor: Cursor, session: int) -> Origin:
        key = cursor.addresses, session, cursor.interface
        origin = self._cooked_origins.get(key)
        if origin is None:
            origin = self._place_sender(cursor, session)
            self._cooked_origins.put(key, origin)
        return origin

    def _place_sender(self, cursor: Cursor, session: int) -> Origin:
        direction = SENT if cursor.packet_type == OUTGOING else RECEIVED
        # Where the addresses are blank, only the direction tells the ends apart.
        sender = cursor.addresses if any(cursor.addresses) else bytes([direction])
        interface = cursor.record.interface.number, cursor.index
        overheard = cursor.packet_type == TO_ANOTHER_HOST
        rivals = self._half_known.get(session) or []
        known = _session_of(sender, interface, overheard, rivals)
        if known is None:
            place = f" {sender.hex(':')}" if overheard or rivals else ""
            ends = ("peer", "peer") if overheard else ("remote", "local")
            known = _HalfKnown(Link(f"PPPoE{place} session {session}", ends), overheard)
            self._half_known.put(session, [known, *rivals[: _RIVALS - 1]])
        known.interfaces.add(interface)
        if sender not in known.senders:
            self._join(known, sender, direction)
        return known.senders[sender]

    def _join(self, known: _HalfKnown, sender: bytes, direction: int) -> None:
        if known.senders:
            direction = (
                SENT if next(iter(known.senders.values())).direction == RECEIVED else RECEIVED
            )
        elif known.overheard:
            direction = self._directions.get(sender) or RECEIVED
        if known.overheard:
            self._directions.put(sender, direction)
            name, ends = sender.hex(":"), known.link.ends
            known.link.ends = (ends[0], name) if direction else (name, ends[1])
        known.senders[sender] = Origin(known.link, direction)


def _session_of(
    sender: bytes, interface: tuple[int, int], overheard: bool, rivals: list[_HalfKnown]
) -> _HalfKnown | None:
    """Which of the sessions with its id a sender belongs to, the best evidence first."""
    own = [each for each in rivals if sender in each.senders]
    lonely = [each for each in rivals if len(each.senders) == 1]
    candidates = [each for each in own + lonely if interface in each.interfaces] + own
    if overheard:
        # A tap gives each direction an interface of its own.
        candidates += [each for each in lonely if each.overheard]
    return candidates[0] if candidates else None
