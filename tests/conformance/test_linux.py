"""Against a real Linux kernel and pppd in an emulator. Opt in with PPP_COMP_INTEROP=1."""

import os
import socket
import subprocess
import time

import pytest
from support import ROOT, run

pytestmark = pytest.mark.skipif(
    not os.environ.get("PPP_COMP_INTEROP"), reason="set PPP_COMP_INTEROP=1; see tools/linux-peer"
)


@pytest.fixture(scope="module")
def linux():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    emulator = subprocess.Popen([ROOT / "tools/linux-peer", str(port)])
    while emulator.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                break
        time.sleep(0.5)
    yield f"socket://127.0.0.1:{port}"
    emulator.terminate()
    emulator.wait()


def failures(out):
    return {line.split()[1] for line in out.splitlines() if line.startswith("  FAIL")}


def test_deflate(linux):
    status, out, _ = run("test", linux, "--method", "deflate", "--link-timeout", 90)
    assert (status, failures(out)) == (0, {"reset-ack-wrong-identifier"})


def test_bsd_receiver_is_broken(linux):
    status, out, _ = run(
        "test", linux, "--method", "bsd:bits=15", "--case", "valid-ordinary", "--link-timeout", 90
    )
    assert status == 1
    assert "Lost compression sync" in out
