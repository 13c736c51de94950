"""Helpers for the tests. The file formats here are written without the product's code."""

import contextlib
import importlib.util
import io
import json
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from scapy_ppp_comp import passwords, specs
from scapy_ppp_comp.capture.files.opening import CaptureFile
from scapy_ppp_comp.cli.main import main
from scapy_ppp_comp.decoder import Decoder
from scapy_ppp_comp.methods import registry

ROOT = Path(__file__).parent.parent
PCAPS = ROOT / "pcaps"
DATA = ROOT / "tests" / "data"
SHARED = ROOT.parent / "shared"
MODES = [method.spec() for method in registry.showcase()]
COMMAND = [sys.executable, "-m", "scapy_ppp_comp"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def load_script(relative):
    spec = importlib.util.spec_from_file_location(Path(relative).stem, ROOT / relative)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run(*arguments):
    """Exit status, standard output and standard error of the command, run in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return status, out.getvalue(), err.getvalue()


def rows(*arguments):
    return [json.loads(line) for line in run(*arguments, "--json")[1].splitlines()]


def tshark(path, *arguments):
    command = ["tshark", "-n", "-r", str(path), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def read_pcap(path):
    data, at, records = Path(path).read_bytes(), 24, []
    while at < len(data):
        size = struct.unpack_from("<I", data, at + 8)[0]
        records.append(data[at + 16 : at + 16 + size])
        at += 16 + size
    return records


def pcap(records, linktype, order="<", nanoseconds=False, snap=1 << 18):
    """A record a hundredth of a second."""
    magic, unit = (0xA1B23C4D, 10**7) if nanoseconds else (0xA1B2C3D4, 10**4)
    parts = [struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, snap, linktype)]
    for number, data in enumerate(records):
        time = 1000 + number // 100, number % 100 * unit
        parts += [struct.pack(f"{order}4I", *time, len(data[:snap]), len(data)), data[:snap]]
    return b"".join(parts)


def decode(octets, assume=None, verify=True, secret=None):
    """The results for a capture, each with all its findings."""
    decoder = Decoder(
        assume and specs.from_spec(assume), verify, passwords=passwords.from_argument(secret)
    )
    batches = CaptureFile(io.BufferedReader(io.BytesIO(octets)), "test").batches()
    results = [result for batch in decoder.run(batches) for result in batch]
    for result, finding in decoder.late_findings():
        result.note(finding)
    return results


def ip_packets(results):
    return [
        r.data for r in results if r.status in ("plain", "decoded") and r.protocol in (0x21, 0x57)
    ]


def finding_ids(results, severity=None):
    return [f.id for r in results for f in r.findings if severity in (None, f.severity)]


def serial_frames(name="deflate_serial"):
    """Direction and frame, without address and control, of a sample of link type 204."""
    return [(r[0], r[1:].removeprefix(b"\xff\x03")) for r in read_pcap(PCAPS / f"{name}.pcap")]


def sent(name="deflate_serial"):
    """The IP packets that the two Linux kernels handed to the link."""
    return sorted(read_pcap(DATA / f"{name}.sent.pcap"))


def fcs16(data):
    """Bit by bit, from the polynomial."""
    value = 0xFFFF
    for octet in data:
        value ^= octet
        for _ in range(8):
            value = value >> 1 ^ (0x8408 if value & 1 else 0)
    return struct.pack("<H", value ^ 0xFFFF)
