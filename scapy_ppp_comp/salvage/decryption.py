"""Decrypts MPPE (RFC 3078 sections 7 and 8), for an observer that then does MPPC's part.

While the count follows on, the key does too. Anywhere else a wrong key gives noise, so each
possible one is tried, and exactly one has to give a packet: at the start, after a loss, and at
the first reset, where Linux changes the key and the RFC does not.
"""

from collections.abc import Callable
from typing import Final

from .. import ppp
from ..codecs.ciphers import rc4
from ..methods import coherency, mppe_keys
from ..methods.coherency import COUNT_MODULUS
from ..methods.datagram import Refusal
from ..methods.mppc import Mppc
from ..methods.reception import UNDECODABLE, Reception
from ..methods.rules import ENCRYPTED
from . import inner, rules
from .history import LOSS
from .observer import Observer
from .unknown import nothing_known

_FLAG_PERIOD: Final = 256
# Keys kept for frames that come late.
_KEYS_BEHIND: Final = 64
# Bounds on what is tried: key changes by resets that were lost, and keys that stay undecided.
_LOST_RESETS: Final = 8
_UNDECIDED: Final = 8
_UNPROVEN: Final = rules.UNCONFIRMED.found(
    actual="the secret is right, but the keys from this MS-CHAP exchange give noise; "
    "they come from a link's first exchange, which the capture may lack"
)


class _Keys:
    """The session keys that follow from one start key, each computed only once."""

    def __init__(self, start_key: bytes, bits: int) -> None:
        self._start_key = start_key
        self._bits = bits
        self._keys = [mppe_keys.initial_key(start_key, bits)]
        self.first = 0

    def after(self, changes: int) -> bytes:
        while self.first + len(self._keys) <= changes:
            self._keys.append(mppe_keys.changed_key(self._start_key, self._keys[-1], self._bits))
        return self._keys[changes - self.first]

    def drop_before(self, changes: int) -> None:
        if changes - self.first > 2 * _KEYS_BEHIND:
            del self._keys[: changes - _KEYS_BEHIND - self.first]
            self.first = changes - _KEYS_BEHIND


class _Place:
    """A key, and how many octets RC4 has made with it."""

    def __init__(self, keys: _Keys, changes: int, offset: int = 0) -> None:
        self.keys = keys
        self.changes = changes
        self.offset = offset
        self._run: Callable[[bytes], bytes] | None = None

    def decrypt(self, data: bytes) -> "tuple[bytes, _Place]":
        """The plain data, and the place after it, which takes the running cipher over."""
        run, self._run = self._run, None
        if run is None:
            run = rc4(self.keys.after(self.changes))
            if self.offset:
                run(bytes(self.offset))
        following = _Place(self.keys, self.changes, self.offset + len(data))
        following._run = run
        return run(data), following


class Decryptor:
    def __init__(self, method: Mppc, start_keys: list[bytes], inspector: inner.Inspector) -> None:
        self._method = method
        self._inspector = inspector
        # Where the last frame that was followed ended; if `_sure`, there is only one such place.
        self._places = [_Place(_Keys(key, method.key_bits()), 0) for key in start_keys]
        self._count = COUNT_MODULUS - 1
        self._sure = self._ever_sure = False
        # By how much bit A on an ordinary packet moves the key on, once that has been seen.
        self._reset_changes: int | None = None

    def fork(self, inspector: inner.Inspector) -> "Decryptor":
        twin = Decryptor(self._method, [], inspector)
        twin._places, twin._count, twin._sure = self._places, self._count, self._sure
        twin._ever_sure, twin._reset_changes = self._ever_sure, self._reset_changes
        return twin

    def receive(self, observer: Observer, octets: bytes, repeated: bool) -> Reception:
        if len(octets) <= 2 or not octets[0] << 8 & coherency.BIT_D:
            return observer.receive(octets, repeated)
        header = (octets[0] << 8 | octets[1]) & ~coherency.BIT_D
        if not self._method.compresses:
            header &= ~(coherency.BIT_B | coherency.BIT_C)
        decrypted = self._decrypt(header, octets[2:])
        if decrypted:
            return observer.receive(decrypted, repeated)
        reception = observer.receive(octets, repeated)
        observer.histories.get(1).forget(LOSS)
        reception.status = UNDECODABLE
        reception.findings = tuple(f for f in reception.findings if f.rule is not ENCRYPTED)
        missing = rules.HISTORY_MISSING.found(actual="its key follows from a frame that is missing")
        reception.note(missing if self._ever_sure else _UNPROVEN)
        return reception

    def _decrypt(self, header: int, data: bytes) -> bytes:
        """The datagram as it was before encryption, or b"" if no key is proven."""
        count, start = header % COUNT_MODULUS, header.to_bytes(2, "big")
        distance = (count - self._count) % COUNT_MODULUS
        flushed = bool(header & coherency.BIT_A)
        places = [new for old in self._places for new in self._next_places(old, distance, flushed)]
        if self._sure and distance == 1 and len(places) == 1:
            plain, place = places[0].decrypt(data)
            if header & coherency.BIT_C or ppp.split_protocol(plain[:2])[0] & 1:
                self._move(place, count)
                return start + plain
        tried = [place.decrypt(data) for place in places]
        proven = [each for each in tried if self._is_packet(start + each[0], distance == 1)]
        if not proven and self._method.stateless and distance != 1:
            # So many frames may be lost that the count has gone round.
            tried = [_Place(p.keys, p.changes + COUNT_MODULUS).decrypt(data) for p in places]
            proven = [each for each in tried if self._is_packet(start + each[0], False)]
        if len(proven) != 1:
            if distance == 1 and len(tried) <= _UNDECIDED:
                self._places, self._count, self._sure = [each[1] for each in tried], count, False
            return b""
        plain, place = proven[0]
        changes = place.changes - self._places[0].changes
        if self._sure and distance == 1 and len(places) == 2:
            self._reset_changes = changes
        if changes >= 0 or not self._sure:
            self._move(place, count)
        return start + plain

    def _move(self, place: _Place, count: int) -> None:
        self._places, self._count, self._sure, self._ever_sure = [place], count, True, True
        place.keys.drop_before(place.changes)

    def _next_places(self, last: _Place, distance: int, flushed: bool) -> list[_Place]:
        """Where a frame can begin whose count is `distance` past the last one's."""
        keys = last.keys
        if self._method.stateless:
            # Section 8.1: a key change for every count. The frame may also be a late one.
            changes = [last.changes + distance, last.changes + distance - COUNT_MODULUS]
        else:
            # Section 8.2: a key change for every flag packet, whose count ends in ff.
            reached = (self._count + 1) % _FLAG_PERIOD + distance
            flags, is_flag = reached // _FLAG_PERIOD, reached % _FLAG_PERIOD == 0
            if not (flushed or is_flag):
                return [last] if distance == 1 and last.changes >= keys.first else []
            resets = list(range(min(distance + 1 - is_flag, _LOST_RESETS)))
            if distance == 1 and not is_flag and self._reset_changes is not None:
                resets = [self._reset_changes]
            changes = [last.changes + flags + each for each in resets]
        return [_Place(keys, each) for each in changes if each >= keys.first]

    def _is_packet(self, octets: bytes, in_order: bool) -> bool:
        """`in_order`: one of the keys is sure to be right, so it only has to stand out."""
        try:
            plain = nothing_known(self._method).expand(self._method.parse(octets))
        except Refusal:
            return False
        protocol, data = ppp.split_protocol(plain)
        proof = inner.ip_proof(protocol, data)
        known = protocol in self._inspector.protocols or protocol == ppp.VJ_COMPRESSED
        # Noise makes a two-octet protocol field one time in 600, and a known one in 65,536.
        wide = self._method.carries(protocol) and not plain[0]
        if in_order:
            return proof >= inner.SHAPE or wide or (known and self._sure and proof == inner.NOTHING)
        return proof >= inner.SHAPE or (wide and known and proof == inner.NOTHING)
