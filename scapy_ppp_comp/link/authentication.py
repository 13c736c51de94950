"""RFC 1962 section 2: CCP has to wait for the end of the authentication that LCP agreed."""

from typing import Final

from .. import ppp
from . import rules
from .clocks import Clocks
from .context import Context
from .results import Result

EAP: Final = 0xC227
# By protocol: the code of the packet with the credentials, and of the one that accepts them.
_CODES: Final = {ppp.PAP: (1, 2), ppp.CHAP: (2, 3), EAP: (2, 3)}


class AuthenticationWatch:
    """A missing verdict proves nothing, so it looks for credentials that follow a CCP packet."""

    def __init__(self, context: Context, clocks: Clocks) -> None:
        self._context = context
        self._clocks = clocks
        # By direction: its first CCP packet, and whether it has yet to show its credentials.
        self._first_ccp: dict[int, Result] = {}
        self._owing = [False, False]

    def agreed(self, direction: int, required: bool) -> None:
        """Whoever acknowledges LCP's option has to authenticate."""
        self._first_ccp, self._owing[direction] = {}, required

    def ccp(self, result: Result) -> None:
        self._first_ccp.setdefault(result.known_direction(), result)

    def restart(self, direction: int) -> None:
        self._first_ccp.pop(direction, None)

    def packet(self, protocol: int, packet: ppp.Control, result: Result) -> None:
        direction, time = result.known_direction(), result.frame.time
        credentials, accepted = _CODES.get(protocol, (-1, -1))
        if packet.code == accepted:
            self._owing[1 - direction] = False
        if packet.code != credentials:
            return
        finding = rules.CCP_UNAUTHENTICATED.found()
        doubtful = finding.unproven("the capture lacks an earlier authentication")
        own, other = self._first_ccp.pop(direction, None), self._first_ccp.get(1 - direction)
        late = self._context.late_findings
        # Unlike the others, PAP is never repeated in the network phase.
        if own is not None and (protocol == ppp.PAP or self._owing[direction]):
            late.append((own, finding if protocol == ppp.PAP else doubtful))
        if other is not None and self._owing[direction]:
            if time - other.frame.time > self._clocks.lag(direction, time):
                late.append((other, doubtful))
        self._owing[direction] = False
