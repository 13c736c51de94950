"""A device behind a Unix socket, and namespaces in which other people's software leads to it."""

import functools
import os
import re
import select
import shlex
import shutil
import subprocess
import time
from contextlib import suppress

import pytest
from conformance.rfc_device import Device
from support import COMMAND, fcs16

MODE = ["--method", "deflate:window=7"]
# The device fails the first of these. The tester then hangs up, so the second needs another call.
TWO_CALLS = [*MODE, "--case", "terminate", "--case", "valid-ordinary", "--timeout", "1"]
VETH_PAIR = "ip link add near type veth peer name far; ip link set near up; ip link set far up"
_UNSHARE = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child"]
# Debian keeps the servers in directories that are on root's path only.
_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
_PRELUDE = f"""
export PATH={shlex.quote(_PATH)}
ip link set lo up
mount -t tmpfs none /run
tester() {{ {shlex.join(COMMAND)} test "$@" {shlex.join(TWO_CALLS)} || true; }}
listening() {{ until ss -Hltun "sport = :$1" | grep -q .; do sleep 0.05; done; }}
"""


def stuffed(frame):
    frame = b"\xff\x03" + frame + fcs16(b"\xff\x03" + frame)
    return b"~%b~" % re.sub(rb"[\0-\x1f}~]", lambda hit: bytes([0x7D, hit[0][0] ^ 0x20]), frame)


def unstuffed(octets):
    frame = re.sub(rb"(?s)}(.)", lambda hit: bytes([hit[1][0] ^ 0x20]), octets)
    return frame[:-2].removeprefix(b"\xff\x03") if fcs16(frame[:-2]) == frame[-2:] else b""


def play_device(line, hangs_up_at=None):
    """Be a Deflate device with one fault on a socket, until it closes or a frame starts so."""
    device, pending = Device(bytes.fromhex("1a047800"), "never_acks_terminate"), b""
    with line, suppress(OSError):
        while True:
            if select.select([line], [], [], 0.05)[0]:
                if not (octets := line.recv(1 << 16)):
                    return
                *pieces, pending = (pending + octets).split(b"~")
                for frame in filter(None, map(unstuffed, pieces)):
                    if hangs_up_at and frame.startswith(hangs_up_at):
                        return
                    device.receive(frame, time.time())
            device.tick(time.time())
            while device.outbox:
                line.sendall(stuffed(device.outbox.pop(0)))


def _run(script, **options):
    command = [*_UNSHARE, "sh", "-ec", _PRELUDE + script]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


@functools.cache
def _has_namespaces():
    return bool(shutil.which("unshare")) and _run(VETH_PAIR).returncode == 0


def require(*programs):
    for program in programs:
        if not shutil.which(program, path=_PATH):
            pytest.skip(f"{program} is not installed")


def in_namespace(script, folder):
    """The output of a shell script, all of whose processes end with it.

    It can call `tester DEVICE`, which runs TWO_CALLS, and `listening PORT`, which waits.
    """
    if not _has_namespaces():
        pytest.skip("no network namespace with a veth pair can be made here")
    done = _run(script, cwd=folder)
    return done.stdout + done.stderr


def stand_in_for_pppd(folder, command):
    """A server starts pppd for each call, but the real one needs root and the kernel's PPP."""
    (folder / "pppd").write_text(f"#!/bin/sh\n{command}\n")
    (folder / "pppd").chmod(0o755)


def assert_two_calls(output):
    verdicts = re.findall(r"(?m)^  (FAIL|pass|skip)  ([\w-]+)", output)
    assert verdicts == [("FAIL", "terminate"), ("pass", "valid-ordinary")], output
    assert "the link to stay up" not in output
