"""`simulated`: a device that lives in this process."""

import time

from ..peer import Peer
from .transport import Transport


class InProcess(Transport):
    """A simulated device in this process. Waiting only moves a clock, so it takes no time."""

    def __init__(self, device: Peer) -> None:
        self.device = device
        self._now = time.time()

    def now(self) -> float:
        return self._now

    def send(self, frames: list[bytes]) -> None:
        for frame in frames:
            self.device.receive(frame, self._now)

    def receive(self, seconds: float) -> list[bytes]:
        self._now += 0.001 if self.device.outbox else max(seconds, 0.001)
        self.device.tick(self._now)
        frames, self.device.outbox = self.device.outbox, []
        return frames
