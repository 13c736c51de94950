"""The errors that the command turns into an exit status."""

import errno
import sys


class UnusableInput(ValueError):
    """A file, an argument or a device cannot be used. The message names the cause."""


def is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed because its reader has gone. Windows reports that as EINVAL."""
    on_windows = sys.platform == "win32"
    return isinstance(error, BrokenPipeError) or (on_windows and error.errno == errno.EINVAL)
