"""The optional compiled parts. Without a compiler the package installs as plain Python."""

import os
from glob import glob

from setuptools import Extension, setup

NATIVE = "scapy_ppp_comp/codecs/native"

codecs = Extension(
    "scapy_ppp_comp.codecs._native",
    sorted(glob(f"{NATIVE}/*.c")),
    depends=glob(f"{NATIVE}/*.h"),
    optional=True,
)

setup(ext_modules=[] if os.environ.get("PPP_COMP_PURE") else [codecs])
