"""The receiver of every method. It reports what happened; an observer and a device differ
only in what they do with the report."""

from array import array
from typing import Final

from .. import ppp
from . import conduct, counters, inner, rules
from .conduct import Terms
from .datagram import Datagram, Refusal
from .history import History, Pool
from .method import BY_RESET_ACK, IN_BAND, Method
from .reception import EMPTY, ENCRYPTED, Reception
from .verdict import Verdict

_RECENT: Final = 16


class Receiver:
    """One direction of one CCP. Without an inspector it trusts what the method's checks pass."""

    def __init__(
        self,
        method: Method,
        inspector: inner.Inspector | None = None,
        terms: Terms | None = None,
        pool: Pool | None = None,
    ) -> None:
        self.method = method
        self.terms = terms or Terms()
        self.verdict = Verdict(method, inspector)
        # The histories were running before the first datagram that this receiver saw.
        self.midway = False
        # A device takes a repeated or late frame for a receive failure.
        self.mends_order = True
        self._pool = pool
        self._histories: dict[int, History] = {}
        # Hashes of the last frames, to know a second copy.
        self._recent = array("q")
        self._cleared_protocol = -1
        self._losses = 0
        self._loss_cause = ""
        # Marks the histories that no fork shares.
        self._mark = object()

    def history(self, number: int) -> History:
        history = self._histories.get(number)
        if history is None:
            history = History(self.method, self._pool)
            if self.midway:
                history.expected = -1
                history.forget(counters.MIDWAY)
        elif history.owner is self._mark:
            return history
        else:
            history = history.copy(False)
        return self._adopt(number, history)

    def _adopt(self, number: int, history: History) -> History:
        history.owner, history.pool = self._mark, self._pool
        self._histories[number] = history
        return history

    def fork(self, inspector: inner.Inspector | None) -> "Receiver":
        """A twin that goes its own way. A history is copied when either first touches it."""
        twin = Receiver(self.method, inspector, self.terms)
        twin.verdict.negotiated, twin.verdict.proofs = self.verdict.negotiated, self.verdict.proofs
        twin.midway = self.midway
        twin._histories, twin._recent = self._histories.copy(), self._recent[:]
        twin._losses, twin._loss_cause = self._losses, self._loss_cause
        self._mark = object()
        return twin

    def close(self) -> None:
        for history in self._histories.values():
            if history.owner is self._mark:
                history.release("")
        self._histories = {}

    def native(self, protocol: int, data: bytes, optional: bool = False) -> None:
        """A packet came in its native form. `optional`: the sender may have left it out."""
        method = self.method
        if not method.sends_native or protocol == ppp.NO_PROTOCOL or not method.carries(protocol):
            return
        if method.keeps_uncompressed:
            plain = ppp.join_protocol(protocol, data, True)
            counters.hold_native(self.history(1), plain, optional or hash(plain) in self._recent)
            self._remember(plain)
        elif method.histories == 1 and 9 * len(data) > 8 * self.terms.mru and not optional:
            # At an eighth more, it may have outgrown the MRU in the compressor.
            self.history(1).must_be_clear = True

    def reset(self, number: int) -> None:
        """A Reset-Ack came for this history."""
        if self.method.recovery != BY_RESET_ACK:
            return
        history = self.history(number)
        if not history.fresh:
            history.before_reset = history.before_gap = None
            history.before_reset = history.copy(True)
        history.clear()
        history.fresh, history.waiting, history.natives = True, False, []
        history.previous, history.losses = b"", self._losses
        if counters.counts_natives(history):
            history.expected = self.method.first_counter

    def lose(self, cause: str) -> None:
        """A frame is missing or unreadable, whatever it held. A counter shows that by itself."""
        if not self.method.counter_modulus and not self.method.stateless:
            self._losses += 1
            self._loss_cause = cause

    def _heed_losses(self, history: History) -> None:
        history.losses = self._losses
        if self.method.check_bits:
            history.suspect(self._loss_cause)
        else:
            history.forget(self._loss_cause)

    def receive(self, octets: bytes) -> Reception:
        method = self.method
        reception = Reception(method)
        try:
            datagram = method.parse(octets)
        except Refusal as refusal:
            reception.note(refusal.finding)
            reception.discarded = True
            self.lose("an earlier frame is malformed")
            return reception
        reception.datagram = datagram
        if datagram.signalling_only or datagram.encrypted:
            reception.status = ENCRYPTED if datagram.encrypted else EMPTY
        else:
            history = self.history(datagram.history)
            if history.losses != self._losses:
                self._heed_losses(history)
            if not 1 <= datagram.history <= method.histories:
                datagram.note(
                    rules.HISTORY_NUMBER.found(f"1 to {method.histories}", datagram.history)
                )
            if (
                datagram.counter >= 0
                and datagram.counter == history.expected
                and not history.natives
            ):
                reception.in_order = True
            elif self.mends_order and self._is_duplicate(history, datagram, octets):
                reception.status, reception.duplicate = EMPTY, True
                reception.note(rules.DUPLICATE.found())
                return reception
            elif datagram.counter >= 0:
                if self.mends_order and counters.was_skipped(history, datagram.counter):
                    return self._put_in_order(history, datagram, octets)
                self._place(history, datagram, reception)
            self._decode(history, datagram, octets, reception)
        for finding in datagram.findings:
            reception.note(finding)
        return reception

    def _remember(self, octets: bytes) -> None:
        self._recent.append(hash(octets))
        if len(self._recent) > 2 * _RECENT:
            del self._recent[:_RECENT]

    def _is_duplicate(self, history: History, datagram: Datagram, octets: bytes) -> bool:
        if hash(octets) not in self._recent:
            return False
        if datagram.counter >= 0:
            return datagram.counter != history.expected + len(history.natives)
        if self.method.stateless or datagram.flushed or self.verdict.stands_alone(octets):
            return False
        # Without a counter, a packet sent twice can give the same frame twice. That frame then
        # decodes again, and if it comes at once it is little more than one long copy.
        size = self.verdict.trial(history, octets)
        if size == 0:
            return not history.lacks or octets == history.previous
        return octets == history.previous and len(datagram.data) > 4 + size // 8

    def _put_in_order(self, history: History, datagram: Datagram, octets: bytes) -> Reception:
        """Go back to the history before the gap, and take the frames since in their order."""
        before = history.before_gap
        assert before is not None
        method = self.method
        frames = sorted(
            [*history.since_gap, octets],
            key=lambda frame: (
                (method.parse(frame).counter - before.expected) % method.counter_modulus
            ),
        )
        self._adopt(datagram.history, before.copy(False))
        del self._recent[:]
        self.mends_order = False
        reception = [self.receive(frame) for frame in frames][frames.index(octets)]
        self.mends_order = True
        self.history(datagram.history).waiting = history.waiting
        history.release("")
        reception.loss = reception.failed = False
        reception.note(rules.SEQUENCE_LATE.found(history.expected, datagram.counter))
        return reception

    def _place(self, history: History, datagram: Datagram, reception: Reception) -> None:
        counter = datagram.counter
        if history.expected < 0:
            counters.join(history, counter)
        elif counters.is_next(history, counter):
            reception.in_order = True
        elif history.before_reset is not None and counters.runs_on(history, counter):
            reception.note(rules.SEQUENCE_NOT_RESTARTED.found(len(history.natives), counter))
            reception.failed = True
            history.forget("the counter went wrong")
        else:
            counters.jump(history, datagram, reception)
        history.natives = []

    def _decode(
        self, history: History, datagram: Datagram, octets: bytes, reception: Reception
    ) -> None:
        method = self.method
        if datagram.flushed or (method.stateless and not method.announces_clear):
            history.clear()
            history.waiting = history.waiting and not datagram.flushed
        elif history.fresh and reception.in_order and method.recovery == IN_BAND:
            if not method.stateless:
                reception.note(rules.FLUSH_MISSING.found("R-A on an empty history", "R-A clear"))
        repeated = datagram.counter < 0 and octets == history.previous
        if repeated and not datagram.flushed and self.verdict.stands_alone(octets):
            # Captured twice or sent twice after a clear: the history must get it only once.
            history = history.copy(False)
        plain = self.verdict.reach(history, datagram, octets, reception)
        if plain:
            self._review(history, datagram, octets, plain, reception)
        if datagram.counter >= 0:
            history.last_counter = datagram.counter
            history.expected = (datagram.counter + 1) % method.counter_modulus
        if history.before_gap is not None:
            history.since_gap.append(octets)
            if len(history.since_gap) > counters.REORDER_DEPTH:
                history.before_gap, history.since_gap = None, []
        history.fresh, history.before_reset, history.previous = False, None, octets
        self._remember(octets)
        if reception.failed or history.waiting:
            reception.discarded = history.waiting = True
            if plain and not reception.failed:
                reception.note(rules.MUST_DISCARD.found())

    def _review(
        self,
        history: History,
        datagram: Datagram,
        octets: bytes,
        plain: bytes,
        reception: Reception,
    ) -> None:
        method, terms = self.method, self.terms
        narrow = len(plain) - len(reception.data) == 1
        key = 2 * reception.protocol + narrow
        if key != self._cleared_protocol:
            before = len(reception.findings)
            conduct.review_protocol(method, terms, narrow, reception)
            self._cleared_protocol = key if len(reception.findings) == before else -1
        if len(plain) > terms.mru or len(octets) > terms.mru or len(datagram.data) > len(plain):
            conduct.review_sizes(method, terms, datagram, len(octets), len(plain), reception)
        if history.must_be_clear:
            history.must_be_clear = False
            if not self.verdict.stands_alone(octets):
                reception.note(rules.HISTORY_AFTER_NATIVE.found())
