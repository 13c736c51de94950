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
from statistics import median
from timeit import timeit

from captures import MPPE, PASSWORD, source_text, text_packets, write_capture, write_late_start

from scapy_ppp_comp.cli.main import describe_version
from scapy_ppp_comp.codecs import loops
from scapy_ppp_comp.methods import registry

RUNS = 5
# With -I the installed package runs, and not a source tree in the current directory.
COMMAND = [sys.executable, "-I", "-m", "scapy_ppp_comp"]
# Linux starts a child's peak memory at its parent's, so a small process stands in between.
MEASURE = (
    "import os, subprocess as s, sys, time; t = time.perf_counter();"
    "code = s.call(sys.argv[1:], stdout=s.DEVNULL, stderr=s.DEVNULL); import resource as r;"
    "print(time.perf_counter() - t, r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss / 1024); exit(code)"
)


def in_turns(*jobs: Callable[[], float]) -> list[tuple[float, float]]:
    """For each job its median time, and the median of its ratio to the last job's in each round.

    They alternate, so that a busy spell of the machine hits them all.
    """
    rounds = [[job() for job in jobs] for _ in range(RUNS)]
    return [
        (median(each[at] for each in rounds), median(each[at] / each[-1] for each in rounds))
        for at in range(len(jobs))
    ]


def seconds(*command: object) -> float:
    return process(*command)[0]


def process(*command: object) -> tuple[float, float]:
    """The time in seconds, and the peak memory in MB."""
    call = [sys.executable, "-c", MEASURE, *map(str, command)]
    time, megabytes = subprocess.check_output(call).split()
    return float(time), float(megabytes)


def decode(path: Path, *flags: str) -> tuple[float, float]:
    return process(*COMMAND, "decode", path, *flags, "-o", path.with_name("out.pcap"))


def seconds_printed(code: str, *arguments: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-I", "-c", code, *arguments]))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def whole_process(path: Path, count: int) -> None:
    row(
        "Method",
        "tshark",
        "`decode --ip -o`",
        "`check`",
        "`decode -o x.pcapng`",
        "`--json`",
        "Memory",
    )
    row(*["---"] * 7)
    for spec in [*(method.name for method in registry.METHODS), MPPE]:
        write_capture(path, spec, count)
        commands = [
            [*COMMAND, "decode", path, "--ip", "-o", path.with_name("out.pcap")],
            [*COMMAND, "check", path],
            [*COMMAND, "decode", path, "-o", path.with_name("out.pcapng")],
            [*COMMAND, "decode", path, "--json"],
            ["tshark", "-n", "-r", path],
        ]
        *ours, (theirs, _) = in_turns(*(partial(seconds, *command) for command in commands))
        name = "MPPE, 128 bits, stateless" if spec == MPPE else spec
        ratios = [f"{ratio:.2f}" for _, ratio in ours]
        row(name, f"{theirs:.2f} s", *ratios, f"{decode(path, '--ip')[1]:.0f} MB")


def scaling(path: Path, count: int) -> None:
    for what, spec, packets, links in [
        ("Ten times the packets, deflate", "deflate", 10 * count, 1),
        ("Three times the packets, MPPE", MPPE, 3 * count, 1),
        ("10,000 links, deflate", "deflate", count, 10_000),
        ("10,000 links, lzs", "lzs", count, 10_000),
        ("19,000 links of 6 packets, deflate", "deflate", 6 * 19_000, 19_000),
        ("21,000 links of 6 packets, deflate", "deflate", 6 * 21_000, 21_000),
        ("65,535 histories in use each way, lzs", "lzs:history_count=65535", count, 1),
    ]:
        write_capture(path, spec, packets, links)
        time, memory = decode(path, "--ip")
        row(what, f"{time:.2f} s, {memory:.0f} MB", "", "")
    write_late_start(path, count // 15)
    each = 1000 * decode(path, "--ip")[0] / (count // 15)
    row("A late start with no direction, deflate", f"{each:.2f} ms a frame", "", "")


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
        (mine, ratio), (zlibs, _) = in_turns(
            partial(timeit, ours, number=1), partial(timeit, theirs, number=1)
        )
        speeds = [f"{len(text) / time / 1e6:.0f} MB/s" for time in (mine, zlibs)]
        row(what, speeds[0], f"zlib {speeds[1]}", f"{ratio:.2f}")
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
    jobs = [partial(seconds_printed, code, *files) for code in (ours, stock)]
    (mine, ratio), (theirs, _) = in_turns(*jobs)
    row(
        f"`CCPSession`, {count:,} packets",
        f"{mine:.2f} s",
        f"stock `sniff()` on it and its decoded form {theirs:.2f} s",
        f"{ratio:.2f}",
    )


if __name__ == "__main__":
    packet_count = int(sys.argv[1]) if sys.argv[1:] else 300_000
    print(f"{describe_version()}, Python {sys.version.split()[0]}, {os.cpu_count()} cores\n")
    os.environ["PPP_COMP_SECRET"] = PASSWORD
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder) / "in.pcap"
        whole_process(capture, packet_count)
        print()
        row("Measure", "Result", "Baseline", "Time / baseline")
        row(*["---"] * 4)
        codec()
        session(capture, packet_count // 100)
        scaling(capture, packet_count)
