"""A file that appears whole or not at all."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Final

from ... import signals
from ...errors import UnusableInput, is_closed_pipe
from . import packed

# These name a descriptor that the caller has opened, perhaps to append to a file.
_DESCRIPTORS: Final = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def _has_suffix(path: str, suffix: str) -> bool:
    packing = packed.by_name(path)
    return path.lower().endswith(suffix + (packing.suffix if packing else ""))


def is_pcapng(path: str) -> bool:
    return _has_suffix(path, ".pcapng")


def is_pcap(path: str) -> bool:
    return _has_suffix(path, ".pcap")


def _identity(path: str, dash: IO[str] | None) -> tuple[int, int] | None:
    """What identifies a regular file, whatever name it goes by."""
    with suppress(OSError, ValueError):
        status = os.fstat(dash.fileno()) if path == "-" and dash else os.stat(path)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def refuse_to_overwrite(output: str, inputs: Iterable[str]) -> None:
    target = _identity(output, sys.stdout)
    if target is not None and any(_identity(path, sys.stdin) == target for path in inputs):
        raise UnusableInput(f"{_name(output)} is an input, which is never overwritten")


def _name(path: str) -> str:
    return "standard output" if path == "-" else path


@contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # A reader of standard output that has seen enough is no failure.
        if path == "-" and is_closed_pipe(error):
            raise BrokenPipeError from None
        raise UnusableInput(f"cannot write {_name(path)}: {error.strerror}") from None


class Output:
    """Passes each piece on at once. A name that ends in .gz, .xz or .bz2 is compressed."""

    def __init__(self, stream: IO[bytes], path: str) -> None:
        self._stream = stream
        self._path = path
        packing = packed.by_name(path)
        try:
            self._packer = packing.packer() if packing else None
        except ImportError as error:
            raise UnusableInput(f"cannot write {path}: this Python lacks {error.name}") from None

    def write(self, octets: bytes) -> None:
        self._send(self._packer.compress(octets) if self._packer else octets)

    def finish(self) -> None:
        self._send(self._packer.flush() if self._packer else b"")

    def _send(self, octets: bytes) -> None:
        try:
            self._stream.write(octets)
            self._stream.flush()
        except OSError:
            with _blaming(self._path):
                raise


@contextmanager
def whole_file(path: str) -> Iterator[Output]:
    """`-` is standard output. An error in writing names this file, and no other error does."""
    with ExitStack() as stack:
        with _blaming(path):
            stream = sys.stdout.buffer if path == "-" else stack.enter_context(_opened(path))
        output = Output(stream, path)
        yield output
        output.finish()
        with _blaming(path):
            stack.close()


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    is_special = os.path.exists(path) and not os.path.isfile(path)
    if is_special or path.startswith(_DESCRIPTORS) or not os.path.basename(path):
        # A device or a pipe cannot be replaced, and a folder's name fails here.
        with _closing(open(path, "ab")) as device:
            yield device
        return
    target, old = os.path.realpath(path), None
    with suppress(FileNotFoundError):
        # Renaming would get round the file's permissions, so ask for them.
        os.close(os.open(target, os.O_WRONLY))
        old = os.stat(target)
    with ExitStack() as stack:
        # No signal may come between making the draft and arranging for its removal.
        with signals.postponed():
            handle, draft = _new_draft(target, old)
            stack.callback(_remove, draft)
            stream = stack.enter_context(_closing(open(handle, "wb")))  # noqa: SIM115
        yield stream
        stream.close()
        # Nor may one leave the target half copied.
        with signals.postponed():
            if not _renamed(draft, target, old):
                shutil.copyfile(draft, target)
            _remove(draft)


def _new_draft(target: str, old: os.stat_result | None) -> tuple[int, str]:
    """A descriptor and a name: beside the target, or elsewhere if only the target is writable."""
    try:
        return tempfile.mkstemp(dir=os.path.dirname(target), prefix=".ppp-comp-")
    except PermissionError:
        if old is None:
            raise
        return tempfile.mkstemp(prefix=".ppp-comp-")


def _remove(draft: str) -> None:
    with suppress(OSError):
        os.unlink(draft)


@contextmanager
def _closing(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """After a failed write, closing fails too, and must not hide the first error."""
    try:
        yield stream
        stream.close()
    finally:
        with suppress(OSError):
            stream.close()


def _renamed(draft: str, target: str, old: os.stat_result | None) -> bool:
    """False if the draft cannot take the old file's place, with its owner and its other names."""
    if old is None:
        mask = os.umask(0)
        os.umask(mask)
        with suppress(PermissionError):
            os.chmod(draft, 0o666 & ~mask)
        os.replace(draft, target)
        return True
    if old.st_nlink > 1 or os.path.dirname(draft) != os.path.dirname(target):
        return False
    try:
        if hasattr(os, "chown"):
            os.chown(draft, old.st_uid, old.st_gid)
        # This takes the access control list along, and the times, which are then set anew.
        shutil.copystat(target, draft)
        os.utime(draft)
        os.replace(draft, target)
    except OSError:
        return False
    return True
