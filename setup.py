"""The optional compiled parts. Without a compiler the package installs as plain Python.

PPP_COMP_PURE=1 leaves them out. An editable install gets only the C loops, because a compiled
module would hide later edits to its source.
"""

import os
import sys
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "scapy_ppp_comp"
# What every frame passes through. mypyc compiles these from the same source.
HOT_MODULES = {
    "": "ppp bounded partial decoder",
    "codecs": "ciphers lzw_stream",
    "methods": "bsd coherency datagram deflate lzs lzs_dcp lzs_history method mppc mppe_keys "
    "packets predictor1 receiver reception recovery",
    "salvage": "checksums decryption detection fit history natives observer proof retries "
    "tracing unknown",
    "capture": "calls copies frames order records",
    "capture/files": "copying pcap pcapng",
    "capture/carriers": "cursor envelopes gre headers ip l2tp mpls pppoe serial table tunnels "
    "wireless",
    "link": "ccp context decompressor direction episode exchange follower multilink "
    "reordering resets results savings vj",
    "diagnosis": "verdict",
    "cli": "keep_carrier writers",
}


def c_loops() -> list[Extension]:
    folder = f"{PACKAGE}/codecs/native"
    sources, headers = sorted(glob(f"{folder}/*.c")), glob(f"{folder}/*.h")
    return [Extension(f"{PACKAGE}.codecs._native", sources, depends=headers)]


def compiled_engine() -> list[Extension]:
    paths = [
        os.path.join(PACKAGE, folder, f"{name}.py")
        for folder, names in HOT_MODULES.items()
        for name in names.split()
    ]
    flags = ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports"]
    try:
        from mypyc.build import mypycify

        return mypycify(
            [*flags, *paths], opt_level="2", debug_level="0", group_name=f"{PACKAGE}._engine"
        )
    except (Exception, SystemExit) as error:
        print(f"mypyc failed ({error!r}), so the engine stays interpreted", file=sys.stderr)
        return []


class AllOrNothing(build_ext):
    """The compiled modules need each other, so after one failure none is kept."""

    def run(self) -> None:
        try:
            super().run()
        except Exception as error:
            print(f"compiling failed ({error}), so this is a pure Python build", file=sys.stderr)
            for path in filter(os.path.exists, self.get_outputs()):
                os.unlink(path)
            self.extensions = []


extensions = [] if os.environ.get("PPP_COMP_PURE") else c_loops()
if extensions and "bdist_wheel" in sys.argv:
    extensions += compiled_engine()
setup(ext_modules=extensions, cmdclass={"build_ext": AllOrNothing})
