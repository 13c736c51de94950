"""Captures of other implementations, against the packets that they were given.

CONTENTS.tsv has, for each, the SHA-256 of a line for each recoverable datagram: its frame number,
its protocol and the SHA-256 of its packet.
"""

import csv
from hashlib import sha256

import pytest
from support import DATA, decode, finding_ids

FOLDER = DATA / "others"
LINES = (FOLDER / "CONTENTS.tsv").read_text("utf-8").splitlines()
CAPTURES = {row["file"]: row for row in csv.DictReader(LINES, delimiter="\t")}


def results_of(name):
    return decode((FOLDER / name).read_bytes(), secret=CAPTURES[name]["password"] or None)


@pytest.mark.parametrize("name", CAPTURES)
def test_every_packet_is_the_one_that_was_sent(name):
    results = results_of(name)
    lines = [
        f"{r.frame.number} {r.protocol} {sha256(r.data).hexdigest()}\n"
        for r in results
        if r.status == "decoded"
    ]
    assert len(lines) == int(CAPTURES[name]["packets"])
    assert sha256("".join(lines).encode()).hexdigest() == CAPTURES[name]["sha256"]
    assert set(finding_ids(results, "error")) == (
        {"crc-not-complemented"} if "crc" in name else set()
    )


def test_a_first_count_of_one_in_extended_mode_is_no_loss():
    assert finding_ids(results_of("geos_extended.pcap")) == ["sequence-start"] * 2
