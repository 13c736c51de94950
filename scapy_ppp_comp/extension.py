"""What Scapy loads as scapy.contrib.ppp_comp. It only re-exports, so no class is defined twice."""

from scapy_ppp_comp.public import *  # noqa: F403
from scapy_ppp_comp.public import __all__ as __all__
