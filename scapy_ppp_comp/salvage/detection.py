"""Finds the method of a direction by running an observer for every candidate."""

from collections.abc import Callable
from typing import Final

from ..findings import ERROR, NOBODY, NOTE, SENDER, Finding
from ..methods import coherency, registry
from ..methods.deflate import Deflate
from ..methods.method import Method
from ..methods.reception import DECODED, EMPTY, ENCRYPTED, UNDECODABLE, Reception, refused
from . import checksums, rules
from .method_fit import PROVEN, USUAL_PADDING
from .observer import Observer
from .unknown import known_alone

# A candidate this far behind the best is dropped; one this close must agree with it.
_HOPELESS: Final = 8
_CLOSE: Final = 2
# After this many misfits in a row, every method is tried afresh. The number doubles each time.
_FIRST_PATIENCE: Final = 8
_LAST_PATIENCE: Final = 4096
# What a decoded packet earns by its level of proof; the higher levels earn 3.
_POINTS: Final = {checksums.MISSHAPEN: -1, checksums.NOTHING: 3, checksums.SHAPE: 2}
_NO_METHOD: Final = rules.UNCONFIRMED.found(
    actual="the capture does not show which method was agreed"
)


def is_doubted(reception: Reception) -> bool:
    """Whether the packet has no checksum, and its observer has a reason to doubt it."""
    return reception.proof == checksums.NOTHING and reception.has(rules.UNCONFIRMED.id)


def merit(reception: Reception) -> int:
    """How well a frame fits the observer that it was given to."""
    method, datagram = reception.method, reception.datagram
    if method is None or datagram is None:
        return -3
    if reception.status == EMPTY:
        return 0
    if method.encrypted:
        opens_link = datagram.flushed and datagram.counter == method.first_counter
        # By itself a frame is far more often MPPE than anything else, so its header outweighs a
        # stream that merely parses. Bit B makes no sense without bit C.
        likely = datagram.compressed or not datagram.flags & coherency.BIT_B
        points = 1 + int(opens_link) + int(likely) + int(reception.in_order)
        return points - 2 * reception.loss if reception.status == ENCRYPTED else -_HOPELESS
    points = int(reception.in_order) - int(reception.loss)
    if any(each.severity == ERROR for each in reception.findings + datagram.findings):
        points -= 2
    elif any(finding.blames == SENDER for finding in reception.findings):
        points -= 1
    if reception.status == DECODED:
        extras = int(datagram.check is not None) + int(datagram.flushed)
        return points + extras + (0 if is_doubted(reception) else _POINTS.get(reception.proof, 3))
    if datagram.padding <= USUAL_PADDING and reception.has(rules.HISTORY_MISSING.id):
        # A sliding window lets a frame be parsed without its history, which random data fails.
        # It passes for LZS or MPPC now and then, and for Deflate never.
        strength = 3 if isinstance(method, Deflate) else int(method.window > 0)
        return points + (0 if datagram.padding else strength)
    return points - 1


class _Candidate:
    """A method under trial. Its score is the sum of the merits of the datagrams so far."""

    def __init__(self, observer: Observer, score: int, evidence: int = 0) -> None:
        self.observer = observer
        self.score = score
        # The best that its fit has been.
        self.evidence = evidence

    def receive(self, octets: bytes, known_protocols: set[int]) -> Reception:
        """The observer's reception, but with no packet until the method is proven well enough."""
        reception = self.observer.receive(octets)
        self.evidence = max(self.evidence, self.observer.fit)
        datagram = reception.datagram
        if datagram is None or reception.proof >= checksums.SHAPE or self.observer.method.has_crc:
            return reception
        # Formats overlap, so one good packet does not show that the next is read rightly.
        vouched = datagram.check is not None or reception.protocol in known_protocols
        if reception.status == DECODED and self.evidence < (PROVEN // 2 if vouched else PROVEN):
            return reception.replace(status=UNDECODABLE, findings=(reception.cite(_NO_METHOD),))
        return reception


class Detector:
    """Gives each datagram to several observers, and reports what the best of them makes of it.

    It starts with `observers`, and `widen` adds one for every method when those do not fit.
    With an `assumed` method, the others serve only to show whether that one is wrong.
    """

    def __init__(
        self,
        observers: list[Observer],
        inspector: checksums.Inspector,
        assumed: Method | None = None,
    ) -> None:
        self._candidates = [_Candidate(observer, 0) for observer in observers]
        self._inspector = inspector
        self._assumed = assumed
        self._misses = 0
        self._patience = _FIRST_PATIENCE

    def observers(self) -> list[Observer]:
        return [candidate.observer for candidate in self._candidates]

    def fork(self, inspector: checksums.Inspector) -> "Detector":
        twin = Detector([], inspector, self._assumed)
        twin._candidates = [
            _Candidate(each.observer.fork(inspector), each.score, each.evidence)
            for each in self._candidates
        ]
        twin._misses, twin._patience = self._misses, self._patience
        return twin

    def give_up(self) -> None:
        """Keep only the best candidate, and the assumed one."""
        self._candidates[1:] = [c for c in self._candidates[1:] if self._is_assumed(c)]

    def wants_more(self) -> bool:
        """Whether to try every method afresh. The pauses double, which bounds the work."""
        return not self._candidates or self._misses >= self._patience

    def widen(self, make: Callable[[Method], Observer]) -> None:
        methods = registry.candidates()
        if self._candidates:
            self._patience = min(_LAST_PATIENCE, 2 * self._patience)
        elif self._assumed is not None:
            methods = [self._assumed, *(m for m in methods if m.option() != self._assumed.option())]
        self.give_up()
        self._misses = 0
        score = self._candidates[0].score if self._candidates else 0
        self._candidates += [_Candidate(make(method), score) for method in methods]

    def _is_assumed(self, candidate: _Candidate) -> bool:
        return candidate.observer.method is self._assumed

    def receive(self, octets: bytes) -> Reception:
        best = self._candidates[0]
        if len(self._candidates) == 1 and best.evidence >= PROVEN:
            reception = best.observer.receive(octets)
            fits = reception.proof >= checksums.SHAPE or merit(reception) >= 0
            self._misses = 0 if fits else self._misses + 1
        else:
            reception = self._compare(octets)
        return reception if self._assumed else _without_accusations(reception, self._inspector)

    def _compare(self, octets: bytes) -> Reception:
        """Try the datagram on each candidate, choose a reception, and drop the hopeless ones."""
        floor = self._candidates[0].score - _CLOSE
        tried = [(c, c.receive(octets, self._inspector.protocols)) for c in self._candidates]
        trusted = [
            reception
            for candidate, reception in tried
            if reception.status == DECODED and not candidate.observer.method.encrypted
            if candidate.score >= floor or reception.proof == checksums.WHOLE
        ]
        for candidate, reception in tried:
            candidate.score += merit(reception)
        # A tie goes against encryption, which is only ever the last explanation.
        tried.sort(key=lambda pair: (-pair[0].score, pair[0].observer.method.encrypted))
        best, leading = tried[0]
        self._misses = self._misses + 1 if merit(leading) < 0 else 0
        if self._assumed is None:
            choice = _choose(best, leading, [each for _, each in tried if each in trusted])
        else:
            choice = _by_assumption(best, *next(p for p in tried if self._is_assumed(p[0])))
        partial = choice.partial
        for candidate, reception in tried:
            # Formats that differ only in which history a datagram belongs to parse alike, so only
            # the octets on which they agree are shown.
            if partial and reception is not choice and candidate.score >= best.score - 1:
                if reception.partial or reception.has(rules.HISTORY_MISSING.id):
                    rival = reception.partial or known_alone(candidate.observer.method, octets)
                    partial = rival and partial.agreed(rival)
        proven = choice.method if choice.proof == checksums.WHOLE else None
        self._candidates = [
            candidate
            for candidate, reception in tried
            if reception is choice
            or self._is_assumed(candidate)
            or (
                candidate.score > best.score - _HOPELESS
                and (
                    proven is None
                    or reception.status == DECODED
                    or candidate.observer.method.name == proven.name
                )
            )
        ]
        return choice if partial is choice.partial else choice.with_partial(partial)


def _choose(best: _Candidate, leading: Reception, decoded: list[Reception]) -> Reception:
    """The best-proven packet, unless another method gives a different one that is as good."""
    strongest = max((each.proof for each in decoded), default=checksums.NOTHING)
    usable = [each for each in decoded if each.proof == strongest]
    if usable and (strongest == checksums.WHOLE or usable[0] is leading):
        if any(
            (each.protocol, each.data) != (usable[0].protocol, usable[0].data) for each in usable
        ):
            return refused(rules.AMBIGUOUS.found(actual="two methods fit"))
        return usable[0]
    if leading.status == ENCRYPTED or (leading.status != DECODED and best.evidence >= PROVEN // 2):
        return leading
    if leading.has(rules.HISTORY_MISSING.id) and merit(leading) > 0:
        return refused(leading.findings[-1])
    return refused(rules.UNKNOWN_METHOD.found())


def _by_assumption(best: _Candidate, assumed: _Candidate, reception: Reception) -> Reception:
    """The assumed method's reception, with no packet while that method is unproven or beaten."""
    if reception.status == ENCRYPTED or reception.proof == checksums.WHOLE:
        return reception
    unproven = assumed.evidence < PROVEN // 2 and reception.proof < checksums.SHAPE
    if unproven or assumed.score < best.score:
        finding = rules.ASSUMPTION_UNCONFIRMED.found(actual=assumed.observer.method.spec())
        unshown = reception.with_partial(None)
        findings = (*_reasons_for_failure(reception), finding)
        return unshown.replace(status=UNDECODABLE, findings=findings, failed=False, loss=False)
    return reception


def _reasons_for_failure(reception: Reception) -> tuple[Finding, ...]:
    """Why the assumed method gave no packet. Nobody is blamed, as the method may be wrong."""
    if reception.status != UNDECODABLE:
        return ()
    return tuple(
        each.unproven("the assumed method is wrong", NOBODY) if each.severity == ERROR else each
        for each in reception.findings
        if each.severity == ERROR or each.rule is rules.CHECK_FAILED
    )


def _without_accusations(reception: Reception, inspector: checksums.Inspector) -> Reception:
    """What is reported of a reception by a method that was only inferred.

    The sender is not blamed, as what looks like a violation may only show that the guess is wrong.
    For the same reason, the packet of such a datagram is shown only if it has the shape of IP.
    After a mere warning, a protocol that the link uses is enough.
    """
    if not reception.findings:
        return reception
    findings = tuple(f for f in reception.findings if f.blames != SENDER)
    if len(findings) == len(reception.findings):
        return reception
    severities = {each.severity for each in reception.findings if each.blames == SENDER} - {NOTE}
    is_odd = ERROR in severities or (bool(severities) and not inspector.knows(reception.protocol))
    if reception.status == UNDECODABLE or (is_odd and reception.proof < checksums.SHAPE):
        misfit = rules.UNKNOWN_METHOD.found(actual="it does not fit the inferred one")
        return reception.replace(status=UNDECODABLE, findings=(*findings, reception.cite(misfit)))
    return reception.with_findings(findings)
