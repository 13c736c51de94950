"""A file that appears whole or not at all."""

import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from ..errors import UnusableInput


def refuse_to_overwrite(output: str, source: str) -> None:
    try:
        status = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
        same = output != "-" and os.path.samestat(status, os.stat(output))
    except (OSError, ValueError):
        return
    if same and stat.S_ISREG(status.st_mode):
        raise UnusableInput(f"{output} is the input, which is never overwritten")


@contextmanager
def whole_file(path: str) -> Iterator[BinaryIO]:
    """Write beside the target, and rename at the end. `-` is standard output."""
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    draft = ""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe cannot be replaced.
            with open(path, "wb") as device:
                yield device
            return
        target = os.path.realpath(path)
        handle, draft = tempfile.mkstemp(dir=os.path.dirname(target), prefix=".ppp-comp-")
        with open(handle, "wb") as stream:
            yield stream
        os.chmod(draft, _mode_for(target))
        os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UnusableInput(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            os.unlink(draft)


def _mode_for(target: str) -> int:
    if os.path.exists(target):
        return stat.S_IMODE(os.stat(target).st_mode)
    mask = os.umask(0)
    os.umask(mask)
    return 0o666 & ~mask
