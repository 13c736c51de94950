"""Prints a digest of each thing that the installed package decodes or crafts, to compare builds."""

import contextlib
import hashlib
import io
import tempfile
from pathlib import Path

from scapy_ppp_comp.cli.main import main

ROOT = Path(__file__).parent.parent
MODES = ["lzs:check_mode=crc", "lzs-dcp:history_count=4", "mppc", "predictor1", "bsd:bits=9"]


def output(*arguments: object) -> bytes:
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = main([str(argument) for argument in arguments])
    if status:
        raise SystemExit(printed.getvalue())
    return printed.getvalue().encode()


with tempfile.TemporaryDirectory() as suite:
    for mode in MODES:
        output("craft", "--method", mode, "-o", suite)
    for folder in (Path(suite), ROOT / "pcaps", ROOT.parent / "shared/captures"):
        for path in sorted(folder.rglob("*.pcap")):
            digest = hashlib.sha256(path.read_bytes() + output("decode", path, "--json"))
            print(digest.hexdigest(), path.name)
