"""How many frames still decode when a capture lacks its negotiation, direction or start.

    python benchmarks/recovery.py FOLDER...

Each NAME.pcap in the folders is decoded whole, and then with something taken away. Only the
frames that decode in the whole capture count.
"""

import random
import sys
from collections import Counter
from pathlib import Path

from scapy_ppp_comp import ppp
from scapy_ppp_comp.capture.files.opening import open_capture
from scapy_ppp_comp.capture.records import (
    LINKTYPE_PPP,
    LINKTYPE_PPP_WITH_DIR,
    NOT_A_PACKET,
    Interface,
    Record,
)
from scapy_ppp_comp.decoder import Decoder
from scapy_ppp_comp.link.results import Result
from scapy_ppp_comp.salvage import checksums

STARTS = 5
# Stands in for a record that is taken away, so that the others keep their numbers.
BLANK = Record(Interface(NOT_A_PACKET), 0, b"")


def decode(records: list[Record]) -> list[Result]:
    return [result for results in Decoder().run([records]) for result in results]


def packets(results: list[Result]) -> dict[int, tuple[int, bytes]]:
    return {r.frame.number: (r.protocol, r.data) for r in results if r.status == "decoded"}


def without_negotiation(records: list[Record], results: list[Result]) -> list[Record]:
    configure = {r.frame.number for r in results if ppp.is_ccp(r.protocol) and r.data[0] <= 4}
    return [BLANK if n in configure else record for n, record in enumerate(records, 1)]


def without_direction(records: list[Record]) -> list[Record]:
    plain = Interface(LINKTYPE_PPP)
    return [r if r is BLANK else Record(plain, r.time, r.data[1:]) for r in records]


def compare(truth: dict[int, tuple[int, bytes]], records: list[Record]) -> Counter[str]:
    got = packets(decode(records))
    tally: Counter[str] = Counter()
    for number, record in enumerate(records, 1):
        if number in truth and record is not BLANK:
            if number not in got or got[number][0] == ppp.VJ_COMPRESSED:
                tally["missed"] += 1
            elif got[number] == truth[number]:
                tally["right"] += 1
            else:
                tally["wrong"] += 1
        elif number in got and checksums.ip_proof(*got[number]) != checksums.WHOLE:
            tally["wrong"] += 1
    return tally


def measure(path: Path) -> dict[str, Counter[str]]:
    records = [record for batch in open_capture(str(path)).batches() for record in batch]
    results = decode(records)
    truth = packets(results)
    bare = without_negotiation(records, results)
    tallies = {"no negotiation": compare(truth, bare), "random start": Counter[str]()}
    if records[0].interface.linktype == LINKTYPE_PPP_WITH_DIR:
        tallies["no direction"] = compare(truth, without_direction(records))
        tallies["neither"] = compare(truth, without_direction(bare))
    for start in random.Random(path.name).sample(range(len(records)), STARTS):
        tallies["random start"] += compare(truth, [BLANK] * start + records[start:])
    return tallies


def measure_folder(folder: Path) -> dict[str, Counter[str]]:
    totals: dict[str, Counter[str]] = {}
    for path in sorted(folder.glob("*.pcap")):
        if ".sent" not in path.suffixes:
            for form, tally in measure(path).items():
                totals.setdefault(form, Counter()).update(tally)
    return totals


if __name__ == "__main__":
    for argument in sys.argv[1:] or sys.exit(__doc__):
        for form, total in sorted(measure_folder(Path(argument)).items()):
            share = total["right"] / total.total()
            counts = ", ".join(f"{total[kind]} {kind}" for kind in ("right", "missed", "wrong"))
            print(f"{Path(argument).name:8} {form:15} {share:7.1%}  {counts}")
