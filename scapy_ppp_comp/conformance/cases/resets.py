"""Cases about resets in both directions, and about the device's own output."""

from ... import ppp
from ...craft.fault import COUNTER, HISTORIES, HISTORY, Need, Step
from ...craft.faults.resets import ACKNOWLEDGED
from ...craft.packer import Draft, Encoding
from ...craft.traffic import noise, text
from ...link.rules import RESET_UNANSWERED
from ...methods import rules
from ...methods.datagram import Datagram
from ...methods.deflate import WINDOW, Deflate
from ...methods.method import NATIVE_COUNTED, Method
from ...methods.recovery import Recovery
from ...methods.sender import Style
from ..case import COMPRESSOR, MUST, NOTHING_COMPRESSED, SHOULD, Case, Failed, Skipped, Undelivered
from ..tester import Tester, describe

USUAL = Step(text(160))
DETECTS_LOSS = HISTORY & Need(
    "a counter or check value", lambda m: m.counter_modulus or m.check_bits
)
BY_REQUEST = DETECTS_LOSS & Need(
    "a method that recovers by a reset",
    lambda method: method.recovery is not Recovery.RENEGOTIATION,
)


def _acknowledges(tester: Tester, history: int = 1) -> None:
    method = tester.receiver.method
    if not ACKNOWLEDGED.holds(method):
        raise Skipped(f"the device sends with {method.spec()}, which has no Reset-Ack")
    tester.mark()
    identifier = tester.ccp.ask_for_reset(history)
    reply = tester.await_answer(identifier, ppp.RESET_ACK)
    expected = ppp.Control(ppp.RESET_ACK, identifier, method.reset_data(history))
    if expected.data and reply != expected:
        raise Failed(describe(expected), describe(reply))


def _acknowledges_each(tester: Tester) -> None:
    for _ in range(2):
        _acknowledges(tester)


def _acknowledges_last_history(tester: Tester) -> None:
    method = tester.receiver.method
    if not HISTORIES.holds(method):
        raise Skipped(f"the device sends with {method.spec()}, which has no second history")
    _acknowledges(tester, method.histories)


def _datagrams(tester: Tester, start: int = 0) -> list[Datagram]:
    """The device's, in whatever histories it chose, and not only its echo replies."""
    receptions = (each.reception for each in tester.peer.heard[start:])
    return [each.datagram for each in receptions if each and each.datagram]


def _clears_history(tester: Tester) -> None:
    method = tester.receiver.method
    tester.lead_in(*[USUAL] * 6)
    used = sorted({datagram.history for datagram in _datagrams(tester) if datagram.compressed})
    if not used:
        raise Skipped(NOTHING_COMPRESSED)
    if method.stateless:
        raise Skipped(f"the device sends with {method.spec()}, which keeps no history")
    asked = len(tester.peer.heard)
    identifiers = [tester.ccp.ask_for_reset(history) for history in used]
    for identifier in identifiers if ACKNOWLEDGED.holds(method) else ():
        if tester.await_ccp(ppp.RESET_ACK, identifier=identifier) is None:
            # Our own history is not cleared either, so nothing would show.
            raise Skipped(f"no Reset-Ack came within {tester.link.timeout:g} s")
    tester.settle()
    # Until now, a datagram may have crossed the request.
    settled = len(_datagrams(tester, asked))
    tester.delivers(*[USUAL] * 6)
    cleared = set()
    for index, datagram in enumerate(_datagrams(tester, asked)):
        if datagram.flushed or method.recovery.has_reset_ack:
            cleared.add(datagram.history)
        elif index >= settled and datagram.history in set(used) - cleared:
            expected = f"the next datagram to say that history {datagram.history} was cleared"
            failure = Failed(expected, "one that does not")
            failure.blame(COMPRESSOR, "it does not announce the reset")
            raise failure
    tester.check_output()
    after = _datagrams(tester, asked)[settled:]
    if not any(datagram.compressed and datagram.history in used for datagram in after):
        raise Skipped(f"after the reset, {NOTHING_COMPRESSED} in the same history")


def _cause_failure(tester: Tester, history: int = 1) -> None:
    """Lose a packet that the next one depends on."""
    style = Style(history=history)
    tester.lead_in(Step(text(160), style), Step(text(160), style))
    tester.mark()
    fresh = Step(noise(40) * 8, style)
    tester.lose(fresh)
    if tester.is_answered(fresh, awaits_complaint=True):
        raise Failed("the packet after a loss to be discarded", "an echo reply")
    tester.require_reset_request(history)


def _hold_reset(tester: Tester, history: int = 1) -> ppp.Control | None:
    tester.ccp.answers_resets = False
    try:
        _cause_failure(tester, history)
    except Failed as failure:
        # For the first history, loss-recovery has this as its subject, and reports it.
        if failure.is_fatal or history != 1:
            raise
        tester.link.hang_up()
        raise Skipped(f"a loss already goes wrong: {failure}") from None
    if not tester.ccp.reset_requests:
        raise Skipped("the device recovers by renegotiating")
    return tester.ccp.reset_requests[-1][1]


def _recovers(tester: Tester) -> None:
    _cause_failure(tester)
    tester.await_open()
    tester.delivers(USUAL, USUAL)


def _self_contained(draft: Draft) -> Datagram:
    """It needs no history and announces no reset, so only the rule stands in its way."""
    draft.history.encoder = None
    datagram = draft.pack()
    datagram.flushed = False
    return datagram


def _still_discards(tester: Tester, encoding: Encoding = _self_contained) -> None:
    if tester.is_answered(Step(text(160, 77), encoding=encoding)):
        raise Failed("the packet to be discarded", "an echo reply")


def _require_recovery(tester: Tester) -> None:
    """A discard shows that the device waits for the reset only if the reset ends its discarding."""
    tester.ccp.reset_now(1)
    tester.settle()
    tester.mark()
    try:
        tester.delivers(Step(text(160, 77)))
    except Undelivered:
        tester.link.hang_up()
        raise Skipped("the device goes on discarding after a proper reset too") from None


def _discards_until_reset(tester: Tester) -> None:
    _hold_reset(tester)
    lost = ppp.split_protocol(tester.pings[-2].frame)[1]
    _still_discards(tester)
    if tester.method.recovery is Recovery.RESET_ACK_AND_RESTART:
        # Such a receiver may still expect the lost number, and refuse any other for that reason.
        _still_discards(tester, lambda draft: lost)
    _require_recovery(tester)


def _ignores_wrong_ack(tester: Tester) -> None:
    request = _hold_reset(tester)
    assert request is not None
    tester.sender.reset(1)
    tester.ccp.transmit(ppp.RESET_ACK, (request.identifier + 100) % 256, request.data)
    _still_discards(tester)
    _require_recovery(tester)


def _asks_again(tester: Tester) -> None:
    _hold_reset(tester)
    tester.mark()
    for _ in range(10):
        tester.ping()
        if tester.wait(tester.wants_reset, tester.link.timeout / 10):
            return
    failure = Failed("another request for a reset", f"{tester.reaction()} to 10 more datagrams")
    failure.cause = "the RFC sets no time; if the device has a timer, raise --timeout above it"
    raise failure


def _fails_one_history(tester: Tester) -> None:
    _hold_reset(tester, 2)
    tester.mark()
    tester.delivers(USUAL, USUAL)


def _beyond_window(method: Method, room: int) -> list[Step]:
    """The same noise twice, further apart than a Deflate window that is not the largest."""
    if not isinstance(method, Deflate) or 1 << method.bits == WINDOW:
        return []
    bait = Step(noise(200, 1))
    return [bait, *[Step(text(room))] * ((1 << method.bits) // room + 1), bait]


def _output(tester: Tester) -> None:
    method = tester.receiver.method
    room = tester.room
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
    tester.delivers(
        *(Step(payload[:room], Style(compress=False)) for payload in payloads * 2),
        *_beyond_window(method, room),
    )
    tester.check_output()
    if not any(datagram.compressed for datagram in _datagrams(tester)):
        raise Skipped(NOTHING_COMPRESSED)


def cases(method: Method) -> list[Case]:
    answering = method.cite(RESET_UNANSWERED.found()).reference
    discarding = method.cite(rules.MUST_DISCARD.found()).reference
    # Only RFC 1974 puts a MUST on the Ack's identifier.
    strict = MUST if method.reset_data(1) else SHOULD
    # RFC 1977 and RFC 1979 put one on repeating the request. The LZS RFCs only expect it.
    repeating = MUST if method.uncompressed == NATIVE_COUNTED else SHOULD
    # RFC 2118 and Stac's extended mode do not say what becomes of the datagrams in between.
    waiting = SHOULD if method.recovery is Recovery.FLUSHED_BIT else MUST
    # fmt: off
    return [
        Case("output-conforms", MUST, method.cite(rules.DATA_MISSING.found()).reference,
             "The device's own datagrams pass ppp-comp check", _output),
        Case("reset-acknowledged", MUST, answering,
             "Each Reset-Request gets its Reset-Ack", _acknowledges_each, ACKNOWLEDGED),
        Case("reset-acknowledged-last-history", MUST, discarding,
             "The Reset-Ack names the history that was asked for",
             _acknowledges_last_history, ACKNOWLEDGED & HISTORIES),
        Case("reset-clears-history", MUST, answering,
             "After a reset the device uses no earlier packet", _clears_history, HISTORY),
        Case("loss-recovery", MUST, discarding,
             "A loss draws a reset, after which packets get through", _recovers, DETECTS_LOSS),
        Case("discards-until-reset", waiting, discarding,
             "Between a failure and the reset, datagrams are discarded", _discards_until_reset,
             BY_REQUEST),
        Case("reset-ack-wrong-identifier", strict, discarding if strict == MUST else answering,
             "A Reset-Ack with another identifier mends nothing", _ignores_wrong_ack,
             BY_REQUEST & ACKNOWLEDGED),
        Case("reset-request-repeated", repeating, discarding,
             "An unanswered request for a reset is repeated", _asks_again, BY_REQUEST & COUNTER),
        Case("failure-in-one-history", MUST, discarding,
             "A failure names its history and spares the others", _fails_one_history,
             BY_REQUEST & HISTORIES),
    ]
    # fmt: on
