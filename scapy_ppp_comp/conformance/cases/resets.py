"""Cases about resets in both directions, and about the device's own output."""

from ... import ppp
from ...craft.fault import COUNTER, HISTORIES, HISTORY, Need, Step
from ...craft.faults.resets import ACKNOWLEDGED
from ...craft.traffic import OVERHEAD, noise, text
from ...link.rules import RESET_UNANSWERED
from ...methods import rules
from ...methods.method import BY_RESET_ACK, Method
from ...methods.sender import Style
from ..automaton import OPENED
from ..trial import MUST, SHOULD, Case, Failed, Skipped, Trial, describe

USUAL = Step(text(160))
DETECTS_LOSS = HISTORY & Need(
    "a counter or check value", lambda m: m.counter_modulus or m.check_bits
)
BY_REQUEST = DETECTS_LOSS & Need("resets", lambda method: not method.reconfigures)


def _acknowledges(trial: Trial, history: int = 1) -> None:
    method = trial.receiver.method
    trial.mark()
    identifier = trial.ccp.ask_for_reset(history)
    reply = trial.await_ccp(ppp.RESET_ACK)
    expected = ppp.Control(ppp.RESET_ACK, identifier, method.reset_data(history))
    if reply is None or reply.identifier != identifier or (expected.data and reply != expected):
        raise Failed(describe(expected), describe(reply))


def _acknowledges_each(trial: Trial) -> None:
    for _ in range(2):
        _acknowledges(trial)


def _clears_history(trial: Trial) -> None:
    method = trial.receiver.method
    trial.delivers(*[USUAL] * 6)
    trial.ccp.ask_for_reset(1)
    trial.settle()
    reception = trial.delivers().reception
    if method.recovery != BY_RESET_ACK and not (
        reception and reception.datagram and reception.datagram.flushed
    ):
        raise Failed("the next datagram to say that the history was cleared", "one that does not")
    trial.delivers()
    trial.check_output()


def _cause_failure(trial: Trial, history: int = 1) -> None:
    """Lose a packet that the next one depends on."""
    style = Style(history=history)
    trial.delivers(Step(text(160), style), Step(text(160), style))
    trial.mark()
    fresh = Step(noise(40) * 8, style)
    trial.lose(fresh)
    token = trial.ping(fresh)
    trial.await_complaint()
    trial.settle()
    if trial.reply(token) or not trial.wants_reset():
        raise Failed(
            "a request for a reset", "an echo reply" if trial.reply(token) else trial.reaction()
        )


def _hold_reset(trial: Trial, history: int = 1) -> ppp.Control | None:
    trial.ccp.answers_resets = False
    _cause_failure(trial, history)
    if not trial.ccp.reset_requests:
        raise Skipped("the device recovers by renegotiating")
    named, request = trial.ccp.reset_requests[-1]
    if named != history:
        raise Failed(f"a request for history {history}", f"one for history {named}")
    return request


def _recovers(trial: Trial) -> None:
    _cause_failure(trial)
    trial.bench.wait(lambda: trial.ccp.state == OPENED)
    trial.settle()
    trial.mark()
    trial.delivers(USUAL, USUAL)


def _still_discards(trial: Trial) -> None:
    token = trial.ping(Step(text(160, 77)))
    trial.settle()
    if trial.reply(token):
        raise Failed("the packet to be discarded", "an echo reply")


def _discards_until_reset(trial: Trial) -> None:
    _hold_reset(trial)
    # This packet needs no history, so only the rule stands in its way.
    history = trial.sender.history(1)
    if not trial.method.announces_clear:
        history.encoder = None
    _still_discards(trial)


def _ignores_wrong_ack(trial: Trial) -> None:
    request = _hold_reset(trial)
    assert request is not None
    trial.sender.reset(1)
    trial.ccp.transmit(ppp.RESET_ACK, (request.identifier + 100) % 256, request.data)
    _still_discards(trial)


def _asks_again(trial: Trial) -> None:
    _hold_reset(trial)
    trial.mark()
    for _ in range(10):
        trial.ping()
        if trial.bench.wait(trial.wants_reset, trial.bench.timeout / 10):
            return
    raise Failed("another request for a reset", trial.reaction())


def _fails_one_history(trial: Trial) -> None:
    _hold_reset(trial, 2)
    trial.mark()
    trial.delivers(USUAL, USUAL)


def _output(trial: Trial) -> None:
    method = trial.receiver.method
    room = trial.mru - OVERHEAD - (0 if method.sends_native else 6)
    payloads = [
        text(160),
        text(160),
        b"",
        noise(room),
        text(160),
        noise(300) * 4,
        text(room),
        noise(300),
    ]
    try:
        trial.delivers(*(Step(payload[:room], Style(compress=False)) for payload in payloads * 2))
    finally:
        trial.check_output()


def cases(method: Method) -> list[Case]:
    answering = method.cite(RESET_UNANSWERED.found()).reference
    discarding = method.cite(rules.MUST_DISCARD.found()).reference
    # Only RFC 1974 puts a MUST on the Ack's identifier.
    strict = MUST if method.reset_data(1) else SHOULD
    # fmt: off
    return [
        Case("output-conforms", MUST, method.cite(rules.DATA_MISSING.found()).reference,
             "The device's own datagrams pass ppp-comp check", _output),
        Case("reset-acknowledged", MUST, answering,
             "Each Reset-Request gets its Reset-Ack", _acknowledges_each, ACKNOWLEDGED),
        Case("reset-acknowledged-last-history", MUST, discarding,
             "The Reset-Ack names the history that was asked for",
             lambda trial: _acknowledges(trial, trial.receiver.method.histories),
             ACKNOWLEDGED & HISTORIES),
        Case("reset-clears-history", MUST, answering,
             "After a reset the device uses no earlier packet", _clears_history, HISTORY),
        Case("loss-recovery", MUST, discarding,
             "A loss draws a reset, after which packets get through", _recovers, DETECTS_LOSS),
        Case("discards-until-reset", MUST, discarding,
             "Between a failure and the reset, datagrams are discarded", _discards_until_reset,
             BY_REQUEST),
        Case("reset-ack-wrong-identifier", strict, discarding if strict == MUST else answering,
             "A Reset-Ack with another identifier mends nothing", _ignores_wrong_ack,
             BY_REQUEST & ACKNOWLEDGED),
        Case("reset-request-repeated", SHOULD, discarding,
             "An unanswered request for a reset is repeated", _asks_again, BY_REQUEST & COUNTER),
        Case("failure-in-one-history", MUST, discarding,
             "A failure names its history and spares the others", _fails_one_history,
             BY_REQUEST & HISTORIES),
    ]
    # fmt: on
