"""Captures as they come: in several files, joined, packed, or as a line's raw octets."""

import bz2
import gzip
import lzma
import re
import subprocess

import pytest
from support import PCAPS, fcs16, needs_tshark, pcap, read_pcap, rows, run, sent, serial_frames

from scapy_ppp_comp import decompress

SERIAL = PCAPS / "deflate_serial.pcap"
PACKERS = [gzip.compress, lzma.compress, bz2.compress]


def packets(*paths):
    return sorted(bytes.fromhex(r["data"]) for r in rows("decode", *paths) if r["proto"] == 0x21)


def editcap(*arguments):
    subprocess.run(["editcap", *arguments], check=True, capture_output=True)


@pytest.fixture
def file(tmp_path):
    def write(content, name="in"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@needs_tshark
@pytest.mark.parametrize("name", ["deflate_serial", "deflate_pptp", "deflate_multilink"])
@pytest.mark.parametrize("forms", [["pcap"], ["pcapng"], ["pcap", "pcapng", "nsecpcap"]])
def test_a_history_runs_across_files(name, forms, tmp_path, file):
    whole = PCAPS / f"{name}.pcap"
    editcap("-F", "pcap", "-c", "60", whole, tmp_path / "part")
    parts = []
    for number, part in enumerate(sorted(tmp_path.iterdir())):
        parts.append(tmp_path / str(number))
        editcap("-F", forms[number % len(forms)], part, parts[-1])
    assert len(parts) > 2
    assert rows("decode", *parts) == rows("decode", whole)
    assert rows("decode", file(b"".join(p.read_bytes() for p in parts))) == rows("decode", whole)


def test_joined_files_may_differ_in_byte_order_and_be_empty(file):
    records = read_pcap(SERIAL)
    joined = pcap(records[:50], 204) + pcap([], 1) + pcap(records[50:], 204, ">", True)
    assert packets(file(joined)) == sent()


def test_trouble_with_one_of_several_files_names_it(file):
    cut, empty = file(SERIAL.read_bytes()[:-5], "cut"), file(b"", "last")
    status, _, err = run("decode", cut, file(pcap(read_pcap(SERIAL), 204), "early"), empty)
    assert status == 0
    assert f"{cut}: the file is cut off" in err
    assert f"early starts earlier than {cut}" in err
    assert f"{empty} is empty" in err
    assert run("decode", empty, empty)[0] == 2
    status, _, err = run("decode", SERIAL, file(b"some notes", "notes"))
    assert (status, "notes is not a pcap" in err) == (2, True)


def test_decompress_takes_several_files(file):
    records = read_pcap(SERIAL)
    parts = [file(pcap(records[:60], 204), "a"), str(file(pcap(records[60:], 204), "b"))]
    assert [p.summary() for p in decompress(parts)] == [p.summary() for p in decompress(SERIAL)]


def test_logs_among_several_files(file):
    lines = [f"pppd[{n}]: sent [LCP EchoReq id=0x{n} magic=0x1]\n".encode() for n in (1, 2)]
    read = rows("decode", file(lines[0], "a"), SERIAL, file(lzma.compress(lines[1]), "b"))
    assert [read[0]["data"], read[-1]["data"]] == ["0901000800000001", "0902000800000001"]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files(pack, file):
    octets = SERIAL.read_bytes()
    streams = pack(octets[:5000]) + pack(octets[5000:])
    assert packets(file(streams)) == sent()
    status, out, err = run("decode", file(streams[:-200]))
    assert (status, "decoded" in out, "file is cut off" in err) == (0, True, True)
    status, _, err = run("decode", file(streams[:6] + b"\xff" * 99))
    assert (status, "data is damaged" in err) == (2, True)


def test_joined_files_may_be_packed_in_different_ways_and_the_last_not_at_all(file):
    records = read_pcap(SERIAL)
    parts = [pcap(records[:20], 204), pcap(records[20:40], 204), pcap(records[40:60], 204)]
    joined = b"".join(pack(part) + bytes(8) for pack, part in zip(PACKERS, parts, strict=True))
    assert packets(file(joined + pcap(records[60:], 204))) == sent()
    assert run("decode", file(joined))[2] == ""
    assert "what follows the bzip2 data cannot be read" in run("decode", file(joined + b"?"))[2]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_data_behind_a_plain_file_is_not_called_damage(pack, file):
    status, _, err = run("decode", file(SERIAL.read_bytes() + pack(SERIAL.read_bytes())))
    assert (status, "follows a plain capture" in err) == (0, True)


@needs_tshark
@pytest.mark.parametrize("form", ["nokiapcap", "rh6_1pcap", "suse6_3pcap", "modpcap"])
def test_vendors_forms_of_pcap(form, tmp_path):
    editcap("-F", form, PCAPS / "deflate_pptp.pcap", tmp_path / form)
    assert packets(tmp_path / form) == sent("deflate_pptp")


@pytest.mark.parametrize("start", [0, 1])
def test_a_lines_raw_octets(start, file):
    def stuffed(frame):
        frame += fcs16(frame)
        return re.sub(rb"[\0-\x1f}~]", lambda hit: bytes([0x7D, hit[0][0] ^ 0x20]), frame)

    frames = [stuffed(b"\xff\x03" + frame) for way, frame in serial_frames() if way == start]
    line = file(b"ATDT5550100\r\nCONNECT 33600\r\n~" + b"~".join(frames) + b"~\r\nNO CARRIER\r\n")
    expected = [row["data"] for row in rows("decode", SERIAL) if row["direction"] == start]
    assert [row["data"] for row in rows("decode", line)] == expected
    assert run("check", line)[0] == 0


@pytest.mark.parametrize(
    ("content", "tools"),
    [
        (b"Frame 1\n0000  ff 03 c0 21 09 01 00 08 00 00 00 01\n", ["text2pcap"]),
        (b"\t0x0000:  ff03 c021 0901 0008 0000 0001\n", ["text2pcap"]),
        (b"Dear support,\nthe link ~ is ~ down.\n", []),
        (gzip.compress(lzma.compress(bytes(99)), mtime=0), []),
        (b"PK\x03\x04" + bytes(40), []),
        (bytes(range(256)) * 9, ["editcap"]),
    ],
)
def test_advice_names_only_a_tool_that_can_help(content, tools, file):
    status, _, err = run("decode", file(content))
    assert (status, re.findall("text2pcap|editcap", err)) == (2, tools)


@needs_tshark
def test_the_advice_for_tcpdumps_hex_dump_works(file, tmp_path):
    dump = (
        b"10:00:00.000000 LCP, Echo-Request (0x09), id 1, length 15\n"
        b"\t0x0000:  ff03 c021 0901 000d 0000 0001 6162 2063  ...!........ab.c\n"
        b"\t0x0010:  64                                       d\n"
    )
    command = re.search("with: (.* OUT)", run("decode", file(dump, "IN"))[2])[1]
    subprocess.run(["sh", "-c", command], cwd=tmp_path, check=True, capture_output=True)
    assert [row["data"] for row in rows("decode", tmp_path / "OUT")] == [
        "0901000d000000016162206364"
    ]


@needs_tshark
def test_the_advice_for_a_format_with_no_single_link_type_works(tmp_path):
    editcap("-F", "k12text", PCAPS / "deflate_pptp.pcap", tmp_path / "in")
    advice = re.search("editcap (.*) IN OUT .*(-T ether)", run("decode", tmp_path / "in")[2])
    editcap(*" ".join(advice.groups()).split(), tmp_path / "in", tmp_path / "out")
    assert packets(tmp_path / "out") == sent("deflate_pptp")


@needs_tshark
def test_the_advice_for_a_hex_dump_works(file, tmp_path):
    dump = file(b"0000 ff 03 c0 21 09 01 00 08 00 00 00 01\n")
    command = re.search("with: (.*) IN OUT", run("decode", dump)[2])[1].split()
    subprocess.run([*command, dump, tmp_path / "out"], check=True, capture_output=True)
    assert [row["proto"] for row in rows("decode", tmp_path / "out")] == [0xC021]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["decode", SERIAL, "--secret=hunter2"], "--secret; .* PPP_COMP_SECRET or use --secrets"),
        (["decode", SERIAL, "--secret=hunter2 horse"], "--secret;"),
        (["check", "--password", "hunter2", SERIAL], "--password;"),
        (["check", SERIAL, "--password", "-hunter2"], "--password;"),
        (["check", SERIAL, "--password", "--hunter2"], "--password;"),
        (["check", SERIAL, "--password:hunter2"], "--password;"),
        (["check", SERIAL, "-phunter2"], "-p;"),
        (["check", SERIAL, "--other", "hunter2"], r"--other \(see ppp-comp check --help"),
        (["--password", "hunter2", "decode", SERIAL], "--password;"),
        (["test", "simulated", "--secrets", "hunter2"], r"PPP_COMP_SECRET \(see"),
        (["test", "simulated", "--user", "lab", "hunter2"], "too many arguments"),
        (["decode", SERIAL, "--secrets=hunter2"], "the file given to --secrets"),
    ],
)
def test_a_password_typed_as_an_argument_is_not_repeated(arguments, said):
    status, out, err = run(*arguments)
    assert (status, "unter2" in out + err) == (2, False)
    assert re.search(said, err)


def test_a_files_name_may_look_like_a_flag(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file(SERIAL.read_bytes(), "--in")
    assert run("decode", "-o-out", "--", "--in")[0] == 0
    assert (tmp_path / "-out").exists()
