"""The datagrams of one direction of one CCP: by the negotiated method, or else a detected one."""

from contextlib import suppress
from typing import Final

from ..findings import Finding
from ..methods import registry
from ..methods.datagram import Refusal
from ..methods.method import Method
from ..methods.mppc import Mppc
from ..methods.packets import Terms
from ..methods.reception import DECODED, Reception, refused
from ..methods.rules import ENCRYPTED
from ..salvage.checksums import Inspector
from ..salvage.decryption import Decryptor
from ..salvage.detection import Detector
from ..salvage.method_fit import PROVEN
from ..salvage.observer import Observer
from ..salvage.rules import INFERRED as METHOD_INFERRED
from . import rules
from .context import Context
from .keyring import Keyring

NEGOTIATED: Final = "negotiated"
ASSUMED: Final = "assumed"
INFERRED: Final = "inferred"
_NATIVES_KEPT: Final = 64
_NOT_NEGOTIATED: Final = ENCRYPTED.found(
    actual="a secret helps only where the capture has the MS-CHAP exchange and CCP's negotiation"
)


def _with_reason(reception: Reception, reason: Finding | None) -> Reception:
    """Say why the user's secret has not opened an encrypted frame."""
    if reason is None or not reception.findings:
        return reception
    return reception.with_findings(
        tuple(reason if each.rule is ENCRYPTED else each for each in reception.findings)
    )


class Decompressor:
    """Hands each datagram to the observer for the negotiated method.

    Where the capture lacks the negotiation, a detector runs an observer for each method instead.
    On an encrypted link, a decryptor comes before the observer.
    """

    def __init__(
        self, context: Context, inspector: Inspector, terms: Terms, keyring: Keyring | None
    ) -> None:
        self._context = context
        self._inspector = inspector
        self._terms = terms
        self._keyring = keyring
        # On an encrypted link, once the keyring has been asked: the keys, or why there are none.
        self._decryptor: Decryptor | Finding | None = None
        # How the method became known.
        self.source = ""
        # At most one of these three is set.
        self.observer: Observer | None = None
        self._detector: Detector | None = None
        self._unsupported: Finding | None = None
        # Those for the other methods that frames have stated, which may come again.
        self._set_aside: tuple[Observer, ...] = ()
        # The inferred method that a finding has last told the user about.
        self._announced: Method | None = None
        # Native packets from before the method is known.
        self._natives: list[tuple[int, bytes, bool]] = []

    def receive(self, octets: bytes, repeated: bool) -> Reception:
        observer = self.observer
        if observer is not None:
            if self._keyring is not None and isinstance(observer.method, Mppc):
                return self._decrypt(self._keyring, observer.method, observer, octets, repeated)
            return observer.receive(octets, repeated)
        if self._unsupported is not None:
            return refused(self._unsupported)
        assumed = self._context.assumed
        if assumed is not None and self._detector is None and not self._context.verify:
            # No checksum may be looked at, so the user's word has to do.
            self.source, self.observer = ASSUMED, self._observe(assumed, True)
            return self.observer.receive(octets)
        return self._detect(octets)

    def _decrypt(
        self, keyring: Keyring, method: Mppc, observer: Observer, octets: bytes, repeated: bool
    ) -> Reception:
        if self._decryptor is None and method.encrypted:
            keys = keyring.start_keys(method.key_bits())
            self._decryptor = (
                keys if isinstance(keys, Finding) else Decryptor(method, keys, self._inspector)
            )
        if isinstance(self._decryptor, Decryptor):
            return self._decryptor.receive(observer, octets, repeated)
        return _with_reason(observer.receive(octets, repeated), self._decryptor)

    def _detect(self, octets: bytes) -> Reception:
        assumed = self._context.assumed
        detector = self._detector = self._detector or Detector([], self._inspector, assumed)
        if detector.wants_more():
            self.source = ASSUMED if assumed and self.source != NEGOTIATED else INFERRED
            detector.widen(lambda method: self._observe(method, True, True))
            self._natives = []
        reception = detector.receive(octets)
        if self._keyring is not None:
            reception = _with_reason(reception, _NOT_NEGOTIATED)
        method = reception.method
        if reception.status == DECODED and self.source == INFERRED and method is not None:
            if self._announced is None or self._announced.name != method.name:
                self._announced = method
                finding = METHOD_INFERRED.found(actual=f"--assume {method.spec()}")
                return reception.with_findings((*reception.findings, finding))
        return reception

    def _observe(self, method: Method, midway: bool, guessed: bool = False) -> Observer:
        # A guess has to prove itself, even where the user has switched verification off.
        inspector = self._inspector if self._context.verify or guessed else None
        observer = Observer(method, self._terms, inspector, midway, self._context.tracer)
        for protocol, data, repeated in self._natives:
            observer.native(protocol, data, repeated)
        self._context.growth += method.window or method.dictionary().size()
        return observer

    def start(self, method: Method, midway: bool = False) -> None:
        """Begin with a negotiated method."""
        self.close()
        self.source, self.observer = NEGOTIATED, self._observe(method, midway)

    def try_out(self, methods: list[Method], must_prove: bool) -> None:
        """Begin with whichever of these methods fits best, and try all others if none does.

        With `must_prove`, a packet that has no checksum is withheld until its method is proven.
        MPPE needs no trial, since only the right key gives a packet.
        """
        if len(methods) == 1 and methods[0].encrypted:
            self.start(methods[0])
            return
        self.close()
        observers = [self._observe(method, False, True) for method in methods]
        if must_prove:
            for observer in observers:
                observer.doubt_method()
        self.source, self._detector = NEGOTIATED, Detector(observers, self._inspector)

    def take_at_word(self, method: Method, octets: bytes) -> None:
        """Use the method that the next datagram was built with, unless the link has shown one.

        The history is taken to start empty unless the datagram's sequence number says otherwise.
        `source` stays empty, because the link itself has still shown no method.
        """
        if self.source or self._unsupported is not None:
            return
        observers = self.observers()
        chosen = next((each for each in observers if each.method.option() == method.option()), None)
        if chosen is None:
            midway = True
            with suppress(Refusal):
                midway = method.parse(octets).counter not in (None, method.first_counter)
            chosen = self._observe(method, midway)
        self._set_aside = tuple([each for each in observers if each is not chosen])
        self.observer, self._natives = chosen, []

    def presume(self, method: Method) -> None:
        """Start with the other direction's method if that is MPPE, and this one has none yet.

        MPPE is used in both directions or in neither, and the key proves whether it is here.
        """
        if self._keyring is not None and method.encrypted and not self.source:
            self.start(method)

    def refuse(self, option: bytes) -> None:
        """Leave the datagrams undecoded, as the agreed option is not a supported one."""
        self.close()
        self._unsupported = rules.UNSUPPORTED.found(actual=registry.describe(option))

    def close(self) -> None:
        self.observer = self._detector = self._unsupported = self._decryptor = None
        self.source, self._announced, self._natives = "", None, []
        self._set_aside = ()

    def observers(self) -> list[Observer]:
        """The likeliest first."""
        if self.observer is not None:
            return [self.observer, *self._set_aside]
        return [] if self._detector is None else self._detector.observers()

    def sure_observer(self) -> Observer | None:
        """The observer of a method that was negotiated, or that the datagrams have proven."""
        if self.observer is not None:
            return self.observer
        return next((each for each in self.observers()[:1] if each.fit >= PROVEN), None)

    def expects(self, octets: bytes) -> bool:
        """Whether the method is proven, and has a counter that the datagram continues."""
        return any(
            each.method.counter_modulus and each.fit >= PROVEN and each.follows_on(octets)
            for each in self.observers()[:1]
        )

    def has_outstanding_failure(self) -> bool:
        return any(each.histories.has_outstanding_failure() for each in self.observers()[:1])

    def native(self, protocol: int, data: bytes, repeated: bool) -> None:
        if self.source or self.observer is not None:
            for observer in self.observers():
                observer.native(protocol, data, repeated)
        elif self._unsupported is None:
            self._natives.append((protocol, data, repeated))
            if len(self._natives) > _NATIVES_KEPT:
                del self._natives[0]

    def reset(self, data: bytes, requested: int) -> None:
        """A Reset-Ack came. `requested` is the history that its request named, or 0."""
        self._natives = []
        for observer in self.observers():
            number = observer.method.parse_reset_data(data)[0] or requested
            if number:
                observer.reset(number)

    def lose(self, cause: str, by_capture: bool = False) -> None:
        for observer in self.observers():
            observer.histories.lose(cause, by_capture)

    def fork(self, inspector: Inspector) -> "Decompressor":
        twin = Decompressor(self._context, inspector, self._terms, self._keyring)
        kept = self._decryptor
        twin._decryptor = kept.fork(inspector) if isinstance(kept, Decryptor) else kept
        twin.source, twin._unsupported = self.source, self._unsupported
        twin._announced, twin._natives = self._announced, self._natives.copy()
        twin.observer = self.observer and self.observer.fork(inspector)
        twin._set_aside = tuple([each.fork(inspector) for each in self._set_aside])
        twin._detector = self._detector and self._detector.fork(inspector)
        return twin

    def size(self) -> int:
        waiting = sum(len(data) for _, data, _ in self._natives)
        return waiting + sum(observer.size() for observer in self.observers())

    def release(self) -> None:
        self._natives = []
        if self._detector is not None:
            self._detector.give_up()
        for observer in self.observers():
            observer.release()
