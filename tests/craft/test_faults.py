import json

import pytest
from support import MODES, decode, finding_ids, rows, run

from scapy_ppp_comp import specs
from scapy_ppp_comp.craft.assembler import lzs_disassemble
from scapy_ppp_comp.craft.catalogue import EDGES, FAULTS
from scapy_ppp_comp.craft.raw_conversation import RawConversation
from scapy_ppp_comp.craft.suite import play_edge, play_fault
from scapy_ppp_comp.methods import registry

EVERY_MODE = sorted(
    {*MODES, "deflate:window=6", "lzs:history_count=0", "lzs-dcp:history_count=0", "bsd:bits=16"}
    | {
        method.spec()
        for method in registry.candidates()
        if not method.review() and not method.encrypted
    }
)


def test_the_catalogue_is_large_and_every_fault_fits_a_mode():
    assert len(FAULTS) >= 50
    assert [name for name, f in FAULTS.items() if not any(map(f.fits, registry.showcase()))] == []


@pytest.mark.parametrize("spec", EVERY_MODE)
def test_each_fault_causes_its_finding_and_no_other_error(spec):
    method, wrong = specs.from_spec(spec), {}
    for fault in FAULTS.values():
        if fault.fits(method):
            play_fault(talk := RawConversation(), fault, method)
            results = decode(talk.capture())
            stimulus = results[talk.stimulus - 1]
            others = set(finding_ids([stimulus], "error")) - {fault.rule.id}
            if fault.name != "ack-illegal-option":
                others |= set(finding_ids([r for r in results if r is not stimulus], "error"))
            if fault.rule.id not in finding_ids([stimulus]) or others:
                wrong[fault.name] = finding_ids(results)
    assert wrong == {}


@pytest.mark.parametrize("spec", MODES)
def test_edge_cases_are_valid(spec):
    method, wrong = specs.from_spec(spec), {}
    for edge in EDGES.values():
        slow = edge.name == "counter-wrap" and method.counter_modulus > 4096 and spec != MODES[0]
        if edge.need.holds(method) and not slow:
            play_edge(talk := RawConversation(), edge, method)
            results = decode(talk.capture())[talk.stimulus - 1 :]
            if finding_ids(results) or {r.protocol for r in results} != {0x21}:
                wrong[edge.name] = finding_ids(results)[:3]
    assert wrong == {}


@pytest.mark.parametrize(
    ("edge", "offset"), [("longest-offset", 2047), ("longest-short-offset", 127)]
)
def test_offset_edges_reach_their_offset(edge, offset):
    play_edge(talk := RawConversation(), EDGES[edge], specs.from_spec("lzs"))
    assert offset in [token.offset for token in lzs_disassemble(talk.frames[-1].frame[3:])]


@pytest.mark.parametrize(
    ("edge", "spec"), [("datagram-fills-mru", "lzs-dcp"), ("stored-fills-mru", "deflate")]
)
def test_mru_edges_reach_the_mru(edge, spec):
    play_edge(talk := RawConversation(), EDGES[edge], specs.from_spec(spec))
    assert len(talk.frames[-2].frame) == 2 + 1500


def test_the_suite_is_reproducible_and_its_manifest_true(tmp_path):
    for name in ("one", "two"):
        assert run("craft", "--method", "lzs-dcp:check_mode=3", "-o", tmp_path / name)[0] == 0
    files = {
        name: {f.name: f.read_bytes() for f in (tmp_path / name).iterdir()}
        for name in ("one", "two")
    }
    assert files["one"] == files["two"]
    assert files["one"].pop("vectors.jsonl")
    manifest = [json.loads(line) for line in files["one"].pop("manifest.jsonl").splitlines()]
    assert sorted(entry["file"] for entry in manifest) == sorted(files["one"])
    for entry in manifest:
        found = {
            (r["frame"], r["id"], r["reference"])
            for r in rows("check", tmp_path / "one" / entry["file"])
        }
        assert (
            (entry["frame"], entry["finding"], entry["reference"]) in found
            if entry["fault"]
            else not found
        )


def test_list_has_a_line_for_each_fault_and_method():
    listed = rows("craft", "--list")
    assert len({(row["fault"], row["method"]) for row in listed}) == len(listed)
    assert {row["fault"] for row in listed} == set(FAULTS)
    assert all(
        " section " in row["reference"] or "appendix" in row["reference"] for row in listed
    ), [row for row in listed if " section " not in row["reference"]]


def test_a_repeated_method_adds_to_the_list():
    listed = rows("craft", "--list", "--method", "predictor1", "--method", "bsd:bits=9")
    assert {row["method"] for row in listed} == {"predictor1", "bsd"}
