"""Whether an end's credentials were refused, and what was said about it."""

import re
from typing import Final

from .. import ppp
from ..text import quoted
from . import ends, reasons
from .authentication import EAP
from .results import Result

# By protocol: its name, and the codes for success and failure.
_PROTOCOLS: Final = {ppp.PAP: ("PAP", 2, 3), ppp.CHAP: ("CHAP", 3, 4), EAP: ("EAP", 3, 4)}


class Logins:
    def __init__(self) -> None:
        # What was last asked for, in words.
        self.last_step = ""
        # By the direction of the refusal. A retry that succeeds takes it back.
        self.refusals: dict[int | None, tuple[Result, str]] = {}

    def negotiate(self, packet: ppp.Control, result: Result) -> None:
        """One of LCP's Configure packets."""
        option = ppp.option_values(packet.data).get(ppp.LCP_AUTHENTICATION, b"")
        known = _PROTOCOLS.get(int.from_bytes(option[:2], "big"))
        if known is None:
            return
        self.last_step = f"a login by {known[0]} was asked for"
        if packet.code == ppp.CONFIGURE_REJECT:
            self.last_step = (
                f"{ends.peer(result)} asked for a login by {known[0]}, and {ends.sender(result)} "
                "would not log in, as happens when it has no password for that peer"
            )

    def packet(self, protocol: int, packet: ppp.Control, result: Result) -> None:
        if protocol not in _PROTOCOLS:
            return
        name, success, failure = _PROTOCOLS[protocol]
        self.last_step = f"a login by {name} was asked for"
        if packet.code == success:
            self.refusals.pop(result.direction, None)
        elif packet.code == failure:
            # PAP puts a length before its message.
            why = _explained(packet.data[protocol == ppp.PAP :])
            who = f"{ends.sender(result)} refused the {name} login of {ends.peer(result)}"
            self.refusals[result.direction] = result, who + why


def _explained(message: bytes) -> str:
    error = re.match(rb"E=(\d{1,10})", message)
    if error is None:
        return f", saying {quoted(message)}" if message else ""
    text = message.partition(b" M=")[2]
    words = f" with {reasons.error_in_words(int(error[1]))}"
    return words + (f", saying {quoted(text)}" if text else "")
