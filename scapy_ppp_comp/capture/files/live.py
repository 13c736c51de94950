"""Reads a pipe or a device: input that comes when it comes, and cannot be read again."""

import os
import select
import time
from collections.abc import Callable
from typing import Final

# A tick is too short for a person to mind, and longer than a network holds back a late packet.
TICK_SECONDS: Final = 0.25


class Live:
    """Calls `on_tick` each time that the waits for input have added up to TICK_SECONDS.

    Time spent on anything else does not count, so a file that is piped in at full speed decodes
    as the file itself does.
    """

    def __init__(self) -> None:
        self.on_tick: Callable[[], None] = lambda: None
        # Whether a pipe is what is being read now.
        self.is_reading = False
        self._waited = 0.0
        self._end: float | None = None

    @property
    def is_stopped(self) -> bool:
        return self._end is not None

    @property
    def has_ended(self) -> bool:
        """It has been stopped, and the writer's last moment has passed."""
        return self._end is not None and time.monotonic() >= self._end

    def stop(self) -> None:
        """End the input. The writer has a moment for its last packets, as tcpdump needs."""
        self._end = self._end or time.monotonic() + TICK_SECONDS

    def wait(self, descriptor: int) -> bool:
        """Returns once there is something to read; False if the input has been stopped."""
        self.is_reading = True
        while not self.has_ended:
            if self._waited >= TICK_SECONDS:
                self._waited = 0.0
                self.on_tick()
            # Windows can wait only for sockets.
            if os.name == "nt" or select.select([descriptor], [], [], 0)[0]:
                return True
            started = time.monotonic()
            ready = select.select([descriptor], [], [], TICK_SECONDS - self._waited)[0]
            self._waited += time.monotonic() - started
            if ready:
                return True
        return False
