"""Runs the plain receiver on a captured direction, and salvages where a device would discard."""

from .. import ppp
from ..findings import Finding
from ..methods import rules as method_rules
from ..methods.datagram import Datagram, Refusal
from ..methods.method import NATIVE_CLEARS, NATIVE_COUNTED, Method
from ..methods.packets import Terms
from ..methods.receiver import RUNNING, Receiver
from ..methods.reception import DECODED, EMPTY, Reception
from . import counters, failures, fit, inner, proof, rules
from .counters import Gap
from .histories import Histories
from .history import LOSS, MIDWAY, ObservedHistory
from .natives import Natives
from .unknown import Incomplete, PartlyKnown, known_alone, stands_alone


class Observer:
    """`midway`: the histories were running before the first datagram that it sees.

    Without an inspector, the checksums of the packets inside are not looked at.
    """

    def __init__(
        self, method: Method, terms: Terms, inspector: inner.Inspector | None, midway: bool = False
    ) -> None:
        self.method = method
        self.histories = Histories(method, midway)
        self._receiver = Receiver(method, terms)
        self._inspector = inspector
        self._natives = Natives(self._receiver)
        self._alternatives = failures.Alternatives()
        # By history number.
        self._gaps: dict[int, Gap] = {}
        # A native packet was so long that Stac LZS has to clear its history.
        self._must_be_clear = False
        # How well the latest datagrams fit the method. A part of a packet is shown only if they do.
        self.fit = 0 if midway else fit.PROVEN

    def receive(self, octets: bytes, repeated: bool = False) -> Reception:
        """`repeated`: the datagram equals a recent one."""
        try:
            datagram = self.method.parse(octets)
        except Refusal as refusal:
            self.histories.lose("an earlier frame is malformed", False)
            return self._receiver.refuse(None, refusal)
        if datagram.signalling_only:
            return Reception(self.method, datagram, EMPTY)
        history, counter = self.histories.get(datagram.history), datagram.counter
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
            reception = self._salvage(history, datagram, octets, reception, reception.refusal)
        if reception.status == DECODED:
            self._weigh(history, datagram, octets, reception)
        if jump is not None:
            reception.findings = (self.method.cite(jump), *reception.findings)
            reception.loss = jump.rule is method_rules.SEQUENCE_GAP
            reception.failed = reception.failed or not datagram.flushed
        if reception.status != DECODED or self.fit < fit.PROVEN:
            self.fit = min(fit.PROVEN, fit.after(self.fit, reception))
            if self.fit < fit.PROVEN:
                reception.partial = None
        self._move_on(history, datagram, octets, reception)
        if not repeated:
            self._alternatives.before_repeat = None
        return reception

    def _realign(
        self, history: ObservedHistory, datagram: Datagram, counter: int
    ) -> Finding | None:
        """Make the receiver expect this counter. Returns what is wrong with it, if anything."""
        natives, histories, finding = self._natives, self.histories, None
        if history.expected is None and isinstance(history.dictionary, PartlyKnown):
            # Count 0 is most likely the first frame of the link, on which MPPC needs no bit B.
            history.dictionary.adrift = history.dictionary.adrift and counter != 0
        if not natives.account(history, counter):
            self._gaps.pop(datagram.history, None)
            ahead = (counter - (history.expected or 0)) % self.method.counter_modulus
            missing = ahead - len(natives.held)
            if ahead <= counters.REORDER_DEPTH and not natives.held:
                self._gaps[datagram.history] = Gap(history.copy(), {})
            if 0 < missing <= histories.cut:
                histories.cut -= missing
                history.forget(histories.loss_cause)
            else:
                before = self._alternatives.before_reset
                earlier = None if before is None else before.expected
                finding = counters.explain(history, datagram, len(natives.held), earlier)
                lost = finding.rule is method_rules.SEQUENCE_GAP
                history.forget(LOSS if lost else "the counter went wrong")
            natives.after_gap(history, counter)
        history.expected = counter
        return finding

    def _put_in_order(self, gap: Gap, late: Datagram, current: ObservedHistory) -> Reception:
        """Go back to the history before the gap, and take the frames since in their order."""
        del self._gaps[late.history]
        history = self.histories.put(late.history, gap.before.copy())
        receptions = {place: self.receive(gap.since[place]) for place in sorted(gap.since)}
        history.discarding = current.discarding
        reception = receptions[gap.place(late.counter or 0)]
        reception.loss = reception.failed = False
        reception.note(rules.SEQUENCE_LATE.found(current.expected, late.counter))
        return reception

    def _salvage(
        self,
        history: ObservedHistory,
        datagram: Datagram,
        octets: bytes,
        failure: Reception,
        refusal: Refusal,
    ) -> Reception:
        receiver = self._receiver
        history.state, failure.discarded = RUNNING, False
        if isinstance(refusal, Incomplete):
            failure.failed, failure.findings = False, failure.findings[:-1]
            failure.note(rules.HISTORY_MISSING.found(actual=history.lacks))
            # Without a counter, a link that has lost one frame may lose the next unseen.
            sure = not history.probation and (
                datagram.counter is not None or history.lacks == MIDWAY
            )
            failure.partial = refusal.partial if sure else known_alone(self.method, octets)
            return failure
        if proof.lacks_complement(self.method, datagram, refusal):
            datagram.note(rules.CRC_NOT_COMPLEMENTED.found())
            return receiver.deliver(datagram, refusal.plain)
        if refusal.by_history:
            second = self._alternatives.retry(receiver, history, octets, failure, self._inspector)
            if second is not None:
                return second
        failure.failed = not history.discarding and not (self.histories.cut and history.lacks)
        failures.explain(receiver, history, datagram, octets, failure, refusal)
        return failure

    def _weigh(
        self, history: ObservedHistory, datagram: Datagram, octets: bytes, reception: Reception
    ) -> None:
        method, inspector = self.method, self._inspector
        if inspector is not None:
            reception.proof = inspector.judge(reception.protocol, reception.data)
        if (history.probation or reception.findings) and not proof.stands(
            history, reception, octets
        ):
            proof.withhold(reception, history.lacks)
            return
        if inspector is not None and (reception.proof != inner.WHOLE or history.doubt):
            proof.remark(history, reception, inspector, octets)
        if self._must_be_clear and not stands_alone(method, octets):
            reception.note(rules.HISTORY_AFTER_NATIVE.found())
        if method.check_bits and not method.window:
            self._alternatives.remember(reception, datagram.flags)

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
        self._alternatives.before_reset, self._must_be_clear = None, False
        if self._gaps and datagram.counter is not None:
            gap = self._gaps.pop(datagram.history, None)
            if gap is not None and len(gap.since) < counters.REORDER_DEPTH:
                self._gaps[datagram.history] = gap.after(datagram.counter, octets)

    def native(self, protocol: int, data: bytes, repeated: bool) -> None:
        """A packet came in its native form. `repeated`: it equals a recent frame."""
        method = self.method
        if method.uncompressed == NATIVE_COUNTED and method.carries(protocol):
            self._gaps.pop(1, None)
            plain = ppp.join_protocol(protocol, data, True)
            self._natives.hold(self.histories.get(1), plain, repeated)
        elif method.uncompressed == NATIVE_CLEARS and method.histories == 1 and not repeated:
            # At an eighth more, it may have outgrown the MRU in the compressor.
            if 9 * len(data) > 8 * self._receiver.terms.mru and method.carries(protocol):
                self._must_be_clear = True

    def reset(self, number: int) -> None:
        """A Reset-Ack came for this history."""
        if not self.method.recovery.has_reset_ack:
            return
        history, alternatives = self.histories.get(number), self._alternatives
        if self.method.uncompressed == NATIVE_COUNTED and not history.fresh:
            self._natives.enter(history, len(self._natives.held))
            alternatives.before_reset = ObservedHistory(self.method, history.dictionary)
            alternatives.before_reset.expected = history.expected
        self._receiver.reset(history)
        self._gaps.pop(number, None)
        self._natives.held, self._must_be_clear, alternatives.before_repeat = [], False, None
        history.fresh, history.discarding = True, False

    def follows_on(self, octets: bytes) -> bool | None:
        """Whether a datagram that equals a recent one is new, if its header can tell."""
        try:
            datagram = self.method.parse(octets)
        except Refusal:
            return None
        history, alternatives = self.histories.peek(datagram.history), self._alternatives
        if history is None:
            return None
        if datagram.counter is not None and history.expected is not None:
            ahead = (datagram.counter - history.expected) % self.method.counter_modulus
            return ahead <= len(self._natives.held)
        if not self.method.check_bits or history.lacks or self.method.stateless:
            return None
        if alternatives.before_repeat is None:
            # A copy that needs no history passes its check, and only the next check shows it up.
            alternatives.before_repeat = datagram.history, history.dictionary.copy()
        return False if self._receiver.process(history.copy(), datagram).failed else None

    def fork(self, inspector: inner.Inspector) -> "Observer":
        twin = Observer(self.method, self._receiver.terms, self._inspector and inspector)
        twin.histories, twin._alternatives = self.histories.fork(), self._alternatives.copy()
        twin.fit = self.fit
        twin._natives.held, twin._gaps = self._natives.held.copy(), self._gaps.copy()
        return twin

    def size(self) -> int:
        """About how many octets of memory it holds."""
        held = sum(len(plain) for plain, _ in self._natives.held)
        gaps = sum(gap.before.dictionary.size() for gap in self._gaps.values())
        return held + gaps + self.histories.size()

    def release(self) -> None:
        """Give the memory back, and go on as if the capture began here."""
        self.histories.release()
        self._gaps, self._natives.held, self._alternatives = {}, [], failures.Alternatives()
