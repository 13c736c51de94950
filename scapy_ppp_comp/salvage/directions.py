"""Sorts the frames of a capture without directions into two sides, by trying each in both.

A frame that fits both leaves two guesses alive, and later frames decide between them.
"""

from collections.abc import Callable
from typing import Final, Generic, Protocol, TypeVar

from .. import limits
from ..findings import ERROR
from ..methods.reception import DECODED, PLAIN, UNDECODABLE, Reception, refused
from . import checksums, rules
from .detection import is_doubted, merit
from .sequence import jumps_far

# A guess this far behind the best is dropped; one this close must agree with it.
_HOPELESS: Final = 6
_CLOSE: Final = 1
# What a guess loses if it puts a packet on the side whose addresses run the other way.
_CONFLICT: Final = 4
_GOOD_FIT: Final = 3
# After this many datagrams in order, a counter alone may decide the side. Both counters start at
# the same value, so at first it cannot.
_STREAK: Final = 16
_ADDRESSES_KEPT: Final = 1024

State = TypeVar("State", bound="Forkable")
Addresses = tuple[bytes, bytes]
_NO_ADDRESSES: Final = b"", b""


class Forkable(Protocol):
    def fork(self: State) -> State: ...


class _Side(Generic[State]):
    """A direction's state and the addresses seen in it. Guesses share it, so only forks change."""

    def __init__(self, state: State, seen: frozenset[Addresses]) -> None:
        self.state = state
        # Source and destination, and each of them alone.
        self.seen = seen


def _evidence(own: _Side[State], other: _Side[State], addresses: Addresses) -> int:
    """Positive if the addresses speak for this side, negative if for the other."""
    source, destination = addresses
    if not source or source == destination:
        return 0
    for keys in ([addresses], [(source, b""), (b"", destination)]):
        agrees = any(key in own.seen or (key[1], key[0]) in other.seen for key in keys)
        conflicts = any(key in other.seen or (key[1], key[0]) in own.seen for key in keys)
        if agrees or conflicts:
            return int(agrees) - int(conflicts)
    return 0


class _Guess(Generic[State]):
    """One way to share out the frames so far between the two sides."""

    def __init__(
        self, sides: list[_Side[State]], score: int, last: int, reception: Reception | None
    ) -> None:
        self.sides = sides
        self.score = score
        # Where the last frame went, and what came of it.
        self.last = last
        self.reception = reception


class Sorter(Generic[State]):
    """Keeps the best guesses, the likeliest first. `blank` is a side that has had no frame."""

    def __init__(self, blank: State) -> None:
        start = _Side(blank, frozenset())
        self._guesses = [_Guess([start, start], 0, 0, None)]
        # How many datagrams in a row have followed on in the leading guess.
        self._streak = 0

    def all_sides(self) -> list[State]:
        return list({id(s): s.state for guess in self._guesses for s in guess.sides}.values())

    def side(self, direction: int) -> State:
        return self._guesses[0].sides[direction].state

    def by_addresses(self, addresses: Addresses) -> int | None:
        """The side of a packet that needs no trial."""
        if len(self._guesses) == 1:
            sides = self._guesses[0].sides
            for index, side in enumerate(sides):
                if addresses in side.seen and _evidence(side, sides[1 - index], addresses) > 0:
                    return index
        return None

    def sort(
        self,
        action: Callable[[State], Reception | None],
        addresses: Addresses = _NO_ADDRESSES,
        expects: Callable[[State], bool] | None = None,
    ) -> tuple[int, Reception | None]:
        """Apply the action to each side of each guess, and keep the guesses that it fits best.

        `expects` tells whether a side's counter calls for this very datagram.
        """
        forced = self._forced(expects) if expects and self._streak >= _STREAK else []
        tried: dict[int, tuple[_Side[State], Reception | None, Addresses]] = {}
        guesses = []
        for number, guess in enumerate(self._guesses):
            first = int(not guess.sides[0].seen and bool(guess.sides[1].seen))
            choices = (first,) if guess.sides[0] is guess.sides[1] else (first, 1 - first)
            for index in (forced[number],) if forced else choices:
                own, other = guess.sides[index], guess.sides[1 - index]
                if id(own) not in tried:
                    state = own.state if forced else own.state.fork()
                    reception = action(state)
                    found = _addresses(reception, addresses)
                    tried[id(own)] = _Side(state, _with(own.seen, found)), reception, found
                side, reception, found = tried[id(own)]
                evidence, fit = _evidence(own, other, found), _fit(reception)
                score = guess.score + fit - (_CONFLICT if evidence < 0 else 0)
                # Other things being equal, a side is not opened without a reason.
                score -= int(evidence <= 0 and not own.seen and bool(other.seen))
                sides = [other, side] if index else [side, other]
                guesses.append(_Guess(sides, score, index, reception))
                if evidence > 0 and not other.seen and fit >= _GOOD_FIT:
                    # Trying every method on a side that is never used would be most of the work.
                    break
        return self._keep_best(guesses)

    def _forced(self, expects: Callable[[State], bool]) -> list[int]:
        """For each leading guess the only side that expects the datagram, if all have one.

        Nothing then has to be forked or tried twice, and the other guesses are dropped.
        """
        leading = [g for g in self._guesses if g.score >= self._guesses[0].score - _CLOSE]
        answers = [[expects(side.state) for side in guess.sides] for guess in leading]
        if any(first == second for first, second in answers):
            return []
        self._guesses = leading
        return [each.index(True) for each in answers]

    def _keep_best(self, guesses: list[_Guess[State]]) -> tuple[int, Reception | None]:
        if any(g.reception and g.reception.proof >= checksums.HEADER for g in guesses):
            # The packet was sent with good checksums, so only a wrong history can spoil them.
            for guess in guesses:
                rival = guess.reception
                if rival is not None and _has_packet(rival) and rival.proof < checksums.HEADER:
                    guess.score -= _HOPELESS
        guesses.sort(key=lambda guess: -guess.score)
        best, reception, kept = guesses[0], guesses[0].reception, limits.DIRECTION_GUESSES
        self._guesses = [guess for guess in guesses if guess.score > best.score - _HOPELESS][:kept]
        if reception is not None and reception.datagram is not None:
            self._streak = self._streak + 1 if reception.in_order else 0
        return best.last, _agreed(best, guesses)


def _addresses(reception: Reception | None, otherwise: Addresses) -> Addresses:
    if reception is None or not _has_packet(reception) or reception.proof == checksums.MISSHAPEN:
        return otherwise
    return checksums.addresses(reception.protocol, reception.data)


def _with(seen: frozenset[Addresses], addresses: Addresses) -> frozenset[Addresses]:
    if not addresses[0] or addresses in seen or len(seen) >= _ADDRESSES_KEPT:
        return seen
    return seen | {addresses, (addresses[0], b""), (b"", addresses[1])}


def _has_packet(reception: Reception) -> bool:
    return reception.status in (DECODED, PLAIN)


def _fit(reception: Reception | None) -> int:
    if reception is None:
        return 0
    method = reception.method
    if reception.status == PLAIN:
        return _GOOD_FIT
    if reception.status == DECODED and method is not None and method.encrypted:
        # Each direction has its own key, which outweighs anything else.
        return _HOPELESS + int(reception.in_order)
    # To tell methods apart, data that parses is as good as a sound packet, and any jump in the
    # numbers as bad as another. Between two sides that have the same method, they are not.
    is_sound = reception.proof >= checksums.HEADER
    return max(-1, merit(reception)) + int(is_sound) - int(jumps_far(reception))


def _is_weak(reception: Reception) -> bool:
    """Whether the packet is no better than what the wrong side's history would give."""
    return checksums.fails(reception.proof) or is_doubted(reception)


def _contradicts(rival: Reception, chosen: Reception) -> bool:
    if (rival.protocol, rival.data) == (chosen.protocol, chosen.data):
        return False
    return _is_weak(chosen) or (_has_packet(rival) and rival.proof >= chosen.proof)


def _agreed(best: _Guess[State], guesses: list[_Guess[State]]) -> Reception | None:
    """What can be reported of the best guess's reception, given the other guesses."""
    chosen = best.reception
    if chosen is None:
        return None
    others = [guess.reception for guess in guesses if guess.reception is not None]
    close = [g.reception for g in guesses if g.reception and g.score >= best.score - _CLOSE]
    if _has_packet(chosen) and any(_contradicts(rival, chosen) for rival in close):
        return refused(rules.AMBIGUOUS.found(actual="it fits both directions"))
    if _is_weak(chosen) and chosen.proof < checksums.SHAPE and not chosen.in_order:
        return refused(rules.UNCONFIRMED.found(actual="its direction is not known"))
    # A violation stands only if it does not depend on the side that the frame was given to.
    findings = tuple(
        finding
        for finding in chosen.findings
        if finding.severity != ERROR
        or all(other.has(finding.id) for other in others)
        or (_has_packet(chosen) and not finding.id.startswith(("sequence-", "history-", "flush-")))
    )
    if chosen.status == UNDECODABLE and not findings:
        findings = (chosen.cite(rules.HISTORY_MISSING.found(actual="it fits neither direction")),)
    return chosen if findings == chosen.findings else chosen.with_findings(findings)
