"""Every fault and edge case, gathered from faults/ and streams/."""

import difflib
import importlib
import pkgutil

from ..methods.method import Method
from . import faults
from .fault import Edge, Fault
from .packer import Encoding
from .streams import edges as streams

_MODULES = [
    importlib.import_module(f"{faults.__name__}.{module.name}")
    for module in pkgutil.iter_modules(faults.__path__)
]
FAULTS: dict[str, Fault] = {f.name: f for module in _MODULES for f in getattr(module, "FAULTS", ())}
EDGES: dict[str, Edge] = {
    edge.name: edge for module in [*_MODULES, streams] for edge in getattr(module, "EDGES", ())
}


def find_fault(name: str, method: Method) -> Fault:
    fault = FAULTS.get(name)
    if fault is None:
        close = difflib.get_close_matches(str(name), FAULTS, 3)
        hint = (
            f"did you mean {' or '.join(close)}?" if close else "ppp-comp craft --list names them"
        )
        raise ValueError(f"there is no fault {name!r}; {hint}")
    if not fault.fits(method) and not fault.is_legal(method):
        raise ValueError(f"{name} does not fit {method.spec()}: it needs {fault.need.what}")
    return fault


def datagram_fault(name: str | None, method: Method) -> Encoding | None:
    if name is None:
        return None
    encoding = find_fault(name, method).encoding
    if encoding is None:
        raise ValueError(
            f"{name} is not a fault of one datagram; Conversation.with_fault() plays it"
        )
    return encoding
