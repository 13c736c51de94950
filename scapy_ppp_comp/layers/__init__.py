"""The Scapy layers and the session. A layer holds no state of the link.

Importing this package defines every layer and makes it known to Scapy.
"""

# This comes first, so that Scapy binds its layers in its own order, whatever was imported before.
import scapy.layers.all  # noqa: F401

from . import bsd, deflate, hooks, lzs_dcp, mppc, predictor1  # noqa: F401

hooks.install()
