"""Opens a capture, and knows its format by its content."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import Final, cast

from ..errors import UnusableInput
from . import pcap, pcapng, pppd
from .log import Log
from .records import Damaged, Input, Record

_GZIP: Final = b"\x1f\x8b"
_CONVERT: Final = "convert it with: editcap -F pcapng IN OUT"
_UNPACK: Final = "unpack it first, or convert it with: editcap -F pcapng IN OUT"
_FOREIGN: Final = (
    (b"snoop\x00\x00\x00", "a Sun snoop capture", _CONVERT),
    (b"GMBU", "a Microsoft Network Monitor capture", _CONVERT),
    (b"RTSS", "a Microsoft Network Monitor capture", _CONVERT),
    (b"TRSNIFF data", "a Sniffer capture", _CONVERT),
    (b"XCP\x00", "a NetXRay or Windows Sniffer capture", _CONVERT),
    (b"\x7fver", "a Peek capture", _CONVERT),
    (b"iptrace", "an AIX iptrace capture", _CONVERT),
    (b"ObserverPktBuffer", "an Observer capture", _CONVERT),
    (b"\x05VNF", "a Visual Networks capture", _CONVERT),
    (b"btsnoop\x00", "a Bluetooth snoop capture", _CONVERT),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (b"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (b"\xfd7zXZ\x00", "compressed with xz", _UNPACK),
    (b"BZh", "compressed with bzip2", _UNPACK),
    (b"PK\x03\x04", "a zip archive", _UNPACK),
)


class _Gunzip:
    """Unlike the gzip module, this gives up no data when the file is cut off."""

    def __init__(self, packed: Input) -> None:
        self._packed = packed
        self._inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
        self.trouble = ""

    def read(self, size: int) -> bytes:
        packed = self._packed
        while not self.trouble:
            if self._inflater.eof:
                if packed.peek(2) != _GZIP:
                    break
                self._inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
            part = packed.peek(4096)
            try:
                plain = self._inflater.decompress(part, size)
            except zlib.error:
                self.trouble = "the gzip data is damaged"
                break
            rest = (
                self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail
            )
            packed.at += len(part) - len(rest)
            if plain:
                return plain
            if not part and not self._inflater.eof:
                self.trouble = "the gzip file is cut off"
        return b""


class CaptureFile:
    """A capture to be read once. Afterwards `warning` says what could not be read."""

    def __init__(self, stream: BufferedIOBase, name: str, size: int = 0) -> None:
        self.name = name
        self.size = size
        self.position = 0
        self.warning = ""
        self._stream = stream
        self._source = Input(self._read)
        self._gunzip: _Gunzip | None = None
        if self._source.peek(2) == _GZIP:
            self._gunzip = _Gunzip(self._source)
            self._source = Input(self._gunzip.read)
        self._log = Log(self._source)
        self._reader = self._choose_reader(self._source.peek(24))

    def _read(self, size: int) -> bytes:
        try:
            part = self._stream.read1(size)
        except OSError as error:
            raise UnusableInput(f"cannot read {self.name}: {error.strerror}") from None
        self.position += len(part)
        return part

    def _choose_reader(self, start: bytes) -> Callable[[Input], Iterator[list[Record]]]:
        if not start:
            trouble = self._gunzip.trouble if self._gunzip else ""
            raise UnusableInput(f"{self.name}: {trouble}" if trouble else f"{self.name} is empty")
        if pcap.recognise(start) or pcapng.recognise(start):
            if len(start) < 24:
                raise UnusableInput(f"{self.name} is cut off inside its file header")
            return pcap.read if pcap.recognise(start) else pcapng.read
        if pppd.recognise(start):
            return pppd.read
        for magic, what, advice in _FOREIGN:
            if start.startswith(magic):
                raise UnusableInput(f"{self.name} is {what}, which is not read here; {advice}")
        if self._log.recognise():
            return self._log.read
        if self._log.mentions_pppd:
            raise UnusableInput(f"{self.name} shows no packets; run pppd with its option debug")
        raise UnusableInput(
            f"{self.name} is not a pcap, pcapng or pppd record file, nor pppd's debug log; "
            f"if it is a capture, {_CONVERT}"
        )

    def batches(self) -> Iterator[list[Record]]:
        count = 0
        trouble = ""
        try:
            for records in self._reader(self._source):
                count += len(records)
                yield records
        except Damaged as damage:
            trouble = str(damage)
        finally:
            self.close()
        if self._gunzip is not None:
            trouble = self._gunzip.trouble or trouble
        if trouble:
            trouble = f"{trouble}; the {count:,} records before that were read"
        self.warning = "; ".join(filter(None, (trouble, self._log.warning())))

    def close(self) -> None:
        if self._stream is not getattr(sys.stdin, "buffer", None):
            self._stream.close()


def open_capture(path: str) -> CaptureFile:
    """`-` is standard input."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UnusableInput("standard input is not a capture: pipe one in, or name a file")
        return CaptureFile(cast(BufferedIOBase, sys.stdin.buffer), "standard input")
    try:
        stream = open(path, "rb")  # noqa: SIM115 (the CaptureFile closes it)
    except OSError as error:
        raise UnusableInput(f"cannot open {path}: {error.strerror}") from None
    try:
        return CaptureFile(stream, path, os.fstat(stream.fileno()).st_size)
    except BaseException:
        stream.close()
        raise
