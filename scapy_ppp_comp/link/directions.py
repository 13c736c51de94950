"""Sorts the frames of a capture without directions into two flows, by trying each in both.

A frame that fits both leaves two guesses alive, and later frames decide between them.
"""

from collections.abc import Callable
from typing import Final

from .. import limits, ppp
from ..findings import ERROR
from ..methods import inner, registry
from ..methods import rules as method_rules
from ..methods.method import Method
from ..methods.reception import DECODED, PLAIN, UNDECODABLE, Reception, refused
from . import rules
from .detection import merit
from .flow import Flow

# A guess this far behind the best is dropped; one this close must agree with it.
_HOPELESS: Final = 6
_CLOSE: Final = 1
_CONFLICT: Final = 4
_ADDRESSES_KEPT: Final = 1024


class _Side:
    """A flow with the addresses seen in it. Guesses share sides, so only forks are changed."""

    def __init__(self, flow: Flow, seen: frozenset[tuple[bytes, bytes]]) -> None:
        self.flow = flow
        # Source and destination, and each of them alone.
        self.seen = seen


def _evidence(own: _Side, other: _Side, source: bytes, destination: bytes) -> int:
    """Positive if the addresses speak for this side, negative if for the other."""
    if not source or source == destination:
        return 0
    for keys in ([(source, destination)], [(source, b""), (b"", destination)]):
        agrees = any(key in own.seen or (key[1], key[0]) in other.seen for key in keys)
        conflicts = any(key in other.seen or (key[1], key[0]) in own.seen for key in keys)
        if agrees or conflicts:
            return int(agrees) - int(conflicts)
    return 0


class _Guess:
    def __init__(
        self, sides: list[_Side], score: int, last: int, reception: Reception | None
    ) -> None:
        self.sides = sides
        self.score = score
        # Where the last frame went, and what came of it.
        self.last = last
        self.reception = reception


class Sorter:
    def __init__(self, flow: Flow) -> None:
        start = _Side(flow.fork(), frozenset())
        self._guesses = [_Guess([start, start], 0, 0, None)]
        # The first options of the Configure-Acks of the current negotiation, for each protocol.
        self._acknowledged: dict[int, list[bytes]] = {}

    def flows(self) -> list[Flow]:
        return list({id(s.flow): s.flow for guess in self._guesses for s in guess.sides}.values())

    def flow(self, direction: int) -> Flow:
        return self._guesses[0].sides[direction].flow

    def acknowledged(self, protocol: int, option: bytes) -> None:
        """Either flow may be the one that the Ack is for, so both try the latest few."""
        options = self._acknowledged.setdefault(protocol, [])
        options[:] = [*options[-3:], option]
        known = [method for each in options if each and (method := registry.from_option(each))]
        known = [method for method in known if method.usable()]
        methods: dict[bytes, Method] = {
            method.option(): method.paired(max(known, key=lambda each: each.histories))
            for method in reversed(known)
        }
        for flow in self.flows():
            stream = flow.stream(protocol)
            if methods:
                # A single Ack leaves the other direction open, so its method has to prove itself.
                stream.start(
                    list(methods.values()) * (2 if len(options) == len(methods) == 1 else 1)
                )
            elif option:
                stream.refuse(option)

    def reset(self, protocol: int, data: bytes) -> int:
        def apply(flow: Flow) -> None:
            flow.stream(protocol).reset(data, 0)

        return self._branch(apply, b"", b"")[0]

    def plain(self, protocol: int, data: bytes) -> tuple[int, Reception | None]:
        source, destination = inner.addresses(protocol, data)
        if len(self._guesses) == 1 and protocol != ppp.VJ_UNCOMPRESSED:
            sides = self._guesses[0].sides
            for index, side in enumerate(sides):
                if (source, destination) in side.seen and _evidence(
                    side, sides[1 - index], source, destination
                ) > 0:
                    return index, side.flow.plain(protocol, data, [])
        return self._branch(lambda flow: flow.plain(protocol, data, []), source, destination)

    def datagram(self, protocol: int, octets: bytes) -> tuple[int, Reception]:
        self._acknowledged.pop(protocol, None)
        direction, reception = self._branch(lambda flow: flow.datagram(protocol, octets), b"", b"")
        assert reception is not None
        return direction, reception

    def _branch(
        self, action: Callable[[Flow], Reception | None], source: bytes, destination: bytes
    ) -> tuple[int, Reception | None]:
        tried: dict[int, tuple[_Side, Reception | None, bytes, bytes]] = {}
        guesses = []
        for guess in self._guesses:
            first = int(not guess.sides[0].seen and bool(guess.sides[1].seen))
            for index in (first, 1 - first)[: 1 if guess.sides[0] is guess.sides[1] else 2]:
                own, other = guess.sides[index], guess.sides[1 - index]
                if id(own) not in tried:
                    tried[id(own)] = _try(own, action, source, destination)
                side, reception, sender, addressee = tried[id(own)]
                evidence = _evidence(own, other, sender, addressee)
                score = guess.score + _fit(reception) - (_CONFLICT if evidence < 0 else 0)
                # Other things being equal, a side is not opened without a reason.
                score -= int(evidence <= 0 and not own.seen and bool(other.seen))
                sides = [other, side] if index else [side, other]
                guesses.append(_Guess(sides, score, index, reception))
                if evidence > 0 and not other.seen and _fit(reception) >= 3:
                    # Trying every method on a side that is never used would be most of the work.
                    break
        guesses.sort(key=lambda guess: -guess.score)
        best = guesses[0]
        self._guesses = [g for g in guesses if g.score > best.score - _HOPELESS][
            : limits.DIRECTION_GUESSES
        ]
        return best.last, _agreed(best, guesses)


def _try(
    side: _Side, action: Callable[[Flow], Reception | None], source: bytes, destination: bytes
) -> tuple[_Side, Reception | None, bytes, bytes]:
    flow = side.flow.fork()
    reception = action(flow)
    if reception is not None and _has_packet(reception):
        source, destination = inner.addresses(reception.protocol, reception.data)
    seen = side.seen
    if source and (source, destination) not in seen and len(seen) < _ADDRESSES_KEPT:
        seen |= {(source, destination), (source, b""), (b"", destination)}
    return _Side(flow, seen), reception, source, destination


def _has_packet(reception: Reception) -> bool:
    return reception.status in (DECODED, PLAIN)


def _fit(reception: Reception | None) -> int:
    if reception is None:
        return 0
    if reception.status == PLAIN:
        return 3
    # A second copy fits only where the first one went.
    return 3 if reception.duplicate else max(-1, merit(reception))


def _agreed(best: _Guess, guesses: list[_Guess]) -> Reception | None:
    chosen = best.reception
    if chosen is None:
        return None
    others = [guess.reception for guess in guesses if guess.reception is not None]
    if _has_packet(chosen):
        for guess in guesses:
            rival = guess.reception
            if rival is not None and _has_packet(rival) and guess.score >= best.score - _CLOSE:
                same = (rival.protocol, rival.data) == (chosen.protocol, chosen.data)
                if not same and rival.proof >= chosen.proof:
                    return refused(rules.AMBIGUOUS.found(actual="it fits both directions"))
    # A violation stands only if it does not depend on the side that the frame was given to.
    chosen.findings = tuple(
        finding
        for finding in chosen.findings
        if finding.severity != ERROR
        or all(other.has(finding.id) for other in others)
        or (_has_packet(chosen) and not finding.id.startswith(("sequence-", "history-", "flush-")))
    )
    if chosen.status == UNDECODABLE and not chosen.findings:
        chosen.note(method_rules.UNCONFIRMED.found(actual="it fits neither direction"))
    return chosen
