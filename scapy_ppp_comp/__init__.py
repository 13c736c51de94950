"""Compressed PPP links for Scapy: CCP, Stac LZS, LZS-DCP, Deflate, MPPC, Predictor-1, BSD-Compress.

    from scapy_ppp_comp import *
    decompress("link.pcap").summary()

The names in __all__ are the public interface. Everything else is internal.
"""

import os
import sys
from typing import Any

from .version import __version__


def _runs_as_command() -> bool:
    """The command needs no Scapy to decode, and importing it would take most of its time."""
    program = sys.argv[0] if getattr(sys, "argv", None) else ""
    as_module = program == "-m" and __name__ in sys.orig_argv[: -len(sys.argv) + 1 or None][-1:]
    return as_module or os.path.splitext(os.path.basename(program))[0] == "ppp-comp"


if not _runs_as_command():
    from .public import *  # noqa: F403
    from .public import __all__ as __all__


def scapy_ext(package: Any) -> None:
    """What conf.exts.load("scapy-ppp-comp") calls, from Scapy 2.7."""
    from pathlib import Path

    package.config("scapy-ppp-comp", __version__)
    package.register(
        "ppp_comp", package.MODE.CONTRIB, Path(__file__).with_name("extension.py"), default=True
    )
