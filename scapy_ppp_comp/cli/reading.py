"""One pass over a capture, as each subcommand that reads one makes it."""

import argparse
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from .. import limits, passwords, specs
from ..capture.carriers.serial import serial_link
from ..capture.files.live import TICK_SECONDS
from ..capture.files.opening import open_capture
from ..capture.files.output import refuse_to_overwrite
from ..capture.records import Record
from ..decoder import Decoder
from ..findings import Finding
from ..link.results import Result, Tally
from ..link.table import LinkSummary
from ..salvage.rules import HISTORY_MISSING
from ..text import counted, printable
from . import process
from .selection import Selection

if TYPE_CHECKING:
    from rich.progress import Progress

# A run that is shorter than this shows no progress bar.
_QUIET_SECONDS = 0.5
# This much is set aside for leaving cleanly when memory runs out. Python takes memory for small
# objects 1 MiB at a time.
_SPARE_OCTETS = 2 * limits.MIB
# How long a multilink fragment is awaited in a pipe. A member of a bundle can lag by a whole
# fragment, and 1,500 octets take 1.6 s at 9,600 bit/s.
_BUNDLE_TICKS = round(1.75 / TICK_SECONDS)


def warn(message: str) -> None:
    print(f"ppp-comp: warning: {printable(message)}", file=sys.stderr)


def _misfits(tally: Tally) -> int:
    """How many frames did not decode, not counting those that only lacked their history."""
    return sum(count for id_, (count, _) in tally.reasons.items() if id_ != HISTORY_MISSING.id)


class _ProgressBar:
    """A bar on standard error that appears only once a run has lasted a while."""

    def __init__(self, stack: ExitStack, total_octets: int) -> None:
        self._stack = stack
        self._total_octets = total_octets
        self._due = time.monotonic() + _QUIET_SECONDS
        self._bar: Progress | None = None

    def show(self, position: int) -> None:
        if self._bar is None and time.monotonic() > self._due:
            self._bar = self._start()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=position)

    def _start(self) -> "Progress":
        # rich is imported this late because that takes longer than a short run does.
        from rich.console import Console
        from rich.progress import Progress

        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._stack.enter_context(bar).add_task("decoding", total=self._total_octets or None)
        return bar


class Reading:
    """The capture that the command line names, and the decoder that reads it.

    All that it gives and says is about the links that --link picks, if the command has that flag.
    Without `needs_packets`, the decoder also gets the links of which a log has only remarks.
    """

    def __init__(self, options: argparse.Namespace, needs_packets: bool = True) -> None:
        inputs = [*options.capture, *filter(None, [options.secrets])]
        for output in ("-", getattr(options, "output", None) or "-"):
            refuse_to_overwrite(output, inputs)
        self.assumed = None if options.assume is None else specs.from_spec(options.assume)
        self.passwords = passwords.for_command(options.secrets)
        self.capture = open_capture(*options.capture, needs_packets=needs_packets)
        self.decoder = Decoder(self.assumed, not options.no_verify, passwords=self.passwords)
        self.selection = Selection(getattr(options, "link", None) or [], self.decoder.table)
        # No more is awaited for the records up to this one.
        self.given_up_through = 0

    def links(self) -> list[LinkSummary]:
        return self.selection.summaries()

    def frames(self) -> int:
        """How many PPP frames there have been."""
        return self.selection.frames if self.selection.texts else self.decoder.frames

    def give_up(self, in_tunnels: int, in_bundles: int, picked_only: bool) -> list[Result]:
        """The results of the frames that waited, up to the records with these numbers."""
        results = self.decoder.give_up(in_tunnels, in_bundles)
        self.given_up_through = max(self.given_up_through, in_bundles)
        picked = self.selection.take(results)
        return picked if picked_only else results

    def when_overdue(self, take: Callable[[list[Result]], None], picked_only: bool = True) -> None:
        """While a pipe is awaited, `take` gets the frames that have waited for a late one."""
        # How many records had come at each of the last ticks.
        counts = deque([0] * _BUNDLE_TICKS, _BUNDLE_TICKS)

        def tick() -> None:
            take(self.give_up(counts[-1], counts[0], picked_only))
            counts.append(self.decoder.carriers.count)

        self.capture.live.on_tick = tick

    def _interrupt(self, *_: object) -> None:
        """A pipe cannot be read again, so the first Ctrl-C only ends it."""
        live = self.capture.live
        # `timeout` sends its signal twice at once, which is not a second Ctrl-C.
        if live.has_ended or not live.is_reading:
            raise KeyboardInterrupt
        live.stop()

    def _records(self) -> Iterator[list[Record]]:
        yield from self.capture.batches()
        for interface in self.capture.links_without_packets:
            link = serial_link(interface.name, interface)
            self.decoder.table.add(link, self.decoder.carriers.count)

    def batches(
        self, progress: bool = True, picked_only: bool = True
    ) -> Iterator[tuple[list[Result], list[tuple[Result, Finding]]]]:
        """The results, with the findings about earlier ones that have come up meanwhile."""
        with ExitStack() as stack:
            stack.enter_context(process.handling("SIGINT", self._interrupt))
            bar = (
                _ProgressBar(stack, self.capture.size) if progress and sys.stderr.isatty() else None
            )
            # Python needs memory to leave a `with`, and tries for ever if there is none left.
            spare = bytes(_SPARE_OCTETS)
            try:
                for results in self.decoder.run(self._records()):
                    picked, late = self.selection.take(results), self.decoder.late_findings()
                    late = [pair for pair in late if self.selection.picks(pair[0].link)]
                    yield picked if picked_only else results, late
                    if bar is not None:
                        bar.show(self.capture.position)
            finally:
                del spare
        self.selection.require_a_match()

    def remarks(self, lists_every_link: bool = False) -> list[str]:
        """What the user should know about the choice of links, and the capture as a whole."""
        return self.selection.remarks() + self.capture_remarks(lists_every_link)

    def capture_remarks(self, lists_every_link: bool = False) -> list[str]:
        """The remarks that a report may pass on."""
        selection, carriers = self.selection, self.decoder.carriers
        remarks = list(self.capture.warnings)
        snapped = selection.snapped if selection.texts else carriers.snapped
        if snapped:
            remarks.append(
                f"the snap length cut {counted(snapped, 'frame')}; "
                "capture with a larger one (tcpdump -s 0)"
            )
        if not selection.texts:
            remarks += carriers.skipped()
        dropped, left_out = self._past_the_limits()
        if dropped:
            remarks.append(
                f"{counted(dropped, 'idle link')} had to make room at the limit on "
                "links, so their later frames may not decode"
            )
        if left_out and not lists_every_link:
            remarks.append(
                f"the summary leaves out {counted(left_out, 'closed link')} past the limit"
            )
        return remarks + self._assumption_remarks()

    def _past_the_limits(self) -> tuple[int, int]:
        """How often a link was dropped to make room, and how many `links` leaves out."""
        counts = self.selection if self.selection.texts else self.decoder.table
        return counts.dropped, counts.left_out

    def _tallies(self) -> list[Tally]:
        return [tally for summary in self.links() for tally in summary.all_tallies()]

    def _assumption_remarks(self) -> list[str]:
        if self.assumed is None:
            return []
        tallies, spec = self._tallies(), self.assumed.spec()
        if any(t.source == "assumed" and 2 * _misfits(t) > t.datagrams() for t in tallies):
            return [
                f"--assume {spec} may be wrong: most frames do not decode; "
                f"leave it out to detect the method"
            ]
        if any(t.source == "negotiated" and t.method and t.method.spec() != spec for t in tallies):
            return [
                f"--assume {spec} was not used where the capture shows another method negotiated"
            ]
        return []

    def emptiness(self) -> str:
        """A sentence that says why there was nothing to decode, or "" if there was something."""
        decoder = self.decoder
        if not decoder.frames:
            records, held = counted(decoder.carriers.count, "record"), decoder.carriers.held()
            holds = f" It holds {', '.join(held)}." if held else ""
            return f"No PPP frames in this capture ({records}).{holds}"
        if any(self._past_the_limits()) or any(tally.datagrams() for tally in self._tallies()):
            return ""
        if self.selection.texts and any(each.is_member for each in self.links()):
            if all(each.is_member for each in self.links()):
                return "Only multilink members were picked, and their packets belong to a bundle."
            return ""
        if all(each.link.from_log for each in self.links()):
            return "A log holds no datagrams to decode; ppp-comp check says how its links fared."
        return (
            f"No compression in this {'selection' if self.selection.texts else 'capture'}: "
            f"none of its {counted(self.frames(), 'PPP frame')} is a compressed datagram."
        )
