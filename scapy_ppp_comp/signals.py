"""Keeps Ctrl-C, SIGTERM and SIGHUP out of a step that must not be left half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_ENDING = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextmanager
def postponed() -> Iterator[None]:
    """The handler of a signal that comes during the block runs after it.

    Blocking the signals would not do, because another thread, such as the progress bar's, would
    then take them, and Python would run the handler here all the same. A child process that the
    block starts would also inherit the mask.
    """
    arrived: list[int] = []
    try:
        with ExitStack() as stack:
            # Python runs handlers in the main thread only.
            if threading.current_thread() is threading.main_thread():
                for number in filter(None, _ENDING):
                    if callable(handler := signal.getsignal(number)):
                        stack.callback(signal.signal, number, handler)
                        signal.signal(number, lambda number, _: arrived.append(number))
            yield
    finally:
        for number in arrived:
            signal.raise_signal(number)
