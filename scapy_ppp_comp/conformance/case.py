"""What a case is, and the two ways in which it can end without a pass."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..craft.fault import ANY, Need

if TYPE_CHECKING:
    from .tester import Tester

MUST = "MUST"
SHOULD = "SHOULD"
# The RFC leaves the reaction open, so the device only has to survive.
SURVIVE = "survive"

# The two sides of the device's codec.
DECOMPRESSOR = "decompressor"
COMPRESSOR = "compressor"

# Why a case about the compressor is skipped on a device that never uses it, as it is free to.
NOTHING_COMPRESSED = "the device compressed none of its echo replies"


@dataclass(frozen=True)
class Case:
    name: str
    level: str
    reference: str
    text: str
    # Returns what the device did, where that is worth telling.
    play: Callable[["Tester"], str | None]
    need: Need = ANY
    # Whether CCP is opened first. Otherwise the case speaks CCP itself, once for each method.
    opened: bool = True
    # Tells how far a long case has come, for a run that is interrupted.
    so_far: Callable[[], str] | None = None


@dataclass(frozen=True)
class Exhibit:
    """Octets that show a failure, such as a frame of the run's capture."""

    label: str
    octets: bytes


class Failed(Exception):
    """The device has broken the rule that the case is about."""

    def __init__(self, expected: str, actual: str, is_fatal: bool = False) -> None:
        super().__init__(f"expected {expected}; got {actual}")
        self.expected = expected
        self.actual = actual
        # A device that hangs or drops the link fails, whatever the level of the case.
        self.is_fatal = is_fatal
        # The side of the codec that is at fault, where that is known, and a sentence about it.
        self.side: str | None = None
        self.cause = ""
        self.exhibits: list[Exhibit] = []
        # For how many seconds the tester waited in vain.
        self.waited = 0.0
        # The arguments that make this failure happen again, where the case's name is not enough.
        self.repeat = ""

    def blame(self, side: str, reason: str) -> None:
        self.side, self.cause = side, f"the {side} is at fault: {reason}"


class Undelivered(Failed):
    """A valid ping did not come back intact."""

    def __init__(self, expected: str, actual: str, index: int, packet: bytes) -> None:
        super().__init__(expected, actual)
        # Which of the steps it was, from 0, and its IP packet.
        self.index = index
        self.packet = packet


class Skipped(Exception):
    """The case could not see its subject on this device. The message says why."""
