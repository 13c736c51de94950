import pickle

from scapy_ppp_comp.findings import ERROR, NOBODY, SENDER, WARNING, Finding, Rule

RULE = Rule("too-long", ERROR, "RFC 1", "It is too long", advice="Shorten it.")


def test_a_finding_has_what_its_rule_has():
    finding = RULE.found(3, 4)
    assert (finding.severity, finding.blames, finding.advice) == (ERROR, SENDER, "Shorten it.")
    assert finding.message == "It is too long: expected 3, got 4"


def test_an_occasion_can_differ_from_its_rule_and_keeps_that_when_cited():
    finding = RULE.found().unproven("it was cut", NOBODY).citing("RFC 2")
    assert (finding.severity, finding.blames, finding.reference) == (WARNING, NOBODY, "RFC 2")
    assert finding.message == "It is too long (a fault unless it was cut)"
    assert finding.rule is RULE
    assert pickle.loads(pickle.dumps(finding)) == finding


def test_a_pickle_with_only_the_first_four_fields_loads():
    stored = object.__new__(Finding)
    vars(stored).update(rule=RULE, expected="3", actual="4", reference="RFC 1")
    assert pickle.loads(pickle.dumps(stored)) == RULE.found(3, 4)


def test_late_details_are_worked_out_once_and_only_when_read():
    rule, calls = Rule("made-up", "error", "", "It is wrong"), []

    def describe():
        calls.append("called")
        return "at bit 9"

    finding = rule.found(1, 2).with_details_from(describe)
    assert (finding.id, finding.severity, calls) == ("made-up", "error", [])
    assert pickle.loads(pickle.dumps(finding)) == rule.found(actual="at bit 9")
    assert (finding.message, calls) == ("It is wrong: at bit 9", ["called"])
    assert rule.found(1, 2).with_details_from(lambda: None) == rule.found(1, 2)
