"""The command among other processes: pipes, signals, and files that exist already."""

import bz2
import errno
import getpass
import gzip
import io
import json
import lzma
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from support import COMMAND, PCAPS, needs_tshark, pcap, read_pcap, rows, run, sent, tshark

from scapy_ppp_comp import errors
from scapy_ppp_comp.capture.files import live
from scapy_ppp_comp.capture.files.opening import open_capture
from scapy_ppp_comp.cli import decode, test
from scapy_ppp_comp.cli.main import main
from scapy_ppp_comp.cli.process import Terminated, handling, terminate
from scapy_ppp_comp.conformance.transports.serial_line import SerialLine
from scapy_ppp_comp.decoder import Decoder

SERIAL, PPTP = PCAPS / "deflate_serial.pcap", PCAPS / "deflate_pptp.pcap"
MULTILINK = PCAPS / "deflate_multilink.pcap"
# Only a failing test waits this long.
PATIENCE = 60


def start(*arguments):
    return subprocess.Popen(
        [*COMMAND, *arguments],
        stdin=-1,
        stdout=-1,
        stderr=-1,
        bufsize=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def lines_from(process, count):
    out = b""
    while out.count(b"\n") < count:
        assert select.select([process.stdout], [], [], PATIENCE)[0], "output is held back"
        out += (part := process.stdout.read(1 << 16))
        assert part
    return [json.loads(line) for line in out.splitlines()]


def without(path, number):
    records = read_pcap(path)
    return pcap(records[: number - 1] + records[number : number + 9], path.read_bytes()[20])


@pytest.mark.parametrize("path", [SERIAL, PPTP, MULTILINK])
def test_frames_behind_a_loss_come_out_while_the_pipe_is_open(path, tmp_path):
    lost = [row["frame"] for row in rows("decode", path) if row["status"] == "decoded"][5]
    (tmp_path / "in").write_bytes(without(path, lost))
    expected = rows("decode", tmp_path / "in")
    with start("decode", "-", "--json") as process:
        process.stdin.write(without(path, lost))
        assert lines_from(process, len(expected)) == expected


@pytest.mark.parametrize("path", [PPTP, MULTILINK])
def test_giving_up_after_each_record_costs_a_healthy_link_nothing(path):
    decoder, results = Decoder(), []
    for record in (record for batch in open_capture(str(path)).batches() for record in batch):
        results += decoder.feed([record])
        results += decoder.give_up(decoder.carriers.count, decoder.carriers.count - 20)
    assert sorted(r.data for r in results if r.protocol == 0x21) == sent(path.stem)


def test_ctrl_c_ends_a_pipe_and_keeps_the_output(tmp_path):
    with start("decode", "-", "--json", "-o", tmp_path / "out") as process:
        process.stdin.write(SERIAL.read_bytes())
        lines_from(process, len(read_pcap(SERIAL)))
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        assert b"0 undecodable" in process.stderr.read()
    assert len(read_pcap(tmp_path / "out")) == len(read_pcap(SERIAL))


@pytest.mark.parametrize(("seconds_apart", "status"), [(0, 0), (1, 130)])
def test_only_a_later_signal_is_a_second_ctrl_c(seconds_apart, status, monkeypatch):
    clock = SimpleNamespace(now=1, monotonic=lambda: clock.now)

    def interrupt_twice(*_):
        monkeypatch.setattr(decode, "json_lines", lambda *_: "")
        signal.raise_signal(signal.SIGINT)
        clock.now += seconds_apart
        signal.raise_signal(signal.SIGINT)
        return ""

    monkeypatch.setattr(live, "time", clock)
    monkeypatch.setattr(decode, "json_lines", interrupt_twice)
    reader, writer = os.pipe()
    os.write(writer, pcap(read_pcap(SERIAL)[:4], 204))
    os.close(writer)
    old = signal.signal(signal.SIGINT, signal.default_int_handler)
    result = run("decode", f"/dev/fd/{reader}", "--json")[0]
    signal.signal(signal.SIGINT, old)
    os.close(reader)
    assert result == status


def test_a_folders_name_does_not_become_a_file(tmp_path):
    status = run("decode", SERIAL, "-o", f"{tmp_path}/new/")[0]
    assert (status, list(tmp_path.iterdir())) == (2, [])


def test_ctrl_c_on_a_file_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "json_lines", lambda *_: signal.raise_signal(signal.SIGINT))
    old = signal.signal(signal.SIGINT, signal.default_int_handler)
    status = run("decode", SERIAL, "--json", "-o", tmp_path / "out")[0]
    signal.signal(signal.SIGINT, old)
    assert (status, list(tmp_path.iterdir())) == (130, [])


def test_sigterm_leaves_no_draft(tmp_path):
    with start("decode", "-", "--json", "-o", tmp_path / "out") as process:
        process.stdin.write(SERIAL.read_bytes())
        lines_from(process, len(read_pcap(SERIAL)))
        process.terminate()
        assert process.wait(PATIENCE) == 143
    assert list(tmp_path.iterdir()) == []


def test_an_interrupted_test_keeps_its_files(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(test.ProgressBar, "reached", interrupt)
    files = ["--junit", tmp_path / "j.xml", "--pcap", tmp_path / "run.pcapng"]
    status, out, _ = run("test", "simulated", "--method", "lzs", *files)
    assert (status, out.startswith("1 passed")) == (130, True)
    assert len(ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")) == 1
    assert rows("decode", tmp_path / "run.pcapng")


def test_a_closed_pipe_costs_neither_the_status_nor_the_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    (tmp_path / "bad").write_bytes(pcap([bytes.fromhex("0180fd010100081a04f800")], 204))
    calls = ["check", tmp_path / "bad"], ["decode", PPTP, "--json", "--ip", "-o", tmp_path / "out"]
    statuses = [subprocess.call([*COMMAND, *call], stdout=writer, stderr=writer) for call in calls]
    os.close(writer)
    assert statuses == [1, 0]
    assert sorted(read_pcap(tmp_path / "out")) == sent("deflate_pptp")


@pytest.mark.parametrize(
    ("rest", "status", "said"),
    [
        ("-o out >&-", 0, ""),
        ("-o - >&-", 2, "cannot write standard output"),
        ("--json -o out >/dev/full", 2, "cannot write standard output"),
        ("-o - >/dev/full", 2, "cannot write standard output"),
        ("--json -o /dev/full", 2, "cannot write /dev/full"),
        ("--json >>in", 2, "standard output is an input"),
    ],
)
def test_an_error_names_the_output_that_failed(rest, status, said, tmp_path):
    (tmp_path / "in").write_bytes(pcap(read_pcap(SERIAL)[:5], 204))
    command = ["sh", "-c", f'"$@" decode in {rest}', "-", *COMMAND]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (status, bool(said))
    assert said in done.stderr


def test_dev_stdout_is_standard_output(tmp_path):
    run("decode", SERIAL, "-o", tmp_path / "out")
    (tmp_path / "log").write_bytes(b"earlier")
    with open(tmp_path / "log", "ab") as log:
        subprocess.run([*COMMAND, "decode", SERIAL, "-o", "/dev/stdout"], stdout=log, check=True)
    assert (tmp_path / "log").read_bytes() == b"earlier" + (tmp_path / "out").read_bytes()


def test_a_runs_capture_is_not_mixed_into_its_progress():
    status, out, err = run("test", "simulated", "--method", "lzs", "--pcap", "/dev/stdout")
    assert (status, out, "need files" in err) == (2, "", True)


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("XZ", lzma), ("bz2", bz2)])
def test_an_output_is_compressed_as_its_name_says(suffix, module, tmp_path):
    plain, packed = tmp_path / "out.pcapng", tmp_path / f"out.pcapng.{suffix}"
    assert [run("decode", SERIAL, "-o", path)[0] for path in (plain, packed)] == [0, 0]
    assert module.decompress(packed.read_bytes()) == plain.read_bytes()


@needs_tshark
def test_wireshark_finds_no_fragments_to_join(tmp_path):
    run("decode", MULTILINK, "-o", tmp_path / "out.pcapng")
    assert tshark(tmp_path / "out.pcapng", "-Y", "mp || comp_data || _ws.malformed") == ""
    assert len(tshark(tmp_path / "out.pcapng", "-Y", "ip").splitlines()) == len(
        sent("deflate_multilink")
    )


@pytest.mark.parametrize("command", ["decode", "report"])
@pytest.mark.parametrize("victim", ["second", "secrets"])
def test_no_input_is_overwritten(command, victim, tmp_path):
    second, secrets = shutil.copy(SERIAL, tmp_path / "second"), tmp_path / "secrets"
    secrets.write_text("user * password\n")
    before = (tmp_path / victim).read_bytes()
    status, _, err = run(command, SERIAL, second, "--secrets", secrets, "-o", tmp_path / victim)
    assert (status, "never overwritten" in err) == (2, True)
    assert (tmp_path / victim).read_bytes() == before


@pytest.mark.parametrize("linked", [False, True])
def test_an_existing_file_keeps_its_owner_mode_and_names(linked, tmp_path):
    out = tmp_path / "out"
    out.touch(0o640)
    if os.getuid() == 0:
        os.chown(out, 1234, 1234)
    if linked:
        os.link(out, tmp_path / "other")
    before = out.stat()
    run("decode", SERIAL, "--ip", "-o", out)
    assert sorted(read_pcap(out)) == sent()
    for key in ("st_mode", "st_uid", "st_gid", "st_nlink"):
        assert getattr(out.stat(), key) == getattr(before, key)


def test_the_files_permissions_decide_and_not_the_folders(tmp_path):
    unprivileged = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []
    if unprivileged and (not shutil.which("setpriv") or subprocess.call([*unprivileged, "true"])):
        pytest.skip("root cannot give up its right to write everywhere")
    (tmp_path / "shut").mkdir()
    kept, written = tmp_path / "kept", tmp_path / "shut" / "out"
    kept.touch(0o444)
    written.touch()
    written.parent.chmod(0o555)
    command = [*unprivileged, *COMMAND, "decode", SERIAL, "--ip", "-o"]
    assert [subprocess.call([*command, path]) for path in (kept, written)] == [2, 0]
    assert (kept.read_bytes(), sorted(read_pcap(written))) == (b"", sent())


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_memory_running_out(monkeypatch, tmp_path):
    monkeypatch.setattr(decode, "json_lines", raising(MemoryError))
    status, _, err = run("decode", SERIAL, "--json", "-o", tmp_path / "out")
    assert (status, err, list(tmp_path.iterdir())) == (2, "ppp-comp: out of memory\n", [])


def test_ctrl_d_at_the_prompt(monkeypatch):
    monkeypatch.delenv("PPP_COMP_SECRET", raising=False)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr(getpass, "getpass", raising(EOFError))
    status, _, err = run("test", "simulated", "--user", "u")
    assert (status, "no secret" in err) == (2, True)


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_an_address_without_a_port(scheme):
    status, _, err = run("test", f"{scheme}://127.0.0.1")
    assert (status, "name the port" in err) == (2, True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_frame_crosses_an_rfc_2217_server():
    serial, rfc2217 = pytest.importorskip("serial"), pytest.importorskip("serial.rfc2217")

    def echo(server):
        with server.accept()[0] as client:
            port = serial.serial_for_url("loop://")
            manager = rfc2217.PortManager(port, SimpleNamespace(write=client.sendall))
            while octets := client.recv(4096):
                client.sendall(b"".join(manager.escape(b"".join(manager.filter(octets)))))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=echo, args=[server], daemon=True).start()
        line = SerialLine(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", 115200)
        line.open(PATIENCE)
        frame, frames, deadline = bytes(range(256)) * 5, [], time.monotonic() + PATIENCE
        line.send([frame])
        while not frames and time.monotonic() < deadline:
            frames = line.receive(1)
        line.close()
    assert frames == [frame]


EXHAUSTING = """
import resource, sys
from scapy_ppp_comp.cli import decode, main, reading
hoard = [None] * 4_000_000
def exhaust(*_):
    resource.setrlimit(resource.RLIMIT_AS, (1, resource.getrlimit(resource.RLIMIT_AS)[1]))
    for number in range(len(hoard)):
        hoard[number] = number
%s = exhaust
sys.exit(main.main())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize("where", ["reading.Decoder.late_findings", "decode.CaptureWriter.encode"])
def test_memory_running_out_to_the_last_octet(where, tmp_path):
    command = [sys.executable, "-c", EXHAUSTING % where, "decode", SERIAL, "-o", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (2, "ppp-comp: out of memory\n")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 2)])
@pytest.mark.parametrize("flags", [["--json"], ["-o", "-"]])
def test_einval_is_a_closed_pipe_on_windows_only(platform, status, flags, monkeypatch):
    class Gone(io.RawIOBase):
        def writable(self):
            return True

        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(errors, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Gone(), write_through=True))
    assert main(["decode", str(SERIAL), *flags]) == status


def test_one_signal_to_end_disarms_the_others():
    with handling("SIGTERM", terminate), handling("SIGHUP", terminate):
        with pytest.raises(Terminated):
            signal.raise_signal(signal.SIGTERM)
        assert signal.getsignal(signal.SIGHUP) is not terminate
