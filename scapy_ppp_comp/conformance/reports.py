"""A run as JUnit XML, and as a capture."""

from xml.etree import ElementTree

from ..capture import pcapng
from ..capture.records import LINKTYPE_PPP
from ..text import printable
from .bench import Recorded
from .runner import FAILED, SKIPPED, Outcome


def junit(outcomes: list[Outcome]) -> bytes:
    root = ElementTree.Element("testsuites", name="ppp-comp")
    for mode in dict.fromkeys(outcome.mode for outcome in outcomes):
        own = [outcome for outcome in outcomes if outcome.mode == mode]
        suite = ElementTree.SubElement(
            root, "testsuite", name=mode, tests=str(len(own)), errors="0"
        )
        suite.set("failures", str(sum(outcome.verdict == FAILED for outcome in own)))
        suite.set("skipped", str(sum(outcome.verdict == SKIPPED for outcome in own)))
        suite.set("time", f"{sum(outcome.seconds for outcome in own):.3f}")
        for outcome in own:
            _add_case(suite, outcome)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _add_case(suite: ElementTree.Element, outcome: Outcome) -> None:
    case, actual = outcome.case, printable(outcome.actual)
    element = ElementTree.SubElement(suite, "testcase", classname=outcome.mode, name=case.name)
    element.set("time", f"{outcome.seconds:.3f}")
    if outcome.verdict == FAILED:
        message = f"expected {outcome.expected}; got {actual}"
        failure = ElementTree.SubElement(element, "failure", type=case.level, message=message)
        failure.text = f"{case.text} ({case.reference})"
    elif outcome.verdict == SKIPPED:
        ElementTree.SubElement(element, "skipped", message=actual)
    elif actual:
        ElementTree.SubElement(element, "system-out").text = actual


def capture(recordings: list[tuple[str, list[Recorded]]]) -> bytes:
    blocks = [pcapng.section_block(), pcapng.interface_block(LINKTYPE_PPP, "device")]
    blocks += [
        pcapng.packet_block(0, each.time, each.frame, each.direction, name)
        for name, frames in recordings
        for each in frames
    ]
    return b"".join(blocks)
