"""The command's standard streams, signals and garbage collector."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from types import FrameType
from typing import Any, TextIO, cast

from ..errors import UnusableInput, is_closed_pipe

# How many more objects there have to be before the garbage collector looks for cycles among them.
_OBJECTS_PER_COLLECTION = 100_000


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, raised so that drafts are removed as they are after Ctrl-C."""

    def __init__(self, number: int) -> None:
        self.number = number


class Screen:
    """A text stream that outlives its reader, so that a run keeps its files and exit status."""

    def __init__(self, stream: TextIO, is_closed: bool, must_work: bool) -> None:
        self.is_closed = self.is_unread = is_closed
        self._stream = stream
        self._must_work = must_work

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.is_unread = True
            # Python flushes once more as it exits, which would fail again.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._must_work and not is_closed_pipe(error):
                raise UnusableInput(f"cannot write standard output: {error.strerror}") from None


def stdout() -> Screen:
    """Standard output, within `screens`."""
    return cast(Screen, sys.stdout)


@contextmanager
def screens() -> Iterator[None]:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with open(os.devnull, "w", encoding="utf-8") as nowhere:
        out = Screen(sys.stdout or nowhere, sys.stdout is None, must_work=True)
        err = Screen(sys.stderr or nowhere, sys.stderr is None, must_work=False)
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            try:
                yield
            finally:
                with suppress(UnusableInput):
                    out.flush()


@contextmanager
def handling(name: str, handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so."""
    number = getattr(signal, name, None)
    with ExitStack() as stack:
        if number and threading.current_thread() is threading.main_thread():
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def rare_collections() -> Iterator[None]:
    """Keep the garbage collector from searching where it would find nothing.

    Modules and links last as long as the run, and frames form no cycles. The search that Python
    makes as it exits is left out too, since the system takes all the memory back at once.
    """
    atexit.register(gc.freeze)
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def terminate(number: int, _frame: FrameType | None) -> None:
    # A second signal must not cut the cleaning short: the shell's SIGHUP follows the terminal's,
    # and systemd can send both kinds. With SIG_IGN, Python would complain of one that is pending.
    for each in signal.Signals:
        if signal.getsignal(each) is terminate:
            signal.signal(each, lambda *_: None)
    raise Terminated(number)
