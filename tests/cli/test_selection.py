"""--link, for decode, check and report."""

import json
import shlex
import subprocess

import pytest
from call_captures import HANG_UP, Pppoe
from subscribers import MALFORMED, busy, session, write
from support import COMMAND, PCAPS, pcap, rows, run

from scapy_ppp_comp import limits


@pytest.fixture
def capture(tmp_path):
    return busy(tmp_path / "in.pcap", 12, malformed=[5], lossy=[7])


@pytest.mark.parametrize(
    ("texts", "sessions"),
    [
        (["SESSION 1"], ["1", "10", "11", "12"]),
        (["session 1$"], ["1"]),
        (["session 7", "session 3"], ["3", "7"]),
    ],
)
def test_picked_frames_keep_their_numbers(texts, sessions, capture):
    wanted = [row for row in rows("decode", capture) if row["link"].split()[-1] in sessions]
    assert rows("decode", capture, *(f"--link={text}" for text in texts)) == wanted
    assert len(wanted) >= 18 * len(sessions) - 1


def test_check_judges_only_the_picked_links(capture):
    assert run("check", capture, "--link", "session 5")[0] == 1
    status, out, _ = run("check", capture, "--link", "session 6")
    assert (status, "18 PPP frames: 0 errors, 0 warnings, 2 notes" in out) == (0, True)


def test_the_report_shows_no_other_subscriber_and_no_user(capture, tmp_path):
    assert run("report", capture, "--link", "session 7", "-o", tmp_path / "out.html")[0] == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "17 PPP frames on 1 link" in page
    assert page.count("session ") == page.count("session 7") > 0
    assert "user7" not in page


def test_a_user_name_that_was_tried_as_a_text_stays_off_the_report(capture, tmp_path):
    page = tmp_path / "out.html"
    _, _, err = run("report", capture, "--link", "user7", "--link", "session 7", "-o", page)
    assert "no link's name holds 'user7'" in err
    assert "user7" not in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["decode", "check", "report"])
def test_no_match_is_an_error_that_leaves_no_file(command, capture, tmp_path):
    output = [] if command == "check" else ["-o", tmp_path / "out"]
    status, out, err = run(command, capture, "--link", "nobody", *output)
    assert (status, out) == (2, "")
    assert "no link's name holds 'nobody'; ppp-comp links lists the capture's 12 links" in err
    assert list(tmp_path.iterdir()) == [capture]


def test_one_text_without_a_match_is_a_warning(capture):
    status, _, err = run("decode", capture, "--link", "nobody", "--link", "session 2")
    assert (status, err) == (0, "ppp-comp: warning: no link's name holds 'nobody'\n")


@pytest.mark.parametrize("text", ["", " ", "$"])
def test_an_empty_text_does_not_pick_everybody(text, capture):
    assert run("decode", capture, "--link", text)[:2] == (2, "")


def test_either_of_two_links_with_one_name_can_be_picked(tmp_path):
    calls = [(1, session(1, ending=HANG_UP)), (1, session(2, ending=[MALFORMED]))]
    path = write(tmp_path / "in.pcap", calls)
    statuses = [run("check", path, "--link", text)[0] for text in ("session 1$", "from frame 21")]
    assert statuses == [0, 1]


def test_a_member_leads_to_its_bundle():
    path = PCAPS / "deflate_multilink.pcap"
    advice = shlex.split(run("decode", path, "--link", "session 12")[2].partition(", add ")[2])
    assert sum(row["status"] == "decoded" for row in rows("decode", path, *advice)) == 142


def test_a_member_alone_is_not_passed_over_in_silence(tmp_path):
    picked, page = [PCAPS / "deflate_multilink.pcap", "--link", "session 12"], tmp_path / "out.html"
    assert "Only multilink members were picked" in run("check", *picked)[1]
    run("report", *picked, "-o", page)
    assert "Only multilink members were picked" in page.read_text(encoding="utf-8")


def test_warnings_about_other_links_are_left_out(tmp_path):
    records = Pppoe((1, 0)).carry(session(1)[:8]) + Pppoe((2, 0)).carry(session(2))
    (tmp_path / "in.pcap").write_bytes(pcap(records, 1, snap=60))
    assert run("decode", tmp_path / "in.pcap", "--link", "session 1")[2] == ""
    assert "the snap length cut" in run("decode", tmp_path / "in.pcap", "--link", "session 2")[2]


def test_other_calls_do_not_push_a_picked_link_off_the_list(monkeypatch, tmp_path):
    for name in ("ENDED_CALLS", "LINK_SUMMARIES"):
        monkeypatch.setattr(limits, name, 2)
    path = write(tmp_path / "in.pcap", [(n, session(n, ending=HANG_UP)) for n in range(1, 40)])
    assert "session 1:" not in run("decode", path)[1]
    _, out, err = run("decode", path, "--link", "session 1$")
    assert ("session 1: 20 frames" in out, err) == (True, "")


def test_a_log_is_picked_from_by_process(tmp_path):
    line = "Jan  5 10:00:00 host pppd[{}]: sent [LCP ConfReq id=0x1 <magic 0x1>]\n"
    (tmp_path / "log").write_text(line.format(41) + line.format(52))
    assert [row["line"] for row in rows("decode", tmp_path / "log", "--link", "52")] == [2]


def test_a_live_pipe_gives_picked_frames_before_it_ends(capture):
    command = [*COMMAND, "decode", "-", "--json", "--link", "session 2"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(capture.read_bytes())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["frame"] == 19
        process.communicate()
    assert process.returncode == 0
