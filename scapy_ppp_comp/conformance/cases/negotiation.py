"""Cases about the negotiation."""

from collections.abc import Callable

from ... import ppp
from ...craft.fault import Step
from ...craft.faults.negotiation import UNKNOWN_OPTION
from ...craft.traffic import text
from ..automaton import OPENED
from ..trial import MUST, Case, Failed, Skipped, Trial, describe

REPLIES = (ppp.CONFIGURE_ACK, ppp.CONFIGURE_NAK, ppp.CONFIGURE_REJECT)


def answer_to(trial: Trial, options: bytes) -> ppp.Control:
    trial.mark()
    identifier = trial.ask(ppp.CONFIGURE_REQUEST, options)
    reply = trial.await_ccp(*REPLIES)
    if reply is None or reply.identifier != identifier:
        raise Failed(f"a reply with identifier {identifier}", describe(reply))
    return reply


def _acknowledged(trial: Trial) -> ppp.Control:
    reply = answer_to(trial, trial.method.option())
    if reply.code != ppp.CONFIGURE_ACK:
        raise Skipped("the device does not compress with this method")
    return reply


def _own_request(trial: Trial) -> ppp.Control:
    """A passive device makes its request only after it has heard one."""
    if not trial.ccp_packets(ppp.CONFIGURE_REQUEST):
        trial.ask(ppp.CONFIGURE_REQUEST, trial.method.option())
    if trial.await_ccp(ppp.CONFIGURE_REQUEST) is None:
        raise Failed("a Configure-Request", trial.reaction())
    return trial.ccp_packets(ppp.CONFIGURE_REQUEST)[-1]


def _ack_is_exact(trial: Trial) -> None:
    reply = _acknowledged(trial)
    if reply.data != trial.method.option():
        raise Failed(f"the options {trial.method.option().hex(' ')}", describe(reply))


def _rejects(options: Callable[[Trial], bytes]) -> Callable[[Trial], None]:
    def play(trial: Trial) -> None:
        reply = answer_to(trial, options(trial))
        rejected, asked = ppp.split_options(reply.data)[0], ppp.split_options(options(trial))[0]
        is_part = UNKNOWN_OPTION in rejected and all(option in asked for option in rejected)
        if reply.code != ppp.CONFIGURE_REJECT or not is_part:
            raise Failed(f"a Configure-Reject of {UNKNOWN_OPTION.hex(' ')}", describe(reply))

    return play


def _acks_empty(trial: Trial) -> None:
    reply = answer_to(trial, b"")
    if reply.code != ppp.CONFIGURE_ACK or reply.data:
        raise Failed("an empty Configure-Ack", describe(reply))


def _honours_reject(trial: Trial) -> None:
    request = _own_request(trial)
    options = ppp.split_options(request.data)[0]
    if not options:
        raise Skipped("the device requests no option")
    trial.mark()
    trial.ccp.transmit(ppp.CONFIGURE_REJECT, request.identifier, options[0])
    trial.settle()
    for again in trial.ccp_packets(ppp.CONFIGURE_REQUEST):
        if options[0] in ppp.split_options(again.data)[0]:
            raise Failed(f"no further request for {options[0].hex(' ')}", describe(again))


def _stays_closed(
    acknowledge: Callable[[Trial, ppp.Control], None],
) -> Callable[[Trial], str | None]:
    def play(trial: Trial) -> str | None:
        request = _own_request(trial)
        _acknowledged(trial)
        acknowledge(trial, request)
        trial.settle()
        token = trial.ping(Step(text(400)))
        trial.settle()
        if any(heard.protocol == ppp.COMPRESSED for heard in trial.tester.heard):
            raise Failed("no compressed datagram", "the echo reply in one")
        return None if trial.reply(token) else "sent no echo reply at all"

    return play


def _wrong_identifier(trial: Trial, request: ppp.Control) -> None:
    trial.ccp.transmit(ppp.CONFIGURE_ACK, (request.identifier + 100) % 256, request.data)


def _other_options(trial: Trial, request: ppp.Control) -> None:
    trial.ccp.transmit(ppp.CONFIGURE_ACK, request.identifier, UNKNOWN_OPTION + request.data)


def _terminates(trial: Trial) -> None:
    trial.mark()
    identifier = trial.ask(ppp.TERMINATE_REQUEST)
    reply = trial.await_ccp(ppp.TERMINATE_ACK)
    if reply is None or reply.identifier != identifier:
        raise Failed(f"a Terminate-Ack with identifier {identifier}", describe(reply))


def _renegotiates(trial: Trial) -> None:
    trial.delivers(*[Step(text(160))] * 3)
    trial.ccp.renegotiate()
    if not trial.bench.wait(lambda: trial.ccp.state == OPENED):
        raise Failed("CCP to open again", trial.reaction())
    trial.settle()
    trial.mark()
    trial.delivers(*[Step(text(160))] * 3)
    trial.check_output()


# fmt: off
CASES = [
    Case("ack-is-exact", MUST, "RFC 1661 section 5.2",
         "An acceptable request is acknowledged unchanged", _ack_is_exact, opened=False),
    Case("empty-request", MUST, "RFC 1661 section 5.2",
         "A request with no options is acknowledged", _acks_empty, opened=False),
    Case("unknown-option", MUST, "RFC 1962 section 4",
         "An unknown option is rejected", _rejects(lambda trial: UNKNOWN_OPTION), opened=False),
    Case("unknown-option-first", MUST, "RFC 1962 section 4",
         "An unknown option ahead of a known one is rejected",
         _rejects(lambda trial: UNKNOWN_OPTION + trial.method.option()), opened=False),
    Case("reject-is-honoured", MUST, "RFC 1661 section 5.4",
         "A rejected option is not requested again", _honours_reject, opened=False),
    Case("silent-before-open", MUST, "RFC 1962 section 2.1",
         "Nothing is compressed while a request awaits its Ack",
         _stays_closed(lambda trial, request: None), opened=False),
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
