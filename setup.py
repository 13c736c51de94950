"""The optional compiled parts. Without a compiler the package installs as plain Python.

PPP_COMP_PURE=1 leaves them out. An editable install gets only the C loops, because a compiled
module would hide later edits to its source.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from glob import glob
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "scapy_ppp_comp"
# What every frame passes through. mypyc compiles these from the same source.
HOT_MODULES = {
    "": "ppp bounded partial decoder",
    "codecs": "ciphers lzw_stream",
    "methods": "bsd coherency datagram deflate lzs lzs_dcp lzs_history method mppc mppe_keys "
    "packets predictor1 receiver reception recovery registry",
    "salvage": "checksums decryption detection history method_fit natives observer proof retries "
    "sequence tracing unknown",
    "capture": "calls copies frames records tunnel_order",
    "capture/files": "copying pcap pcapng",
    "capture/carriers": "cursor envelopes gre headers ip l2tp mpls pppoe serial table tunnels "
    "wireless",
    "link": "agreed_methods ccp ccp_review clock_skew context data_while_not_open datagram_order "
    "decompressor direction doubt episode exchange follower multilink resets results savings vj",
    "diagnosis": "verdict",
    "cli": "keep_carrier writers",
}
# The modules that a healthy link spends the most time in, each by the last word of its name;
# "engine" is mypyc's own library. Only these get -O2, which takes twice as long to compile as -O1.
HOTTEST = (
    "ccp checksums copies cursor datagram decoder deflate direction doubt follower frames headers "
    "history observer packets pcap ppp pppoe receiver reception records results savings table "
    "writers engine"
)
# mypyc writes a C file for each module, and each takes a third of a second just to read the
# headers. So they are compiled in batches: few enough to save that, and enough to share out.
BATCHES_PER_LEVEL = 4
HOTTEST_BATCH = "build/hottest"
SIGNAL_GUARD = "build_support/interruptible_multiply.h"
# A CFLAGS in the environment replaces Python's own flags, so these are given again. Without them
# the C loops are not optimised at all, and decoding takes half as long again.
NO_ASSERTIONS = ("NDEBUG", None)
LOOP_FLAGS = [] if sys.platform == "win32" else ["-O3"]


def c_loops() -> list[Extension]:
    folder = f"{PACKAGE}/codecs/native"
    sources, headers = sorted(glob(f"{folder}/*.c")), glob(f"{folder}/*.h")
    return [
        Extension(
            f"{PACKAGE}.codecs._native",
            sources,
            depends=headers,
            define_macros=[NO_ASSERTIONS],
            extra_compile_args=LOOP_FLAGS,
        )
    ]


def compiled_engine() -> list[Extension]:
    paths = [
        os.path.join(PACKAGE, folder, f"{name}.py")
        for folder, names in HOT_MODULES.items()
        for name in names.split()
    ]
    flags = ["--config-file=", "--follow-imports=silent", "--ignore-missing-imports"]
    # The package's __init__.py imports all the rest, which would double the time that mypy takes.
    flags += ["--shadow-file", f"{PACKAGE}/__init__.py", f"{PACKAGE}/py.typed"]
    try:
        from mypyc.build import mypycify

        engine, *shims = mypycify(
            [*flags, *paths],
            opt_level="1",
            debug_level="0",
            group_name=f"{PACKAGE}._engine",
            multi_file=True,
        )
    except (Exception, SystemExit) as error:
        print(f"mypyc failed ({error!r}), so the engine stays interpreted", file=sys.stderr)
        return []
    # mypyc writes the headers to the package's folder, but the modules' files beside that.
    engine.include_dirs.append(f"build/{PACKAGE}")
    engine.define_macros.append(NO_ASSERTIONS)
    engine.depends += [SIGNAL_GUARD, *engine.sources]
    if sys.platform == "linux":
        # Most of what the engine does is to call libpython, and this saves a jump for each call.
        engine.extra_compile_args = [*engine.extra_compile_args, "-fno-plt"]
    hottest = [path for path in engine.sources if Path(path).stem.split("_")[-1] in HOTTEST.split()]
    others = [path for path in engine.sources if path not in hottest]
    engine.sources = write_batches(hottest, HOTTEST_BATCH) + write_batches(others, "build/batch")
    return [engine, *shims]


def write_batches(sources: list[str], prefix: str) -> list[str]:
    """Write C files of about equal size that include all of `sources`, and return their paths."""
    by_size = sorted(sources, key=os.path.getsize, reverse=True)
    paths = [f"{prefix}_{number}.c" for number in range(BATCHES_PER_LEVEL)]
    for number, path in enumerate(paths):
        included = [SIGNAL_GUARD, *by_size[number::BATCHES_PER_LEVEL]]
        lines = [f'#include "../{Path(name).as_posix()}"\n' for name in included]
        Path(path).write_text("".join(lines), encoding="utf-8")
    return paths


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class OnAllCores(build_ext):
    """Compiles several files at once.

    setuptools can build extensions side by side, but takes the files of each in turn, and nearly
    all the work is in one extension.
    """

    def build_extensions(self) -> None:
        self.parallel = self.parallel or usable_cores()
        compile_in_turn = self.compiler.compile
        # Microsoft's compiler is looked for on first use, which two threads must not do at once.
        compile_in_turn([])
        pool = ThreadPoolExecutor(self.parallel)

        def compile_one(source: str, extra_postargs: list[str], **options: object) -> list[str]:
            level = ["-O2"] if source.startswith(HOTTEST_BATCH) else []
            return compile_in_turn([source], extra_postargs=[*extra_postargs, *level], **options)

        def compile_at_once(sources: list[str], **options: object) -> list[str]:
            jobs = [pool.submit(compile_one, source, **options) for source in sources]
            return [path for job in jobs for path in job.result()]

        self.compiler.compile = compile_at_once
        try:
            super().build_extensions()
        finally:
            pool.shutdown(cancel_futures=True)


class AllOrNothing(OnAllCores):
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
