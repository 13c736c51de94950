"""Speed and memory, each beside its baseline from the same run. Needs tshark.

It prints the two tables of docs/performance.md. Name rows to measure only those.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from timeit import timeit

import captures
from captures import MPPE, PASSWORD, source_text, text_packets

from scapy_ppp_comp import ppp
from scapy_ppp_comp.capture.files.opening import open_capture
from scapy_ppp_comp.cli.main import describe_version
from scapy_ppp_comp.codecs import loops
from scapy_ppp_comp.decoder import Decoder
from scapy_ppp_comp.methods import deflate, registry

# How often a measure and its baseline take turns.
TURNS = 5
# With -I the installed package runs, and not a source tree in the current directory.
COMMAND = [sys.executable, "-I", "-m", "scapy_ppp_comp"]
# Linux starts a child's peak memory at its parent's, so a small process stands in between.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
sys.exit(status)
"""

METHOD_TABLE = (
    "Method",
    "tshark",
    "`decode --ip -o`",
    "`check`",
    "`decode -o x.pcapng`",
    "`--json`",
    "`--keep-carrier`",
    "Memory",
)
OTHER_TABLE = ("Measure", "Result", "Baseline", "Time / baseline")

Job = Callable[[], float]


@dataclass(frozen=True)
class Row:
    """A row of a table. `measure` gives its cells from the capture that `write` has made."""

    table: tuple[str, ...]
    title: str
    measure: Callable[[Path], list[str]]
    write: Callable[[Path], None] | None = None


def process(*command: object) -> tuple[float, float]:
    """Run a command, and return its time in seconds and its peak memory in MB."""
    call = [sys.executable, "-S", "-c", MEASURE, *map(str, command)]
    time, megabytes = subprocess.check_output(call).split()
    return float(time), float(megabytes)


def new_output(capture: Path, name: str = "out.pcap") -> Path:
    """A path to write to. Any earlier run's file is deleted now, so that this is not timed."""
    output = capture.with_name(name)
    output.unlink(missing_ok=True)
    return output


def decode(path: Path, *flags: str) -> tuple[float, float]:
    return process(*COMMAND, "decode", path, *flags, "-o", new_output(path))


def tshark(path: Path) -> float:
    return process("tshark", "-n", "-r", path)[0]


def in_turns(job: Job, baseline: Job) -> tuple[float, float, str]:
    """The median times of a job and of its baseline, and the median of their ratios.

    The two alternate, so that a busy spell of the machine hits both.
    """
    turns = [(job(), baseline()) for _ in range(TURNS)]
    times, baselines = zip(*turns, strict=True)
    return median(times), median(baselines), f"{median(ours / base for ours, base in turns):.2f}"


def times_of_other_commands(path: Path) -> list[float]:
    runs = [
        process(*COMMAND, "check", path),
        process(*COMMAND, "decode", path, "-o", new_output(path, "out.pcapng")),
        process(*COMMAND, "decode", path, "--json"),
        decode(path, "--keep-carrier"),
    ]
    return [time for time, _ in runs]


def commands_against_tshark(path: Path) -> list[str]:
    """Only `decode --ip -o` takes turns with tshark. The others run once, to save time."""
    _, baseline, ratio = in_turns(lambda: decode(path, "--ip")[0], partial(tshark, path))
    others = [f"{time / baseline:.2f}" for time in times_of_other_commands(path)]
    return [f"{baseline:.2f} s", ratio, *others, f"{decode(path, '--ip')[1]:.0f} MB"]


def zlib_against_tshark(path: Path) -> list[str]:
    """The least that decoding Deflate can take: one call of zlib for each datagram, in memory."""
    streams = [
        (result.known_direction(), result.frame.data[2:] + deflate.TRAILER)
        for results in Decoder().run(open_capture(str(path)).batches())
        for result in results
        if result.frame.protocol == ppp.COMPRESSED
    ]

    def inflate() -> None:
        inflaters = [zlib.decompressobj(-deflate.MAX_BITS).decompress for _ in range(2)]
        for direction, stream in streams:
            inflaters[direction](stream)

    time, baseline, ratio = in_turns(partial(timeit, inflate, number=1), partial(tshark, path))
    return [f"{time:.2f} s", f"tshark {baseline:.2f} s", ratio]


def one_run(path: Path) -> list[str]:
    time, memory = decode(path, "--ip")
    return [f"{time:.2f} s, {memory:.0f} MB", "", ""]


def time_per_frame(frames: int, path: Path) -> list[str]:
    return [f"{1000 * decode(path, '--ip')[0] / frames:.2f} ms a frame", "", ""]


def lzs_blocks(packets: list[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
    """Each packet's LZS block, with the history that it needs."""
    return [(loops.lzs_compress(plain, history), history) for plain, history in packets]


def deflated(packets: list[tuple[bytes, bytes]]) -> list[bytes]:
    deflater = zlib.compressobj(6, wbits=-deflate.MAX_BITS)
    return [deflater.compress(plain) + deflater.flush(zlib.Z_SYNC_FLUSH) for plain, _ in packets]


def codec_against_zlib(ours: Callable[[], object], zlibs: Callable[[], object]) -> list[str]:
    time, baseline, ratio = in_turns(
        partial(timeit, ours, number=1), partial(timeit, zlibs, number=1)
    )
    megabytes = len(source_text()) / 1e6
    return [f"{megabytes / time:.0f} MB/s", f"zlib {megabytes / baseline:.0f} MB/s", ratio]


def lzs_decoding(_: Path) -> list[str]:
    packets = text_packets()
    blocks, streams = lzs_blocks(packets), deflated(packets)

    def expand() -> list[bytes]:
        return [loops.lzs_expand(block, history, 1400)[1] for block, history in blocks]

    def inflate() -> list[bytes]:
        inflater = zlib.decompressobj(-deflate.MAX_BITS)
        return [inflater.decompress(stream) for stream in streams]

    assert b"".join(expand()) == source_text()
    return codec_against_zlib(expand, inflate)


def lzs_compressing(_: Path) -> list[str]:
    packets = text_packets()
    return codec_against_zlib(partial(lzs_blocks, packets), partial(deflated, packets))


def lzs_ratio(_: Path) -> list[str]:
    compressed = sum(len(block) for block, _ in lzs_blocks(text_packets()))
    return [f"{len(source_text()) / compressed:.2f}", "", ""]


def session_against_stock_scapy(path: Path) -> list[str]:
    """The baseline is Scapy without this package's layers, so each runs in a process of its own."""
    decode(path)

    def seconds(setup: str, work: str) -> float:
        code = (
            f"from scapy.all import *; import sys, time; {setup};"
            f"start = time.perf_counter(); {work}; print(time.perf_counter() - start)"
        )
        files = path, path.with_name("out.pcap")
        return float(subprocess.check_output([sys.executable, "-I", "-c", code, *files]))

    time, baseline, ratio = in_turns(
        partial(
            seconds,
            "from scapy_ppp_comp import *",
            "sniff(offline=sys.argv[1], session=CCPSession)",
        ),
        partial(seconds, "pass", "kept = [sniff(offline=name) for name in sys.argv[1:]]"),
    )
    return [f"{time:.2f} s", f"stock `sniff()` on it and its decoded form {baseline:.2f} s", ratio]


def all_rows(packets: int) -> dict[str, Row]:
    """The rows, by the names that pick them."""

    def capture(spec: str, count: int = packets, links: int = 1) -> Callable[[Path], None]:
        return partial(captures.write_capture, spec=spec, count=count, links=links)

    of_a_method = partial(Row, METHOD_TABLE, measure=commands_against_tshark)
    other = partial(Row, OTHER_TABLE)
    few, late = packets // 100, packets // 15
    return {
        **{
            each.name: of_a_method(each.name, write=capture(each.name)) for each in registry.METHODS
        },
        "mppe": of_a_method("MPPE, 128 bits, stateless", write=capture(MPPE)),
        "zlib": other("zlib alone on the Deflate capture", zlib_against_tshark, capture("deflate")),
        "lzs-decoding": other("LZS decoding", lzs_decoding),
        "lzs-compressing": other("LZS compressing", lzs_compressing),
        "lzs-ratio": other("LZS compression ratio", lzs_ratio),
        "session": other(
            f"`CCPSession`, {few:,} packets", session_against_stock_scapy, capture("deflate", few)
        ),
        "long": other("Three times the packets, deflate", one_run, capture("deflate", 3 * packets)),
        "links": other("10,000 links, deflate", one_run, capture("deflate", links=10_000)),
        "links-lzs": other("10,000 links, lzs", one_run, capture("lzs", links=10_000)),
        "lossy-links": other(
            "1,500 links with a loss each, deflate",
            one_run,
            partial(captures.write_lossy_links, spec="deflate", links=1500),
        ),
        "under-limit": other(
            "19,000 links of 6 packets, deflate", one_run, capture("deflate", 6 * 19_000, 19_000)
        ),
        "over-limit": other(
            "21,000 links of 6 packets, deflate", one_run, capture("deflate", 6 * 21_000, 21_000)
        ),
        "histories": other(
            "65,535 histories in use each way, lzs", one_run, capture("lzs:history_count=65535")
        ),
        "late-start": other(
            "A late start with no direction, deflate",
            partial(time_per_frame, late),
            partial(captures.write_late_start, count=late),
        ),
    }


def print_cells(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def measure(rows: dict[str, Row], folder: Path) -> None:
    # All captures are made first, on every core, so that nothing else runs while a row is timed.
    with ProcessPoolExecutor() as pool:
        writing = [pool.submit(row.write, folder / name) for name, row in rows.items() if row.write]
        for each in writing:
            each.result()
    table: tuple[str, ...] = ()
    for name, row in rows.items():
        if row.table != table:
            table = row.table
            print()
            print_cells(*table)
            print_cells(*["---"] * len(table))
        print_cells(row.title, *row.measure(folder / name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(all_rows(0)))
    parser.add_argument("--packets", type=int, default=300_000, help="of each method's capture")
    options = parser.parse_args()
    rows = all_rows(options.packets)
    if unknown := [name for name in options.rows if name not in rows]:
        parser.error(f"there is no row {unknown[0]}; the rows are {', '.join(rows)}")
    if options.packets < 100:
        parser.error("--packets has to be at least 100")
    picked = {name: row for name, row in rows.items() if name in options.rows or not options.rows}

    print(f"{describe_version()}, Python {sys.version.split()[0]}, {os.cpu_count()} cores")
    os.environ["PPP_COMP_SECRET"] = PASSWORD
    with tempfile.TemporaryDirectory() as folder:
        measure(picked, Path(folder))


if __name__ == "__main__":
    main()
