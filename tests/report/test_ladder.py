"""The ladder folds a cycle, and accounts for every frame."""

import random

import pytest

from scapy_ppp_comp.capture.frames import Frame, Link, Origin
from scapy_ppp_comp.findings import ERROR, Rule
from scapy_ppp_comp.link.results import Result
from scapy_ppp_comp.report.ladder import REPEAT, Ladder

LINK = Link("serial", ("remote", "local"))
# CCP's Reset-Request, Reset-Ack, Configure-Request and Terminate-Request. "d" is a datagram.
CODES = {"q": 14, "a": 15, "c": 1, "t": 5}


def ladder_of(letters, faulty=0, room=10**6):
    ladder = Ladder()
    for number, letter in enumerate(letters, 1):
        content = (
            (0xFD, b"") if letter == "d" else (0x80FD, bytes([CODES[letter], number % 256, 0, 4]))
        )
        result = Result(Frame(number, number, Origin(LINK, 0), *content), LINK, 0)
        if number == faulty:
            result.note(Rule("fault", ERROR, "", "").found())
        ladder.take(result, number <= room)
    ladder.finish()
    return ladder


def drawn(ladder):
    return " ".join(
        f"{row.period}x{row.rounds}" if row.kind == REPEAT else str(row.first.frame)
        for row in ladder.rows
    )


@pytest.mark.parametrize(
    ("letters", "rows"),
    [
        ("qaqa", "1 2 3 4"),
        ("ccc", "1 1x2"),
        ("c" + "dqa" * 100 + "t", "1 2 3 4 3x99 302"),
        ("dqa" + "dddqa" * 2 + "dq", "1 2 3 3x2 14 15"),
        ("qqa" * 5, "1 2 3 3x4"),
        ("cccc" + "qa" * 3, "1 1x3 5 6 2x2"),
    ],
)
def test_cycles(letters, rows):
    assert drawn(ladder_of(letters)) == rows


def test_a_finding_inside_a_folded_round_is_still_marked():
    marks = ladder_of("dqa" * 100, faulty=200).rows[-1].marks
    assert marks[ERROR, "fault"].frame == 200


@pytest.mark.parametrize("seed", range(20))
def test_the_rows_cover_each_frame_once(seed):
    choose = random.Random(seed)
    parts = ["".join(choose.choices("dqa", k=choose.randint(1, 4))) for _ in range(6)]
    letters = "".join(part * choose.randint(1, 6) for part in parts)
    rows = ladder_of(letters).rows
    covered = [frame for row in rows for frame in range(row.first.frame, row.last.frame + 1)]
    assert covered == list(range(1, len(letters) + 1))
    assert sum(row.counts.total() for row in rows) == letters.count("d")


def test_a_long_exchange_without_a_cycle_keeps_its_start_and_end():
    ladder = ladder_of(random.Random(1).choices("qact", k=5000))
    assert len(ladder.rows) <= 74 < ladder.left_out
    assert (ladder.rows[0].first.frame, ladder.rows[-1].last.frame) == (1, 5000)


def test_without_room_the_ladder_ends():
    ladder = ladder_of("qact" * 5, room=3)
    assert (drawn(ladder), ladder.gap, ladder.left_out) == ("1 2 3", 3, 17)
