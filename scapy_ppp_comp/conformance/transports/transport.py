"""What every way to reach a device has in common."""

import time
from collections.abc import Callable

from ... import ppp
from ..link_control import LARGEST_MRU


class LineDown(Exception):
    """The line to the device is gone, or never came up. The message says how.

    It is no ValueError, because a case takes that for a packet that cannot be built, and skips.
    """


def reason(error: Exception) -> str:
    """The operating system's words for an error, without its number."""
    return str(getattr(error, "strerror", None) or error)


class Transport:
    """Carries PPP frames to and from a device. A frame starts at its protocol field.

    A run makes several calls. Each begins with `open` and ends with `hang_up`, and `close` comes
    after the last. Making a transport sends nothing, and takes no resource.
    """

    # The MRU that the tester asks for, and the largest that it grants.
    mru = ppp.DEFAULT_MRU
    largest_mru = LARGEST_MRU
    longest_frame = 1 << 16
    forbidden_lcp_options: tuple[int, ...] = ()
    # Whether LCP may start again on the same line after it has terminated.
    outlasts_lcp = True
    # Whether the tester plays the provider, from which the device expects a login and an address.
    is_server = False
    # Takes a line for the user, such as which device has called.
    announce: Callable[[str], None] = staticmethod(lambda text: None)

    def now(self) -> float:
        return time.time()

    def open(self, limit: float) -> None:
        """Start a call within `limit` seconds, in place of any that is up. Raises LineDown."""

    def send(self, frames: list[bytes]) -> None:
        """Raises LineDown."""
        raise NotImplementedError

    def receive(self, seconds: float) -> list[bytes]:
        """The frames that have come. Waits up to `seconds` if none has. Raises LineDown."""
        raise NotImplementedError

    def remark(self) -> str:
        """What the line knows that may explain a silent device, to be added to a sentence."""
        return ""

    def hang_up(self) -> None:
        """End the call. A transport that the device calls stays ready for the next one."""
        self.close()

    def close(self) -> None:
        """End the call, and let go of everything."""
