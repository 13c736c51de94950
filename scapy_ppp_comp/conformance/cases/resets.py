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
from ..tester import MUST, SHOULD, Case, Failed, Skipped, Tester, describe

USUAL = Step(text(160))
DETECTS_LOSS = HISTORY & Need(
    "a counter or check value", lambda m: m.counter_modulus or m.check_bits
)
BY_REQUEST = DETECTS_LOSS & Need("resets", lambda method: not method.reconfigures)


def _acknowledges(tester: Tester, history: int = 1) -> None:
    method = tester.receiver.method
    tester.mark()
    identifier = tester.ccp.ask_for_reset(history)
    reply = tester.await_ccp(ppp.RESET_ACK)
    expected = ppp.Control(ppp.RESET_ACK, identifier, method.reset_data(history))
    if reply is None or reply.identifier != identifier or (expected.data and reply != expected):
        raise Failed(describe(expected), describe(reply))


def _acknowledges_each(tester: Tester) -> None:
    for _ in range(2):
        _acknowledges(tester)


def _clears_history(tester: Tester) -> None:
    method = tester.receiver.method
    tester.delivers(*[USUAL] * 6)
    tester.ccp.ask_for_reset(1)
    tester.settle()
    reception = tester.delivers().reception
    if method.recovery != BY_RESET_ACK and not (
        reception and reception.datagram and reception.datagram.flushed
    ):
        raise Failed("the next datagram to say that the history was cleared", "one that does not")
    tester.delivers()
    tester.check_output()


def _cause_failure(tester: Tester, history: int = 1) -> None:
    """Lose a packet that the next one depends on."""
    style = Style(history=history)
    tester.delivers(Step(text(160), style), Step(text(160), style))
    tester.mark()
    fresh = Step(noise(40) * 8, style)
    tester.lose(fresh)
    token = tester.ping(fresh)
    tester.await_complaint()
    tester.settle()
    if tester.reply(token) or not tester.wants_reset():
        raise Failed(
            "a request for a reset", "an echo reply" if tester.reply(token) else tester.reaction()
        )


def _hold_reset(tester: Tester, history: int = 1) -> ppp.Control | None:
    tester.ccp.answers_resets = False
    _cause_failure(tester, history)
    if not tester.ccp.reset_requests:
        raise Skipped("the device recovers by renegotiating")
    named, request = tester.ccp.reset_requests[-1]
    if named != history:
        raise Failed(f"a request for history {history}", f"one for history {named}")
    return request


def _recovers(tester: Tester) -> None:
    _cause_failure(tester)
    tester.link.wait(lambda: tester.ccp.state == OPENED)
    tester.settle()
    tester.mark()
    tester.delivers(USUAL, USUAL)


def _still_discards(tester: Tester) -> None:
    token = tester.ping(Step(text(160, 77)))
    tester.settle()
    if tester.reply(token):
        raise Failed("the packet to be discarded", "an echo reply")


def _discards_until_reset(tester: Tester) -> None:
    _hold_reset(tester)
    # This packet needs no history, so only the rule stands in its way.
    history = tester.sender.history(1)
    if not tester.method.announces_clear:
        history.encoder = None
    _still_discards(tester)


def _ignores_wrong_ack(tester: Tester) -> None:
    request = _hold_reset(tester)
    assert request is not None
    tester.sender.reset(1)
    tester.ccp.transmit(ppp.RESET_ACK, (request.identifier + 100) % 256, request.data)
    _still_discards(tester)


def _asks_again(tester: Tester) -> None:
    _hold_reset(tester)
    tester.mark()
    for _ in range(10):
        tester.ping()
        if tester.link.wait(tester.wants_reset, tester.link.timeout / 10):
            return
    raise Failed("another request for a reset", tester.reaction())


def _fails_one_history(tester: Tester) -> None:
    _hold_reset(tester, 2)
    tester.mark()
    tester.delivers(USUAL, USUAL)


def _output(tester: Tester) -> None:
    method = tester.receiver.method
    room = tester.mru - OVERHEAD - (0 if method.sends_native else 6)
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
        tester.delivers(*(Step(payload[:room], Style(compress=False)) for payload in payloads * 2))
    finally:
        tester.check_output()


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
             lambda tester: _acknowledges(tester, tester.receiver.method.histories),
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
