"""Cases about the negotiation."""

from collections.abc import Callable

from ... import ppp
from ...craft.fault import Step
from ...craft.faults.negotiation import UNKNOWN_OPTION
from ...craft.traffic import text
from ...methods.sender import Style
from ..case import MUST, NOTHING_COMPRESSED, Case, Failed, Skipped
from ..tester import Tester, describe

REPLIES = (ppp.CONFIGURE_ACK, ppp.CONFIGURE_NAK, ppp.CONFIGURE_REJECT)
_COMPRESSIBLE = Step(text(200), Style(compress=False))


def answer_to(tester: Tester, options: bytes) -> ppp.Control:
    tester.mark()
    return tester.await_answer(tester.ask(ppp.CONFIGURE_REQUEST, options), *REPLIES)


def _acknowledged(tester: Tester) -> ppp.Control:
    reply = answer_to(tester, tester.method.option())
    if reply.code != ppp.CONFIGURE_ACK:
        raise Skipped("the device does not compress with this method")
    return reply


def _own_request(tester: Tester) -> ppp.Control:
    """A passive device makes its request only after it has heard one."""
    if not tester.ccp_packets(ppp.CONFIGURE_REQUEST):
        answer_to(tester, tester.method.option())
    if tester.await_ccp(ppp.CONFIGURE_REQUEST) is None:
        raise Failed("a Configure-Request", tester.reaction())
    return tester.ccp_packets(ppp.CONFIGURE_REQUEST)[-1]


def _ack_is_exact(tester: Tester) -> None:
    reply = _acknowledged(tester)
    if reply.data != tester.method.option():
        raise Failed(f"the options {tester.method.option().hex(' ')}", describe(reply))


def _rejects(options: Callable[[Tester], bytes]) -> Callable[[Tester], None]:
    def play(tester: Tester) -> None:
        reply = answer_to(tester, options(tester))
        rejected, asked = ppp.split_options(reply.data)[0], ppp.split_options(options(tester))[0]
        is_part = UNKNOWN_OPTION in rejected and all(option in asked for option in rejected)
        if reply.code != ppp.CONFIGURE_REJECT or not is_part:
            raise Failed(f"a Configure-Reject of {UNKNOWN_OPTION.hex(' ')}", describe(reply))

    return play


def _answers_empty(tester: Tester) -> str | None:
    """RFC 1661 section 5.3 lets a Nak prompt for an option that was not requested."""
    reply = answer_to(tester, b"")
    if reply.code != (ppp.CONFIGURE_NAK if reply.data else ppp.CONFIGURE_ACK):
        raise Failed("an empty Configure-Ack, or a Nak that names an option", describe(reply))
    return describe(reply) if reply.data else None


def _honours_reject(tester: Tester) -> str | None:
    request = _own_request(tester)
    options = ppp.split_options(request.data)[0]
    if not options:
        raise Skipped("the device requests no option")
    tester.mark()
    tester.ccp.transmit(ppp.CONFIGURE_REJECT, request.identifier, options[0])
    tester.settle()
    # Until now, a retransmission may have crossed the Reject.
    crossed = tester.ccp_packets(ppp.CONFIGURE_REQUEST).count(request)

    def reactions() -> list[ppp.Control]:
        packets = tester.ccp_packets(ppp.CONFIGURE_REQUEST, ppp.TERMINATE_REQUEST)
        for _ in range(crossed):
            packets.remove(request)
        return packets

    if not tester.wait(reactions):
        raise Skipped(f"the device sent no further request within {tester.waited:g} s")
    for again in reactions():
        if again.code == ppp.TERMINATE_REQUEST:
            return "gave up with a Terminate-Request"
        if options[0] in ppp.split_options(again.data)[0]:
            raise Failed(f"no further request for {options[0].hex(' ')}", describe(again))
    return None


def _require_compression_when_open(tester: Tester) -> None:
    """A reply that is not compressed shows a closed CCP only if an open one would compress it."""
    tester.restart()
    tester.lead_in(_COMPRESSIBLE)
    if not any(heard.protocol == ppp.IPV4 and heard.reception for heard in tester.peer.heard):
        raise Skipped(f"{NOTHING_COMPRESSED}, even with CCP open")


def _stays_closed(
    acknowledge: Callable[[Tester, ppp.Control], None],
) -> Callable[[Tester], str | None]:
    def play(tester: Tester) -> str | None:
        request = _own_request(tester)
        _acknowledged(tester)
        acknowledge(tester, request)
        tester.settle()
        answered = tester.is_answered(_COMPRESSIBLE)
        if any(heard.protocol == ppp.COMPRESSED for heard in tester.peer.heard):
            raise Failed("no compressed datagram", "the echo reply in one")
        _require_compression_when_open(tester)
        return None if answered else "sent no echo reply at all"

    return play


def _wrong_identifier(tester: Tester, request: ppp.Control) -> None:
    tester.ccp.transmit(ppp.CONFIGURE_ACK, (request.identifier + 100) % 256, request.data)


def _other_options(tester: Tester, request: ppp.Control) -> None:
    tester.ccp.transmit(ppp.CONFIGURE_ACK, request.identifier, UNKNOWN_OPTION + request.data)


def _terminates(tester: Tester) -> None:
    tester.mark()
    tester.await_answer(tester.ask(ppp.TERMINATE_REQUEST), ppp.TERMINATE_ACK)


def _renegotiates(tester: Tester) -> str | None:
    tester.lead_in(*[Step(text(160))] * 3)
    tester.ccp.renegotiate()
    tester.await_open()
    if tester.ccp.sender is None:
        raise Failed("the mode to be accepted, as it was before", tester.link.refusal("a refusal"))
    tester.delivers(*[Step(text(160))] * 3)
    tester.check_output()
    if any(heard.is_compressed for heard in tester.peer.heard):
        return None
    return f"seen of the decompressor only, since {NOTHING_COMPRESSED}"


# fmt: off
CASES = [
    Case("ack-is-exact", MUST, "RFC 1661 section 5.2",
         "An acceptable request is acknowledged unchanged", _ack_is_exact, opened=False),
    Case("empty-request", MUST, "RFC 1661 section 5.2",
         "A request with no options gets an Ack, or a Nak that prompts for one",
         _answers_empty, opened=False),
    Case("unknown-option", MUST, "RFC 1962 section 4",
         "An unknown option is rejected", _rejects(lambda tester: UNKNOWN_OPTION), opened=False),
    Case("unknown-option-first", MUST, "RFC 1962 section 4",
         "An unknown option ahead of a known one is rejected",
         _rejects(lambda tester: UNKNOWN_OPTION + tester.method.option()), opened=False),
    Case("reject-is-honoured", MUST, "RFC 1661 section 5.4",
         "A rejected option is not requested again", _honours_reject, opened=False),
    Case("silent-before-open", MUST, "RFC 1962 section 2.1",
         "Nothing is compressed while a request awaits its Ack",
         _stays_closed(lambda tester, request: None), opened=False),
    Case("ack-wrong-identifier", MUST, "RFC 1661 section 5.2",
         "An Ack with another identifier does not open CCP",
         _stays_closed(_wrong_identifier), opened=False),
    Case("ack-differs", MUST, "RFC 1661 section 5.2",
         "An Ack with other options does not open CCP",
         _stays_closed(_other_options), opened=False),
    Case("terminate", MUST, "RFC 1661 section 5.5",
         "A Terminate-Request is acknowledged", _terminates),
    Case("renegotiation", MUST, "RFC 1661 section 5.1",
         "CCP opens again, with empty histories", _renegotiates),
]
# fmt: on
