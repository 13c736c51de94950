"""Turns what a caller passes into the exact types that the engine declares.

The compiled engine enforces its annotations, and the interpreted one does not. So each public
function converts its arguments first, and both builds take the same. A flag needs only bool().
"""

from contextlib import suppress
from typing import Any

from .errors import UnusableInput

Octets = bytes | bytearray | memoryview


def whole_number(name: str, given: Any) -> int:
    """The int that a number of any type stands for, such as True, 2.0 or one of NumPy's."""
    with suppress(TypeError, ValueError, ArithmeticError):
        if hasattr(given, "__index__") or int(given) == given:
            return int(given)
    raise UnusableInput(f"{name} is a whole number, not {given!r:.40}")


def seconds(name: str, given: Any) -> float:
    """A time to wait, which has to be above zero."""
    with suppress(TypeError, ArithmeticError):
        if given > 0:
            return float(given)
    raise UnusableInput(f"{name} is a number of seconds above 0, not {given!r:.40}")


def octets(name: str, given: object) -> bytes:
    if not isinstance(given, Octets):
        raise UnusableInput(f"{name} takes bytes, not {given!r:.40}")
    return bytes(given)
