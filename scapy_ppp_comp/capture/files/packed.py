"""gzip, xz and bzip2, piece by piece. Unlike their modules' file objects, this gives up no data
when a file is cut off."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Final, NamedTuple, Protocol

from ... import limits
from ..records import Input
from . import pcap, pcapng

# Input is unpacked in small pieces, because damage costs all that its piece would have given.
_PIECE: Final = 4096
MAGIC_OCTETS: Final = 6
_GZIP_WBITS: Final = zlib.MAX_WBITS | 16


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class Packer(Protocol):
    def compress(self, data: bytes, /) -> bytes: ...
    def flush(self) -> bytes: ...


class _Inflater:
    """zlib, with the interface that lzma and bz2 share."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(_GZIP_WBITS)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        plain = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(plain) < max_length
        return plain


def _gzip() -> tuple[_Decompressor, type[Exception]]:
    return _Inflater(), zlib.error


# Python can be built without these two, so they are imported only for a file that needs them.
def _xz() -> tuple[_Decompressor, type[Exception]]:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ, limits.XZ_OCTETS), lzma.LZMAError


def _bzip2() -> tuple[_Decompressor, type[Exception]]:
    import bz2

    return bz2.BZ2Decompressor(), OSError


def _gzip_packer() -> Packer:
    return zlib.compressobj(wbits=_GZIP_WBITS)


def _xz_packer() -> Packer:
    import lzma

    # The usual preset takes 94 MiB of memory.
    return lzma.LZMACompressor(preset=1)


def _bzip2_packer() -> Packer:
    import bz2

    return bz2.BZ2Compressor()


class Packing(NamedTuple):
    name: str
    suffix: str
    magic: bytes
    # A decompressor, and what it raises for bad data.
    start: Callable[[], tuple[_Decompressor, type[Exception]]]
    packer: Callable[[], Packer]


_PACKINGS: Final = (
    Packing("gzip", ".gz", b"\x1f\x8b", _gzip, _gzip_packer),
    Packing("xz", ".xz", b"\xfd7zXZ\x00", _xz, _xz_packer),
    Packing("bzip2", ".bz2", b"BZh", _bzip2, _bzip2_packer),
)


def recognise(start: bytes) -> Packing | None:
    return next((packing for packing in _PACKINGS if start.startswith(packing.magic)), None)


def by_name(path: str) -> Packing | None:
    return next((packing for packing in _PACKINGS if path.lower().endswith(packing.suffix)), None)


class Unpacker:
    """Once `read` returns nothing, `trouble` says why the data ended early, if it did."""

    def __init__(self, packed: Input, packing: Packing) -> None:
        self.trouble = ""
        self._packed = packed
        self._packing = packing
        self._decompressor, self._error = packing.start()
        self._allowance = limits.RECORD_OCTETS
        self._is_plain = False

    def read(self, size: int) -> bytes:
        while not self.trouble:
            if self._decompressor.eof and (self._is_plain or not self._start_next()):
                return self._plain_rest()
            name = self._packing.name
            if self._allowance < 0:
                self.trouble = (
                    f"the {name} data expands past the limit of {limits.EXPANSION:,} times "
                    f"its size (if that is right, unpack it first)"
                )
            elif self._decompressor.needs_input and not self._packed.fill(1):
                self.trouble = f"the {name} file is cut off"
            elif plain := self._unpack(size):
                return plain
        return b""

    def _start_next(self) -> bool:
        """Whether another packed stream follows, as it does after `cat`."""
        packed = self._packed
        # xz and tape archivers may pad a stream with zeros.
        while packed.peek(1) == b"\0":
            packed.at = len(packed.data) - len(packed.data[packed.at :].lstrip(b"\0"))
        start = packed.peek(MAGIC_OCTETS)
        if packing := recognise(start):
            with suppress(ImportError):
                self._decompressor, self._error = packing.start()
                self._packing = packing
                return True
        # `tcpdump -z` leaves the last file of a rotation as it is.
        self._is_plain = pcap.recognise(start) or pcapng.recognise(start)
        if start and not self._is_plain:
            self.trouble = f"what follows the {self._packing.name} data cannot be read"
        return False

    def _plain_rest(self) -> bytes:
        packed = self._packed
        if self._is_plain and packed.fill(1):
            return packed.take(len(packed.data) - packed.at)
        return b""

    def _unpack(self, size: int) -> bytes:
        packed, decompressor = self._packed, self._decompressor
        piece = packed.data[packed.at : packed.at + _PIECE] if decompressor.needs_input else b""
        try:
            plain = decompressor.decompress(piece, size)
        except self._error as error:
            self.trouble = f"the {self._packing.name} data is damaged"
            # lzma has one exception for everything.
            if "limit" in str(error):
                self.trouble = (
                    f"the xz data needs more memory than the limit of "
                    f"{limits.XZ_OCTETS // limits.MIB} MiB (unpack it first)"
                )
            return b""
        packed.at += len(piece) - len(decompressor.unused_data)
        self._allowance += limits.EXPANSION * (len(piece) - len(decompressor.unused_data))
        self._allowance -= len(plain)
        return plain
