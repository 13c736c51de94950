"""The list of findings has a limit, at which the mildest make room."""

from scapy_ppp_comp import limits
from scapy_ppp_comp.capture.frames import Frame, Link, Origin
from scapy_ppp_comp.diagnosis.folding import FoldedFindings
from scapy_ppp_comp.findings import Rule
from scapy_ppp_comp.link.results import Result


def test_a_graver_finding_takes_the_place_of_a_milder_one(monkeypatch):
    monkeypatch.setattr(limits, "FINDINGS_KEPT", 2)
    folded, links = FoldedFindings(), []
    for number, severity in enumerate(["warning", "note", "warning", "warning", "error"], 1):
        links.append(Link("the same name", ("a", "b")))
        frame = Frame(number, 0, Origin(links[-1], 0), 0x21, b"")
        folded.add(Result(frame, links[-1], 0), Rule("id", severity, "", "text").found())
    assert [entry.link for entry in folded.entries()] == [links[0], links[4]]
    unlisted = [sorted(folded.unlisted(link)) for link in links]
    assert unlisted == [[], ["note"], ["warning"], ["warning"], []]
    assert folded.total("warning") == 3
    assert folded.remarks() == ["3 findings past the limit are counted but not listed"]
