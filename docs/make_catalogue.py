"""Writes catalogue.md from the tables in the code: python docs/make_catalogue.py"""

import importlib
import pkgutil
from collections.abc import Iterable
from pathlib import Path

import scapy_ppp_comp
from scapy_ppp_comp import limits
from scapy_ppp_comp.conformance.cases import cases_for
from scapy_ppp_comp.craft.catalogue import EDGES, FAULTS
from scapy_ppp_comp.findings import Rule
from scapy_ppp_comp.methods import registry

PAST_THE_LIMIT = {
    "PACKET_OCTETS": ("Octets in a decompressed packet", "Decoding stops; `output-too-long`"),
    "RECORD_OCTETS": ("A record in a file", "The file ends there, with a warning"),
    "XZ_OCTETS": ("Memory to unpack an xz file", "The file is refused, or ends there"),
    "EXPANSION": (
        "Octets unpacked for each octet of a compressed file, after the first 16 MiB",
        "The file ends there, with a warning",
    ),
    "RAW_PREAMBLE_OCTETS": (
        "Octets searched for good frames, to know a line's raw octets",
        "The file is refused",
    ),
    "INTERFACES": ("Interfaces in a capture", "The file ends there, with a warning"),
    "LINKS": (
        "Links followed at once",
        "One is dropped, with a warning, until there is room",
    ),
    "HISTORY_OCTETS": (
        "Histories of all links (about 4,000 busy Deflate links)",
        "An idle one is dropped; `history-missing` until its next reset",
    ),
    "IP_REASSEMBLIES": (
        "Outer IP packets in reassembly; HDLC frames that span records",
        "The oldest is lost",
    ),
    "CARRIER_HEADERS": ("Headers around one frame", "The record is skipped, with a warning"),
    "REORDER_FRAMES": ("Frames held to undo a tunnel's reordering", "The gap counts as a loss"),
    "MULTILINK_FRAGMENTS": ("Fragments held for one direction of a bundle", "`multilink-loss`"),
    "WAITING_OCTETS": ("Frames that wait for later ones", "The gap counts as a loss"),
    "RECENT_FRAMES": (
        "Frames kept to know a copy",
        "A later copy counts as a new frame",
    ),
    "DIRECTION_GUESSES": ("Guesses at a link's missing directions", "The worst is dropped"),
    "FINDINGS_KEPT": ("Entries in `check` and `report`", "Further ones are only counted"),
}


def rules() -> dict[str, Rule]:
    found = {}
    for module in pkgutil.walk_packages(scapy_ppp_comp.__path__, "scapy_ppp_comp."):
        if module.name.split(".")[1] in ("methods", "salvage", "capture", "link"):
            values = vars(importlib.import_module(module.name)).values()
            found |= {rule.id: rule for rule in values if isinstance(rule, Rule)}
    return dict(sorted(found.items()))


def table(heads: str, rows: Iterable[Iterable[str]]) -> str:
    columns = heads.split(", ")
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def amount(value: int) -> str:
    return f"{value // limits.MIB} MiB" if value % limits.MIB == 0 else f"{value:,}"


def page() -> str:
    findings = ([f"`{r.id}`", r.severity, r.text] for r in rules().values())
    faults = (
        [f"`{f.name}`", f.text, f.need.what, f.reaction, f"`{f.rule.id}`"]
        for f in sorted(FAULTS.values(), key=lambda fault: fault.name)
    )
    edges = ([f"`valid-{e.name}`", e.text, e.need.what] for e in EDGES.values())
    cases = {
        case.name: [f"`{case.name}`", case.text, case.need.what]
        for method in registry.showcase()
        for case in cases_for(method)
        if not (case.name.startswith("valid-") or is_fault(case.name, case.text))
    }
    bounds = (
        [what, amount(getattr(limits, n)), past] for n, (what, past) in PAST_THE_LIMIT.items()
    )
    return f"""# Catalogue

Generated from the code by `python docs/make_catalogue.py`. The RFC section of an entry depends on
the method: `ppp-comp check`, `ppp-comp craft --list` and `ppp-comp test --list` print it.

## Findings

{table("Id, Severity, Meaning", findings)}

## Faults

{table("Name, What is wrong, Needs, A receiver must, Finding", faults)}

## Valid edge cases

{table("Name, What is sent, Needs", edges)}

## Cases

`ppp-comp test` runs these, the edge cases, and each fault that is a single packet.

{table("Name, Requirement, Needs", cases.values())}

## Limits

{table("What, Limit, Past it", bounds)}
"""


def is_fault(name: str, text: str) -> bool:
    """A case and a fault can share a name: one tests the receiver of what the other sends."""
    return name in FAULTS and FAULTS[name].text == text


if __name__ == "__main__":
    Path(__file__).with_name("catalogue.md").write_text(page(), encoding="utf-8")
