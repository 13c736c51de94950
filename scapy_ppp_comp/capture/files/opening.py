"""Opens captures, and knows each one's format by its content."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import cast

from ...errors import UnusableInput
from ..records import Damaged, Input, Interfaces, Record
from . import foreign, line_dump, packed, pcap, pcapng, pppd_record
from .live import Live

_Reader = Callable[[Input, Interfaces], Iterator[list[Record]]]


class _NoRecords(UnusableInput):
    """The file ends before its first record, as the last one of a rotation can."""


class CaptureFile:
    """One file, to be read once. Afterwards `warning` says what could not be read."""

    def __init__(self, stream: BufferedIOBase, name: str, live: Live | None = None) -> None:
        self.name = name
        self.position = 0
        self.warning = ""
        self._stream = stream
        self._live = live
        self._source = Input(self._read)
        self._unpacker: packed.Unpacker | None = None
        if packing := packed.recognise(self._source.peek(packed.MAGIC_OCTETS)):
            try:
                self._unpacker = packed.Unpacker(self._source, packing)
            except ImportError:
                raise UnusableInput(
                    f"this Python was built without {packing.name}, so unpack {name} first"
                ) from None
            self._source = Input(self._unpacker.read)
        self._log_warning: Callable[[], str] = str
        self._reader = self._choose_reader(self._source.peek(24))

    def _read(self, size: int) -> bytes:
        if self._live is not None and not self._live.wait(self._stream.fileno()):
            return b""
        try:
            part = self._stream.read1(size)
        except OSError as error:
            raise UnusableInput(f"cannot read {self.name}: {error.strerror}") from None
        self.position += len(part)
        return part

    def _choose_reader(self, start: bytes) -> _Reader:
        if not start:
            if self._unpacker and self._unpacker.trouble:
                raise UnusableInput(f"{self.name}: {self._unpacker.trouble}")
            raise _NoRecords(f"{self.name} is empty")
        if pcap.recognise(start) or pcapng.recognise(start):
            if len(start) < 24:
                raise _NoRecords(f"{self.name} is cut off inside its file header")
            return _read_joined
        if pppd_record.recognise(start):
            return pppd_record.read
        if packed.recognise(start):
            raise UnusableInput(f"{self.name} is compressed twice; unpack it first")
        # Only what has come so far, because a live line may be slow to send more.
        if what := foreign.by_magic(self._source.data[self._source.at :]):
            raise UnusableInput(f"{self.name} {what}")
        if line_dump.recognise(self._source):
            return line_dump.read
        head = self._source.peek(foreign.HEAD)
        # Imported late, as its patterns take a sixth of the command's start.
        from ..pppd_log.links import Log

        log = Log(self._source)
        if log.recognise():
            self._log_warning = log.warning
            return lambda source, _: log.read(source)
        if log.mentions_pppd:
            raise UnusableInput(f"{self.name} shows no packets; run pppd with its option debug")
        raise UnusableInput(f"{self.name} {foreign.by_looks(head)}")

    def batches(self, interfaces: Interfaces | None = None) -> Iterator[list[Record]]:
        count = 0
        trouble = ""
        try:
            for records in self._reader(self._source, interfaces or Interfaces()):
                count += len(records)
                yield records
        except Damaged as damage:
            trouble = str(damage)
            if packing := packed.recognise(self._source.data[self._source.at :]):
                trouble = f"{packing.name} data follows a plain capture (name each file by itself)"
        finally:
            _close(self._stream)
        if self._unpacker is not None:
            trouble = self._unpacker.trouble or trouble
        if trouble:
            trouble = f"{trouble}; the {count:,} records before that were read"
        self.warning = "; ".join(filter(None, (trouble, self._log_warning())))


def _read_joined(source: Input, interfaces: Interfaces) -> Iterator[list[Record]]:
    """Each reader stops where another file begins, as it does after `cat`."""
    while start := source.peek(4):
        yield from (pcap.read if pcap.recognise(start) else pcapng.read)(source, interfaces)


def _close(stream: BufferedIOBase) -> None:
    if stream is not getattr(sys.stdin, "buffer", None):
        stream.close()


def _name(path: str) -> str:
    return "standard input" if path == "-" else path


def status_of(path: str) -> os.stat_result:
    """`-` is standard input."""
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise UnusableInput("standard input is not a capture: pipe one in, or name a file")
    try:
        return os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
    except OSError as error:
        raise UnusableInput(f"cannot open {_name(path)}: {error.strerror}") from None


def _open(path: str, live: Live) -> CaptureFile:
    live.is_reading = False
    is_file = stat.S_ISREG(status_of(path).st_mode)
    try:
        # The CaptureFile closes it.
        stream = cast(BufferedIOBase, sys.stdin.buffer if path == "-" else open(path, "rb"))  # noqa: SIM115
    except OSError as error:
        raise UnusableInput(f"cannot open {path}: {error.strerror}") from None
    try:
        return CaptureFile(stream, _name(path), None if is_file else live)
    except BaseException:
        _close(stream)
        raise


class Capture:
    """Files that are read as one, in the order given. Only one of them is open at a time."""

    def __init__(self, paths: tuple[str, ...]) -> None:
        self.name = _name(paths[0]) + (f" and {len(paths) - 1:,} more" if paths[1:] else "")
        self.size = sum(status_of(path).st_size for path in paths)
        self.position = 0
        self.warnings: list[str] = []
        self.live = Live()
        self._paths = paths
        self._files = self._open_each()
        # Opened now, so that a wrong file is refused before any output is begun.
        self._first = next(self._files)

    @property
    def warning(self) -> str:
        return "; ".join(self.warnings)

    def _open_each(self) -> Iterator[CaptureFile]:
        empty = 0
        for path in self._paths:
            try:
                yield _open(path, self.live)
            except _NoRecords as error:
                empty += 1
                if empty == len(self._paths):
                    raise
                self.warnings.append(str(error))
            if self.live.is_stopped:
                return

    def batches(self) -> Iterator[list[Record]]:
        interfaces = Interfaces()
        file: CaptureFile | None = self._first
        # The name of the last file that had records, and the time of its first.
        before: tuple[str, int] | None = None
        while file is not None:
            offset, is_new = self.position, True
            for records in file.batches(interfaces):
                if is_new and records:
                    if before is not None and records[0].time < before[1]:
                        self.warnings.append(
                            f"{file.name} starts earlier than {before[0]} but was read after it; "
                            f"name the files in the order of time"
                        )
                    before, is_new = (file.name, records[0].time), False
                self.position = offset + file.position
                yield records
            if file.warning:
                self.warnings.append(
                    f"{file.name}: {file.warning}" if self._paths[1:] else file.warning
                )
            file = next(self._files, None)


def open_capture(*paths: str) -> Capture:
    """`-` is standard input."""
    return Capture(paths)
