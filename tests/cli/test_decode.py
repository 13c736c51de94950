import gzip
import os
import pty
import subprocess
import time

import pytest
from support import COMMAND, PCAPS, needs_tshark, pcap, read_pcap, rows, run, sent, tshark

from scapy_ppp_comp import Conversation

PPTP, LOSS = PCAPS / "deflate_pptp.pcap", PCAPS / "deflate_loss.pcap"


def test_summary():
    status, out, err = run("decode", LOSS)
    assert (status, err) == (0, "")
    assert (
        "local > remote: Deflate, 32 KiB window\n"
        "    66 decoded, 6 undecodable, 1 loss, 1 reset\n    saved 64%, ratio 2.80: " in out
    )
    assert "87% of octets known in the packets that decoded wholly or in part" in out


def test_json_times_are_the_captures_own():
    times = [row["time"] for row in rows("decode", PCAPS / "deflate_pptp.pcap")]
    assert times == [round(time, 6) for time in times]


def test_json_keys():
    row = rows("decode", LOSS)[26]
    assert row.keys() - {"partial"} == {
        "frame",
        "time",
        "link",
        "direction",
        "method",
        "status",
        "proto",
        "data",
        "findings",
    }
    assert (row["frame"], row["direction"], row["method"], row["proto"]) == (27, 1, "deflate", 0xFD)
    assert row["data"] == read_pcap(LOSS)[26][2:].hex()
    assert row["findings"][0].keys() == {"id", "severity", "message", "reference"}


@needs_tshark
@pytest.mark.parametrize("name", ["out.pcap", "out.pcapng"])
def test_tshark_shows_the_five_http_requests(name, tmp_path):
    assert run("decode", PPTP, "-o", tmp_path / name)[0] == 0
    assert len(tshark(tmp_path / name, "-Y", "http.request").splitlines()) == 5
    times = ["-Tfields", "-eframe.time_epoch"]
    assert tshark(tmp_path / name, *times) == tshark(PPTP, "-Y", "ppp", *times)


@needs_tshark
def test_pcapng_has_comments_and_directions(tmp_path):
    run("decode", LOSS, "-o", tmp_path / "out.pcapng")
    fields = ["-Tfields", "-eframe.packet_flags_direction", "-eframe.comment"]
    lines = tshark(tmp_path / "out.pcapng", *fields).splitlines()
    assert lines[25] == "0x00000002\tframe 26: decoded"
    assert lines[26].startswith("0x00000002\tframe 27: undecodable; warning sequence-gap")


def test_standard_input_and_output(tmp_path):
    command = [*COMMAND, "decode", "-", "--ip", "-o", "-"]
    done = subprocess.run(
        command, input=gzip.compress(PPTP.read_bytes()), capture_output=True, check=True
    )
    (tmp_path / "ip.pcap").write_bytes(done.stdout)
    assert done.stdout[20] == 101
    assert sorted(read_pcap(tmp_path / "ip.pcap")) == sent("deflate_pptp")


def test_the_command_does_not_import_scapy():
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], "decode", str(LOSS)]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "scapy_ppp_comp.methods" in imports
    assert " scapy." not in imports


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"hello, world" * 9, "not a pcap"),
        (
            b"snoop\0\0\0" + bytes(40),
            "snoop capture, which is not read here; convert it with: editcap",
        ),
        (pcap([], 1)[:10], "cut off inside its file header"),
        (b"\x1f\x8b" + bytes(40), "gzip data is damaged"),
    ],
)
@pytest.mark.parametrize("command", ["decode", "check"])
def test_unusable_input(command, content, cause, tmp_path):
    path = tmp_path / "in\x1b[2J.pcap"
    if content is not None:
        path.write_bytes(content)
    status, out, err = run(command, path)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert "\x1b" not in err


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["decode"],
        ["decode", LOSS, "--assume", "zip"],
        ["decode", LOSS, "-o", "/no/such/dir/x"],
        ["craft"],
    ],
)
def test_unusable_call(arguments):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (pcap([bytes(60)], 1), "No PPP frames"),
        (pcap([b"x"], 147), "link type 147"),
        (Conversation()._raw.capture(), "No compression"),
        (LOSS.read_bytes()[:-5], "cut off in the middle of a record; the 165 records before"),
        (pcap(read_pcap(LOSS), 204, snap=96), "capture with a larger one"),
        (pcap([], 1) + b"\xff" * 16, "past the limit"),
    ],
)
def test_what_is_a_result_and_no_error(content, said, tmp_path):
    (tmp_path / "in.pcap").write_bytes(content)
    status, out, err = run("decode", tmp_path / "in.pcap")
    assert status == 0
    assert said in out + err


def test_inferred_and_wrongly_assumed(tmp_path):
    (tmp_path / "in.pcap").write_bytes(pcap(read_pcap(LOSS)[12:], 204))
    assert (
        "inferred; pin it with --assume deflate:window=7" in run("decode", tmp_path / "in.pcap")[1]
    )
    assert "may be wrong" in run("decode", tmp_path / "in.pcap", "--assume", "lzs")[2]
    assert "was not used" in run("decode", LOSS, "--assume", "lzs")[2]


def test_the_input_is_never_overwritten(tmp_path):
    (tmp_path / "in.pcap").write_bytes(LOSS.read_bytes())
    (tmp_path / "link.pcap").symlink_to("in.pcap")
    assert run("decode", tmp_path / "in.pcap", "-o", tmp_path / "link.pcap")[0] == 2
    assert (tmp_path / "in.pcap").read_bytes() == LOSS.read_bytes()


def test_a_full_disk_leaves_the_old_file(tmp_path):
    (tmp_path / "out.pcap").write_text("old")
    command = [
        "sh",
        "-c",
        'ulimit -f 8; exec "$@"',
        "-",
        *COMMAND,
        "decode",
        PPTP,
        "-o",
        tmp_path / "out.pcap",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_closed_pipe_is_quiet():
    process = subprocess.Popen([*COMMAND, "decode", PPTP, "--json"], stdout=-1, stderr=-1)
    process.stdout.readline()
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_progress_bar_on_a_terminal(tmp_path):
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    command = [*COMMAND, "decode", "-", "-o", tmp_path / "out.pcap"]
    process = subprocess.Popen(
        command, stdin=-1, stderr=terminal, env={**os.environ, "TERM": "xterm"}
    )
    shown = b""
    for _ in range(200):
        process.stdin.write(LOSS.read_bytes())
        process.stdin.flush()
        time.sleep(0.1)
        try:
            shown += os.read(screen, 1 << 16)
        except BlockingIOError:
            continue
        if b"decoding" in shown:
            break
    process.stdin.close()
    assert process.wait() == 0
    assert b"decoding" in shown


def test_check_folds_repeats_and_names_the_culprit(tmp_path):
    talk = Conversation("lzs-dcp")
    for _ in range(30):
        talk.send("b", sent()[0], fault="dcp-reserved-bits")
    talk.write(tmp_path / "x.pcap")
    (row,) = rows("check", tmp_path / "x.pcap")
    assert (row["frame"], row["count"], row["at_fault"]) == (13, 30, "remote")
    assert (row["expected"], row["actual"], row["reference"]) == (
        "0",
        "7",
        "RFC 1967 section 2.5.2",
    )
    status, out, _ = run("check", tmp_path / "x.pcap")
    assert (status, out.count("\n")) == (1, 7)
    assert run("check", LOSS)[0] == 0
