"""Resets that follow each other with next to no traffic between them."""

from typing import Final

from ..capture.records import NANOSECONDS
from . import rules
from .clock_skew import Clocks
from .context import Context
from .resets import IN_FLIGHT
from .results import Result, Tally

# As many as RFC 1661 section 4.6 allows before it calls a negotiation hopeless: five rounds
# with an answer (Max-Failure), or ten requests (Max-Configure).
_ROUNDS: Final = 5
_REQUESTS: Final = 10
# A log has only time to show that a reset helped: here, ten of RFC 1661's restart timers.
_QUIET: Final = 30 * NANOSECONDS
_MPPE_ADVICE: Final = (
    "Check that both ends really run the same MPPE mode, stateless or stateful; "
    "then look for lost or reordered frames on the path."
)


class _Run:
    """Requests for a reset that have followed each other closely."""

    def __init__(self, first: Result) -> None:
        self.first = first
        # A round is a request that comes after an answer to an earlier one.
        self.requests = self.rounds = 0
        # The time and identifier of the last request, and the link's totals as they were then.
        self.time = first.frame.time
        self.datagrams = self.answers = self.identifier = -1


class RepeatedResets:
    """Reports an end that asks for one reset after another, and so never stays in step.

    `tallies` count the datagrams that its requests may be about, and the answers to them.
    """

    def __init__(self, context: Context, clocks: Clocks, tallies: list[Tally]) -> None:
        self._context = context
        self._clocks = clocks
        self._tallies = tallies
        self._run: _Run | None = None

    def request(self, identifier: int, result: Result) -> None:
        time, run = result.frame.time, self._run
        datagrams = sum(tally.datagrams() for tally in self._tallies)
        answers = sum(tally.resets for tally in self._tallies)
        if (
            run is None
            or datagrams - run.datagrams > IN_FLIGHT
            or (result.is_logged() and time - run.time > _QUIET)
        ):
            self.conclude()
            run = self._run = _Run(result)
        # One loss draws a request for each datagram in flight, and those make a single round.
        is_late = time - run.time > self._clocks.round_trip(time)
        is_new = not run.requests or identifier != run.identifier or is_late
        run.rounds += is_new and answers != run.answers
        run.requests += 1
        run.time, run.datagrams, run.answers, run.identifier = time, datagrams, answers, identifier

    def conclude(self) -> None:
        run, self._run = self._run, None
        if run is None:
            return
        first = run.first
        span = run.time - first.frame.time
        lasting = first.is_logged() or span > self._clocks.round_trip(run.time)
        if run.rounds >= _ROUNDS or (run.requests >= _REQUESTS and lasting):
            text = f"{first.sender_in_words()} asked for {run.requests:,} resets in a row"
            if span >= 2 * NANOSECONDS:
                text += f" over {span // NANOSECONDS:,} seconds"
            text += f", so it keeps failing to read what {first.peer_in_words()} sends"
            is_mppe = any(tally.method and tally.method.encrypted for tally in self._tallies)
            finding = rules.RESET_STORM.found(actual=text, advice=_MPPE_ADVICE if is_mppe else "")
            self._context.late_findings.append((first, finding))
