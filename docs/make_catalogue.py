"""Writes catalogue.md, and decoding.md's table of causes, from the tables in the code.

Run it as: python docs/make_catalogue.py
"""

import functools
import importlib
import itertools
import pkgutil
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import scapy_ppp_comp
from scapy_ppp_comp import limits
from scapy_ppp_comp.conformance.cases import cases_for
from scapy_ppp_comp.craft.catalogue import EDGES, FAULTS
from scapy_ppp_comp.craft.fault import Need
from scapy_ppp_comp.diagnosis import rules as causes
from scapy_ppp_comp.diagnosis.causes import CAUSES
from scapy_ppp_comp.findings import ERROR, NOTE, WARNING, Rule
from scapy_ppp_comp.methods import registry
from scapy_ppp_comp.methods.method import Method

# The findings that have another severity on some occasions: which, and when.
OTHER_SEVERITIES = {
    **{
        rule.id: {NOTE: "if it does no harm or another finding explains it"}
        for rule in (
            causes.AUTHENTICATION_FAILED,
            causes.LOOP,
            causes.NO_COMMON_METHOD,
            causes.CCP_RESTARTED,
            causes.UNANSWERED,
            causes.LINK_TERMINATED,
            causes.FAILURE_LOGGED,
        )
    },
    "clear-after-mppe": {NOTE: "if the packets may have been in flight as CCP opened"},
    "negotiation-unfinished": {NOTE: "if the link carries traffic all the same"},
    **{
        name: {WARNING: "if a packet that the capture lacks would explain it"}
        for name in (
            "ccp-before-authentication",
            "data-before-open",
            "reply-identifier",
            "reset-ack-identifier",
        )
    },
    "reset-unanswered": {WARNING: "if a loss or a delay would explain it"},
    "sequence-start": {WARNING: "if extended mode starts at 1, as it would after a loss"},
    "sequence-restarted": {WARNING: "if the capture shows no request for the reset"},
    "unconfirmed": {WARNING: "if a frame that the capture lacks could have made it wrong"},
    "data-expanded": {WARNING: "in MPPC"},
    "datagram-exceeds-mru": {
        WARNING: "if only MPPE's own four octets are too many and the receiver asks for a reset",
        NOTE: "if they are and it does not",
    },
}

# The numbers that are tried for a key. Each stands for all those up to the next.
NUMBERS = {"history_count": (0, 1, 2, 255, 256, 65535), "window": range(8)}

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
        "Links followed at once, not counting calls that have ended",
        "One is dropped, with a warning, until there is room",
    ),
    "ENDED_CALLS": (
        "Ended calls that are still followed, for their frames in flight",
        "The oldest is closed",
    ),
    "LINK_SUMMARIES": (
        "Closed links that are still listed",
        "One is left out, with a warning; a link with a listed finding keeps its verdict, "
        "and `links` lists every link",
    ),
    "LINK_NAMES": ("Names kept to tell links apart", "Each new name ends in `from frame N`"),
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
    "KEPT_OCTETS": (
        "Records that `--keep-carrier` holds back",
        "The gap counts as a loss, and a fragment that waits is written as it came",
    ),
    "RECENT_FRAMES": (
        "Frames kept to know a copy",
        "A later copy counts as a new frame",
    ),
    "DIRECTION_GUESSES": ("Guesses at a link's missing directions", "The worst is dropped"),
    "FINDINGS_KEPT": (
        "Entries in `check` and `report`",
        "Notes, and then warnings, make room for graver findings, and are only counted",
    ),
}


def rules() -> dict[str, Rule]:
    found = {}
    for module in pkgutil.walk_packages(scapy_ppp_comp.__path__, "scapy_ppp_comp."):
        if module.name.split(".")[1] in ("methods", "salvage", "capture", "link", "diagnosis"):
            for name, rule in vars(importlib.import_module(module.name)).items():
                # A private one is a variant for one occasion.
                if isinstance(rule, Rule) and not name.startswith("_"):
                    assert found.setdefault(rule.id, rule) == rule, f"two rules are {rule.id}"
    return dict(sorted(found.items()))


def finding_row(rule: Rule) -> list[str]:
    others = OTHER_SEVERITIES.get(rule.id, {})
    occasions = "".join(f". It is a {severity} {when}" for severity, when in others.items())
    return [f"`{rule.id}`", " or ".join([rule.severity, *others]), rule.text + occasions]


def choices(kind: type[Method]) -> dict[str, list[int]]:
    """For each key of the method, the values that tell its modes apart."""
    return {
        field.name: list(
            NUMBERS.get(field.name)
            or range(len(field.names))
            or sorted({kind(values).values[field.name] for values in kind.showcase()})
        )
        for field in kind.fields
    }


def modes(kind: type[Method], keys: dict[str, list[int]]) -> list[Method]:
    """The legal modes that these values make."""
    every = (kind(dict(zip(keys, row, strict=True))) for row in itertools.product(*keys.values()))
    return [m for m in every if m.usable() and all(f.severity != ERROR for f in m.review())]


def values_in_words(kind: type[Method], key: str, values: list[int]) -> str:
    if key not in NUMBERS:
        field = next(field for field in kind.fields if field.name == key)
        return " or ".join(map(field.show, values))
    ranges: list[range] = []
    for start, stop in itertools.pairwise([*NUMBERS[key], NUMBERS[key][-1] + 1]):
        if start in values:
            joins = ranges and ranges[-1].stop == start
            ranges.append(range(ranges.pop().start if joins else start, stop))
    return " or ".join(f"{r[0]} to {r[-1]}" if len(r) > 1 else str(r[0]) for r in ranges)


def fitting(kind: type[Method], need: Need) -> Iterator[str]:
    """The modes that fit, as a few entries. Each starts from one mode and widens key by key."""

    def all_fit(keys: dict[str, list[int]]) -> bool:
        legal = modes(kind, keys)
        return bool(legal) and all(map(need.holds, legal))

    every, covered = choices(kind), set()
    for mode in modes(kind, every):
        if not need.holds(mode) or mode.spec() in covered:
            continue
        keys = {key: [value] for key, value in mode.values.items()}
        for key in every:
            keys[key] = [value for value in every[key] if all_fit(keys | {key: [value]})]
        inside = modes(kind, keys)
        keys = {key: sorted({each.values[key] for each in inside}) for key in every}
        conditions = []
        for key in every:
            if all_fit(keys | {key: every[key]}):
                keys[key] = every[key]
            else:
                conditions.append(f"`{key}` {values_in_words(kind, key, keys[key])}")
        covered |= {each.spec() for each in modes(kind, keys)}
        yield f"`{kind.name}` with {', and '.join(conditions)}" if conditions else f"`{kind.name}`"


@functools.cache
def needs(need: Need) -> str:
    entries = [entry for kind in registry.METHODS for entry in fitting(kind, need)]
    everything = [f"`{kind.name}`" for kind in registry.METHODS]
    return "any method" if entries == everything else "; ".join(entries)


def table(heads: str, rows: Iterable[Iterable[str]]) -> str:
    columns = heads.split(", ")
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def amount(value: int) -> str:
    return f"{value // limits.MIB} MiB" if value % limits.MIB == 0 else f"{value:,}"


def page() -> str:
    findings = map(finding_row, rules().values())
    faults = (
        [f"`{f.name}`", f.text, needs(f.need), f.reaction, f"`{f.rule.id}`"]
        for f in sorted(FAULTS.values(), key=lambda fault: fault.name)
    )
    edges = ([f"`valid-{e.name}`", e.text, needs(e.need)] for e in EDGES.values())
    cases = {
        case.name: [f"`{case.name}`", case.text, needs(case.need)]
        for method in registry.showcase()
        for case in cases_for(method)
        if not (case.name.removeprefix("valid-") in EDGES or is_fault(case.name, case.text))
    }
    bounds = (
        [what, amount(getattr(limits, n)), past] for n, (what, past) in PAST_THE_LIMIT.items()
    )
    return f"""# Catalogue

Generated from the code by `python docs/make_catalogue.py`. The RFC section of an entry depends on
the method: `ppp-comp check`, `ppp-comp craft --list` and `ppp-comp test --list` print it.
[Concepts](concepts.md) explains the terms.

## Findings

A message starts with the sentence under Meaning, and may go on with the details of the occasion.
Besides the changes of severity named here, an error becomes a warning where
[the capture may lack a negotiation](decoding.md#no-negotiation-no-direction) that would explain it.

{table("Id, Severity, Meaning", findings)}

## Faults

Here and below, Needs lists the methods and modes that an entry applies to, with the names and keys
that [`--method`](reference.md#methods) takes. Semicolons separate alternatives: any one will do.
A key that is not named may have any legal value. No fault applies to an encrypted link (MPPE).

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


def with_causes(text: str) -> str:
    """The text of decoding.md with a current table of the causes."""
    rows = ([f"`{cause.rule.id}`", cause.when] for cause in CAUSES)
    current = table("Finding, When it is the cause", rows)
    text, count = re.subn(r"\| Finding \| When it is the cause \|(?:\n\|.*)*", current, text)
    assert count == 1, "decoding.md has lost its table of causes"
    return text


if __name__ == "__main__":
    decoding = Path(__file__).with_name("decoding.md")
    decoding.write_text(with_causes(decoding.read_text(encoding="utf-8")), encoding="utf-8")
    Path(__file__).with_name("catalogue.md").write_text(page(), encoding="utf-8")
