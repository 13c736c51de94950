"""The package's entries in Scapy's ls(), lsc() and explore()."""

from collections.abc import Iterable
from inspect import isfunction
from typing import Any

from scapy.config import conf
from scapy.layers.ppp import PPP

from . import rebuild

_PACKAGE = __name__.partition(".")[0] + "."


def register(public: Iterable[Any]) -> None:
    """List the public layers and functions, and no private layer."""
    public = list(public)
    # explore() evaluates each module's name where only `scapy` is defined, so ours join PPP's.
    for module in [name for name in conf.layers.ldict if name.startswith(_PACKAGE)]:
        for layer in conf.layers.ldict.pop(module):
            if layer in public:
                conf.layers.ldict[PPP.__module__].append(layer)
            else:
                conf.layers.remove(layer)
    for function in filter(isfunction, public):
        conf.commands.register(function)
    rebuild.install()
