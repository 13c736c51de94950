"""Faults in asking for a reset and in answering."""

from collections.abc import Callable

from ... import ppp
from ...link import rules
from ...methods import registry
from ...methods import rules as method_rules
from ...methods.method import Method
from ...methods.recovery import Recovery
from ..fault import COUNTER, HISTORIES, HISTORY, Fault, Need
from ..raw_conversation import A, B, RawConversation
from .negotiation import Exchange, Request

ACKNOWLEDGED = Need("a mode that uses Reset-Ack", lambda method: method.recovery.has_reset_ack)
NUMBERED = Need("a history number in the Reset-Request", lambda method: method.reset_data(1))
STAYS_WRONG = "go on discarding until the right Reset-Ack"


def _in_traffic(play: Exchange) -> Exchange:
    def exchange(talk: RawConversation, method: Method) -> None:
        talk.open(method)
        talk.chat(2)
        play(talk, method)
        talk.stimulus = talk.stimulus or len(talk.frames)

    return exchange


def _unanswered(talk: RawConversation, method: Method) -> None:
    """Three requests in over a second, which neither loss nor a queue explains."""
    identifier = talk.request_reset(A)
    talk.mark()
    for _ in range(2):
        talk.chat(50, (A,), 60)
        if identifier < 0:
            talk.request_reset(A)
        else:
            talk.control(B, ppp.RESET_REQUEST, identifier, method.reset_data(1))
    talk.chat(10, (A,), 60)


def _not_requested(talk: RawConversation, method: Method) -> None:
    talk.chat(1, (B,))
    del talk.frames[-1]
    talk.chat(1, (B,))
    talk.mark()
    talk.chat(8)


def _acknowledging(off: int, history: int) -> Exchange:
    def play(talk: RawConversation, method: Method) -> None:
        talk.control(A, ppp.RESET_ACK, talk.request_reset(A) + off, method.reset_data(history))

    return _in_traffic(play)


def _sending(code: int, data: Callable[[Method], bytes]) -> Request:
    return lambda method, identifier: ppp.Control(code, identifier, data(method)).build()


def _identifier_kept(talk: RawConversation, method: Method) -> None:
    talk.control(A, ppp.RESET_REQUEST, talk.request_reset(B), method.reset_data(2) or b"\x01")


def _with_second_history(play: Exchange) -> Exchange:
    """Where a request names its history, only a second history makes other data legal."""

    def exchange(talk: RawConversation, method: Method) -> None:
        if method.reset_data(1) and method.histories < 2:
            option = method.option()
            method = registry.from_option(option[:2] + b"\x00\x02" + option[4:]) or method
        play(talk, method)

    return exchange


def _identifier_reused(talk: RawConversation, method: Method) -> None:
    identifier = talk.request_reset(B)
    talk.control(B, ppp.RESET_ACK, identifier, method.reset_data(1))
    talk.control(A, ppp.RESET_REQUEST, identifier, method.reset_data(1))


def _identifier_changed(talk: RawConversation, method: Method) -> None:
    talk.request_reset(B)
    talk.request_reset(B)


def _out_of_band(talk: RawConversation, method: Method) -> None:
    talk.ask(A, ppp.RESET_REQUEST)


def _code_rejected(talk: RawConversation, method: Method) -> None:
    request = ppp.Control(ppp.RESET_REQUEST, talk.request_reset(A), method.reset_data(1))
    talk.ask(A, ppp.CODE_REJECT, request.build())


# fmt: off
FAULTS = [
    Fault("reset-unanswered", "A request for a reset is ignored", rules.RESET_UNANSWERED,
          HISTORY, "ask again", exchange=_in_traffic(_unanswered)),
    Fault("reset-not-requested", "A receive failure draws no request for a reset",
          rules.RESET_NOT_REQUESTED, HISTORY & COUNTER, exchange=_in_traffic(_not_requested)),
    Fault("reset-ack-wrong-identifier", "The Reset-Ack has another identifier",
          rules.RESET_ACK_IDENTIFIER, ACKNOWLEDGED, STAYS_WRONG, exchange=_acknowledging(100, 1)),
    Fault("reset-ack-wrong-history", "The Reset-Ack names another history",
          rules.RESET_ACK_HISTORY, NUMBERED & HISTORIES, STAYS_WRONG,
          exchange=_acknowledging(0, 2)),
    Fault("reset-ack-unsolicited", "A Reset-Ack answers no request", rules.RESET_ACK_UNSOLICITED,
          ACKNOWLEDGED, request=_sending(ppp.RESET_ACK, lambda m: m.reset_data(1)), opened=True),
    Fault("reset-history-omitted", "The Reset-Request has no history number",
          method_rules.RESET_NO_HISTORY,
          NUMBERED & Need("history count 0 or 1", lambda m: m.histories == 1),
          request=_sending(ppp.RESET_REQUEST, lambda method: b""), opened=True),
    Fault("reset-history-zero", "The Reset-Request names history 0", method_rules.RESET_HISTORY,
          NUMBERED, request=_sending(ppp.RESET_REQUEST, lambda method: bytes(2)), opened=True),
    Fault("reset-history-one-octet", "The Reset-Request's history number has one octet",
          method_rules.RESET_HISTORY, NUMBERED,
          request=_sending(ppp.RESET_REQUEST, lambda method: b"\x01"), opened=True),
    Fault("reset-identifier-kept", "A Reset-Request with other data keeps its identifier",
          rules.RESET_IDENTIFIER_KEPT, ACKNOWLEDGED,
          exchange=_with_second_history(_in_traffic(_identifier_kept))),
    Fault("reset-identifier-reused", "A Reset-Request reuses an identifier that was answered",
          rules.RESET_IDENTIFIER_REUSED, ACKNOWLEDGED, exchange=_in_traffic(_identifier_reused)),
    Fault("reset-identifier-changed", "A Reset-Request is retransmitted with a new identifier",
          rules.RESET_IDENTIFIER_CHANGED, NUMBERED, exchange=_in_traffic(_identifier_changed)),
    Fault("dcp-reset-request", "A Reset-Request is sent in place of R-R", rules.RESET_OUT_OF_BAND,
          Need("LZS-DCP", lambda method: method.recovery is Recovery.IN_BAND),
          exchange=_in_traffic(_out_of_band)),
    Fault("reset-code-rejected", "A Reset-Request is answered with Code-Reject",
          rules.CODE_REJECTED, ACKNOWLEDGED, exchange=_in_traffic(_code_rejected)),
]
# fmt: on
