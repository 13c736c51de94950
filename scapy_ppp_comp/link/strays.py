"""Replies whose request the capture has not shown. It may come later, or be missing."""

from typing import Final

from .. import ppp
from ..findings import NOBODY, Finding, Rule
from . import rules
from .clocks import Clocks
from .context import Context
from .results import Result

# Identifiers are counted up, so a request that the capture lacks is near one that it has.
_NEAR: Final = 16


class _Stray:
    def __init__(
        self, packet: ppp.Control, result: Result, awaited: int | None, unasked: Finding | None
    ) -> None:
        self.packet = packet
        self.result = result
        self.awaited = awaited
        self.unasked = unasked
        # The requester went on asking with the awaited identifier, so it had sent no other.
        self.refuted = False

    def is_wrong(self, awaited: int) -> bool:
        return self.refuted or (self.packet.identifier - awaited + _NEAR) % 256 > 2 * _NEAR


class Strays:
    """`wrong` applies if another identifier was awaited."""

    def __init__(self, context: Context, clocks: Clocks, wrong: Rule) -> None:
        self._context = context
        self._clocks = clocks
        self._wrong = wrong
        self._held: dict[int, _Stray] = {}

    def hold(
        self,
        packet: ppp.Control,
        result: Result,
        awaited: int | None,
        unasked: Finding | None = None,
    ) -> None:
        """`unasked` applies if no identifier was awaited."""
        earlier = self._held.get(packet.identifier)
        if earlier is not None:
            self._report(earlier)
        self._held[packet.identifier] = _Stray(packet, result, awaited, unasked)

    def claim(self, identifier: int, request: Result) -> ppp.Control | None:
        """The reply to this request, if skewed clocks have put it first."""
        time = request.frame.time
        earliest = time - self._clocks.lag(request.known_direction(), time)
        for each in self._held.values():
            ahead = (each.packet.identifier - identifier) % 256 < 128
            if each.awaited == identifier and ahead and each.result.frame.time < earliest:
                each.refuted = True
        stray = self._held.pop(identifier, None)
        if stray is not None and stray.result.frame.time < earliest:
            self._report(stray)
            return None
        return None if stray is None else stray.packet

    def conclude(self) -> None:
        for stray in self._held.values():
            self._report(stray)
        self._held = {}

    def _report(self, stray: _Stray) -> None:
        finding = stray.unasked
        if stray.awaited is not None:
            finding = self._wrong.found(stray.awaited, stray.packet.identifier)
            if not stray.is_wrong(stray.awaited):
                finding = rules.unproven(finding, "the capture lacks its request", NOBODY)
        if finding is not None:
            self._context.late_findings.append((stray.result, finding))
