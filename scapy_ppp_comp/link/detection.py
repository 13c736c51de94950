"""Finds the method of a direction by running a receiver for every candidate."""

from collections.abc import Callable
from typing import Final

from ..findings import ERROR, SENDER
from ..methods import inner, registry
from ..methods import rules as method_rules
from ..methods.method import Method
from ..methods.receiver import Receiver
from ..methods.reception import DECODED, EMPTY, ENCRYPTED, Reception, refused
from . import rules

# A candidate this far behind the best is dropped; one this close must agree with it.
_HOPELESS: Final = 8
_CLOSE: Final = 2
_FIRST_PATIENCE: Final = 8
_LAST_PATIENCE: Final = 4096
_USUAL_PADDING: Final = 4


def merit(reception: Reception) -> int:
    """How well a frame fits the receiver that it was given to."""
    method, datagram = reception.method, reception.datagram
    if method is None or datagram is None:
        return -3
    if reception.status == EMPTY:
        return 0
    if method.encrypted:
        opens_link = datagram.flushed and datagram.counter == method.first_counter
        return 1 + int(opens_link) if reception.status == ENCRYPTED else -_HOPELESS
    points = int(reception.in_order) - int(reception.loss)
    if any(finding.severity == ERROR for finding in reception.findings):
        points -= 2
    elif any(finding.rule.blames == SENDER for finding in reception.findings):
        points -= 1
    if reception.status == DECODED:
        return points + 3 + int(datagram.check >= 0) + int(datagram.flushed)
    if datagram.padding <= _USUAL_PADDING and reception.has(method_rules.HISTORY_MISSING.id):
        # A sliding window lets a frame be parsed without its history, which random data fails.
        return points + int(method.window > 0 and not datagram.padding)
    return points - 1


class _Candidate:
    def __init__(self, receiver: Receiver, score: int) -> None:
        self.receiver = receiver
        self.score = score


class Detector:
    def __init__(self, receivers: list[Receiver]) -> None:
        self.candidates = [_Candidate(receiver, 0) for receiver in receivers]
        self._misses = 0
        self._patience = _FIRST_PATIENCE

    def receivers(self) -> list[Receiver]:
        return [candidate.receiver for candidate in self.candidates]

    def fork(self, inspector: inner.Inspector | None) -> "Detector":
        twin = Detector([])
        twin.candidates = [_Candidate(c.receiver.fork(inspector), c.score) for c in self.candidates]
        twin._misses, twin._patience = self._misses, self._patience
        return twin

    def give_up(self) -> None:
        self._keep(self.candidates[:1])

    def wants_more(self) -> bool:
        """Whether to try every method afresh. The pauses double, which bounds the work."""
        return not self.candidates or self._misses >= self._patience

    def widen(self, make: Callable[[Method], Receiver]) -> None:
        if self.candidates:
            self._patience = min(_LAST_PATIENCE, 2 * self._patience)
        self.give_up()
        self._misses = 0
        score = self.candidates[0].score if self.candidates else 0
        self.candidates += [_Candidate(make(method), score) for method in registry.candidates()]

    def receive(self, octets: bytes) -> Reception:
        candidates = self.candidates
        receptions = [candidate.receiver.receive(octets) for candidate in candidates]
        floor = candidates[0].score - _CLOSE
        trusted = [
            reception
            for candidate, reception in zip(candidates, receptions, strict=True)
            if candidate.score >= floor
            or (reception.proof == inner.WHOLE and candidate.receiver.verdict.stands_alone(octets))
        ]
        for candidate, reception in zip(candidates, receptions, strict=True):
            candidate.score += merit(reception)
        # A tie goes against encryption, which is only ever the last explanation.
        order = sorted(
            range(len(candidates)),
            key=lambda index: (
                -candidates[index].score,
                candidates[index].receiver.method.encrypted,
            ),
        )
        ranked = [receptions[index] for index in order]
        choice = _choose(ranked, trusted, candidates[order[0]].receiver.verdict.is_confirmed())
        self._misses = self._misses + 1 if merit(ranked[0]) < 0 else 0
        best = candidates[order[0]].score
        proven = choice.method if choice.proof == inner.WHOLE else None
        self._keep(
            [
                candidates[index]
                for index in order
                if candidates[index].score > best - _HOPELESS or receptions[index] is choice
                if proven is None
                or receptions[index].status == DECODED
                or candidates[index].receiver.method.name == proven.name
            ]
        )
        return choice

    def _keep(self, kept: list[_Candidate]) -> None:
        if len(kept) < len(self.candidates):
            for candidate in self.candidates:
                if candidate not in kept:
                    candidate.receiver.close()
        self.candidates = kept


def _choose(ranked: list[Reception], trusted: list[Reception], confirmed: bool) -> Reception:
    best = ranked[0]
    decoded = [
        reception
        for reception in ranked
        if reception.status == DECODED and reception in trusted
        if reception.method is not None and not reception.method.encrypted
    ]
    proven = [reception for reception in decoded if reception.proof == inner.WHOLE]
    usable = proven or (decoded if decoded and decoded[0] is best else [])
    if any((each.protocol, each.data) != (usable[0].protocol, usable[0].data) for each in usable):
        return refused(rules.AMBIGUOUS.found(actual="two methods fit"))
    if usable:
        return usable[0]
    if best.status == DECODED:
        return refused(rules.UNKNOWN_METHOD.found())
    if best.status == ENCRYPTED or confirmed:
        return best
    if best.has(method_rules.HISTORY_MISSING.id) and merit(best) > 0:
        return refused(best.findings[-1])
    return refused(rules.UNKNOWN_METHOD.found())
