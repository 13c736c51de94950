import gzip
import html
import json
import quopri
import subprocess
import textwrap

import pytest
from support import COMMAND, PCAPS, SHARED, decode, rows, run

from scapy_ppp_comp import decompress
from scapy_ppp_comp.capture.carriers.table import Carriers
from scapy_ppp_comp.capture.files.opening import open_capture

SAMPLE = PCAPS / "mppe_refused.log"
LINES = SAMPLE.read_text().splitlines()
SYSLOG = "Dec  3 09:14:00 gw pppd[812]: "


def each(form, lines=LINES):
    return "".join(form.replace("@", line) + "\n" for line in lines)


def packets(path):
    return [(row["direction"], row["proto"], row["data"]) for row in rows("decode", path)]


def wrapped(wrap):
    return [part for line in LINES for part in wrap(SYSLOG + line)]


def journal(**layout):
    fields = {"__CURSOR": "s=1", "_PID": "812", "SYSLOG_IDENTIFIER": "pppd"}
    return "\n".join(json.dumps({"MESSAGE": line, **fields}, **layout) for line in LINES)


FORMS = {
    "syslog": each(SYSLOG + "@"),
    "rfc 5424": each("<31>1 2024-12-03T09:14:00Z gw pppd 812 - - @"),
    "openwrt": each("Tue Dec  3 09:14:00 2024 daemon.debug pppd[812]: @"),
    "macos": each("Tue Dec  3 09:14:00 2024 : @"),
    "journal json": journal(),
    "journal json-pretty": journal(indent="\t", separators=(",", " : ")),
    "journal export": each("__CURSOR=s=1\nMESSAGE=@\n_PID=812\n"),
    "journal verbose": each("Tue 2024-12-03 09:14:00.1 UTC [s=1;i=2]\n    MESSAGE=@\n    _PID=8"),
    "newest first": "".join(
        f"[{n:5}.000000] gw pppd[812]: {line}\n" for n, line in reversed(list(enumerate(LINES)))
    ),
    "networkmanager": each(f"Dec  3 09:14:00 gw NetworkManager[7]: @\n{SYSLOG}@"),
    "each line twice": each(f"{SYSLOG}@\n{SYSLOG}@"),
    "among others": "Dec  3 09:00:00 gw mail[5]: sent [3 of 4]\n" * 2000 + each(SYSLOG + "@"),
    "colours": each(SYSLOG + "\x1b[0;90m@\x1b[0m"),
    "mail": each("> > @", wrapped(lambda line: textwrap.wrap(line, 72))),
    "narrow mail": each("> @", wrapped(lambda line: textwrap.wrap(line, 31))),
    "terminal": each("@", wrapped(lambda line: [line[:80], line[80:160], line[160:]])),
    "filled paragraph": each("> @", [" ".join(LINES[3:9]), *LINES[9:]]),
    "metalog": each("Dec  3 09:14:00 [pppd] @"),
    "quoted-printable": quopri.encodestring(each(SYSLOG + "@").encode()),
    "web page": html.escape(each("@")),
    "crlf and bom": each("@\r", LINES[3:]).encode("utf-8-sig"),
    "cr": "\r".join(LINES),
    "utf-16": each("@\r").encode("utf-16"),
    "utf-16 unmarked": each("@").encode("utf-16-be"),
    "code page": each("déc.  3 09:14:00 gw pppd[812]: @").replace(" ", "\xa0").encode("cp1252"),
    "gzip": gzip.compress(SAMPLE.read_bytes()),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_way_of_saving_changes_nothing(form, saved):
    path = saved(FORMS[form])
    assert len(packets(path)) == 16
    assert packets(path) == packets(SAMPLE)
    assert len({row["link"] for row in rows("decode", path)}) == 1
    assert "warning:" not in run("decode", path)[2]


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared captures")
def test_logs_give_the_packets_that_were_on_the_wire():
    logs = sorted(SHARED.glob("captures/logs/*_pptp.?.log"))
    assert logs
    for log in logs:
        wire = {packet[1:] for packet in packets(log.with_suffix("").with_suffix(".pcap"))}
        rebuilt = [packet[1:] for packet in packets(log)]
        assert len(rebuilt) == log.read_text().count(" id=0x")
        # One capture ends before the hang-up.
        assert set(rebuilt) - wire <= {(0xC021, "05020010" + b"User request".hex())}


@pytest.mark.parametrize(
    "printed",
    [
        "[LCP ConfReq id=0x1 <mru 1400> <asyncm",
        "[LCP ConfReq id=0x1 <mru 70000>]",
        "[LCP ConfReq id=0x100]",
        "[CCP ConfReq id=0x1 <bsd v1 40>]",
        "[CCP ConfReq id=0x1 <novel 3>]",
        "[IPCP ConfReq id=0x1 <addr x.x.x",
        "[LCP TermAck]",
    ],
)
def test_a_line_that_cannot_be_rebuilt_is_reported(printed, saved):
    path = saved(f"Using interface ppp0\r\nrcvd {printed}\r\nsent [LCP TermAck id=0x2]\r\n")
    assert packets(path) == [(1, 0xC021, "06020004")]
    assert "1 line of the log could not be rebuilt (line 2)" in run("decode", path)[2]


@pytest.mark.parametrize(
    "printed", ["[Compressed data] 00 1a 82 68 3a 0c d6 f4 ...", "[proto=0x8207] 01 01 00 08 00"]
)
def test_the_start_of_a_datagram_is_no_frame(printed, saved):
    path = saved(f"rcvd {printed}\nsent [CCP ResetReq id=0x3]")
    assert packets(path) == [(1, 0x80FD, "0e030004")]
    assert "1 line with only the start of a datagram" in run("decode", path)[2]


def test_no_password_comes_out(saved):
    path = saved(
        'sent [PAP AuthReq id=0x1 user="a" password="sesame"]\n'
        f"rcvd [LCP ProtRej id=0x2 c0 23 01 01 00 0d 01 61 06 {b'sesame'.hex(' ')}]\n"
        'sent [PAP AuthReq id=0x2 user="a" password="sesame'
    )
    assert [packet[2] for packet in packets(path)] == ["01010007016100", "08020006c023"]
    assert "sesame" not in str(run("check", path))


def test_repeats_that_syslog_counted_are_restored():
    line = SYSLOG + "message repeated 9 times: [ sent [LCP ConfReq id=0x1 <pcomp>]]"
    assert [result.data.hex() for result in decode(line.encode())] == ["010100060702"] * 9


def test_a_link_knows_that_it_is_from_a_log():
    for path in SAMPLE, PCAPS / "deflate_serial.pcap":
        carriers = Carriers()
        batches = list(open_capture(str(path)).batches())
        carriers.feed(batches[0][0])
        assert carriers.take()[0].origin.link.from_log == (path == SAMPLE)


def test_decompress_and_standard_input_take_a_log():
    frames = list(decompress(SAMPLE))
    assert len(frames) == 16
    assert bytes(frames[-1]).endswith(bytes.fromhex("c021 06020004"))
    command = [*COMMAND, "decode", "--json", "-"]
    piped = subprocess.run(command, input=FORMS["utf-16"], capture_output=True, check=True)
    assert list(map(json.loads, piped.stdout.splitlines())) == rows("decode", SAMPLE)


@pytest.mark.parametrize(
    "prefix",
    ["", SYSLOG, "Tue Dec  3 09:14:00 2024 : ", "> ", "<31>1 2024-12-03T09:14:00Z gw pppd 8 - - "],
)
def test_a_log_without_debug_says_what_to_do(prefix, saved):
    status, _, error = run("decode", saved(f"{prefix}Modem hangup\n{prefix}Exit.\n"))
    assert status == 2
    assert "option debug" in error


def test_pppds_name_is_enough_for_that_hint(saved):
    assert "option debug" in run("check", saved(SYSLOG + "Plugin novel.so loaded.\n"))[2]


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("gw ipppd[2]: Modem hangup\ngw ipppd[2]: rcvd [0][CCP ConfReq id=0x1]", "ipppd"),
        ("Modem hangup\nrcvd [0][CCP ConfReq id=0x1]", "ipppd"),
        ("gw pptpd[2]: Starting call (launching pppd, opening GRE)", "is not a pcap"),
        ("gw mgetty[2]: Modem hangup\nConnection terminated.", "is not a pcap"),
    ],
)
def test_another_programs_log_is_not_told_to_turn_debug_on(text, answer, saved):
    status, _, error = run("check", saved(text))
    assert status == 2
    assert answer in error
    assert "option debug" not in error


def test_3d_in_a_message_is_not_quoted_printable(saved):
    path = saved('rcvd [CHAP Failure id=0x1 "E=649 C=3DAB"]')
    assert packets(path) == [(0, 0xC223, "04010010" + b"E=649 C=3DAB".hex())]


def test_a_finding_names_its_line(saved, tmp_path):
    path = saved("a heading\n\n" + each("@"))
    found = rows("check", path)[0]
    line = found["line"]
    assert rows("decode", path)[found["frame"] - 1]["line"] == line
    assert [row["line"] for row in rows("decode", path)] == [
        number for number, text in enumerate(LINES, 3) if " id=0x" in text
    ]
    text = run("check", path)[1]
    assert f"line {line}: " in text
    assert "; see line " in text
    assert "see frame" not in text
    run("report", path, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<th>Lines</th>" in page
    assert ">line</text>" in page


def test_a_finding_in_a_capture_has_no_line():
    assert {found["line"] for found in rows("check", PCAPS / "lzs_loss.pcap")} == {None}
