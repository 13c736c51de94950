"""The datagrams of one direction: by the negotiated method, an assumed one, or a detected one."""

from typing import Final

from .. import limits
from ..findings import ERROR, Finding
from ..methods import inner, registry
from ..methods import rules as method_rules
from ..methods.conduct import Terms
from ..methods.method import Method
from ..methods.receiver import Receiver
from ..methods.reception import DECODED, ENCRYPTED, UNDECODABLE, Reception, refused
from . import rules
from .context import Context
from .detection import Detector

NEGOTIATED: Final = "negotiated"
ASSUMED: Final = "assumed"
INFERRED: Final = "inferred"
_NATIVES_KEPT: Final = 64
_NARROWED_DOWN: Final = 8


class Stream:
    def __init__(self, context: Context, inspector: inner.Inspector | None, terms: Terms) -> None:
        self.context = context
        self.inspector = inspector
        self.terms = terms
        self.source = ""
        self.receiver: Receiver | None = None
        self._detector: Detector | None = None
        self._unsupported: Finding | None = None
        self._announced = False
        # A fork lives too briefly to be worth a place in the pool.
        self._pooled = True
        # Native packets from before the method is known.
        self._natives: list[tuple[int, bytes, bool]] = []

    def fork(self, inspector: inner.Inspector | None) -> "Stream":
        twin = Stream(self.context, inspector, self.terms)
        twin.source, twin._unsupported, twin._announced = (
            self.source,
            self._unsupported,
            self._announced,
        )
        twin._natives, twin._pooled = self._natives.copy(), False
        twin.receiver = None if self.receiver is None else self.receiver.fork(inspector)
        twin._detector = None if self._detector is None else self._detector.fork(inspector)
        return twin

    def receivers(self) -> list[Receiver]:
        if self.receiver is not None:
            return [self.receiver]
        return [] if self._detector is None else self._detector.receivers()

    def _make(self, method: Method, midway: bool, negotiated: bool) -> Receiver:
        # A guess has to prove itself, even where the user has switched verification off.
        inspector = self.inspector if self.context.verify or self.source == INFERRED else None
        receiver = Receiver(
            method, inspector, self.terms, self.context.pool if self._pooled else None
        )
        receiver.midway, receiver.verdict.negotiated = midway, negotiated
        for protocol, data, optional in self._natives:
            receiver.native(protocol, data, optional)
        return receiver

    def close(self) -> None:
        if self._pooled:
            for receiver in self.receivers():
                receiver.close()
            self.context.detections.pop(id(self))
        self.receiver = self._detector = self._unsupported = None
        self.source, self._announced = "", False
        self._drop_natives()

    def _drop_natives(self) -> None:
        if self._pooled:
            self.context.waiting_octets -= sum(len(data) for _, data, _ in self._natives)
        self._natives = []

    def start(self, methods: list[Method], midway: bool = False) -> None:
        """Begin with a negotiated method, or with one of several if the direction is unknown."""
        self.close()
        self.source = NEGOTIATED
        if len(methods) == 1:
            self.receiver = self._make(methods[0], midway, True)
        else:
            self._detector = Detector([self._make(method, midway, False) for method in methods])

    def refuse(self, option: bytes) -> None:
        self.close()
        self._unsupported = rules.UNSUPPORTED.found(actual=registry.describe(option))

    def native(self, protocol: int, data: bytes, optional: bool) -> None:
        if self.receiver is not None:
            self.receiver.native(protocol, data, optional)
        elif self._detector is not None:
            for receiver in self._detector.receivers():
                receiver.native(protocol, data, optional)
        elif self._unsupported is None:
            self._keep_native(protocol, data, optional)

    def _keep_native(self, protocol: int, data: bytes, optional: bool) -> None:
        if self.context.waiting_octets > limits.WAITING_OCTETS // 2:
            self._drop_natives()
            return
        self._natives.append((protocol, data, optional))
        dropped = self._natives.pop(0)[1] if len(self._natives) > _NATIVES_KEPT else b""
        if self._pooled:
            self.context.waiting_octets += len(data) - len(dropped)

    def reset(self, data: bytes, requested: int) -> None:
        """A Reset-Ack came. `requested` is the history that its request named, or 0."""
        self._drop_natives()
        for receiver in self.receivers():
            number = receiver.method.reset_history(data)[0] or requested
            if number:
                receiver.reset(number)

    def lose(self, cause: str) -> None:
        for receiver in self.receivers():
            receiver.lose(cause)

    def receive(self, octets: bytes) -> Reception:
        receiver = self.receiver
        if receiver is not None and self.source == NEGOTIATED:
            return receiver.receive(octets)
        if self._unsupported is not None:
            return refused(self._unsupported)
        assumed = self.context.assumed
        if assumed is None or self._detector is not None:
            return _without_accusations(self._detect(octets))
        if receiver is None:
            self.source = ASSUMED
            receiver = self.receiver = self._make(assumed, True, False)
            self._drop_natives()
        reception = receiver.receive(octets)
        if receiver.verdict.is_confirmed() or reception.status == ENCRYPTED:
            return reception
        reception.status, reception.loss = UNDECODABLE, False
        reception.findings = (rules.ASSUMPTION_UNCONFIRMED.found(actual=assumed.spec()),)
        return reception

    def _detect(self, octets: bytes) -> Reception:
        detector = self._detector = self._detector or Detector([])
        if detector.wants_more():
            self.source = INFERRED
            detector.widen(lambda method: self._make(method, True, False))
            self._drop_natives()
            if self._pooled and (
                give_up := self.context.detections.put(id(self), detector.give_up)
            ):
                give_up()
        reception = detector.receive(octets)
        if self._pooled and len(detector.candidates) <= _NARROWED_DOWN:
            self.context.detections.pop(id(self))
        method = reception.method
        if reception.status == DECODED and self.source == INFERRED and method is not None:
            if not self._announced:
                self._announced = True
                reception.findings += (rules.INFERRED.found(actual=f"--assume {method.spec()}"),)
        return reception


def _without_accusations(reception: Reception) -> Reception:
    """What looks like a violation may only show that a guess is wrong."""
    if any(finding.severity == ERROR for finding in reception.findings):
        reception.findings = tuple(f for f in reception.findings if f.severity != ERROR)
        if reception.status == UNDECODABLE:
            reception.note(
                method_rules.UNCONFIRMED.found(actual="it does not fit the inferred method")
            )
    return reception
