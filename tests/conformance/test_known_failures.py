from xml.etree import ElementTree

import pytest
from planted_bugs import NeverClears
from support import run

from scapy_ppp_comp.conformance.device import SimulatedDevice

CASES = "--case", "reset-clears-history", "--case", "terminate"


@pytest.fixture
def run_with(plug_in, tmp_path):
    """Runs two cases, of which one fails, with a file of these contents."""

    def run_with(contents, *more):
        path = tmp_path / "known.txt"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        plug_in(SimulatedDevice(NeverClears))
        mode = "lzs:check_mode=crc"
        return run("test", "simulated", "--method", mode, *CASES, "--known-failures", path, *more)

    return run_with


@pytest.mark.parametrize(
    ("contents", "status"),
    [
        ("reset-clears-history", 0),
        ("# accepted\r\n\r\n\treset-*  # ticket 12\r\n", 0),
        ("reset-clears-history\n".encode("utf-8-sig"), 0),
        ("reset-clears-history\r\n".encode("utf-16"), 0),
        (b"reset-clears-history # J\xfcrgen's", 0),
        ("stac reset-clears-history", 0),
        ("lzs:history_count=1,check_mode=2\treset-clears-history", 0),
        ("lzs:check_mode=lcb reset-clears-history", 1),
        ("deflate *", 1),
        ("# reset-clears-history", 1),
        ("", 1),
    ],
)
def test_only_a_listed_failure_leaves_the_status_at_0(contents, status, run_with):
    assert run_with(contents)[0] == status


def test_a_known_failure_is_still_shown_and_so_is_one_that_has_gone(run_with, tmp_path):
    _, out, _ = run_with("reset-clears-history\nterminate", "--junit", tmp_path / "j.xml")
    assert "  known reset-clears-history: expected" in out
    assert "terminate passes, although --known-failures lists it" in out
    assert out.endswith("0 skipped, 1 known failure\n")
    (suite,) = ElementTree.parse(tmp_path / "j.xml").iter("testsuite")
    assert (suite.get("failures"), suite.get("skipped")) == ("0", "1")
    assert suite.find("*/skipped").get("message").startswith("known failure: ")


def test_a_wrong_line_is_named(run_with):
    status, _, err = run_with("\nreset-clears-histroy")
    assert (status, "line 2: no case is named 'reset-clears-histroy'" in err) == (1, True)
    status, _, err = run_with("terminate reset-clears-history")
    assert (status, "line 1: a line is one case" in err) == (2, True)


def test_the_file_is_not_overwritten(run_with, tmp_path):
    assert run_with("terminate", "--junit", tmp_path / "known.txt")[0] == 2
    assert (tmp_path / "known.txt").read_text() == "terminate"
