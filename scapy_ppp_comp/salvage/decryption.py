"""Decrypts MPPE (RFC 3078 sections 7 and 8), for an observer that then does MPPC's part.

While the count follows on, the key does too. Anywhere else a wrong key gives noise, so each
possible one is tried, and exactly one has to give a packet: at the start, after a loss, and at
the first reset, where Linux changes the key and the RFC does not.
"""

from collections.abc import Callable
from typing import Final

from .. import ppp
from ..codecs.loops import rc4
from ..methods import coherency, mppe_keys
from ..methods.coherency import COUNT_MODULUS
from ..methods.datagram import Refusal
from ..methods.mppc import Mppc
from ..methods.reception import DECODED, UNDECODABLE, Reception
from ..methods.rules import ENCRYPTED
from . import checksums, rules
from .history import LOSS
from .observer import Observer
from .sequence import REORDER_DEPTH
from .unknown import nothing_known

# In stateful mode the key changes with every 256th datagram, the flag packet.
_FLAG_PERIOD: Final = 256
# How many old keys are kept for frames that come late.
_KEYS_BEHIND: Final = 64
# Bounds on what is tried: key changes by resets that were lost, and keys that stay undecided.
_LOST_RESETS: Final = 8
_UNDECIDED: Final = 8
_UNPROVEN: Final = rules.UNCONFIRMED.found(
    actual="the secret is right, but the keys from this MS-CHAP exchange give noise; "
    "they come from a link's first exchange, which the capture may lack"
)
_KEY_LOST: Final = rules.HISTORY_MISSING.found(
    actual="its key follows from a frame that is missing or damaged"
)
# What a decrypted frame looks like. Noise has a plausible protocol one time in 600, one that the
# link uses one time in 65,536, and is never an IP packet.
_NOISE: Final = 0
_PLAUSIBLE: Final = 1
_FAMILIAR: Final = 2
_IP: Final = 3


class Keys:
    """The session keys that follow from one start key, each computed only once."""

    def __init__(self, start_key: bytes, bits: int) -> None:
        self._start_key = start_key
        self._bits = bits
        self._keys = [mppe_keys.initial_key(start_key, bits)]
        # How many key changes lie before the oldest key that is still kept.
        self.first = 0

    def after(self, changes: int) -> bytes:
        while self.first + len(self._keys) <= changes:
            self._keys.append(mppe_keys.changed_key(self._start_key, self._keys[-1], self._bits))
        return self._keys[changes - self.first]

    def drop_before(self, changes: int) -> None:
        if changes - self.first > 2 * _KEYS_BEHIND:
            del self._keys[: changes - _KEYS_BEHIND - self.first]
            self.first = changes - _KEYS_BEHIND


class Place:
    """A place in the key stream: a key, and how many octets RC4 has made with it."""

    def __init__(self, keys: Keys, changes: int, offset: int = 0) -> None:
        self.keys = keys
        self.changes = changes
        self.offset = offset
        self._run: Callable[[bytes], bytes] | None = None

    def decrypt(self, data: bytes) -> "tuple[bytes, Place]":
        """The plain data, and the place after it, which takes the running cipher over."""
        run, self._run = self._run, None
        if run is None:
            run = rc4(self.keys.after(self.changes))
            if self.offset:
                run(bytes(self.offset))
        following = Place(self.keys, self.changes, self.offset + len(data))
        following._run = run
        return run(data), following


class Decryptor:
    """Follows the keys of one direction, and hands each datagram to its observer decrypted."""

    def __init__(
        self, method: Mppc, start_keys: list[bytes], inspector: checksums.Inspector
    ) -> None:
        self._method = method
        self._inspector = inspector
        # Where the last frame that was followed may have ended, and its count.
        self._places = [Place(Keys(key, method.key_bits()), 0) for key in start_keys]
        self._count = COUNT_MODULUS - 1
        # Nothing has shown that all of those places are wrong, so a plausible packet will do.
        self._in_step = True
        self._has_opened = False
        # The sender has been seen to use a one-octet protocol field.
        self._narrow = False
        # By how much bit A on an ordinary packet moves the key on, once that has been seen.
        self._reset_changes: int | None = None
        # Frames that came before their turn, by count. Later ones need to know their length.
        self._early: dict[int, tuple[int, bytes]] = {}

    def fork(self, inspector: checksums.Inspector) -> "Decryptor":
        twin = Decryptor(self._method, [], inspector)
        twin._places, twin._count, twin._in_step = self._places, self._count, self._in_step
        twin._has_opened, twin._narrow = self._has_opened, self._narrow
        twin._reset_changes, twin._early = self._reset_changes, self._early.copy()
        return twin

    def receive(self, observer: Observer, octets: bytes, repeated: bool) -> Reception:
        if len(octets) <= 2 or not octets[0] << 8 & coherency.BIT_D:
            return observer.receive(octets, repeated)
        header = (octets[0] << 8 | octets[1]) & ~coherency.BIT_D
        if not self._method.compresses:
            header &= ~(coherency.BIT_B | coherency.BIT_C)
        decrypted = self._decrypt(header, octets[2:])
        while self._early and (early := self._early.pop((self._count + 1) % COUNT_MODULUS, None)):
            self._decrypt(*early)
        reception = observer.receive(decrypted or octets, repeated)
        if decrypted and not self._was_noise(reception):
            return reception
        observer.histories.get(1).forget(LOSS)
        about_frame = observer.method.parse(octets).findings if decrypted else reception.findings
        reason = reception.cite(_KEY_LOST if self._has_opened else _UNPROVEN)
        findings = (*(f for f in about_frame if f.rule is not ENCRYPTED), reason)
        return reception.replace(
            status=UNDECODABLE, protocol=ppp.NO_PROTOCOL, data=b"", findings=findings
        )

    def _was_noise(self, reception: Reception) -> bool:
        """Whether the key has turned out wrong, now that the observer has expanded the data.

        Compressed data that needs its history cannot show that any sooner.
        """
        if reception.proof >= checksums.SHAPE or not self._method.compresses:
            return False
        if reception.status == DECODED:
            self._in_step = self._may_send(reception.protocol)
        elif reception.refusal is not None:
            self._in_step = reception.refusal.rule is rules.HISTORY_MISSING
        return not self._in_step

    def _may_send(self, protocol: int) -> bool:
        return self._method.carries(protocol) and protocol % 2 == 1

    def _decrypt(self, header: int, data: bytes) -> bytes:
        """The datagram as it was before encryption, or b"" if no key is proven."""
        count, start = header % COUNT_MODULUS, header.to_bytes(2, "big")
        distance = (count - self._count) % COUNT_MODULUS
        flushed = bool(header & coherency.BIT_A)
        places = [new for old in self._places for new in self._next_places(old, distance, flushed)]
        tried = [place.decrypt(data) for place in places]
        if self._in_step and distance == 1 and len(tried) == 1:
            plain, place = tried[0]
            if plain.startswith(b"\x00\x21") or (header & coherency.BIT_C and not flushed):
                self._move(place, count)
                return start + plain
        needed = _IP if not self._in_step else _PLAUSIBLE if distance == 1 else _FAMILIAR
        look, chosen = self._likeliest(start, tried)
        if look < needed:
            # So many frames may be lost that the count has gone round.
            lap = COUNT_MODULUS // (1 if self._method.stateless else _FLAG_PERIOD)
            later = [Place(each.keys, each.changes + lap).decrypt(data) for each in places]
            later_look, later = self._likeliest(start, later)
            if later_look == _IP:
                look, chosen = later_look, later
        if look >= needed and len(chosen) == 1:
            plain, place = chosen[0]
            self._opened(place, count, len(self._places) == 1 and len(places) == 2)
            return start + plain
        if distance == 1 and len(tried) <= _UNDECIDED:
            self._in_step = look >= min(needed, _FAMILIAR)
            self._places = [place for _, place in (chosen if look >= needed else tried)]
            self._count = count
        elif not places and 1 < distance <= REORDER_DEPTH:
            self._early[count] = header, data
        return b""

    def _likeliest(
        self, start: bytes, tried: list[tuple[bytes, Place]]
    ) -> tuple[int, list[tuple[bytes, Place]]]:
        """The best look among the attempts, and those that have it."""
        looks = [self._look(start + plain) for plain, _ in tried]
        best = max(looks, default=_NOISE)
        return best, [each for each, look in zip(tried, looks, strict=True) if look == best]

    def _opened(self, place: Place, count: int, between_reset_rules: bool) -> None:
        """Go on from a proven key. If it decided between the two reset rules, remember which."""
        changes = place.changes - self._places[0].changes
        if count != (self._count + 1) % COUNT_MODULUS:
            if changes < 0 and self._has_opened:
                # A late frame.
                return
            self._early = {}
        elif between_reset_rules and changes <= 1:
            self._reset_changes = changes
        self._move(place, count)

    def _move(self, place: Place, count: int) -> None:
        self._places, self._count, self._in_step, self._has_opened = [place], count, True, True
        place.keys.drop_before(place.changes)

    def _next_places(self, last: Place, distance: int, flushed: bool) -> list[Place]:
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
        return [Place(keys, each) for each in changes if each >= keys.first]

    def _look(self, octets: bytes) -> int:
        """How much a decrypted datagram looks like a real one, from _NOISE to _IP."""
        try:
            plain = nothing_known(self._method).expand(self._method.parse(octets))
        except Refusal:
            return _NOISE
        protocol, data = ppp.split_protocol(plain)
        proof, narrow = checksums.ip_proof(protocol, data), len(plain) - len(data) == 1
        if proof >= checksums.SHAPE:
            self._narrow = self._narrow or narrow
            return _IP
        if not self._may_send(protocol) or (narrow and not self._narrow):
            return _NOISE
        known = self._inspector.knows(protocol)
        return _FAMILIAR if known and not narrow and proof == checksums.NOTHING else _PLAUSIBLE
