"""Which links count against the limit, and what is kept of those that are closed."""

import pytest
from call_captures import HANG_UP, Pppoe, opening, traffic
from support import pcap, run

from scapy_ppp_comp import limits

MALFORMED = (0, b"\x00\xfd\x00\x00\x07\xff\xff")


@pytest.fixture
def check(monkeypatch, tmp_path):
    for name in ("LINKS", "ENDED_CALLS", "LINK_SUMMARIES"):
        monkeypatch.setattr(limits, name, 4)

    def output(records, *flags):
        (tmp_path / "in.pcap").write_bytes(pcap(records, 1))
        return "".join(run("check", tmp_path / "in.pcap", *flags)[1:])

    return output


def other_calls(ending):
    calls = [(Pppoe((session, 0)), opening(session)) for session in range(10, 40)]
    return [record for call, frames in calls for record in call.carry(frames) + ending(call)]


@pytest.mark.parametrize("ending", [Pppoe.clear, lambda call: call.carry(HANG_UP)])
def test_ended_calls_do_not_push_an_idle_link_out(ending, check):
    idle, frames = Pppoe((1, 0)), traffic(1, 4)
    records = idle.carry(opening(1) + frames[:2]) + other_calls(ending) + idle.carry(frames[2:])
    assert "4 of 4 compressed frames decoded" in check(records, "--link", "session 1$")
    assert "had to make room" not in check(records)


@pytest.mark.parametrize("ending", [Pppoe.clear, lambda call: []], ids=["ended", "dropped"])
def test_a_troubled_link_keeps_its_verdict_when_it_is_closed(ending, check):
    troubled = Pppoe((1, 0))
    said = check(troubled.carry([*opening(1), MALFORMED]) + ending(troubled) + other_calls(ending))
    assert "session 1: error" in said
    assert "the summary leaves out" in said


def test_two_links_with_one_name_have_a_verdict_each(check):
    call = Pppoe((1, 0))
    said = check(call.carry(opening(1) + HANG_UP + opening(2) + [MALFORMED]))
    assert "session 1: clean" in said
    assert "session 1 from frame 11: error" in said
