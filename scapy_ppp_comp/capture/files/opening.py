"""Opens captures, and knows each one's format by its content."""

import os
import stat
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedIOBase
from typing import TYPE_CHECKING, cast

from ...errors import UnusableInput
from ..records import Damaged, Input, Interface, Interfaces, Record
from . import foreign, line_dump, packed, pcap, pcapng, pppd_record
from .live import Live

if TYPE_CHECKING:
    from ..pppd_log.reader import Log

_Reader = Callable[[Input, Interfaces], Iterator[list[Record]]]


class _NoRecords(UnusableInput):
    """The file ends before its first record, as the last one of a rotation can."""


class CaptureFile:
    """One file, to be read once. Afterwards `warning` says what could not be read.

    A log without packets is refused if `needs_packets` is set, and else read for its remarks.
    """

    def __init__(
        self,
        stream: BufferedIOBase,
        name: str,
        live: Live | None = None,
        needs_packets: bool = True,
    ) -> None:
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
        self._needs_packets = needs_packets
        self._records_before = 0
        self.log: Log | None = None
        self._blocks: deque[pcapng.Block] | None = None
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
            return lambda source, interfaces: _read_joined(source, interfaces, self._blocks)
        if pppd_record.recognise(start):
            return pppd_record.read
        if packed.recognise(start):
            raise UnusableInput(f"{self.name} is compressed twice; unpack it first")
        # Only what has come so far, because a live line may be slow to send more.
        if what := foreign.by_magic(self._source.data[self._source.at :]):
            raise UnusableInput(f"{self.name} {what}")
        if line_dump.recognise(self._source):
            return line_dump.read
        return self._choose_log_reader()

    def _choose_log_reader(self) -> _Reader:
        """A log has no magic number, so it is the last format to be tried."""
        head = self._source.peek(foreign.HEAD)
        # Imported late, as its patterns take a sixth of the command's start.
        from ..pppd_log.reader import NO_PACKETS, Log

        log = Log(self._source)
        if log.has_packets or (log.has_remarks and not self._needs_packets):
            self.log = log
            return lambda *_: log.read(self._records_before)
        if log.is_from_pppd:
            raise UnusableInput(f"{self.name} {NO_PACKETS}")
        raise UnusableInput(f"{self.name} {foreign.by_looks(head)}")

    def batches(
        self,
        interfaces: Interfaces | None = None,
        records_before: int = 0,
        blocks: deque[pcapng.Block] | None = None,
    ) -> Iterator[list[Record]]:
        """The arguments carry on from the earlier files of the same capture."""
        self._records_before, self._blocks = records_before, blocks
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
        self.warning = "; ".join(filter(None, (trouble, self.log.warning() if self.log else "")))


def _read_joined(
    source: Input, interfaces: Interfaces, blocks: deque[pcapng.Block] | None
) -> Iterator[list[Record]]:
    """Each reader stops where another file begins, as it does after `cat`."""
    while start := source.peek(4):
        if pcap.recognise(start):
            yield from pcap.read(source, interfaces)
        else:
            yield from pcapng.read(source, interfaces, blocks)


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


def _open(path: str, live: Live, needs_packets: bool) -> CaptureFile:
    live.is_reading = False
    is_file = stat.S_ISREG(status_of(path).st_mode)
    try:
        # The CaptureFile closes it.
        stream = cast(BufferedIOBase, sys.stdin.buffer if path == "-" else open(path, "rb"))  # noqa: SIM115
    except OSError as error:
        raise UnusableInput(f"cannot open {path}: {error.strerror}") from None
    try:
        return CaptureFile(stream, _name(path), None if is_file else live, needs_packets)
    except BaseException:
        _close(stream)
        raise


class Capture:
    """Files that are read as one, in the order given. Only one of them is open at a time."""

    def __init__(self, paths: tuple[str, ...], needs_packets: bool = True) -> None:
        self.name = _name(paths[0]) + (f" and {len(paths) - 1:,} more" if paths[1:] else "")
        self.size = sum(status_of(path).st_size for path in paths)
        self.position = 0
        self.warnings: list[str] = []
        self.live = Live()
        # The links of which a log has only remarks. The list is whole when all has been read.
        self.links_without_packets: list[Interface] = []
        # If this is set to a queue, each block of a pcapng file is added to it as it is read.
        self.blocks: deque[pcapng.Block] | None = None
        self._paths = paths
        self._needs_packets = needs_packets
        self._files = self._open_each()
        # Opened now, so that a wrong file is refused before any output is begun.
        self._first = next(self._files)

    @property
    def warning(self) -> str:
        return "; ".join(self.warnings)

    def first_records(self) -> Iterator[Record]:
        """A look ahead at how each of several files begins. A pipe cannot be read twice."""
        for path in self._paths if self._paths[1:] else ():
            if path != "-" and stat.S_ISREG(status_of(path).st_mode):
                with suppress(UnusableInput):
                    batches = _open(path, Live(), self._needs_packets).batches()
                    yield from next(filter(None, batches), [])[:1]

    def _open_each(self) -> Iterator[CaptureFile]:
        empty = 0
        for path in self._paths:
            try:
                yield _open(path, self.live, self._needs_packets)
            except _NoRecords as error:
                empty += 1
                if empty == len(self._paths):
                    raise
                self.warnings.append(str(error))
            if self.live.is_stopped:
                return

    def batches(self) -> Iterator[list[Record]]:
        interfaces, count = Interfaces(), 0
        file: CaptureFile | None = self._first
        # The name of the last file that had records, and the time of its first.
        before: tuple[str, int] | None = None
        while file is not None:
            offset, is_new = self.position, True
            for records in file.batches(interfaces, count, self.blocks):
                count += len(records)
                if is_new and records:
                    if before is not None and records[0].time < before[1]:
                        self.warnings.append(
                            f"{file.name} starts earlier than {before[0]} but was read after it; "
                            f"name the files in the order of time"
                        )
                    before, is_new = (file.name, records[0].time), False
                self.position = offset + file.position
                yield records
            if file.log is not None and not self._needs_packets:
                self.links_without_packets += file.log.links_without_packets()
            if file.warning:
                self.warnings.append(
                    f"{file.name}: {file.warning}" if self._paths[1:] else file.warning
                )
            file = next(self._files, None)


def open_capture(*paths: str, needs_packets: bool = True) -> Capture:
    """`-` is standard input."""
    return Capture(paths, needs_packets)
