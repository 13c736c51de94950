"""Faults in CCP's packets and in the negotiation."""

from collections.abc import Callable

from ... import ppp
from ...diagnosis.rules import LOOP
from ...findings import Rule
from ...link import rules
from ...methods import rules as method_rules
from ...methods.method import NARROW_WITH_PFC, Method
from ...methods.sender import Style
from ..fault import CODE_REJECT, IGNORE, NOT_ACK, REFUSE, Fault, Need
from ..raw_conversation import A, B, RawConversation
from ..traffic import text

Request = Callable[[Method, int], bytes]
Exchange = Callable[[RawConversation, Method], None]
# In the range that RFC 1962 section 4 leaves unassigned.
UNKNOWN_OPTION = ppp.option(15, b"\x01")
PARAMETERS = Need("an option with parameters", lambda method: method.fields)


def requesting(options: Callable[[Method], bytes]) -> Request:
    return lambda method, number: ppp.Control(
        ppp.CONFIGURE_REQUEST, number, options(method)
    ).build()


def illegal(name: str, text: str, rule: Rule, need: Need, **values: int) -> Fault:
    """A Configure-Request for the method with these values in place of its own."""
    request = requesting(lambda m: type(m)({**m.values, "type": m.option_type, **values}).option())
    return Fault(name, text, rule, need, REFUSE, request=request)


def _with_length(length: Callable[[int], int]) -> Request:
    def request(method: Method, number: int) -> bytes:
        packet = requesting(Method.option)(method, number)
        return packet[:2] + length(len(packet)).to_bytes(2, "big") + packet[4:]

    return request


def _option_length(length: Callable[[int], int]) -> Request:
    return requesting(lambda m: bytes([m.option_type, length(len(m.option()))]) + m.option()[2:])


def too_long(method: Method) -> bytes:
    return ppp.option(method.option_type, method.option()[2:] + bytes(2))


def _replying(
    code: int,
    reply: Callable[[Method], bytes],
    asked: Callable[[Method], bytes] = Method.option,
    off: int = 0,
) -> Exchange:
    def exchange(talk: RawConversation, method: Method) -> None:
        identifier = talk.ask(B, ppp.CONFIGURE_REQUEST, asked(method))
        talk.control(A, code, identifier + off, reply(method))
        talk.mark()

    return exchange


def _identifier_kept(talk: RawConversation, method: Method) -> None:
    identifier = talk.ask(A, ppp.CONFIGURE_REQUEST, UNKNOWN_OPTION + method.option())
    talk.control(B, ppp.CONFIGURE_REJECT, identifier, UNKNOWN_OPTION)
    talk.control(A, ppp.CONFIGURE_REQUEST, identifier, method.option())
    talk.mark()


def _rejected_again(times: int) -> Exchange:
    def exchange(talk: RawConversation, method: Method) -> None:
        for _ in range(times):
            identifier = talk.ask(A, ppp.CONFIGURE_REQUEST, method.option())
            talk.mark()
            talk.control(B, ppp.CONFIGURE_REJECT, identifier, method.option())

    return exchange


def _sends_anyway(talk: RawConversation, method: Method) -> None:
    talk.start(method.option(), b"")
    talk.ping(A, text(200))
    talk.mark()


def _before_open(talk: RawConversation, method: Method) -> None:
    unanswered = talk.ask(A, ppp.CONFIGURE_REQUEST, method.option())
    identifier = talk.ask(B, ppp.CONFIGURE_REQUEST, method.option())
    talk.control(A, ppp.CONFIGURE_ACK, identifier, method.option())
    _sends_anyway(talk, method)
    # The retransmission proves that no Ack had come.
    talk.control(A, ppp.CONFIGURE_REQUEST, unanswered, method.option())


def _without_method(talk: RawConversation, method: Method) -> None:
    talk.negotiate(b"", method.option())
    _sends_anyway(talk, method)


def _after_close(talk: RawConversation, method: Method) -> None:
    talk.open(method)
    talk.control(A, ppp.TERMINATE_ACK, talk.ask(B, ppp.TERMINATE_REQUEST))
    _sends_anyway(talk, method)


def _before_lcp(talk: RawConversation, method: Method) -> None:
    talk.control(A, ppp.CONFIGURE_REQUEST, 2, protocol=ppp.LCP)
    talk.ask(A, ppp.CONFIGURE_REQUEST, method.option())
    talk.mark()


def _before_authentication(talk: RawConversation, method: Method) -> None:
    pap = ppp.option(ppp.LCP_AUTHENTICATION, ppp.PAP.to_bytes(2, "big"))
    talk.agree(ppp.LCP, {A: b"", B: pap}, 2)
    talk.ask(A, ppp.CONFIGURE_REQUEST, method.option())
    talk.mark()
    # An Authenticate-Request with an empty name and password.
    talk.control(A, 1, 1, bytes(2), ppp.PAP)


def _pfc_not_agreed(talk: RawConversation, method: Method) -> None:
    talk.agree(ppp.LCP, {A: b"", B: b""}, 2)
    talk.open(method)
    talk.ping(A, text(200), Style(narrow=True))
    talk.mark()


# fmt: off
FAULTS = [
    Fault("ccp-length-short", "The Length field is 3", rules.CCP_LENGTH,
          reaction=IGNORE, request=_with_length(lambda length: 3)),
    Fault("ccp-length-long", "The Length field reaches past the frame", rules.CCP_LENGTH,
          reaction=IGNORE, request=_with_length(lambda length: length + 64)),
    Fault("ccp-unknown-code", "The code is LCP's Echo-Request, which CCP lacks", rules.CCP_CODE,
          reaction=CODE_REJECT,
          request=lambda method, number: ppp.Control(ppp.ECHO_REQUEST, number, bytes(4)).build()),
    Fault("option-too-short", "The option lacks its last octet", method_rules.OPTION_LENGTH,
          PARAMETERS, REFUSE,
          request=requesting(lambda m: ppp.option(m.option_type, m.option()[2:-1]))),
    Fault("option-too-long", "The option has two octets too many", method_rules.OPTION_LENGTH,
          reaction=REFUSE, request=requesting(too_long)),
    Fault("option-length-zero", "The option's length is 0", rules.OPTION_FRAMING,
          reaction=NOT_ACK, request=_option_length(lambda length: 0)),
    Fault("option-length-one", "The option's length is 1", rules.OPTION_FRAMING,
          reaction=NOT_ACK, request=_option_length(lambda length: 1)),
    Fault("option-past-packet", "The option's length reaches past the packet",
          rules.OPTION_FRAMING, reaction=NOT_ACK,
          request=_option_length(lambda length: length + 8)),
    Fault("ack-differs", "The Configure-Ack drops a requested option", rules.ACK_DIFFERS,
          reaction=IGNORE, exchange=_replying(ppp.CONFIGURE_ACK, Method.option,
                                           lambda method: method.option() + UNKNOWN_OPTION)),
    Fault("ack-wrong-identifier", "The Configure-Ack has another identifier",
          rules.REPLY_IDENTIFIER, reaction=IGNORE,
          exchange=_replying(ppp.CONFIGURE_ACK, Method.option, off=100)),
    Fault("ack-illegal-option", "An option of the wrong length is acknowledged", rules.ACK_ILLEGAL,
          exchange=_replying(ppp.CONFIGURE_ACK, too_long, too_long)),
    Fault("nak-illegal-option", "The Configure-Nak offers an option of the wrong length",
          rules.NAK_ILLEGAL, exchange=_replying(ppp.CONFIGURE_NAK, too_long)),
    Fault("nak-unchanged", "The Configure-Nak repeats the request", rules.NAK_UNCHANGED,
          exchange=_replying(ppp.CONFIGURE_NAK, Method.option)),
    Fault("reject-differs", "The Configure-Reject names an option that was not requested",
          rules.REJECT_DIFFERS, reaction=IGNORE,
          exchange=_replying(ppp.CONFIGURE_REJECT, lambda method: UNKNOWN_OPTION)),
    Fault("reject-empty", "The Configure-Reject names no option", rules.REJECT_EMPTY,
          exchange=_replying(ppp.CONFIGURE_REJECT, lambda method: b"")),
    Fault("request-identifier-kept", "A changed Configure-Request keeps its identifier",
          rules.REQUEST_IDENTIFIER, exchange=_identifier_kept),
    Fault("rejected-option-repeated", "A rejected option is requested again", rules.REJECTED_AGAIN,
          exchange=_rejected_again(2)),
    Fault("negotiation-loop", "The same request is made eleven times", LOOP,
          exchange=_rejected_again(11)),
    Fault("ccp-before-lcp", "CCP is sent while LCP is negotiating", rules.CCP_EARLY,
          reaction=IGNORE, exchange=_before_lcp),
    Fault("ccp-before-authentication", "CCP is sent before PAP", rules.CCP_UNAUTHENTICATED,
          exchange=_before_authentication),
    Fault("data-before-open", "A datagram is sent while a request awaits its Ack",
          rules.DATA_BEFORE_OPEN, exchange=_before_open),
    Fault("data-without-method", "A datagram is sent in a direction that has no method",
          rules.DATA_WITHOUT_METHOD, exchange=_without_method),
    Fault("data-after-close", "A datagram is sent after Terminate-Ack", rules.DATA_AFTER_CLOSE,
          exchange=_after_close),
    Fault("pfc-not-negotiated", "The protocol field inside has one octet without PFC",
          method_rules.PFC_NOT_AGREED,
          Need("a mode that shortens the protocol field only if LCP agreed to that",
               lambda method: method.narrow == NARROW_WITH_PFC),
          exchange=_pfc_not_agreed),
]
# fmt: on
