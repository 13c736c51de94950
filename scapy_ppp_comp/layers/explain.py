"""explain() in the Scapy shell."""

from collections.abc import Iterable
from typing import Any

from ..capture.records import Record
from ..errors import UnusableInput
from ..explaining.explanation import ExplainedFrame, Explainer
from ..explaining.layout import as_text
from ..findings import Finding
from ..text import counted
from . import view
from .session import Input, Source


class Explanation:
    """What explain() returns. It shows itself as text, and str() gives that text."""

    def __init__(self, frames: list[ExplainedFrame]) -> None:
        self._frames = frames

    @property
    def tokens(self) -> list[dict[str, Any]]:
        """A dict for each line of `ppp-comp explain --json`."""
        return [row for frame in self._frames for row in frame.rows()]

    @property
    def findings(self) -> list[Finding]:
        return [finding for frame in self._frames for finding in frame.findings]

    def __repr__(self) -> str:
        return as_text(self._frames)


def explain(
    source: Source,
    index: int = 0,
    assume: object = None,
    *,
    verify: bool = True,
    secret: object = None,
) -> Explanation:
    """Show one frame field by field and token by token, and where its data goes wrong.

    source, assume, verify and secret are those of decompress(), and index is the frame's place in
    what that returns. Give all the frames of the link, since this one builds on earlier ones.
    The text numbers frames from 1, as the command does.
    """
    if not isinstance(index, int):
        raise UnusableInput(f"index is a packet's place in the list, such as 0, not {index!r:.40}")
    given = Input(source, assume, verify, secret)
    batches: Iterable[list[Record]] = given.batches()
    number = index + 1
    if index < 0:
        batches = list(batches)
        number += sum(map(len, batches))
    decoder = given.decoder
    explainer = Explainer(decoder, number)
    for results in decoder.run(batches):
        explainer.take(results, decoder.late_findings())
    if not 1 <= number <= decoder.carriers.count:
        packets = counted(decoder.carriers.count, "packet")
        raise UnusableInput(f"there is no packet at index {index} among {packets}")
    if not explainer.frames:
        raise UnusableInput(
            f"packet {index} holds no PPP frame, or only a part of a later one; "
            "a layer by itself needs PPP() before it"
        )
    for frame in explainer.frames:
        frame.findings = [view.for_the_shell(finding) for finding in frame.findings]
    return Explanation(explainer.frames)
