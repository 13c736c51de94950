"""How far `ppp-comp test` has come, shown on a terminal below the verdicts."""

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from ..conformance.run import Plan, Verdict
from ..text import counted, printable

if TYPE_CHECKING:
    from rich.progress import Progress


def _make_bar(frame_count: Callable[[], int]) -> "Progress":
    """rich is imported only here, because a run without a terminal has no use for it."""
    from rich import progress
    from rich.console import Console
    from rich.text import Text

    class FramesColumn(progress.ProgressColumn):
        """Read at each refresh, so that it also moves during one long case, such as a soak."""

        def render(self, task: progress.Task) -> Text:
            return Text(counted(frame_count(), "frame"))

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed} of {task.total} cases,"),
        FramesColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        refresh_per_second=2,
    )
    bar.add_task("", total=0)
    return bar


class ProgressBar:
    """A bar on standard error, if that is a terminal. All output has to go through `print`."""

    def __init__(self, frame_count: Callable[[], int]) -> None:
        self._bar = _make_bar(frame_count) if sys.stderr.isatty() else None
        # The mode and the name of each planned case, in the order of the run.
        self._places: list[tuple[str, str]] = []

    def __enter__(self) -> "ProgressBar":
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def expect(self, planned: Plan) -> Plan:
        """Count these cases in. The plan grows when a device proposes a mode of its own."""
        if self._bar is not None:
            self._places += [(mode.spec(), case.name) for mode, cases in planned for case in cases]
            self._bar.update(self._bar.task_ids[0], total=len(self._places))
        return planned

    def reached(self, verdict: Verdict) -> None:
        """The bar goes by the case's place, because a run leaves out cases that it has covered."""
        place = verdict.mode, verdict.case.name
        if self._bar is not None and place in self._places:
            self._bar.update(self._bar.task_ids[0], completed=self._places.index(place) + 1)

    def print(self, lines: Iterable[str]) -> None:
        """Standard output may be the same terminal, so the bar makes way."""
        if self._bar is not None:
            self._bar.stop()
        for line in lines:
            print(printable(line), flush=True)
        if self._bar is not None:
            self._bar.start()
