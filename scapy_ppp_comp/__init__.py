"""Compressed PPP links for Scapy: CCP, Stac LZS, LZS-DCP, Deflate, MPPC, Predictor-1, BSD-Compress.

    from scapy_ppp_comp import *
    decompress("link.pcap").summary()

The names in __all__ are the public interface, and public.py lists them. All else is internal.

Importing Scapy would take most of a run of the command, which does not need it. So this package
does not import Scapy until one of those names is used. Its layers are bound as soon as a program
has imported both, in either order.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from .after_import import call_after_import
from .version import __version__

if TYPE_CHECKING or "scapy" in sys.modules:
    from .public import *  # noqa: F403
    from .public import __all__ as __all__
else:
    call_after_import("scapy", lambda: import_module(".layers", __name__))

    def __getattr__(name: str) -> Any:
        # `from . import limits` looks here before it imports that module, and must not load Scapy.
        if name == "__all__" or (_may_be_public(name) and not find_spec(f"{__name__}.{name}")):
            public = import_module(".public", __name__)
            if name == "__all__" or name in public.__all__:
                return getattr(public, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *__getattr__("__all__")]

    def _may_be_public(name: str) -> bool:
        return name.isidentifier() and not name.startswith("_")


def scapy_ext(package: Any) -> None:
    """What conf.exts.load("scapy-ppp-comp") calls, from Scapy 2.7."""
    from pathlib import Path

    package.config("scapy-ppp-comp", __version__)
    package.register(
        "ppp_comp", package.MODE.CONTRIB, Path(__file__).with_name("extension.py"), default=True
    )
