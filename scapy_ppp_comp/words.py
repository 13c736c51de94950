"""CCP's options in the words of somebody who runs a router. `specs.py` has the text to type."""

from typing import Final

from . import ppp
from .methods import registry
from .methods.bsd import Bsd
from .methods.deflate import Deflate
from .methods.lzs import Lzs
from .methods.lzs_dcp import LzsDcp
from .methods.method import Method
from .methods.mppc import COMPRESSION, SUPPORTED_BITS, Mppc

_KEY_BITS: Final = {mask: name[4:] for mask, name in SUPPORTED_BITS.items() if "mppe" in name}
_CHECKS: Final = {
    "none": "no check",
    "lcb": "LCB check",
    "crc": "CRC check",
    "sequence": "sequence numbers",
    "sequence+lcb": "sequence numbers and LCB check",
    "extended": "extended mode",
}


def option_in_words(option: bytes) -> str:
    """For example "Deflate, 32 KiB window" or "MPPE, 128 bits, stateless"."""
    if not option:
        return "no compression"
    method = registry.from_option(option)
    return registry.option_name(option) if method is None else method_in_words(method)


def options_in_words(options: bytes) -> str:
    """All the options of one Configure packet."""
    return "; ".join(map(option_in_words, ppp.split_options(options)[0] or [b""]))


def method_in_words(method: Method) -> str:
    parts = [method.title]
    if isinstance(method, Mppc):
        parts = _microsoft(method)
    elif isinstance(method, Deflate):
        window = 256 << method.values["window"]
        parts.append(f"{window >> 10} KiB window" if window >> 10 else f"{window}-octet window")
        if method.option_type != method.option_types[0]:
            parts.append("draft numbering")
    elif isinstance(method, Bsd):
        parts.append(f"{method.bits} bits")
    elif isinstance(method, Lzs | LzsDcp):
        parts += _stac(method)
    return ", ".join(parts)


def _microsoft(method: Mppc) -> list[str]:
    compresses = method.bits & COMPRESSION
    if not method.encrypted:
        name = "MPPC" if compresses else "MPPE/MPPC with neither switched on"
        return [name, "stateless"] if method.stateless else [name]
    lengths = sorted((bits for mask, bits in _KEY_BITS.items() if method.bits & mask), key=int)
    return [
        "MPPE with MPPC" if compresses else "MPPE",
        f"{' or '.join(lengths)} bits" if lengths else "obsolete key bit",
        "stateless" if method.stateless else "stateful",
    ]


def _stac(method: Method) -> list[str]:
    count = method.values["history_count"]
    shown = {field.name: field.show(method.values[field.name]) for field in method.fields}
    parts = [
        {0: "no history", 1: "1 history"}.get(count, f"{count} histories"),
        _CHECKS.get(shown["check_mode"], f"check mode {shown['check_mode']}"),
    ]
    if method.values.get("process_mode") == 1:
        parts.append("uncompressed packets kept in the history")
    return parts
