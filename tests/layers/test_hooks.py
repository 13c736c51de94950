"""What the package adds to Scapy's own lists."""

from scapy.config import conf

import scapy_ppp_comp


def test_ls_has_the_public_layers_and_no_others():
    listed = {layer.__name__ for layer in conf.layers if "scapy_ppp_comp" in layer.__module__}
    assert listed == {name for name in scapy_ppp_comp.__all__ if name.startswith("PPP_")}
    # explore() calls this, and fails on a module that it cannot evaluate.
    assert conf.layers.layers()


def test_lsc_has_the_public_functions():
    assert scapy_ppp_comp.decompress in conf.commands
