"""Prints a digest of all that the installed package says about each input.

Two builds of one commit must print the same, and so must two commits between which no behaviour
was meant to change. With `--keep FOLDER` the outputs are written there too, for `diff -r`.

With `--poorer`, each serial capture is also tried as a poorer capture would show it: without its
LCP packets, without its directions, and without both. That takes several times as long.
"""

import argparse
import contextlib
import hashlib
import io
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

from scapy_ppp_comp.cli.main import main

ROOT = Path(__file__).parent.parent
MODES = ["lzs:check_mode=crc", "lzs-dcp:history_count=4", "mppc", "predictor1", "bsd:bits=9"]
INPUTS = (".pcap", ".pcapng", ".log", ".pppd")
CALLS = {"decode.jsonl": ["decode", "--json"], "check.jsonl": ["check", "--json"], "txt": ["check"]}

PCAP_HEADER = 24
PPP, PPP_WITH_DIRECTION = 9, 204
LCP = b"\xc0\x21"


def output(*arguments: object) -> bytes:
    """What the command prints, and its exit status."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = main([str(argument) for argument in arguments])
    return f"{printed.getvalue()}exit {status}\n".encode()


def serial_records(capture: bytes) -> list[tuple[bytes, bytes]]:
    """The time stamp and data of each record, if this is a pcap of PPP with directions."""
    if capture[:4] != b"\xd4\xc3\xb2\xa1" or capture[20] != PPP_WITH_DIRECTION:
        return []
    records, at = [], PCAP_HEADER
    while at + 16 <= len(capture):
        (size,) = struct.unpack_from("<I", capture, at + 8)
        records.append((capture[at : at + 8], capture[at + 16 : at + 16 + size]))
        at += 16 + size
    return records


def poorer_forms(capture: bytes) -> Iterator[tuple[str, bytes]]:
    """Each poorer form that can be made of the capture, with its name."""
    records = serial_records(capture)
    if not records:
        return
    no_lcp = [(time, data) for time, data in records if LCP not in (data[1:3], data[3:5])]
    for name, kept, link_type, start in (
        ("no-lcp", no_lcp, PPP_WITH_DIRECTION, 0),
        ("no-directions", records, PPP, 1),
        ("neither", no_lcp, PPP, 1),
    ):
        parts = [capture[:20], struct.pack("<I", link_type)]
        for time, data in kept:
            frame = data[start:]
            parts += [time, struct.pack("<II", len(frame), len(frame)), frame]
        yield name, b"".join(parts)


def compare(folders: dict[str, Path], scratch: Path, poorer: bool, keep: Path | None) -> None:
    for label, folder in folders.items():
        for path in sorted(path for path in folder.rglob("*") if path.suffix in INPUTS):
            whole = path.read_bytes()
            for form, capture in [("whole", whole), *(poorer_forms(whole) if poorer else ())]:
                copy = scratch / path.name
                copy.write_bytes(capture)
                for suffix, call in CALLS.items():
                    name = f"{label}/{path.relative_to(folder)}.{form}.{suffix}"
                    said = output(*call, copy).replace(bytes(scratch), b"")
                    # Two builds that both refuse a capture would otherwise count as agreeing.
                    must_succeed = call[0] == "decode" and path.suffix == ".pcap"
                    if must_succeed and not said.endswith(b"exit 0\n"):
                        raise SystemExit(f"{name}: {said.decode()}")
                    print(hashlib.sha256(capture + said).hexdigest(), name)
                    if keep is not None:
                        (keep / name).parent.mkdir(parents=True, exist_ok=True)
                        (keep / name).write_bytes(said)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--poorer", action="store_true", help="try poorer forms of each capture")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the outputs here too")
    parser.add_argument(
        "--suite", type=Path, metavar="FOLDER", help="read these captures, and craft none"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as crafted, tempfile.TemporaryDirectory() as scratch:
        for mode in MODES if options.suite is None else ():
            said = output("craft", "--method", mode, "-o", crafted)
            if not said.endswith(b"exit 0\n"):
                raise SystemExit(said.decode())
        folders = {
            "crafted": options.suite or Path(crafted),
            "samples": ROOT / "pcaps",
            "shared": ROOT.parent / "shared/captures",
        }
        compare(folders, Path(scratch), options.poorer, options.keep)
