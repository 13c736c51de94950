"""ppp-comp explain, and the command for it that check names."""

import os
import subprocess

import pytest
import rfc_senders as rfc
from support import COMMAND, PCAPS, pcap, rows, run

# The ping's first five octets, and then a copy of two from 500 back, at bit 45.
WRONG = rfc.octets("".join(f"0{n:08b}" for n in b"\0\x21E\0\0") + f"10{500:011b}00" + "110000000")


def broken_capture():
    link = rfc.Link("stac-1-sequence")
    link.add(rfc.A, (rfc.DATAGRAM, b"\x01" + WRONG))
    return rfc.capture(link.frames), len(link.frames)


def test_it_reads_standard_input_and_does_not_import_scapy():
    capture, number = broken_capture()
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], "explain", "-", str(number)]
    done = subprocess.run(command, input=capture, capture_output=True, check=True)
    assert b"^ a copy of length 2 has offset 500, but only 5 octets precede it" in done.stdout
    assert b" scapy_ppp_comp.explaining" in done.stderr
    assert b" scapy\n" not in done.stderr


@pytest.mark.parametrize("number", ["999", "0", "-1", "five", "1.5", ""])
def test_a_frame_that_is_not_there_gets_one_line(number):
    status, out, err = run("explain", PCAPS / "lzs_loss.pcap", number)
    assert (status, out, err.count("\n")) == (2, "", 1)


def test_a_record_without_ppp_gets_one_line(tmp_path):
    (tmp_path / "arp.pcap").write_bytes(pcap([bytes(12) + b"\x08\x06" + bytes(46)], 1))
    status, _, err = run("explain", tmp_path / "arp.pcap", 1)
    assert status == 2
    assert "holds no PPP frame" in err


def test_json_of_a_frame_without_tokens_is_empty():
    status, out, err = run("explain", PCAPS / "bsd_loss.pcap", 17, "--json")
    assert (status, out) == (0, "")
    assert "has no tokens" in err


@pytest.mark.parametrize("name", ["it's $(a) b.pcap", "-x.pcap", "new\nline\x1b'.pcap"])
def test_check_names_a_command_that_runs(name, tmp_path, monkeypatch):
    capture, number = broken_capture()
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(capture)
    (tmp_path / "my secrets").write_text("lab * hunter2 *\n")
    flags = ["--assume", "lzs", "--secrets", "my secrets", "--no-verify"]
    out = run("check", *flags, "--", name)[1]
    assert "at bit 45, a copy of length 2 has offset 500" in out
    assert "hunter2" not in out
    (named,) = [line.partition(": ")[2] for line in out.splitlines() if "ppp-comp explain" in line]
    echo = f'ppp-comp() {{ printf "%s\\0" "$@"; }}; {named}'
    words = os.fsdecode(subprocess.run(["bash", "-c", echo], capture_output=True).stdout).split(
        "\0"
    )
    assert words[2:-1] == [str(number), *flags]
    assert rows(*words[:-1])[-1]["bit"] == 45


def test_check_names_no_command_where_no_data_is_wrong():
    assert "ppp-comp explain" not in run("check", PCAPS / "lzs_loss.pcap")[1]
