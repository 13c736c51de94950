"""What importing the package does, each time in a new interpreter."""

import subprocess
import sys

import pytest

IS_BOUND = r"""
from scapy.layers.ppp import PPP
assert type(PPP(b"\x80\xfd\x01\x01\x00\x04").payload).__name__ == "PPP_CCP_Configure"
"""
PROGRAMS = {
    "Scapy first": "import scapy.layers.ppp, scapy_ppp_comp" + IS_BOUND,
    "Scapy later": """
import importlib.util, sys, scapy_ppp_comp
assert importlib.util.find_spec("scapy") and "scapy" not in sys.modules
"""
    + IS_BOUND,
    "a public name": """
from scapy_ppp_comp import *
assert "L2TP / " in decompress(Conversation("lzs").packets("l2tp"))[0].summary()
"""
    + IS_BOUND,
    # Unpickling imports a module by its name, before anything else.
    "one layer's module": "import scapy_ppp_comp.layers.rebuild" + IS_BOUND,
    "one builder's module": "import scapy_ppp_comp.craft.compressor" + IS_BOUND,
}


@pytest.mark.parametrize("order", PROGRAMS)
def test_the_layers_are_bound_in_any_order_of_import(order, tmp_path):
    # The script has the command's name, which must make no difference.
    script = tmp_path / "ppp-comp.py"
    script.write_text(PROGRAMS[order])
    subprocess.run([sys.executable, script], check=True)
