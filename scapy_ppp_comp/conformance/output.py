"""A run as JUnit XML, and as a capture."""

from xml.etree import ElementTree

from ..capture.files import pcapng
from ..capture.records import LINKTYPE_PPP
from ..text import printable
from .raw_device_link import NoLink, Recorded
from .run import FAILED, SKIPPED, Verdict


def junit(verdicts: list[Verdict], no_link: NoLink | None = None) -> bytes:
    root = ElementTree.Element("testsuites", name="ppp-comp")
    for mode in dict.fromkeys(verdict.mode for verdict in verdicts):
        own = [verdict for verdict in verdicts if verdict.mode == mode]
        suite = ElementTree.SubElement(
            root, "testsuite", name=mode, tests=str(len(own)), errors="0"
        )
        suite.set("failures", str(sum(verdict.status == FAILED for verdict in own)))
        suite.set("skipped", str(sum(verdict.status == SKIPPED for verdict in own)))
        suite.set("time", f"{sum(verdict.seconds for verdict in own):.3f}")
        for verdict in own:
            _add_case(suite, verdict)
    if no_link is not None:
        counts = {"tests": "1", "errors": "1", "failures": "0", "skipped": "0"}
        suite = ElementTree.SubElement(root, "testsuite", {"name": "link", **counts})
        element = ElementTree.SubElement(suite, "testcase", classname="link", name="link-comes-up")
        ElementTree.SubElement(element, "error", type="no link", message=printable(str(no_link)))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _add_case(suite: ElementTree.Element, verdict: Verdict) -> None:
    case, actual = verdict.case, printable(verdict.actual)
    element = ElementTree.SubElement(suite, "testcase", classname=verdict.mode, name=case.name)
    element.set("time", f"{verdict.seconds:.3f}")
    if verdict.status == FAILED:
        message = f"expected {verdict.expected}; got {actual}"
        failure = ElementTree.SubElement(element, "failure", type=case.level, message=message)
        failure.text = f"{case.text} ({case.reference})"
    elif verdict.status == SKIPPED:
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
