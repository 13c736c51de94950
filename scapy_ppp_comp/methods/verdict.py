"""Never a wrong byte: decides whether what a dictionary produced may be called decoded."""

from typing import Final

from .. import ppp
from ..findings import Finding
from . import counters, inner, rules
from .datagram import Datagram, Refusal
from .history import History
from .method import NARROW_ALWAYS, Method
from .reception import DECODED, Reception

_DAMAGE: Final = "an earlier frame is damaged"
_STRONG_CHECK_BITS: Final = 16
_CONVINCING: Final = 2


class Verdict:
    def __init__(self, method: Method, inspector: inner.Inspector | None) -> None:
        self.method = method
        self.inspector = inspector
        # False for a method that was assumed or inferred; checksums then have to bear it out.
        self.negotiated = True
        self.proofs = 0

    def is_confirmed(self) -> bool:
        return self.negotiated or self.proofs > 0 or self.inspector is None

    def _known_alone(self, octets: bytes) -> tuple[int, int]:
        """How many first octets of a datagram's packet need no history, and its length."""
        datagram = self.method.parse(octets)
        if not datagram.compressed:
            return len(datagram.data), len(datagram.data)
        if not self.method.window:
            return 0, 1
        dictionary = self.method.dictionary()
        dictionary.forget()
        try:
            size = len(dictionary.expand(datagram))
        except Refusal:
            return 0, 1
        return dictionary.known, size

    def stands_alone(self, octets: bytes) -> bool:
        known, size = self._known_alone(octets)
        return known == size

    def trial(self, history: History, octets: bytes) -> int:
        """The size of the packet if the datagram decodes on this history, else 0."""
        return len(
            self.reach(history.copy(False), self.method.parse(octets), octets, Reception(None))
        )

    def reach(
        self, history: History, datagram: Datagram, octets: bytes, reception: Reception
    ) -> bytes:
        """Decode, keep the history true, and fill in the reception. Returns the packet or b""."""
        try:
            plain = history.expand(datagram, octets)
        except Refusal as refusal:
            if refusal.by_history and (
                plain := self._from_before_reset(history, octets, reception)
            ):
                return plain
            self._refuse(history, datagram, refusal, reception)
            return b""
        dictionary = history.dictionary()
        if dictionary.guessed:
            dictionary.guessed = False
            if not history.lacks:
                reception.failed = reception.loss = True
            history.suspect(history.lacks or counters.LOSS)
        stale = dictionary.stale
        if dictionary.known < len(plain):
            if stale:
                self._overreached(history, datagram, reception)
            else:
                reception.note(rules.HISTORY_MISSING.found(actual=history.lacks or _DAMAGE))
            return b""
        if datagram.check >= 0:
            check = self.method.check_value(plain, datagram.compressed)
            if check != datagram.check:
                if stale:
                    self._overreached(history, datagram, reception)
                else:
                    self._check_failed(history, datagram, octets, check, reception)
                return b""
        protocol, data = ppp.split_protocol(plain)
        proof = inner.NOTHING if self.inspector is None else self.inspector.judge(protocol, data)
        if stale:
            if proof != inner.WHOLE and (self.inspector is not None or not reception.in_order):
                self._overreached(history, datagram, reception)
                return b""
            kept = rules.HISTORY_KEPT if self.method.stateless else rules.HISTORY_AFTER_RESET
            in_step = self._in_step(history, datagram, reception)
            reception.note((kept if in_step else rules.HISTORY_AFTER_RESET_OR_LOSS).found())
        if proof == inner.WHOLE:
            self.proofs += 1
            history.guessing = False
            if history.doubt:
                history.doubt = max(0, history.doubt - len(plain))
        elif not self._is_credible(history, datagram, octets, protocol, proof, reception):
            return b""
        reception.status, reception.proof = DECODED, proof
        reception.protocol, reception.data = protocol, data
        return plain

    def _in_step(self, history: History, datagram: Datagram, reception: Reception) -> bool:
        """Whether loss is ruled out as the cause of what is wrong with this datagram."""
        if datagram.flushed or (self.method.stateless and not self.method.announces_clear):
            return True
        return reception.in_order and not history.lacks

    def _refuse(
        self, history: History, datagram: Datagram, refusal: Refusal, reception: Reception
    ) -> None:
        reception.failed = reception.failed or not history.waiting
        if refusal.by_history and not self._in_step(history, datagram, reception):
            reception.loss = reception.loss or not history.lacks
            history.forget(history.lacks or counters.LOSS)
            reception.note(rules.HISTORY_MISSING.found(actual=history.lacks))
        else:
            reception.note(refusal.finding)
            history.forget(_DAMAGE)

    def _overreached(self, history: History, datagram: Datagram, reception: Reception) -> None:
        self._refuse(history, datagram, Refusal(rules.BEYOND_HISTORY.found(), True), reception)

    def _from_before_reset(self, history: History, octets: bytes, reception: Reception) -> bytes:
        """Try the history that a reset should have ended."""
        if history.before_reset is None or self.inspector is None or not reception.in_order:
            return b""
        before = history.before_reset.copy(False)
        for native, _ in before.natives:
            before.absorb(native)
        trial = Reception(None)
        plain = self.reach(before, self.method.parse(octets), octets, trial)
        if trial.proof != inner.WHOLE:
            return b""
        history.take_dictionary(before)
        reception.note(rules.HISTORY_AFTER_RESET.found())
        reception.status, reception.proof = DECODED, trial.proof
        reception.protocol, reception.data = trial.protocol, trial.data
        return plain

    def _check_failed(
        self, history: History, datagram: Datagram, octets: bytes, check: int, reception: Reception
    ) -> None:
        reception.failed = reception.failed or not history.waiting
        expected, actual = f"{check:#x}", f"{datagram.check:#x}"
        if self._in_step(history, datagram, reception) or self.stands_alone(octets):
            reception.note(rules.CHECK_WRONG.found(expected, actual))
            self._drop(history, datagram, octets, _DAMAGE)
        elif history.guessing:
            reception.note(rules.HISTORY_MISSING.found(actual=history.lacks))
            history.forget(history.lacks)
        else:
            reception.note(rules.CHECK_FAILED.found(expected, actual))
            reception.loss = True
            self._drop(history, datagram, octets, counters.LOSS)

    def _drop(self, history: History, datagram: Datagram, octets: bytes, cause: str) -> None:
        """The packet is wrong. Keep what the history can still be trusted with, under suspicion."""
        if datagram.counter < 0 and not datagram.flushed:
            # A frame may be missing unseen, which shifts all before this one.
            history.forget(cause)
            if self.method.window:
                history.expand(self.method.parse(octets), octets)
        history.suspect(cause)

    def _is_credible(
        self,
        history: History,
        datagram: Datagram,
        octets: bytes,
        protocol: int,
        proof: int,
        reception: Reception,
    ) -> bool:
        """Judge a packet that its own checksums do not cover from end to end."""
        strong = datagram.check >= 0 and self.method.check_bits >= _STRONG_CHECK_BITS
        doubtful = history.doubt > 0 and not self.stands_alone(octets)
        if strong and (proof != inner.BAD or not doubtful):
            proof = inner.HEADER
            doubtful = history.guessing = False
        objection = self._objection(history, datagram, octets, protocol, proof, strong, reception)
        if objection is not None:
            if history.guessing or doubtful:
                objection = rules.HISTORY_MISSING.found(actual=history.lacks)
            reception.note(objection)
            if history.guessing:
                history.forget(history.lacks)
            else:
                self._drop(history, datagram, octets, history.lacks or _DAMAGE)
            return False
        if doubtful and (self.inspector is not None or history.guessing):
            reception.note(rules.UNCONFIRMED.found(actual=history.lacks))
            history.suspect(history.lacks)
            return False
        if self.inspector is None:
            return True
        if proof == inner.HEADER:
            self.proofs += 1
        elif not self.negotiated and not self._is_vouched_for(datagram, protocol, self.inspector):
            reception.note(rules.UNCONFIRMED.found(actual="the method was not seen negotiated"))
            return False
        self.inspector.protocols.add(protocol)
        return True

    def _is_vouched_for(
        self, datagram: Datagram, protocol: int, inspector: inner.Inspector
    ) -> bool:
        """Formats overlap, so one good packet does not show that the next is read rightly."""
        if datagram.check >= 0 or protocol in inspector.protocols:
            return self.proofs > 0
        return datagram.compressed and self.proofs >= _CONVINCING

    def _objection(
        self,
        history: History,
        datagram: Datagram,
        octets: bytes,
        protocol: int,
        proof: int,
        strong: bool,
        reception: Reception,
    ) -> Finding | None:
        if protocol == ppp.NO_PROTOCOL or not protocol & 1:
            if not (
                self._in_step(history, datagram, reception) or strong or self.stands_alone(octets)
            ):
                return rules.INNER_CHECKSUM.found()
            if protocol == ppp.NO_PROTOCOL:
                return rules.DATA_MISSING.found()
            return rules.PROTOCOL_INVALID.found("an odd number", f"{protocol:04x}")
        if proof == inner.BAD:
            return rules.INNER_CHECKSUM.found()
        inspector = self.inspector
        if proof == inner.NOTHING and inspector is not None and inspector.is_new(protocol):
            if not self._is_believable(datagram, octets, protocol):
                return rules.UNCONFIRMED.found(
                    actual=f"protocol {protocol:04x} is new on this link"
                )
        return None

    def _is_believable(self, datagram: Datagram, octets: bytes, protocol: int) -> bool:
        """Damage can turn the protocol field into anything, and then no checksum is due."""
        known, size = self._known_alone(octets)
        if protocol in inner.IN_USE:
            narrow = protocol < 0x100 and self.method.narrow == NARROW_ALWAYS
            return known >= (1 if narrow else 2) or not self.method.window
        alone = datagram.compressed and known == size
        return protocol >= 0x100 and alone and not self.method.stateless
