import gzip
import html
import json
import quopri
import subprocess
import textwrap
from collections import Counter

import pytest
from support import COMMAND, PCAPS, SHARED, decode, rows, run

from scapy_ppp_comp import decompress
from scapy_ppp_comp.capture.carriers.table import Carriers
from scapy_ppp_comp.capture.files.opening import open_capture
from scapy_ppp_comp.capture.pppd_log.packets import rebuild
from scapy_ppp_comp.capture.pppd_log.text import Clock

SAMPLE = PCAPS / "mppe_refused.log"
LINES = SAMPLE.read_text().splitlines()
SYSLOG = "Dec  3 09:14:00 gw pppd[812]: "
# 2024-12-03 09:14:00 UTC
THEN = 1733217240

# The octets are worked out from the RFCs.
PACKETS = {
    "[LCP ConfReq id=0x1 <mru 1400> <asyncmap 0xa0000> <pcomp> <accomp>]": (
        "c021 01010012 01040578 0206000a0000 0702 0802"
    ),
    "[LCP ConfNak id=0x2 <auth chap MS-v2> <auth pap> <auth chap 99> <auth 0xc027 01>]": (
        "c021 03020017 0305c22381 0304c023 0305c22399 0305c02701"
    ),
    "[LCP ConfRej id=0x0 <callback CBCP> <mrru 1614> <ssnhf> < 17 04 00 01>]": (
        "c021 04000011 0d0306 1104064e 1202 17040001"
    ),
    "[LCP ConfReq id=0x1 <endpoint [MAC:02:00:00:00:00:01]> <endpoint [IP:192.0.2.1]>]": (
        "c021 01010014 130903020000000001 130702c0000201"
    ),
    r'[LCP TermReq id=0x2 "a]\"\\\n\000\377"] 00 00': "c021 0502000b 615d225c0a00ff",
    "[LCP TermReq id=0x3 05 e2 32]": "c021 05030007 05e232",
    "[LCP ProtRej id=0x4 2b 51 aa ...]": "c021 08040007 2b51aa",
    "[LCP EchoReq id=0x0 magic=0x1234 01]": "c021 09000009 00001234 01",
    '[LCP Ident id=0x1 magic=0x1 "MS"]': "c021 0c01000a 00000001 4d53",
    "[CCP ConfReq id=0x1 <deflate 15> <deflate(old#) 9 method 7 check 1> <bsd v1 12>]": (
        "80fd 0101000f 1a047800 18041701 15032c"
    ),
    "[CCP ConfAck id=0x1 <mppe +H -M +S +L -D +C> <predictor 1>]": (
        "80fd 0201000c 120601000061 0102"
    ),
    "[CCP ConfReq id=0x1 <mppe -H -M -S -L -D -C +U (00 00 02 00)>]": "80fd 0101000a 120600000200",
    "[CCP ConfReq id=0x1 <mppe 1 0 0 40> <lzs 0 1 4> < 11 05 00 01 03>]": (
        "80fd 01010014 120601000040 1105000104 1105000103"
    ),
    '[CCP TermReq id=0x3"No"]': "80fd 05030006 4e6f",
    "[CCP ResetReq id=0xff 00 01]": "80fd 0eff0006 0001",
    "[CCP ResetAck id=0x2]": "80fd 0f020004",
    "[CCP code=0x20 id=0x2 ab]": "80fd 20020005 ab",
    "[IPCP ConfReq id=0x1 <compress VJ 0f 01> <addr 192.0.2.1> <ms-dns3 0.0.0.0>]": (
        "8021 01010016 0206002d0f01 0306c0000201 830600000000"
    ),
    "[IPCP ConfRej id=0x1 <ms-wins 0.0.0.0> <ms-wins 0.0.0.1>]": (
        "8021 04010010 820600000000 840600000001"
    ),
    "[IPV6CP ConfReq id=0x1 <addr fe80::0001:0002:0003:0004>]": (
        "8057 0101000e 010a0001000200030004"
    ),
    '[PAP AuthReq id=0x1 user="ab" password=<hidden>]': "c023 01010008 026162 00",
    '[PAP AuthNak id=0x1 "no"]': "c023 03010007 026e6f",
    '[CHAP Challenge id=0x7 <0102>, name = "s"]': "c223 01070008 020102 73",
    '[EAP Response id=0x3 Identity <Name "a">]': "c227 02030006 0161",
    "[EAP Request id=0x3 MD5-Challenge <Value 01 02> <No name>]": "c227 01030008 04020102",
    "[EAP Failure id=0x3]": "c227 04030004",
    "[proto=0x8207] 01 01 00 04": "8207 01010004",
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "pasted.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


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
    "quoted-printable": quopri.encodestring(each(SYSLOG + "@").encode()),
    "web page": html.escape(each("@")),
    "crlf and bom": each("@\r", LINES[3:]).encode("utf-8-sig"),
    "cr": "\r".join(LINES),
    "utf-16": each("@\r").encode("utf-16"),
    "utf-16 unmarked": each("@").encode("utf-16-be"),
    "code page": each("déc.  3 09:14:00 gw pppd[812]: @").replace(" ", "\xa0").encode("cp1252"),
    "gzip": gzip.compress(SAMPLE.read_bytes()),
}


@pytest.mark.parametrize("printed", PACKETS)
def test_a_packet_is_rebuilt(printed):
    assert rebuild(printed) == bytes.fromhex(PACKETS[printed])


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
        "[IPCP ConfReq id=0x1 <addr x.x.x.x>]",
        "[IPCP ConfReq id=0x1 <ms-wins 0.0.0.0>]",
        "[ACSCP ConfReq id=0x1 <route vers 1>]",
        "[proto=0x8207] 01 01 00 08 00",
    ],
)
def test_a_line_that_cannot_be_rebuilt_is_reported(printed, saved):
    path = saved(f"Using interface ppp0\r\nrcvd {printed}\r\nsent [LCP TermAck id=0x2]\r\n")
    assert packets(path) == [(1, 0xC021, "06020004")]
    assert "1 line of the log could not be rebuilt (line 2)" in run("decode", path)[2]


def test_a_text_that_no_packet_can_hold_is_refused():
    with pytest.raises(ValueError, match="too long"):
        rebuild(f'[LCP TermReq id=0x1 "{"a" * 70000}"]')


def test_the_start_of_a_datagram_is_no_frame(saved):
    path = saved("rcvd [Compressed data] 00 1a 82 68 3a 0c d6 f4 ...\nsent [CCP ResetReq id=0x3]")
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


def test_each_process_and_connection_is_a_link(saved):
    path = saved(each("gw pppd[1]: @\ngw pppd[2]: @") + each("gw pppd[1]: @"))
    links = Counter(row["link"] for row in rows("decode", path))
    assert links == {"pppd[1]": 16, "pppd[2]": 16, "pppd[1] connection 2": 16}


def test_repeats_that_syslog_counted_are_restored():
    line = SYSLOG + "message repeated 9 times: [ sent [LCP ConfReq id=0x1 <pcomp>]]"
    assert [result.data.hex() for result in decode(line.encode())] == ["010100060702"] * 9


@pytest.mark.parametrize(
    ("prefixes", "seconds"),
    [
        (["2024-12-03T10:14:00.25+01:00 gw", "no time"], THEN + 0.25),
        (["2024-12-03T05:44:00-0330 gw"], THEN),
        (["Tue Dec  3 09:14:00 2024 : "], THEN),
        ([f"{THEN}.500000 gw"], THEN + 0.5),
        (["[   12.500000] gw"], 12.5),
        (["Jan  2 00:00:01 gw pppd[2001]: "], 86401),
        (["Dec 31 23:59:59 gw", "Jan  1 00:00:01 gw"], 365 * 86400 + 1),
        (["23:59:59 ", "00:00:01 "], 86401),
    ],
)
def test_times(prefixes, seconds):
    clock = Clock()
    assert [clock.read(prefix) for prefix in prefixes][-1] == int(seconds * 4) * 250_000_000


def test_a_link_knows_that_it_is_from_a_log():
    for path in SAMPLE, PCAPS / "deflate_serial.pcap":
        carriers = Carriers()
        batches = list(open_capture(str(path)).batches())
        carriers.feed(batches[0][0])
        assert carriers.take()[0].origin.link.from_log == (path == SAMPLE)


def test_a_log_without_debug_says_what_to_do(saved):
    status, _, error = run("check", saved(SYSLOG + "Connection terminated.\n"))
    assert status == 2
    assert "option debug" in error


def test_decompress_and_standard_input_take_a_log():
    frames = list(decompress(SAMPLE))
    assert len(frames) == 16
    assert bytes(frames[-1]).endswith(bytes.fromhex("c021 06020004"))
    command = [*COMMAND, "decode", "--json", "-"]
    piped = subprocess.run(command, input=FORMS["utf-16"], capture_output=True, check=True)
    assert list(map(json.loads, piped.stdout.splitlines())) == rows("decode", SAMPLE)
