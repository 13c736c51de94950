import html
import os
import re
import shutil
import struct
import subprocess

import pytest
from call_captures import HANG_UP
from scapy.layers.ppp import PPP
from subscribers import MALFORMED, busy, session, write
from support import PCAPS, pcap, run

from scapy_ppp_comp import Conversation, PPP_CCP_Terminate, limits
from scapy_ppp_comp.craft.traffic import DEVICE, TESTER, echo
from scapy_ppp_comp.report import timeline

BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)


def report(capture, tmp_path):
    if isinstance(capture, Conversation):
        capture.write(tmp_path / "in.pcap")
        capture = tmp_path / "in.pcap"
    assert run("report", capture, "-o", tmp_path / "out.html")[0] == 0
    return (tmp_path / "out.html").read_text(encoding="utf-8")


def many_links(count):
    talks = [
        Conversation("deflate").send("a", echo(TESTER, DEVICE, 1, b"x" * 99)),
        Conversation.with_fault("offset-zero", "lzs"),
    ]
    records = [[data for _, data in talk._raw.records("pppoe")] for talk in talks]
    return pcap(
        [
            r[:16] + n.to_bytes(2, "big") + r[18:]
            for n in range(count)
            for r in records[n == count - 1]
        ],
        1,
    )


def ladder(page):
    drawing = re.search(r'<svg class="ladder".*?</svg>', page)[0]
    return [html.unescape(text) for text in re.findall(r">([^<]+)</text>", drawing)]


@pytest.mark.parametrize("name", ["deflate_pptp", "deflate_loss", "bsd_lost_sync"])
def test_the_page_opens_with_the_verdict_of_check(name, tmp_path):
    capture = PCAPS / f"{name}.pcap"
    opening = html.unescape(report(capture, tmp_path).partition("<table>")[0])
    _, *lines = run("check", capture)[1].rpartition("Verdict on ")[2].splitlines()
    assert {line.strip() in opening for line in lines} == {True}


def test_the_ladder_has_options_in_words_reasons_and_protocol_rejects(tmp_path):
    talk = Conversation("deflate")
    talk.inject("b", PPP(b"\xc0\x21\x08\x07\x00\x0d\x2b\x17private"))
    talk.inject("b", PPP(b"\xc0\x21\x05\x08\x00\x07Bye"))
    page = report(talk, tmp_path)
    labels = ladder(page)
    assert "Configure-Ack 1: Deflate, 32 KiB window" in labels
    assert "LCP Protocol-Reject of protocol 2b17" in labels
    assert 'LCP Terminate-Request 8: "Bye"' in labels
    assert "private" not in page


def test_the_ladder_marks_findings_on_datagrams(tmp_path):
    labels = ladder(report(PCAPS / "deflate_loss.pcap", tmp_path))
    assert labels[labels.index("27-35") + 1] == "▲ sequence-gap, first in frame 27"


def test_the_ladder_marks_a_finding_that_only_later_frames_show(tmp_path):
    talk = Conversation.with_fault("reset-unanswered", "deflate")
    labels = ladder(report(talk, tmp_path))
    assert labels[labels.index("✖ reset-unanswered") - 3].startswith("Reset-Request")


def test_undecodable_frames_are_drawn_below_every_bar(tmp_path):
    page = report(PCAPS / "deflate_loss.pcap", tmp_path)
    boxes = re.findall(r'class="(bar|lost)"[^>]* y="([\d.]+)" height="([\d.]+)"', page)
    axis = max(float(y) + float(height) for kind, y, height in boxes if kind == "bar")
    assert min(float(y) for kind, y, _ in boxes if kind == "lost") > axis


def test_text_stays_text_and_payload_stays_out(tmp_path):
    talk = Conversation("lzs").inject("a", PPP(b"\xc0\x23\x01\x01\x00\x0d\x01u\x06s3cret"))
    talk.send("a", echo(TESTER, DEVICE, 1, b"private " * 9))
    talk.inject("b", PPP() / PPP_CCP_Terminate(data=b"<script>\x1b")).write(tmp_path / "<b>.pcap")
    page = report(tmp_path / "<b>.pcap", tmp_path)
    assert "&lt;script&gt;\\x1b" in page
    assert re.search(r"<script|<b>|s3cret|private|https?:|" + b"private".hex(), page) is None


def test_the_page_stays_small(tmp_path):
    talk = Conversation("deflate")
    for number in range(3000):
        talk.send("a", echo(TESTER, DEVICE, number, bytes(40))).reset("a")
    page = report(talk, tmp_path)
    assert len(page) < 40_000
    assert "the 3 rows above repeat 2,999 more times" in page


def test_the_worst_of_many_links_comes_first(tmp_path):
    (tmp_path / "many.pcap").write_bytes(many_links(300))
    page = report(tmp_path / "many.pcap", tmp_path)
    assert re.search(r'<h2 id="link-0">[^<]* session 299<', page)
    assert (page.count("<section>"), "299 clean" in page) == (1, True)


def test_troubled_links_lead_and_the_clean_are_not_named(tmp_path):
    page = report(busy(tmp_path / "busy.pcap"), tmp_path)
    assert re.findall(r"session (\d+)", page) == ["51", "17"] * 2
    assert "2 of 62 links had trouble" in page
    assert not re.search(r"user\d", page)


def test_only_so_many_troubled_links_are_drawn(tmp_path):
    page = report(busy(tmp_path / "busy.pcap", 110, range(1, 111), []), tmp_path)
    assert (page.count("<section>"), "lists 10 more links" in page) == (12, True)


def test_calls_that_ended_well_leave_room_to_draw_a_later_one(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "LINKS", 30)
    monkeypatch.setattr(limits, "ENDED_CALLS", 2)
    monkeypatch.setattr(timeline, "_TIDY_EVERY", 2)
    calls = [(n, session(n, ending=HANG_UP if n < 80 else [MALFORMED])) for n in range(1, 81)]
    assert 'class="ladder"' in report(write(tmp_path / "calls.pcap", calls), tmp_path)


@pytest.mark.parametrize("name", ["deflate_pptp.pcap", "mppe_pptp.pcap", "mppe_refused.log"])
def test_no_column_is_empty(name, tmp_path):
    bodies = re.findall(r"<tbody>(.*?)</tbody>", report(PCAPS / name, tmp_path))
    assert bodies
    for body in bodies:
        cells = [re.findall(r"<td>(.*?)</td>", row) for row in body.split("</tr>")[:-1]]
        assert all(map(any, zip(*cells, strict=True)))


def test_the_page_has_the_date_and_the_times_of_events(tmp_path):
    octets = bytearray((PCAPS / "deflate_loss.pcap").read_bytes())
    at = 24
    for number in range(166):
        struct.pack_into("<II", octets, at, 10**9 + number, 500_000)
        at += 16 + struct.unpack_from("<I", octets, at + 8)[0]
    (tmp_path / "dated.pcap").write_bytes(octets)
    page = report(tmp_path / "dated.pcap", tmp_path)
    assert "Captured on 2001-09-09, from 01:46:40 to 01:49:25 UTC" in page
    labels = ladder(page)
    assert labels[labels.index("27-35") - 1] == "01:47:06.500"
    assert "<time>01:47:06.500</time>" in page


@pytest.mark.skipif(not BROWSER, reason="no Chromium or Chrome is installed")
def test_a_browser_shows_the_diagram_with_no_console_error(tmp_path):
    report(PCAPS / "deflate_loss.pcap", tmp_path)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    command = [
        BROWSER,
        *flags.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path}/profile",
    ]
    command += ["--no-sandbox"] if os.geteuid() == 0 else []
    done = subprocess.run(
        [*command, (tmp_path / "out.html").as_uri()], capture_output=True, text=True, timeout=90
    )
    assert re.search(r'<svg class="ladder".*Reset-Request 2.*<svg class="timeline"', done.stdout)
    assert "CONSOLE" not in done.stderr
