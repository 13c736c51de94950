"""Runs the plain receiver on a captured direction, and salvages where a device would discard."""

from collections.abc import Iterator
from typing import Final

from .. import ppp
from ..findings import Finding
from ..methods import rules as method_rules
from ..methods.datagram import Datagram, Refusal
from ..methods.method import BY_RESET_ACK, NATIVE_CLEARS, NATIVE_COUNTED, Dictionary, Method
from ..methods.packets import Terms
from ..methods.receiver import RUNNING, Receiver
from ..methods.reception import DECODED, EMPTY, UNDECODABLE, Reception
from . import counters, inner, proof, rules
from .counters import Gap
from .history import DAMAGE, LOSS, MIDWAY, ObservedHistory
from .natives import Natives
from .unknown import PartlyKnown, stands_alone

# After this many packets, Predictor's CRC has nearly always shown that a table was cleared.
_RECENT_PACKETS: Final = 4
_HISTORY_OVERHEAD: Final = 400


class Observer:
    """`midway`: the histories were running before the first datagram that it sees.

    Without an inspector, the checksums of the packets inside are not looked at.
    """

    def __init__(
        self, method: Method, terms: Terms, inspector: inner.Inspector | None, midway: bool = False
    ) -> None:
        self.method = method
        self._receiver = Receiver(method, terms)
        self._inspector = inspector
        # Why a history is unknown when it is first used; empty if it is not.
        self._midway = MIDWAY if midway else ""
        self._histories: dict[int, ObservedHistory] = {}
        self._mark = object()
        self._natives = Natives(self._receiver)
        self._gaps: dict[int, Gap] = {}
        # How many frames are missing that no counter will place, and why the last one is.
        self._losses = 0
        self._loss_cause = ""
        # How many frames the capture has cut short. The device got them, so they are no loss.
        self._cut = 0
        # Until the next datagram: the history that a Reset-Ack ended, where the counter restarts;
        self._before_reset: ObservedHistory | None = None
        # and whether a native packet was so long that Stac LZS has to clear its history.
        self._must_be_clear = False
        # A history's number, and its dictionary before the latest run of equal datagrams.
        self._before_repeat: tuple[int, Dictionary] | None = None
        # The last packets, where nothing but a CRC tells of a reset.
        self._recent: list[bytes] | None = None if method.window or not method.check_bits else []

    def receive(self, octets: bytes, repeated: bool = False) -> Reception:
        """`repeated`: the datagram equals a recent one."""
        try:
            datagram = self.method.parse(octets)
        except Refusal as refusal:
            self.lose("an earlier frame is malformed")
            return self._receiver.refuse(None, refusal)
        if datagram.signalling_only:
            return Reception(self.method, datagram, EMPTY)
        history, counter = self._history(datagram.history), datagram.counter
        in_order = counter is not None and counter == history.expected and not self._natives.held
        jump = None
        if counter is not None and not in_order:
            gap = self._gaps.get(datagram.history)
            if gap is not None and gap.awaits(counter):
                return self._put_in_order(gap.after(counter, octets), datagram, history)
            joining = history.expected is None
            jump = self._realign(history, datagram, counter)
            in_order = jump is None and not joining
        reception = self._receiver.process(history, datagram)
        reception.in_order = in_order
        if reception.refusal is not None:
            reception = self._after_failure(history, datagram, octets, reception, reception.refusal)
        if reception.status == DECODED:
            self._weigh(history, datagram, octets, reception)
        if jump is not None:
            reception.findings = (self.method.cite(jump), *reception.findings)
            reception.loss = jump.rule is method_rules.SEQUENCE_GAP
            reception.failed = reception.failed or not datagram.flushed
        self._move_on(history, datagram, octets, reception)
        if not repeated:
            self._before_repeat = None
        return reception

    def _weigh(
        self, history: ObservedHistory, datagram: Datagram, octets: bytes, reception: Reception
    ) -> None:
        inspector = self._inspector
        if inspector is not None:
            reception.proof = inspector.judge(reception.protocol, reception.data)
        if history.probation and not proof.passes_probation(history, reception, octets):
            self._withhold(history, reception)
            return
        if reception.findings and reception.has(method_rules.HISTORY_AFTER_RESET.id):
            if not proof.accepts_stale_copy(history, reception, datagram):
                self._withhold(history, reception)
                return
        if inspector is not None and (reception.proof != inner.WHOLE or history.doubt):
            proof.remark(history, reception, inspector, octets)
        if self._must_be_clear and not stands_alone(self.method, octets):
            reception.note(rules.HISTORY_AFTER_NATIVE.found())
        if self._recent is not None:
            plain = ppp.join_protocol(reception.protocol, reception.data)
            size = datagram.flags
            self._recent = [*self._recent[1 - _RECENT_PACKETS :], plain[-size:]]

    def _withhold(self, history: ObservedHistory, reception: Reception) -> None:
        reception.status, reception.protocol, reception.data = UNDECODABLE, ppp.NO_PROTOCOL, b""
        reception.findings, reception.proof = (), inner.NOTHING
        reception.note(rules.HISTORY_MISSING.found(actual=history.lacks))

    def _move_on(
        self, history: ObservedHistory, datagram: Datagram, octets: bytes, reception: Reception
    ) -> None:
        if history.discarding and datagram.flushed:
            history.discarding = False
        if reception.failed or history.discarding:
            if reception.status == DECODED and not reception.failed:
                reception.note(method_rules.MUST_DISCARD.found())
            reception.discarded = history.discarding = True
        if history.lacks:
            history.recover()
        history.last_counter, history.fresh = datagram.counter, False
        self._before_reset, self._must_be_clear = None, False
        if self._gaps and datagram.counter is not None:
            gap = self._gaps.pop(datagram.history, None)
            if gap is not None and len(gap.since) < counters.REORDER_DEPTH:
                self._gaps[datagram.history] = gap.after(datagram.counter, octets)

    def _realign(
        self, history: ObservedHistory, datagram: Datagram, counter: int
    ) -> Finding | None:
        """Make the receiver expect this counter. Returns what is wrong with it, if anything."""
        natives, finding = self._natives, None
        if history.expected is None and isinstance(history.dictionary, PartlyKnown):
            # Most likely the first frame of the link, on which MPPC needs no bit B.
            history.dictionary.adrift = history.dictionary.adrift and counter != 0
        if not natives.account(history, counter):
            before = None if self._before_reset is None else self._before_reset.expected
            finding = counters.explain(history, datagram, len(natives.held), before)
            self._gaps.pop(datagram.history, None)
            ahead = (counter - (history.expected or 0)) % self.method.counter_modulus
            if ahead <= counters.REORDER_DEPTH and not natives.held:
                self._gaps[datagram.history] = Gap(history.copy(), {})
            if 0 < ahead - len(natives.held) <= self._cut:
                self._cut, finding = self._cut - (ahead - len(natives.held)), None
                history.forget(self._loss_cause)
            else:
                lost = finding.rule is method_rules.SEQUENCE_GAP
                history.forget(LOSS if lost else "the counter went wrong")
            natives.after_gap(history, counter)
        history.expected = counter
        return finding

    def _put_in_order(self, gap: Gap, late: Datagram, current: ObservedHistory) -> Reception:
        """Go back to the history before the gap, and take the frames since in their order."""
        del self._gaps[late.history]
        history = self._adopt(late.history, gap.before.copy())
        receptions = {place: self.receive(gap.since[place]) for place in sorted(gap.since)}
        history.discarding = current.discarding
        reception = receptions[gap.place(late.counter or 0)]
        reception.loss = reception.failed = False
        reception.note(rules.SEQUENCE_LATE.found(current.expected, late.counter))
        return reception

    def _after_failure(
        self,
        history: ObservedHistory,
        datagram: Datagram,
        octets: bytes,
        reception: Reception,
        refusal: Refusal,
    ) -> Reception:
        """Find out what the failure says about the history, and about the sender."""
        history.state, reception.discarded = RUNNING, False
        if refusal.finding.rule is rules.HISTORY_MISSING:
            reception.failed = False
            self._withhold(history, reception)
            return reception
        if proof.lacks_complement(self.method, datagram, refusal):
            datagram.note(rules.CRC_NOT_COMPLEMENTED.found())
            return self._receiver.deliver(datagram, refusal.plain)
        if refusal.by_history and (second := self._try_other_histories(history, octets, reception)):
            return second
        reception.failed = not history.discarding and not (self._cut and history.lacks)
        check_failed = refusal.finding.rule is method_rules.CHECK_WRONG
        in_step = datagram.flushed or self.method.clears_unannounced
        in_step = in_step or (reception.in_order and not history.lacks and not history.doubt)
        if (
            not refusal.by_history
            or in_step
            or (check_failed and stands_alone(self.method, octets))
        ):
            cause = DAMAGE
        elif check_failed and (self.method.window or not history.probation):
            cause, reception.loss, reception.findings = LOSS, True, ()
            reception.note(
                rules.CHECK_FAILED.found(refusal.finding.expected, refusal.finding.actual)
            )
        else:
            cause, reception.loss = history.lacks or LOSS, not history.lacks
            history.lacks = cause
            self._withhold(history, reception)
        if check_failed:
            self._keep_under_suspicion(history, datagram, octets, cause)
        else:
            history.forget(cause)
        return reception

    def _keep_under_suspicion(
        self, history: ObservedHistory, datagram: Datagram, octets: bytes, cause: str
    ) -> None:
        """The datagram has expanded, so its own literals are likely to be right."""
        if datagram.counter is None and not datagram.flushed and self.method.window:
            # A frame may be missing unseen, which shifts all before this one.
            history.forget(cause)
            self._receiver.process(history, self.method.parse(octets))
        history.suspect(cause)

    def _try_other_histories(
        self, history: ObservedHistory, octets: bytes, failure: Reception
    ) -> Reception | None:
        """The sender may have ignored a reset, or the capture lack one, or hold a stray copy."""
        for dictionary in self._other_dictionaries(failure):
            datagram = self.method.parse(octets)
            trial = ObservedHistory(self.method, dictionary)
            trial.expected = datagram.counter
            reception = self._receiver.process(trial, datagram)
            if reception.status != DECODED:
                continue
            if not proof.confirms(self.method, reception, self._inspector):
                continue
            if self._before_reset is not None:
                reception.note(method_rules.HISTORY_AFTER_RESET.found())
            elif self._before_repeat is None:
                reception.failed = reception.loss = not history.lacks
            history.dictionary, reception.in_order = dictionary, failure.in_order
            return reception
        return None

    def _other_dictionaries(self, failure: Reception) -> Iterator[Dictionary]:
        repeat, datagram = self._before_repeat, failure.datagram
        if repeat is not None and datagram is not None and repeat[0] == datagram.history:
            yield repeat[1].copy()
        if self._before_reset is not None and failure.in_order:
            yield self._before_reset.dictionary.copy()
        if self._recent is not None:
            recent, self._recent = self._recent, []
            for first in range(len(recent) + 1):
                dictionary = self.method.dictionary()
                for plain in recent[first:]:
                    dictionary.absorb(plain)
                yield dictionary

    def native(self, protocol: int, data: bytes, repeated: bool) -> None:
        """A packet came in its native form. `repeated`: it equals a recent frame."""
        method = self.method
        if method.uncompressed == NATIVE_COUNTED and method.carries(protocol):
            self._gaps.pop(1, None)
            self._natives.hold(self._history(1), ppp.join_protocol(protocol, data, True), repeated)
        elif method.uncompressed == NATIVE_CLEARS and method.histories == 1 and not repeated:
            # At an eighth more, it may have outgrown the MRU in the compressor.
            if 9 * len(data) > 8 * self._receiver.terms.mru and method.carries(protocol):
                self._must_be_clear = True

    def reset(self, number: int) -> None:
        """A Reset-Ack came for this history."""
        if self.method.recovery != BY_RESET_ACK:
            return
        history = self._history(number)
        if self.method.uncompressed == NATIVE_COUNTED and not history.fresh:
            self._natives.enter(history, len(self._natives.held))
            self._before_reset = ObservedHistory(self.method, history.dictionary)
            self._before_reset.expected = history.expected
        self._receiver.reset(history)
        self._gaps.pop(number, None)
        self._natives.held, self._must_be_clear, self._before_repeat = [], False, None
        history.fresh, history.discarding = True, False

    def lose(self, cause: str, by_capture: bool = False) -> None:
        """A frame is missing or unreadable, whatever it held. A counter or CRC would show it."""
        method, self._loss_cause = self.method, cause
        if method.counter_modulus:
            self._cut += by_capture
        elif not method.stateless and (by_capture or not proof.has_crc(method)):
            self._losses += 1
            self._cut += by_capture

    def follows_on(self, octets: bytes) -> bool | None:
        """Whether a datagram that equals a recent one is new, if its header can tell."""
        try:
            datagram = self.method.parse(octets)
        except Refusal:
            return None
        history = self._histories.get(datagram.history)
        if history is None:
            return None
        if datagram.counter is not None and history.expected is not None:
            ahead = (datagram.counter - history.expected) % self.method.counter_modulus
            return ahead <= len(self._natives.held)
        if not self.method.check_bits or history.lacks or self.method.stateless:
            return None
        # A copy that needs no history passes its check, and only the next check shows it up.
        self._before_repeat = self._before_repeat or (datagram.history, history.dictionary.copy())
        return False if self._receiver.process(history.copy(), datagram).failed else None

    def _history(self, number: int) -> ObservedHistory:
        history = self._histories.get(number)
        if history is None:
            history = self._adopt(number, ObservedHistory(self.method, self.method.dictionary()))
            if self._midway:
                history.expected = None
                history.forget(self._midway)
        elif history.owner is not self._mark:
            history = self._adopt(number, history.copy())
        if history.losses != self._losses:
            history.losses = self._losses
            if self.method.check_bits and not self._cut:
                history.suspect(self._loss_cause)
            else:
                history.forget(self._loss_cause)
        return history

    def _adopt(self, number: int, history: ObservedHistory) -> ObservedHistory:
        history.owner = self._mark
        self._histories[number] = history
        return history

    def fork(self, inspector: inner.Inspector) -> "Observer":
        """A twin that goes its own way. A history is copied when either first touches it."""
        twin = Observer(self.method, self._receiver.terms, self._inspector and inspector)
        twin._histories, twin._gaps = self._histories.copy(), self._gaps.copy()
        twin._natives.held, twin._recent = self._natives.held.copy(), self._recent
        twin._losses, twin._loss_cause = self._losses, self._loss_cause
        twin._before_reset, twin._midway, twin._cut = self._before_reset, self._midway, self._cut
        self._mark = object()
        return twin

    def size(self) -> int:
        """About how many octets of memory it holds."""
        histories = [*self._histories.values(), *(gap.before for gap in self._gaps.values())]
        held = sum(len(plain) for plain, _ in self._natives.held)
        return held + sum(_HISTORY_OVERHEAD + each.dictionary.size() for each in histories)

    def release(self) -> None:
        """Give the memory back, and go on as if the capture began here."""
        self._histories, self._gaps, self._natives.held = {}, {}, []
        self._losses, self._before_reset = 0, None
        self._midway = "it was dropped at the limit on memory for histories"
