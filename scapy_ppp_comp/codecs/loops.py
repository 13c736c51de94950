"""The inner loops: in C where that was built, else in Python. Both give the same results."""

import importlib
import os
from collections.abc import Callable
from types import ModuleType
from typing import Final, Protocol, TypeVar

from . import bits, checks, ciphers, lzs, lzw, mppc, predictor

Loop = TypeVar("Loop")


class LzwTable(Protocol):
    def copy(self) -> "LzwTable": ...
    def is_full(self) -> bool: ...
    def compress(self, plain: bytes) -> tuple[bytes, int]: ...
    def expand(self, data: bytes, limit: int) -> tuple[int, bytes, int, int]: ...


def _load() -> ModuleType | None:
    if os.environ.get("PPP_COMP_PURE"):
        return None
    try:
        return importlib.import_module("scapy_ppp_comp.codecs._native")
    except ImportError:
        return None


NATIVE: Final = _load()


def _fastest(name: str, reference: Loop) -> Loop:
    return reference if NATIVE is None else getattr(NATIVE, name, reference)


exclusive_or: Final = _fastest("exclusive_or", bits.exclusive_or)
little_endian_words: Final = _fastest("little_endian_words", bits.little_endian_words)
lcb: Final = _fastest("lcb", checks.lcb)
fcs16: Final = _fastest("fcs16", checks.fcs16)
word_sum: Final = _fastest("word_sum", checks.word_sum)
lzs_expand: Final = _fastest("lzs_expand", lzs.expand)
lzs_compress: Final = _fastest("lzs_compress", lzs.compress)
mppc_expand: Final = _fastest("mppc_expand", mppc.expand)
mppc_compress: Final = _fastest("mppc_compress", mppc.compress)
predictor_expand: Final = _fastest("predictor_expand", predictor.expand)
predictor_compress: Final = _fastest("predictor_compress", predictor.compress)
rc4: Final = _fastest("Rc4", ciphers.rc4)
lzw_table: Final[Callable[[int], LzwTable]] = _fastest("LzwTable", lzw.Table)
