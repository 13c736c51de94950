"""Takes a receiver's steps on a captured direction, and goes on where a device would discard."""

from contextlib import suppress

from .. import ppp
from ..findings import Finding
from ..methods import packets
from ..methods import rules as method_rules
from ..methods.datagram import Datagram, Refusal
from ..methods.method import NATIVE_CLEARS, NATIVE_COUNTED, Method
from ..methods.packets import Terms
from ..methods.receiver import Receiver
from ..methods.reception import DECODED, EMPTY, ENCRYPTED, UNDECODABLE, Reception
from ..methods.recovery import Recovery
from . import checksums, method_fit, proof, rules, sequence
from .history import DAMAGE, LOSS, MIDWAY, Histories, ObservedHistory
from .natives import Natives
from .provenance import Tracer
from .retries import Retries
from .sequence import Gap
from .tracing import TracingReceiver
from .unknown import Incomplete, PartlyKnown, known_alone, stands_alone


class Observer:
    """Decompresses one direction of a capture by one method.

    While the link shows no trouble, it gives exactly what `Receiver.receive` gives. After trouble
    it still says what a device would do, in `failed` and `discarded`, but it also gives each
    packet that can be proven.

    `midway` says that the histories were in use before the first datagram that it sees. Without
    an `inspector`, the checksums of the packets inside are not looked at. A `tracer` is told what
    enters the histories.
    """

    def __init__(
        self,
        method: Method,
        terms: Terms,
        inspector: checksums.Inspector | None,
        midway: bool = False,
        tracer: Tracer | None = None,
    ) -> None:
        self.method = method
        self.histories = Histories(method, midway)
        self._tracer = tracer
        self._receiver = (
            Receiver(method, terms) if tracer is None else TracingReceiver(method, terms, tracer)
        )
        self._inspector = inspector
        self._natives = Natives(self._receiver)
        self._retries = Retries(self._receiver)
        # The jumps that late frames may still fill, by history number.
        self._gaps: dict[int, Gap] = {}
        # Under Stac LZS: the last native packet since a datagram that is long enough to have
        # outgrown the MRU in the compressor, after which the sender has to clear its history.
        self._long_native = b""
        # How well the latest datagrams fit the method. A part of a packet is shown only if they do.
        self.fit = 0 if midway else method_fit.PROVEN

    def doubt_method(self) -> None:
        """Take the method for a guess, which the datagrams from here on have to prove."""
        self.fit = 0

    def trust_start(self) -> None:
        """Take it that no native packet was in flight while CCP opened."""
        self._natives.first_may_be_early = False

    def receive(self, octets: bytes, repeated: bool = False) -> Reception:
        """Take the information field of a datagram. `repeated` says that it equals a recent one."""
        receiver = self._receiver
        try:
            datagram = self.method.parse(octets)
        except Refusal as refusal:
            self.histories.lose("an earlier frame is malformed", False)
            return receiver.drop_unparsed(refusal)
        if datagram.signalling_only:
            return receiver.without_packet(datagram, EMPTY)
        history, counter = self.histories.get(datagram.history), datagram.counter

        jump: Finding | None = None
        expected = history.expected
        in_order = counter is not None and expected is not None
        if counter is not None and (
            expected is None or counter != expected or self._natives.waiting
        ):
            gap = self._gaps.get(datagram.history)
            if gap is not None and gap.awaits(counter):
                return self._put_in_order(gap, counter, datagram, history)
            jump = self._check_sequence(history, datagram, counter)
            in_order = in_order and jump is None
        receiver.advance_sequence(history, datagram)
        receiver.take_flushed_bit(history, datagram)

        reception = self._decompress(history, datagram, in_order)
        if jump is not None or reception.failed or history.failure_outstanding:
            reception = self._with_failure(history, datagram, reception, jump)
        if reception.status != DECODED or self.fit < method_fit.PROVEN:
            self.fit = min(method_fit.PROVEN, method_fit.after(self.fit, reception))
            if self.fit < method_fit.PROVEN and reception.partial is not None:
                reception = reception.with_partial(None)
        self._prepare_for_next(history, datagram, repeated)
        return reception

    # The sequence number.

    def _check_sequence(
        self, history: ObservedHistory, datagram: Datagram, counter: int
    ) -> Finding | None:
        """Take the receiver's check, and forget the history if it fails. Returns what to report."""
        histories, expected = self.histories, history.expected
        if expected is None and counter == 0 and isinstance(history.dictionary, PartlyKnown):
            # Count 0 is most likely the first frame of the link, on which MPPC needs no bit B.
            history.dictionary.position_unknown = False
        natives = self._natives.enter_before(history, counter)
        out_of_sequence = self._receiver.check_sequence(history, datagram)
        if out_of_sequence is None:
            is_first = expected is not None and history.last_counter is None
            if natives and is_first and self._natives.first_may_be_early:
                history.question_start()
            return None

        ahead = (counter - (expected or 0)) % self.method.counter_modulus
        self._gaps.pop(datagram.history, None)
        if ahead <= sequence.REORDER_DEPTH and not natives:
            self._gaps[datagram.history] = Gap(history.copy(), {})
        missing = ahead - len(natives)
        if 0 < missing <= histories.frames_cut_short:
            # The device got the missing frames whole, so it saw no jump.
            histories.frames_cut_short -= missing
            finding, cause = None, histories.loss_cause
        else:
            before_reset = self._retries.expected_before_reset
            mistake = sequence.senders_mistake(
                history, datagram, len(natives), before_reset, self._inspector
            )
            finding = mistake or out_of_sequence
            cause = LOSS if mistake is None else "the counter went wrong"
        history.forget(cause)
        self._natives.assume_missing_reset(history, natives, counter)
        return finding

    def _put_in_order(
        self, gap: Gap, counter: int, late: Datagram, current: ObservedHistory
    ) -> Reception:
        """Go back to the history before the gap, and take the frames since in their right order."""
        del self._gaps[late.history]
        history = self.histories.put(late.history, gap.before.copy())
        datagrams = gap.after(counter, late.octets).since
        receptions = {place: self.receive(datagrams[place]) for place in sorted(datagrams)}
        # A device cannot go back, so its failure is as it was before the late frame.
        if current.failure_outstanding:
            history.fail()
        else:
            history.clear_failure()
        reception = receptions[gap.place(counter)]
        finding = self.method.cite(rules.SEQUENCE_LATE.found(current.expected, counter))
        return reception.replace(findings=(*reception.findings, finding), failed=False, loss=False)

    # The data.

    def _decompress(
        self, history: ObservedHistory, datagram: Datagram, in_order: bool
    ) -> Reception:
        receiver = self._receiver
        if datagram.encrypted:
            packets.review_encrypted(receiver.terms, datagram)
            return receiver.without_packet(datagram, ENCRYPTED, in_order)
        try:
            plain = receiver.decompress(history, datagram)
        except Refusal as refusal:
            return self._salvage(history, datagram, refusal, in_order)
        return self._weigh(history, datagram, plain, in_order)

    def _weigh(
        self, history: ObservedHistory, datagram: Datagram, plain: bytes, in_order: bool
    ) -> Reception:
        """Decide whether a decompressed packet is shown, and with which findings."""
        method, inspector = self.method, self._inspector
        protocol, data = self._receiver.split_packet(datagram, plain)
        if protocol == ppp.NO_PROTOCOL:
            return self._receiver.without_packet(datagram, UNDECODABLE, in_order)
        level = checksums.NOTHING if inspector is None else inspector.judge(protocol, data)
        if history.octets_to_prove and datagram.compressed:
            if not proof.passes_unproven_history(history, datagram, level, len(data)):
                return self._withhold(history, datagram, in_order, loss=False)

        findings: tuple[Finding, ...] = ()
        if datagram.findings:
            if proof.may_copy_from_lost_frame(history, datagram, in_order):
                if not proof.is_confirmed(method, level):
                    history.forget(LOSS)
                    return self._withhold(history, datagram, in_order, loss=True)
            checked = None if inspector is None else level
            findings = proof.held_against_sender(history, datagram, checked, in_order)
        if inspector is not None and (level != checksums.WHOLE or not history.is_certain()):
            remark = proof.remark(history, datagram, protocol, data, level, inspector)
            if remark is not None:
                findings += (remark,)
        if self._long_native and self._kept_history_after_native(datagram):
            findings += (method.cite(rules.HISTORY_AFTER_NATIVE.found()),)
        if self._retries.keeps_recent:
            self._retries.remember(plain)
        return Reception(
            method, datagram, DECODED, protocol, data, findings, proof=level, in_order=in_order
        )

    def _kept_history_after_native(self, datagram: Datagram) -> bool:
        """Whether the sender should have cleared its history before this datagram, and has not.

        It has to after a packet that outgrew the MRU in its compressor (RFC 1974 section 3.1). It
        may also send a packet native without compressing it at all, and that is what it must have
        done if the packet does not grow so far.
        """
        if stands_alone(self.method, datagram.octets):
            return False
        trial = Datagram()
        self.method.encoder().compress(self._long_native, trial)
        return len(self.method.build(trial)) > self._receiver.terms.mru

    def _withhold(
        self, history: ObservedHistory, datagram: Datagram, in_order: bool, loss: bool
    ) -> Reception:
        """The reception of a datagram whose packet came from a history that may be wrong."""
        findings = (self.method.cite(rules.HISTORY_MISSING.found(actual=history.unknown_because)),)
        return Reception(self.method, datagram, findings=findings, in_order=in_order, loss=loss)

    # A datagram that the receiver has refused.

    def _salvage(
        self, history: ObservedHistory, datagram: Datagram, refusal: Refusal, in_order: bool
    ) -> Reception:
        """Get what can be had of the packet, or else say why there is none."""
        method = self.method
        if isinstance(refusal, Incomplete):
            return self._partly_known(history, datagram, refusal, in_order)
        if _lacks_complement(method, datagram, refusal):
            datagram.note(rules.CRC_NOT_COMPLEMENTED.found())
            return self._weigh(history, datagram, refusal.plain, in_order)
        if refusal.by_history:
            retry = self._retries.attempt(history, datagram, in_order, self._inspector)
            if retry is not None:
                is_news = retry.shows_missing_reset and not history.unknown_because
                reception = self._weigh(history, retry.datagram, retry.plain, in_order)
                return reception.replace(failed=True, loss=True) if is_news else reception
        return self._explain_failure(history, datagram, refusal, in_order)

    def _partly_known(
        self, history: ObservedHistory, datagram: Datagram, refusal: Incomplete, in_order: bool
    ) -> Reception:
        """The datagram copies octets that the observer lacks. A device may well have them."""
        method, cause = self.method, history.unknown_because
        # Without a counter, a link that has lost one frame may lose the next unseen.
        is_aligned = datagram.counter is not None or cause == MIDWAY
        trusted = is_aligned and not history.octets_to_prove
        reason = rules.HISTORY_MISSING.found(actual=cause)
        return Reception(
            method,
            datagram,
            findings=method.cite_all((*datagram.findings, reason)),
            refusal=reason,
            in_order=in_order,
            partial=refusal.partial if trusted else known_alone(method, datagram.octets),
        )

    def _explain_failure(
        self, history: ObservedHistory, datagram: Datagram, refusal: Refusal, in_order: bool
    ) -> Reception:
        """Blame the datagram only if a lost frame cannot be the reason why it was refused."""
        method, reason = self.method, refusal.finding
        known_trouble = history.unknown_because
        check_failed = reason.rule is method_rules.CHECK_WRONG
        # A table that is already unproven is bound to fail its check.
        was_bound_to_fail = not method.window and history.octets_to_prove > 0
        if not _loss_could_explain(history, datagram, refusal, in_order):
            cause, loss, findings = DAMAGE, False, (*datagram.findings, reason)
        elif check_failed and not was_bound_to_fail:
            cause, loss = LOSS, True
            findings = (rules.CHECK_FAILED.found(reason.expected, reason.actual),)
        else:
            cause, loss = known_trouble or LOSS, not known_trouble
            findings = (rules.HISTORY_MISSING.found(actual=cause),)
        if check_failed:
            self._keep_literals(history, datagram, cause)
        else:
            history.forget(cause)
        only_in_capture = bool(known_trouble) and self.histories.frames_cut_short > 0
        return Reception(
            method,
            datagram,
            findings=method.cite_all(findings),
            refusal=reason,
            failed=not history.failure_outstanding and not only_in_capture,
            in_order=in_order,
            loss=loss,
        )

    def _keep_literals(self, history: ObservedHistory, datagram: Datagram, cause: str) -> None:
        """Go on after a wrong check value. The data has expanded, so its literals may be right."""
        if datagram.counter is None and not datagram.flushed and self.method.window:
            # A frame may be missing unseen, which shifts all that came before this one.
            history.forget(cause)
            with suppress(Refusal):
                self._receiver.decompress(history, self.method.parse(datagram.octets))
        history.suspect(cause)

    def _with_failure(
        self,
        history: ObservedHistory,
        datagram: Datagram,
        reception: Reception,
        jump: Finding | None,
    ) -> Reception:
        """Add a jump in the numbers to a reception, and whether a device would discard it."""
        findings, failed, loss = reception.findings, reception.failed, reception.loss
        if jump is not None:
            findings = (self.method.cite(jump), *findings)
            failed = failed or not datagram.flushed
            loss = jump.rule is method_rules.SEQUENCE_GAP
        if failed:
            history.fail()
        elif history.failure_outstanding and reception.status == DECODED:
            findings += (self.method.cite(method_rules.MUST_DISCARD.found()),)
        return reception.replace(
            findings=findings, failed=failed, discarded=history.failure_outstanding, loss=loss
        )

    def _prepare_for_next(
        self, history: ObservedHistory, datagram: Datagram, repeated: bool
    ) -> None:
        """Record the datagram, and let go of all that was kept only until it came."""
        if history.unknown_because:
            history.recover()
        history.last_counter, history.awaits_first_datagram = datagram.counter, False
        retries, self._long_native = self._retries, b""
        retries.dictionary_before_reset = retries.expected_before_reset = None
        if not repeated:
            retries.before_repeat = None
        if self._gaps and datagram.counter is not None:
            gap = self._gaps.pop(datagram.history, None)
            if gap is not None and len(gap.since) < sequence.REORDER_DEPTH:
                self._gaps[datagram.history] = gap.after(datagram.counter, datagram.octets)

    # Frames other than datagrams.

    def native(self, protocol: int, data: bytes, repeated: bool) -> None:
        """Take a packet in its native form. `repeated` says that it equals a recent frame."""
        method = self.method
        if method.uncompressed == NATIVE_COUNTED and method.carries(protocol):
            self._gaps.pop(1, None)
            plain = self._receiver.native_packet(protocol, data)
            self._natives.add(self.histories.get(1), plain, repeated)
        elif method.uncompressed == NATIVE_CLEARS and method.histories == 1 and not repeated:
            # LZS makes a packet longer by an eighth at most (RFC 1974 section 2.4).
            if 9 * len(data) > 8 * self._receiver.terms.mru and method.carries(protocol):
                self._long_native = ppp.join_protocol(protocol, data, False)

    def reset(self, number: int) -> None:
        """Take a Reset-Ack for a history.

        Unlike a device, the observer takes one with any identifier: the sender has cleared its
        history all the same, and the capture may lack the request.
        """
        recovery = self.method.recovery
        if not recovery.has_reset_ack:
            return
        history, retries = self.histories.get(number), self._retries
        if recovery is Recovery.RESET_ACK_AND_RESTART and not history.awaits_first_datagram:
            self._natives.enter_all(history)
            retries.dictionary_before_reset = history.dictionary
            retries.expected_before_reset = history.expected
        self._receiver.reset(history)
        history.awaits_first_datagram = True
        self._gaps.pop(number, None)
        self._natives.waiting, self._long_native, retries.before_repeat = [], b"", None

    def counter_distance(self, octets: bytes) -> int | None:
        """How far a datagram's number is ahead of the expected one, or behind it if negative.

        Returns None if it has no number, or if none is expected. Nothing is changed.
        """
        method = self.method
        try:
            datagram = method.parse(octets)
        except Refusal:
            return None
        expected = self.histories.expected(datagram.history)
        if datagram.counter is None or expected is None:
            return None
        half = method.counter_modulus // 2
        ahead = datagram.counter - expected - len(self._natives.waiting)
        return (ahead + half) % method.counter_modulus - half

    def follows_on(self, octets: bytes) -> bool | None:
        """Whether a datagram that equals a recent one is new; None if its header cannot tell."""
        method = self.method
        try:
            datagram = method.parse(octets)
        except Refusal:
            return None
        history = self.histories.peek(datagram.history)
        if history is None:
            return None
        if datagram.counter is not None and history.expected is not None:
            ahead = (datagram.counter - history.expected) % method.counter_modulus
            return ahead <= len(self._natives.waiting)
        if not method.check_bits or history.unknown_because or method.stateless:
            return None
        if self._retries.before_repeat is None:
            # A copy that needs no history passes its check, and only the next check shows it up.
            self._retries.before_repeat = datagram.history, history.dictionary.copy()
        try:
            self._receiver.decompress(history.copy(), datagram)
        except Refusal:
            return False
        return None

    # Forks and memory.

    def fork(self, inspector: checksums.Inspector) -> "Observer":
        """A twin on which a frame can be tried without changing this observer."""
        terms = self._receiver.terms
        twin = Observer(self.method, terms, self._inspector and inspector, False, self._tracer)
        twin.histories, twin._retries = self.histories.fork(), self._retries.copy()
        twin._natives.waiting, twin._gaps = self._natives.waiting.copy(), self._gaps.copy()
        twin.fit = self.fit
        return twin

    def size(self) -> int:
        """About how many octets of memory it holds."""
        natives = sum(len(plain) for plain, _ in self._natives.waiting)
        gaps = sum(gap.before.dictionary.size() for gap in self._gaps.values())
        return natives + gaps + self.histories.size()

    def release(self) -> None:
        """Give the memory back, and go on as if the capture began here."""
        self.histories.release()
        self._gaps, self._natives.waiting, self._retries = {}, [], Retries(self._receiver)


def _loss_could_explain(
    history: ObservedHistory, datagram: Datagram, refusal: Refusal, in_order: bool
) -> bool:
    """Whether a datagram may have been refused only because its history is not the sender's."""
    method = history.method
    if not refusal.by_history or datagram.flushed or method.clears_unannounced:
        return False
    if in_order and history.is_certain():
        return False
    check_failed = refusal.finding.rule is method_rules.CHECK_WRONG
    return not (check_failed and stands_alone(method, datagram.octets))


def _lacks_complement(method: Method, datagram: Datagram, refusal: Refusal) -> bool:
    """Whether the CRC is right but for its last step, as PC/GEOS sends it. It still proves."""
    if not refusal.plain or not method.has_crc:
        return False
    return method.check_value(refusal.plain, True) == (datagram.check or 0) ^ 0xFFFF
