"""Against captures that other implementations made, where ../shared has them."""

import os
import shlex
import subprocess
import sys

import pytest
from support import (
    COMMAND,
    SHARED,
    decode,
    finding_ids,
    load_script,
    needs_shared,
    needs_tshark,
    tshark,
)

pytestmark = needs_shared
CAPTURES = SHARED / "captures"
FOLDERS = ["lzs", "linux", "more"]


@pytest.mark.parametrize("folder", [*FOLDERS, "geos"])
def test_score_is_clean(folder):
    environment = {**os.environ, "PPP_COMP": shlex.join(COMMAND)}
    command = [sys.executable, SHARED / "tools/score", CAPTURES / folder]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout.endswith(" 0 missed, 0 wrong, 0 failed\n")
    assert done.returncode == 0


@pytest.mark.parametrize("folder", FOLDERS)
def test_only_the_quirks_are_errors(folder):
    for path in (CAPTURES / folder).glob("*.pcap"):
        errors = finding_ids(decode(path.read_bytes()), "error")
        assert bool(errors) == path.name.startswith("quirk_"), path.name


@pytest.mark.parametrize("folder", FOLDERS)
def test_recovery_rates(folder):
    totals = load_script("benchmarks/recovery.py").measure_folder(CAPTURES / folder)
    assert [total["wrong"] for total in totals.values()] == [0] * 4
    for form, least in (("no negotiation", 0.999), ("no direction", 0.99), ("random start", 0.3)):
        assert totals[form]["right"] / totals[form].total() >= least


@needs_tshark
def test_public_captures_have_tsharks_frame_count():
    paths = [
        path for path in (CAPTURES / "public").iterdir() if path.suffix not in (".tsv", ".pppd")
    ]
    counts = {path.name: len(decode(path.read_bytes())) for path in paths}
    # In a Windows dial-up capture, tshark shows control packets with no PPP layer above them.
    shown = "ppp or lcp or ipcp"
    assert counts == {path.name: len(tshark(path, "-Y", shown).splitlines()) for path in paths}


def test_a_real_mppe_link_is_encrypted():
    results = decode((CAPTURES / "public/jmhIcoding_pptp.pcap").read_bytes())
    assert [r.status for r in results if r.protocol == 0xFD] == ["encrypted"] * 363
