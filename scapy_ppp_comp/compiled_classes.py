"""Lets copy, deepcopy and pickle treat the compiled engine's objects as they treat Python's own.

All three make a blank instance and then set its attributes. A class that mypyc has compiled gives
no blank instance, because its __new__ runs __init__. mypyc can be told otherwise class by class,
but then checks every attribute at each use. So the blank comes from codecs/native/instances.c.

In an interpreted build there is no such class, and nothing is registered.
"""

import copy
import copyreg
import io
import pickle
import sys
import zlib
from importlib import import_module
from types import FunctionType
from typing import Any, TypeVar

from .methods.reception import Reception

Original = TypeVar("Original")

# What deepcopy takes and pickle does not.
_UNPICKLABLE = type(zlib.compressobj()), type(zlib.decompressobj()), FunctionType


def _is_compiled(kind: object) -> bool:
    return isinstance(kind, type) and "__internal_mypyc_setup" in vars(kind)


def register() -> None:
    """Tell copy and pickle about the compiled classes of the modules that are imported by now."""
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{__package__}."):
            for kind in filter(_is_compiled, vars(module).values()):
                copyreg.pickle(kind, _reduce)


def _reduce(instance: Any) -> Any:
    if isinstance(instance, Reception):
        # Its attributes are final, so only the constructor can set them.
        return _constructed, (Reception, instance.__getstate__())
    return _blank, (type(instance),), instance.__getstate__()


def _constructed(kind: Any, arguments: dict[str, Any]) -> Any:
    return kind(**arguments)


def _blank(kind: Any) -> Any:
    # What a compiled build has pickled may be loaded by an interpreted one.
    if not _is_compiled(kind):
        return kind.__new__(kind)
    return import_module(f"{__package__}.codecs._native").blank_instance(kind)


def deep_copy(original: Original, memo: dict[int, Any], foreign: type) -> Original:
    """deepcopy() for an object that holds bound methods of compiled classes.

    deepcopy() takes those for built-in functions and shares them, so that the copy would go on
    working on the original's state. pickle binds them anew, and is therefore used for all but the
    instances of `foreign` and what it cannot take.
    """
    set_aside: list[object] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, (foreign, *_UNPICKLABLE)):
                return None
            set_aside.append(value)
            return len(set_aside) - 1

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return copy.deepcopy(set_aside[index], memo)

    stream = io.BytesIO()
    Pickler(stream).dump(original)
    stream.seek(0)
    twin: Original = Unpickler(stream).load()
    return twin
