"""A run as text, as JUnit XML, and as a capture."""

from collections import Counter
from collections.abc import Callable, Iterator
from xml.etree import ElementTree

from ..capture.files import pcapng
from ..capture.records import LINKTYPE_PPP
from ..text import counted, printable
from .raw_device_link import Recorded
from .run import FAILED, PASSED, SKIPPED, Extent, Recorder, Verdict

# A terminal shows this much of a frame. The JUnit file and the capture have all of it.
_SHOWN_OCTETS = 48
# What stands for all the cases that are skipped for one reason, given the name of the first.
_SKIPPED_CASES = {
    Extent.MODE: "all",
    Extent.PINGS: "{} and its like",
    Extent.RUN: "{} and all later cases",
}


def _details(verdict: Verdict, shown_octets: int | None = None) -> Iterator[str]:
    """The lines that tell a firmware developer where to look."""
    failure = verdict.failure
    assert failure is not None
    rows = [("expected", failure.expected), ("actual", failure.actual), ("cause", failure.cause)]
    if failure.waited:
        rows.append(("waited", f"{failure.waited:.3g} s; --timeout sets the limit"))
    if verdict.modes:
        rows.append(("modes", "{} to the device; {} from it".format(*verdict.modes)))
    if verdict.frames:
        rows.append(("frames", f"{verdict.frames[0]} to {verdict.frames[-1]} in --pcap"))
    rows.append(("repeat", failure.repeat))
    yield from (f"{label + ':':9} {text}" for label, text in rows if text)
    for exhibit in failure.exhibits:
        shown = exhibit.octets[:shown_octets]
        rest = f" ... ({counted(len(exhibit.octets), 'octet')})" * (shown != exhibit.octets)
        yield f"{exhibit.label}: {shown.hex(' ') or 'nothing'}{rest}"


class Progress:
    """Turns verdicts into lines of text. A reason that holds for many cases is given once."""

    def __init__(self) -> None:
        self._mode = ""
        # Each reason with the mode that it was given for, or with "" if it holds for all modes.
        self._reasons_given: set[tuple[str, str]] = set()

    def lines(self, verdict: Verdict) -> list[str]:
        lines = list(self._lines(verdict))
        if lines and verdict.mode != self._mode:
            self._mode = verdict.mode
            lines.insert(0, verdict.mode)
        return [printable(line) for line in lines]

    def _lines(self, verdict: Verdict) -> Iterator[str]:
        case, actual = verdict.case, verdict.actual
        if verdict.notice:
            yield f"  note  {verdict.notice}"
        if verdict.is_known_failure:
            yield f"  known {case.name}: expected {verdict.expected}; got {actual}"
        elif verdict.status == FAILED:
            yield f"  FAIL  {case.name} ({case.level}, {case.reference}): {case.text}"
            yield from (" " * 10 + line for line in _details(verdict, _SHOWN_OCTETS))
        elif verdict.status == PASSED:
            yield f"  pass  {case.name}" + (f": {actual}" if actual else "")
            if verdict.is_listed:
                yield f"  note  {case.name} passes, although --known-failures lists it"
        elif verdict.extent is Extent.CASE:
            yield f"  skip  {case.name}: {actual}"
        else:
            reason = actual, verdict.mode if verdict.extent is Extent.MODE else ""
            if reason not in self._reasons_given:
                self._reasons_given.add(reason)
                yield f"  skip  {_SKIPPED_CASES[verdict.extent].format(case.name)}: {actual}"


def totals(verdicts: list[Verdict]) -> str:
    counts = Counter(verdict.status for verdict in verdicts)
    new = [verdict for verdict in verdicts if verdict.is_new_failure]
    known = counts[FAILED] - len(new)
    return (
        f"{counts[PASSED]} passed, {len(new)} failed "
        f"({sum(verdict.is_minor for verdict in new)} of them only a SHOULD), "
        f"{counts[SKIPPED]} skipped" + (f", {counted(known, 'known failure')}" if known else "")
    )


def junit(verdicts: list[Verdict], no_link: Exception | None = None) -> bytes:
    root = ElementTree.Element("testsuites", name="ppp-comp")
    for mode in dict.fromkeys(verdict.mode for verdict in verdicts):
        own = [verdict for verdict in verdicts if verdict.mode == mode]
        suite = ElementTree.SubElement(
            root, "testsuite", name=mode, tests=str(len(own)), errors="0"
        )
        suite.set("failures", str(sum(verdict.is_new_failure for verdict in own)))
        suite.set("skipped", str(sum(v.status == SKIPPED or v.is_known_failure for v in own)))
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
        message = printable(f"expected {verdict.expected}; got {actual}")
        if verdict.is_listed:
            # JUnit has no known failures. Like pytest's expected ones, they count as skipped.
            outcome = ElementTree.SubElement(
                element, "skipped", message=f"known failure: {message}"
            )
        else:
            outcome = ElementTree.SubElement(element, "failure", type=case.level, message=message)
        lines = [f"{case.text} ({case.reference})", *_details(verdict)]
        outcome.text = "\n".join(map(printable, lines))
    elif verdict.status == SKIPPED:
        ElementTree.SubElement(element, "skipped", message=actual)
    elif actual:
        ElementTree.SubElement(element, "system-out").text = actual


def start_capture(write: Callable[[bytes], None]) -> Recorder:
    """Begin a pcapng file. Frames are written as the run goes, so a long one does not pile up."""
    write(pcapng.section_block() + pcapng.interface_block(LINKTYPE_PPP, "device"))

    def record(name: str, frames: list[Recorded]) -> None:
        write(b"".join(pcapng.packet_block(0, f.time, f.frame, f.direction, name) for f in frames))

    return record
