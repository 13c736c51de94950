"""The names that some tests still import from here."""

from .in_process import InProcess
from .transport import LineDown, Transport

__all__ = ["InProcess", "LineDown", "Transport"]
