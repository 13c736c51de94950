"""What many links have in common is said once."""

from call_captures import Pppoe
from subscribers import busy, session
from support import PCAPS, pcap, read_pcap, rows, run


def test_check_of_a_busy_capture_fits_on_two_screens(tmp_path):
    path = busy(tmp_path / "in.pcap")
    status, out, _ = run("check", path)
    assert sum(1 + len(line) // 80 for line in out.splitlines()) <= 2 * 24
    assert (status, out.count("Verdict on "), out.count("ack-several-methods")) == (1, 2, 1)
    assert "124 times on 62 links" in out
    assert out.splitlines()[-1].startswith("Verdicts on 60 more links: 60 clean")
    assert sum(row["id"] == "ack-several-methods" for row in rows("check", path)) == 124


def test_a_few_links_are_each_told_in_full(tmp_path):
    out = run("check", busy(tmp_path / "in.pcap", 5, [], []))[1]
    assert (out.count("Verdict on "), out.count("ack-several-methods")) == (5, 10)


def test_errors_are_folded_only_past_the_links_that_get_a_verdict(tmp_path):
    out = run("check", busy(tmp_path / "in.pcap", 60, range(1, 61), []))[1]
    assert (out.count(": error: "), "10 times on 10 links" in out) == (51, True)


def test_links_that_were_not_read_are_not_hidden_among_the_clean(tmp_path):
    records = [each for n in range(1, 56) for each in Pppoe((n, 0)).carry(session(n))]
    records += read_pcap(PCAPS / "mppe_pptp.pcap")
    (tmp_path / "in.pcap").write_bytes(pcap(records, 1))
    assert "of which 1 stayed encrypted" in run("check", tmp_path / "in.pcap")[1]
    assert "123 encrypted" in run("decode", tmp_path / "in.pcap")[1].splitlines()[-1]


def test_each_finding_names_its_direction():
    out = run("check", PCAPS / "deflate_loss.pcap")[1]
    assert "expected 8, got 9\n    serial, local > remote\n" in out
