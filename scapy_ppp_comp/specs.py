"""How a user names a method: by the text METHOD[:KEY=VALUE,...], an option layer, or its bytes."""

import re
from typing import Final

from .arguments import Octets
from .errors import UnusableInput
from .methods.deflate import MAX_BITS, WINDOW_NAMES, Deflate
from .methods.method import Field, Method
from .methods.registry import METHODS, from_option

_BY_NAME: Final = {method.name: method for method in METHODS}
# What pppd and device manuals call them.
_OTHER_NAMES: Final = {"stac": "lzs", "predictor": "predictor1", "bsdcomp": "bsd"}
# RFC 1979 section 3: the option holds the window's bits less this.
_WINDOW_BIAS: Final = 8


def _read_value(field: Field, text: str) -> int:
    if text in field.names:
        return field.names.index(text)
    if re.fullmatch(r"[0-9]{1,10}|0x[0-9a-f]{1,8}", text):
        value = int(text, 16 if "x" in text else 10)
        if value < 1 << field.bits:
            return value
    choices = ", ".join(field.names) or f"0 to {(1 << field.bits) - 1}"
    raise UnusableInput(f"{field.name} cannot be '{text}': choose from {choices}")


def _read_window(text: str) -> int:
    """The option's own value, or the bits as pppd and zlib count them. The two do not overlap."""
    if text in WINDOW_NAMES:
        return WINDOW_NAMES.index(text)
    for bits in range(_WINDOW_BIAS, MAX_BITS + 1):
        value = bits - _WINDOW_BIAS
        if re.fullmatch(f"0*({value}|{bits})|0x0*({value:x}|{bits:x})", text):
            return value
    raise UnusableInput(
        f"window cannot be '{text}': choose from 0 to 7 as in the option, or 8 to 15 as in pppd"
    )


def from_spec(text: str) -> Method:
    """Read METHOD[:KEY=VALUE,...]."""
    name, _, settings = "".join(text.lstrip("\ufeff").lower().split()).partition(":")
    kind = _BY_NAME.get(_OTHER_NAMES.get(name, name.replace("_", "-")))
    if kind is None:
        raise UnusableInput(f"unknown method '{name}': choose from {', '.join(_BY_NAME)}")
    fields = {field.name: field for field in (*kind.fields, Field("type", 8, 0))}
    values: dict[str, int] = {}
    for setting in filter(None, settings.split(",")):
        key, _, value = setting.partition("=")
        key = key.replace("-", "_")
        if key not in fields:
            raise UnusableInput(f"{name} has no key '{key}': choose from {', '.join(fields)}")
        if key in values:
            raise UnusableInput(f"{key} is given twice")
        is_window = kind is Deflate and key == "window"
        values[key] = _read_window(value) if is_window else _read_value(fields[key], value)
    method = kind(values)
    if method.option_type not in kind.option_types:
        raise UnusableInput(f"{name} is not option type {method.option_type}")
    return usable(method)


def usable(method: Method) -> Method:
    if not method.usable():
        reasons = "; ".join(finding.message for finding in method.review())
        raise UnusableInput(f"{method.spec()} defines no datagram format. {reasons}")
    return method


def resolve(choice: object) -> Method:
    """The method for what a caller may pass: text, an option layer, or its bytes."""
    if isinstance(choice, Method):
        return choice
    if isinstance(choice, str):
        return from_spec(choice)
    option = option_octets(choice() if isinstance(choice, type) else choice)
    method = from_option(option) if len(option) >= 2 and option[1] == len(option) else None
    if method is None:
        raise UnusableInput(f"{option.hex(' ')} is not the option of a supported method")
    return usable(method)


def option_octets(choice: object) -> bytes:
    """The option for what a caller may pass, however wrong it is."""
    if isinstance(choice, str | Method):
        return resolve(choice).option()
    if isinstance(choice, Octets):
        return bytes(choice)
    build = getattr(choice, "__bytes__", None)
    if build is None:
        raise UnusableInput(f"a method is named by text or an option layer, not by {choice!r}")
    return bytes(build())
