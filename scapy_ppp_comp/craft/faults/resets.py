"""Faults in asking for a reset and in answering."""

from collections.abc import Callable

from ... import ppp
from ...link import rules
from ...methods import rules as method_rules
from ...methods.method import BY_RESET_ACK, Method
from ..fault import COUNTER, HISTORIES, HISTORY, Fault, Need
from ..script import A, B, Script
from .negotiation import Request, Scene

ACKNOWLEDGED = Need("a Reset-Ack", lambda method: method.recovery == BY_RESET_ACK)
NUMBERED = Need("a history number in its reset packets", lambda method: method.reset_data(1))
STAYS_WRONG = "go on discarding until the right Reset-Ack"


def _in_traffic(play: Scene) -> Scene:
    def scene(script: Script, method: Method) -> None:
        script.open(method)
        script.chat(2)
        play(script, method)
        script.stimulus = script.stimulus or len(script.frames)

    return scene


def _unanswered(script: Script, method: Method) -> None:
    script.request_reset(A)
    script.mark()
    script.chat(8, (A,))


def _not_requested(script: Script, method: Method) -> None:
    script.chat(1, (B,))
    del script.frames[-1]
    script.chat(1, (B,))
    script.mark()
    script.chat(8)


def _acknowledging(off: int, history: int) -> Scene:
    def play(script: Script, method: Method) -> None:
        script.control(A, ppp.RESET_ACK, script.request_reset(A) + off, method.reset_data(history))

    return _in_traffic(play)


def _sending(code: int, data: Callable[[Method], bytes]) -> Request:
    return lambda method, identifier: ppp.Control(code, identifier, data(method)).build()


def _identifier_kept(script: Script, method: Method) -> None:
    identifier = script.request_reset(B)
    usual = method.reset_data(1)
    other_data = method.reset_data(2) if method.histories > 1 else b"" if usual else b"\x01"
    script.control(A, ppp.RESET_REQUEST, identifier, other_data)


def _identifier_reused(script: Script, method: Method) -> None:
    identifier = script.request_reset(B)
    script.control(B, ppp.RESET_ACK, identifier, method.reset_data(1))
    script.control(A, ppp.RESET_REQUEST, identifier, method.reset_data(1))


def _identifier_changed(script: Script, method: Method) -> None:
    script.request_reset(B)
    script.request_reset(B)


def _code_rejected(script: Script, method: Method) -> None:
    request = ppp.Control(ppp.RESET_REQUEST, script.request_reset(A), method.reset_data(1))
    script.ask(A, ppp.CODE_REJECT, request.build())


# fmt: off
FAULTS = [
    Fault("reset-unanswered", "A request for a reset is ignored", rules.RESET_UNANSWERED,
          HISTORY, "ask again", scene=_in_traffic(_unanswered)),
    Fault("reset-not-requested", "A receive failure draws no request for a reset",
          rules.RESET_NOT_REQUESTED, HISTORY & COUNTER, scene=_in_traffic(_not_requested)),
    Fault("reset-ack-wrong-identifier", "The Reset-Ack has another identifier",
          rules.RESET_ACK_IDENTIFIER, ACKNOWLEDGED, STAYS_WRONG, scene=_acknowledging(100, 1)),
    Fault("reset-ack-wrong-history", "The Reset-Ack names another history",
          rules.RESET_ACK_HISTORY, NUMBERED & HISTORIES, STAYS_WRONG, scene=_acknowledging(0, 2)),
    Fault("reset-ack-unsolicited", "A Reset-Ack answers no request", rules.RESET_ACK_UNSOLICITED,
          ACKNOWLEDGED, request=_sending(ppp.RESET_ACK, lambda m: m.reset_data(1)), opened=True),
    Fault("reset-history-omitted", "The Reset-Request has no history number",
          method_rules.RESET_NO_HISTORY, NUMBERED & Need("one history", lambda m: m.histories == 1),
          request=_sending(ppp.RESET_REQUEST, lambda method: b""), opened=True),
    Fault("reset-history-zero", "The Reset-Request names history 0", method_rules.RESET_HISTORY,
          NUMBERED, request=_sending(ppp.RESET_REQUEST, lambda method: bytes(2)), opened=True),
    Fault("reset-history-one-octet", "The Reset-Request's history number has one octet",
          method_rules.RESET_HISTORY, NUMBERED,
          request=_sending(ppp.RESET_REQUEST, lambda method: b"\x01"), opened=True),
    Fault("reset-identifier-kept", "A Reset-Request with other data keeps its identifier",
          rules.RESET_IDENTIFIER_KEPT, ACKNOWLEDGED, scene=_in_traffic(_identifier_kept)),
    Fault("reset-identifier-reused", "A Reset-Request reuses an identifier that was answered",
          rules.RESET_IDENTIFIER_REUSED, ACKNOWLEDGED, scene=_in_traffic(_identifier_reused)),
    Fault("reset-identifier-changed", "A Reset-Request is retransmitted with a new identifier",
          rules.RESET_IDENTIFIER_CHANGED, NUMBERED, scene=_in_traffic(_identifier_changed)),
    Fault("reset-code-rejected", "A Reset-Request is answered with Code-Reject",
          rules.CODE_REJECTED, ACKNOWLEDGED, scene=_in_traffic(_code_rejected)),
]
# fmt: on
