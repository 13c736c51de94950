"""The methods, and how an option names one."""

from functools import lru_cache
from typing import Final

from .. import ppp
from ..findings import Finding
from .bsd import Bsd
from .deflate import Deflate
from .lzs import Lzs, without_ccp
from .lzs_dcp import LzsDcp
from .method import Method
from .mppc import Mppc
from .predictor1 import Predictor1

METHODS: Final[tuple[type[Method], ...]] = (Deflate, Lzs, LzsDcp, Mppc, Predictor1, Bsd)
# What protocol 4021 carries.
WITHOUT_CCP: Final = without_ccp()

_BY_TYPE: Final = {kind: method for method in METHODS for kind in method.option_types}

# The other types in IANA's registry of CCP options.
OPTION_NAMES: Final = {
    0: "OUI",
    2: "Predictor-2",
    3: "Puddle Jumper",
    16: "Hewlett-Packard PPC",
    19: "Gandalf FZA",
    20: "V.42bis",
    25: "DCE",
    27: "V.44/LZJH",
    255: "Reserved",
} | {kind: method.title for kind, method in _BY_TYPE.items()}


def option_name(option: bytes) -> str:
    return OPTION_NAMES.get(option[0], f"option {option[0]}")


@lru_cache(maxsize=256)
def from_option(option: bytes) -> Method | None:
    """The method with the option's values; None if type or length are not a known method's."""
    kind = _BY_TYPE.get(option[0])
    if kind is None or kind.review_length(option) is not None:
        return None
    values = {"type": option[0]}
    bits = int.from_bytes(option[2:], "big")
    for field in reversed(kind.fields):
        bits, values[field.name] = divmod(bits, 1 << field.bits)
    return kind(values)


def first_method(options: bytes) -> Method | None:
    """Of several acknowledged options, the first is used."""
    first = ppp.split_options(options)[0][:1]
    method = from_option(first[0]) if first else None
    return method if method is not None and method.usable() else None


def describe(option: bytes) -> str:
    method = from_option(option)
    return option_name(option) if method is None else method.spec()


def review_option(option: bytes) -> list[Finding]:
    kind = _BY_TYPE.get(option[0])
    if kind is None:
        return []
    method = from_option(option)
    if method is not None:
        return [method.cite(finding) for finding in method.review()]
    finding = kind.review_length(option)
    return [] if finding is None else [kind({}).cite(finding)]


def candidates() -> list[Method]:
    return [kind(values) for kind in METHODS for values in kind.candidates()]


def showcase() -> list[Method]:
    return [kind(values) for kind in METHODS for values in kind.showcase()]
