"""Why LCP or IPCP never opened: its requests got no answer, or the same refusal each time."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Final

from .. import ppp
from ..findings import Finding
from . import ends, rules
from .outcome import Cause, Ending
from .results import Result

# RFC 1661 section 4.6 suggests Max-Failure 5. That is also half of the requests that an end makes.
_ENOUGH: Final = 5
# By protocol: its name, and what its usual options are for.
PROTOCOLS: Final = {
    ppp.LCP: (
        "LCP",
        {
            ppp.LCP_MRU: "the MRU",
            ppp.LCP_ACCM: "the control character map",
            ppp.LCP_AUTHENTICATION: "the authentication method",
            ppp.LCP_MAGIC: "the magic number, which clashes on a looped line",
            ppp.LCP_MRRU: "multilink",
        },
    ),
    ppp.IPCP: (
        "IPCP",
        {
            2: "header compression",
            ppp.IPCP_ADDRESS: "the IP address",
            129: "the first DNS server",
            130: "the first WINS server",
            131: "the second DNS server",
            132: "the second WINS server",
        },
    ),
}


@dataclass
class _Attempt:
    """The requests of one end since it last had a Configure-Ack."""

    last_request: Result
    unanswered: int = 0
    # By the type of the option. None stands for a refusal that names no option.
    refusals: Counter[int | None] = field(default_factory=Counter)


class Stalls:
    """Only the state at the end counts: a modem may refuse for a minute and then agree."""

    def __init__(self, protocol: int) -> None:
        self._protocol = protocol
        self._name, self._purposes = PROTOCOLS[protocol]
        # By the direction of the requests.
        self._attempts: dict[int | None, _Attempt] = {}
        self._has_replies = False

    def packet(self, packet: ppp.Control, result: Result) -> None:
        if packet.code == ppp.CONFIGURE_REQUEST:
            attempt = self._attempts.setdefault(result.direction, _Attempt(result))
            attempt.last_request = result
            attempt.unanswered += 1
        elif ppp.CONFIGURE_ACK <= packet.code <= ppp.CONFIGURE_REJECT:
            self._has_replies = True
            asker = ends.reverse(result)
            if packet.code == ppp.CONFIGURE_ACK:
                self._attempts.pop(asker, None)
            elif refused := self._attempts.get(asker):
                refused.unanswered = 0
                kinds: list[int | None] = list(ppp.option_values(packet.data))
                refused.refusals.update(kinds or [None])

    def causes(self, hang_up: Ending | None, both_ways: bool) -> list[Cause]:
        ending = "" if hang_up is None else f"; {hang_up.in_words()}"
        gave_up = hang_up is not None and not hang_up.is_administrative()
        for attempt in self._attempts.values():
            if finding := self._finding(attempt, ending, both_ways):
                request = attempt.last_request
                # People blank out their addresses in a log, and then IPCP's Ack cannot be rebuilt.
                unproven = self._protocol == ppp.IPCP and ends.is_logged(request) and not gave_up
                return [(request, finding.as_note() if unproven else finding)]
        return []

    def _finding(self, attempt: _Attempt, ending: str, both_ways: bool) -> Finding | None:
        asker, peer = ends.sender(attempt.last_request), ends.peer(attempt.last_request)
        for kind, times in attempt.refusals.most_common(1):
            if times >= _ENOUGH:
                text = f"in {self._name}, {peer} refused {times} requests of {asker}"
                return rules.LOOP.found(actual=text + self._over(kind) + ending)
        # A reply in a capture of one direction shows that the other end is heard after all.
        if attempt.unanswered >= _ENOUGH and (both_ways or not self._has_replies):
            text = f"{asker} sent {attempt.unanswered} {self._name} requests in a row to {peer}"
            return rules.UNANSWERED.found(actual=text + ending)
        return None

    def _over(self, kind: int | None) -> str:
        if kind is None:
            return " without naming an option"
        purpose = self._purposes.get(kind)
        return f" over option {kind}" + (f" ({purpose})" if purpose else "")
