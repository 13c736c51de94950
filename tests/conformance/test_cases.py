import re
from collections import Counter

from support import ROOT

from scapy_ppp_comp.conformance.cases import cases_for
from scapy_ppp_comp.methods import registry


def column_of(case):
    if case.name.startswith("valid-"):
        return 1 if case.name.startswith("valid-reply-") else 0
    return 3 if case.level == "survive" else 2


def test_the_manual_counts_the_cases_of_each_default_mode():
    manual = (ROOT / "docs/testing.md").read_text(encoding="utf-8")
    for kind in registry.METHODS:
        counts = Counter(map(column_of, cases_for(kind(kind.showcase()[0]))))
        row = re.search(rf"^\| `{kind.name}` \|.*", manual, re.MULTILINE)[0]
        assert row == f"| `{kind.name}` | {' | '.join(str(counts[n]) for n in range(4))} |"


def test_every_case_cites_a_part_of_an_rfc():
    cited = {case.reference for method in registry.showcase() for case in cases_for(method)}
    assert [each for each in cited if not re.match(r"RFC \d+ (section|appendix) ", each)] == []
