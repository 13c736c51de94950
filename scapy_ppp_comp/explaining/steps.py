"""Carries out a datagram's tokens on its history, to show the octets that each of them gives.

The decoder has already decided what can be known of the packet, and nothing more is shown here.
Where it does not trust the history, every octet that is copied from there is unknown.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from ..codecs.mppc import RING
from ..codecs.tokens import LITERAL, ErrorToken, Token
from ..findings import Finding
from ..limits import PACKET_OCTETS
from ..methods import flaws
from ..methods.datagram import Datagram
from ..methods.flaws import Flaw
from ..methods.method import Contents, Method
from ..methods.mppc import Mppc
from ..methods.reception import DECODED, Reception
from ..methods.rules import BEYOND_HISTORY
from ..salvage import rules
from ..salvage.provenance import Trace, frames_by_octet

# The kind of token for what Deflate data gives only with the octets that a receiver appends.
APPENDED = "appended"


class Octet(NamedTuple):
    """An octet of a history or a packet, and the frame that it came in. Either may be unknown."""

    value: int | None
    frame: int | None


_UNKNOWN = Octet(None, None)


@dataclass(frozen=True)
class Step:
    """A token and what it gives. The octets of a copy name the frames that they are read from."""

    token: Token
    octets: list[Octet]


@dataclass(frozen=True)
class Wrong:
    """A place where the data is wrong."""

    flaw: Flaw
    # None if the sender is not accused, as when the method is only a guess.
    finding: Finding | None
    # The bits that cannot be carried out; None if the receiver went on. They are those of one
    # token if it is well formed, and otherwise all that is left of the data.
    bits: str | None


class Walk:
    """The steps through one datagram's data, and the places where it is wrong."""

    def __init__(
        self, method: Method, datagram: Datagram, reception: Reception, trace: Trace, frame: int
    ) -> None:
        self._method = method
        self._frame = frame
        tokens = list(flaws.read_tokens(method, datagram.data))
        # In the order of their bits.
        self.wrongs = _wrongs(method, datagram, reception, tokens)
        stop = next((each.flaw.bit for each in self.wrongs if each.bits is not None), None)
        # Where no error stops them, as after a loss, the tokens may still ask for any amount.
        tokens = _within_limit([each for each in tokens if stop is None or each.position < stop])
        self.steps = self._carry_out(tokens, trace.history, _trusts(reception, trace))
        if reception.partial is not None:
            self._limit_to(reception.partial.hex(), tokens, trace.history)
        elif reception.status == DECODED and trace.plain is not None:
            self._add_appended(trace.plain, 8 * len(datagram.data))

    def _carry_out(self, tokens: list[Token], history: Contents, is_trusted: bool) -> list[Step]:
        frames = frames_by_octet(self._method, history)
        is_ring = isinstance(self._method, Mppc)
        # The packet follows the end of a window, and overwrites a ring from its position on.
        start = history.extent.position if is_ring else len(history.octets)
        packet: list[Octet] = []

        def octet_back(offset: int) -> Octet:
            place = start + len(packet) - offset
            if is_ring:
                place %= RING
            if start <= place < start + len(packet):
                return Octet(packet[place - start].value, self._frame)
            if not is_trusted or not 0 <= place < len(history.octets):
                return _UNKNOWN
            return Octet(None if history.holes[place] else history.octets[place], frames[place])

        steps = []
        for token in tokens:
            if isinstance(token, ErrorToken):
                break
            before = len(packet)
            if token.offset is not None:
                for _ in range(token.size):
                    packet.append(octet_back(token.offset))
            elif token.kind == LITERAL:
                packet.append(Octet(token.octet, self._frame))
            steps.append(Step(token, packet[before:]))
        return steps

    def _limit_to(self, digits: str, tokens: list[Token], history: Contents) -> None:
        """Show of a packet that is known in part exactly the octets that the decoder gives."""
        if in_hex(octet for step in self.steps for octet in step.octets) == digits:
            return
        self.steps = self._carry_out(tokens, history, False)
        pairs = (digits[at : at + 2] for at in range(0, len(digits), 2))
        for step in self.steps:
            for index, (octet, pair) in enumerate(zip(step.octets, pairs, strict=False)):
                step.octets[index] = Octet(None if pair == "??" else int(pair, 16), octet.frame)

    def _add_appended(self, plain: bytes, bit: int) -> None:
        """A final Deflate block can run on into the 00 00 ff ff that the receiver puts back."""
        if rest := plain[sum(len(step.octets) for step in self.steps) :]:
            octets = [Octet(value, self._frame) for value in rest]
            self.steps.append(Step(Token(bit, APPENDED, ""), octets))


def in_hex(octets: Iterable[Octet], separator: str = "") -> str:
    return separator.join("??" if each.value is None else f"{each.value:02x}" for each in octets)


def _within_limit(tokens: list[Token]) -> list[Token]:
    totals = accumulate(token.size for token in tokens)
    return [each for each, total in zip(tokens, totals, strict=True) if total <= PACKET_OCTETS]


def _trusts(reception: Reception, trace: Trace) -> bool:
    """Whether the decoder takes the known octets of the history to be the sender's."""
    if reception.status == DECODED or reception.partial is not None:
        return True
    doubts = (rules.HISTORY_MISSING, rules.CHECK_FAILED, rules.UNCONFIRMED, rules.UNKNOWN_METHOD)
    is_doubted = any(reception.has(rule.id) for rule in (*doubts, rules.ASSUMPTION_UNCONFIRMED))
    return not is_doubted and not trace.is_unproven


def _bits_at(bit: int, tokens: list[Token], datagram: Datagram) -> str:
    """The bits of the wrong token, or all that are left if the data stops inside it."""
    size = 8 * len(datagram.data)
    token = next((each for each in tokens if each.position == bit), None)
    end = size if token is None else min(size, bit + token.width)
    return "".join(each.bits for each in tokens)[bit:end]


def _wrongs(
    method: Method, datagram: Datagram, reception: Reception, tokens: list[Token]
) -> list[Wrong]:
    """A place for each reported finding about a token, and for the token that stopped the data."""
    refusal = reception.refusal
    reported = {finding.id: finding for finding in reception.findings}
    last: list[Wrong] = []
    if refusal is not None and (flaw := flaws.locate(method, datagram, refusal)) is not None:
        # A copy from beyond the history is not wrong if a missing frame may have held its octets.
        if refusal.rule is not BEYOND_HISTORY or rules.HISTORY_MISSING.id not in reported:
            bits = _bits_at(flaw.bit, tokens, datagram)
            last = [Wrong(flaw, reported.pop(refusal.id, None), bits)]
    passed = [
        Wrong(flaw, finding, None)
        for finding in reported.values()
        if (flaw := flaws.locate(method, datagram, finding)) is not None
        if not last or flaw.bit < last[0].flaw.bit
    ]
    return sorted(passed, key=lambda wrong: wrong.flaw.bit) + last
