"""Speed and memory, each beside its baseline from the same run. Needs tshark.

python benchmarks/speed.py [PACKETS]
"""

import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from timeit import timeit
from typing import TypeVar

from captures import source_text, text_packets, write_capture

from scapy_ppp_comp.cli.main import describe_version
from scapy_ppp_comp.codecs import loops
from scapy_ppp_comp.methods import registry

RUNS = 5
Figure = TypeVar("Figure", float, tuple[float, float])
# With -I the installed package runs, and not a source tree in the current directory.
COMMAND = [sys.executable, "-I", "-m", "scapy_ppp_comp"]
# Linux starts a child's peak memory at its parent's, so a small process stands in between.
MEASURE = (
    "import os, subprocess as s, sys, time; t = time.perf_counter();"
    "code = s.call(sys.argv[1:], stdout=s.DEVNULL, stderr=s.DEVNULL); import resource as r;"
    "print(time.perf_counter() - t, r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss / 1024); exit(code)"
)


def in_turns(ours: Callable[[], Figure], theirs: Callable[[], Figure]) -> tuple[Figure, Figure]:
    """The best of each. They alternate, so that a busy spell of the machine hits both."""
    rounds = [(ours(), theirs()) for _ in range(RUNS)]
    return min(mine for mine, _ in rounds), min(other for _, other in rounds)


def process(*command: object) -> tuple[float, float]:
    """The time in seconds, and the peak memory in MB."""
    call = [sys.executable, "-c", MEASURE, *map(str, command)]
    seconds, megabytes = subprocess.check_output(call).split()
    return float(seconds), float(megabytes)


def decode(path: Path, *flags: str) -> tuple[float, float]:
    return process(*COMMAND, "decode", path, *flags, "-o", path.with_name("out.pcap"))


def seconds_printed(code: str, *arguments: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-I", "-c", code, *arguments]))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def whole_process(path: Path, count: int) -> None:
    for method in registry.METHODS:
        write_capture(path, method.name, count)
        (ours, memory), (theirs, _) = in_turns(
            partial(decode, path, "--ip"), partial(process, "tshark", "-n", "-r", path)
        )
        what = f"`decode --ip -o`, {method.name}, {path.stat().st_size / 1e6:.0f} MB"
        row(
            what, f"{ours:.2f} s, {memory:.0f} MB", f"tshark {theirs:.2f} s", f"{ours / theirs:.2f}"
        )


def scaling(path: Path, count: int) -> None:
    for what, spec, packets, links in [
        ("ten times the packets, deflate", "deflate", 10 * count, 1),
        ("10,000 links of 4 packets, deflate", "deflate", 40_000, 10_000),
        ("10,000 links, deflate", "deflate", count, 10_000),
        ("10,000 links, lzs", "lzs", count, 10_000),
        ("65,535 histories, 10,000 in use, lzs", "lzs:history_count=65535", 10_000, 1),
        ("65,535 histories in use each way, lzs", "lzs:history_count=65535", count, 1),
    ]:
        write_capture(path, spec, packets, links)
        seconds, memory = decode(path, "--ip")
        row(what, f"{seconds:.2f} s, {memory:.0f} MB", "", "")
        if packets > count:
            page = path.with_name("out.html")
            seconds, memory = process(*COMMAND, "report", path, "-o", page)
            size = f"a page of {page.stat().st_size / 1000:.0f} kB"
            row("`report` on the same", f"{seconds:.2f} s, {memory:.0f} MB, {size}", "", "")


def codec() -> None:
    text, packets = source_text(), text_packets()

    def deflate() -> list[bytes]:
        deflater = zlib.compressobj(6, wbits=-15)
        return [
            deflater.compress(plain) + deflater.flush(zlib.Z_SYNC_FLUSH) for plain, _ in packets
        ]

    def inflate() -> list[bytes]:
        inflater = zlib.decompressobj(-15)
        return [inflater.decompress(data) for data in deflated]

    def compress() -> list[tuple[bytes, bytes]]:
        return [(loops.lzs_compress(plain, history), history) for plain, history in packets]

    def expand() -> list[bytes]:
        return [loops.lzs_expand(block, history, 1400)[1] for block, history in blocks]

    deflated, blocks = deflate(), compress()
    assert b"".join(expand()) == text
    for what, ours, theirs in (
        ("LZS decoding", expand, inflate),
        ("LZS compressing", compress, deflate),
    ):
        mine, zlibs = in_turns(partial(timeit, ours, number=1), partial(timeit, theirs, number=1))
        speeds = [f"{len(text) / seconds / 1e6:.0f} MB/s" for seconds in (mine, zlibs)]
        row(what, speeds[0], f"zlib {speeds[1]}", f"{mine / zlibs:.2f}")
    row(
        "LZS compression ratio", f"{len(text) / sum(len(block) for block, _ in blocks):.2f}", "", ""
    )


def session(path: Path, count: int) -> None:
    write_capture(path, "deflate", count)
    decode(path)
    # The baseline is Scapy without this package's layers, so it runs in a process of its own.
    timed = (
        "from scapy.all import *; import sys, time; {};"
        "t = time.perf_counter(); {}; print(time.perf_counter() - t)"
    )
    stock = timed.format("pass", "kept = [sniff(offline=name) for name in sys.argv[1:]]")
    ours = timed.format(
        "from scapy_ppp_comp import *", "sniff(offline=sys.argv[1], session=CCPSession)"
    )
    files = path, path.with_name("out.pcap")
    mine, theirs = in_turns(*(partial(seconds_printed, code, *files) for code in (ours, stock)))
    row(
        f"`CCPSession`, {count:,} packets",
        f"{mine:.2f} s",
        f"stock `sniff()` on it and its decoded form {theirs:.2f} s",
        f"{mine / theirs:.2f}",
    )


if __name__ == "__main__":
    packet_count = int(sys.argv[1]) if sys.argv[1:] else 300_000
    print(f"{describe_version()}, Python {sys.version.split()[0]}, {os.cpu_count()} cores\n")
    row("Measure", "Result", "Baseline", "Time / baseline")
    row(*["---"] * 4)
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder) / "in.pcap"
        whole_process(capture, packet_count)
        codec()
        session(capture, packet_count // 30)
        scaling(capture, packet_count)
