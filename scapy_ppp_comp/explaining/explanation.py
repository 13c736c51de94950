"""Picks one frame out of a run of the decoder, and gathers what there is to say about it.

Nothing is decoded a second time. The decoder runs as it always does, with a tracer that keeps the
history which the frame's datagram met (`salvage/provenance.py`). So the method, the direction and
the verdict are those of `decode`. `headers.py` and `steps.py` then take the datagram apart, and
`layout.py` sets it out as text.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ..codecs.deflate_format import DYNAMIC, BlockToken
from ..codecs.tokens import COPY, ERROR
from ..decoder import Decoder
from ..findings import Finding
from ..link.decompressor import ASSUMED, INFERRED
from ..link.follower import LinkFollower
from ..link.results import Result
from ..methods import flaws
from ..methods.reception import DECODED, Reception
from ..salvage.provenance import Trace, trace_of
from ..salvage.rules import HISTORY_MISSING
from .headers import HeaderField, header_fields
from .steps import Step, Walk, Wrong, in_hex


@dataclass
class ExplainedFrame:
    result: Result
    findings: list[Finding]
    header: list[HeaderField]
    # How its method became known, if that was not by negotiation.
    source: str = ""
    # What its datagram met, if it has one that was decompressed.
    trace: Trace | None = None
    # Its tokens, if its data has any that can be read.
    walk: Walk | None = None
    # For a multilink fragment: the frame that completes its packet.
    completed_in: int | None = None

    def rows(self) -> list[dict[str, object]]:
        """A row for each token, and then one for each place where the data is wrong."""
        if self.walk is None:
            return []
        return [*map(_token_row, self.walk.steps), *map(_error_row, self.walk.wrongs)]


class Explainer:
    """Give it a decoder before the first record, and then all that the decoder gives."""

    def __init__(self, decoder: Decoder, frame_number: int) -> None:
        decoder.trace(frame_number)
        self._number = frame_number
        # A record can hold several frames, or none.
        self.frames: list[ExplainedFrame] = []
        self._completed_in: int | None = None

    def take(self, results: Iterable[Result], late: Iterable[tuple[Result, Finding]]) -> None:
        for result in results:
            if result.frame.number == self._number:
                self.frames.append(_explained(result))
            elif self._number in result.fragments:
                self._completed_in = result.frame.number
        for result, finding in late:
            if result.frame.number == self._number and self.frames:
                own = (each for each in self.frames if each.result is result)
                next(own, self.frames[0]).findings.append(finding)
        for each in self.frames:
            each.completed_in = self._completed_in


def _explained(result: Result) -> ExplainedFrame:
    explained = ExplainedFrame(
        result, list(result.findings), header_fields(result), _source(result)
    )
    reception = result.reception
    if reception is None or reception.method is None or reception.datagram is None:
        return explained
    method, datagram = reception.method, reception.datagram
    if method.encrypted and not _has_right_key(reception):
        return explained
    trace = explained.trace = trace_of(datagram)
    if trace is not None and flaws.has_tokens(method, datagram):
        explained.walk = Walk(method, datagram, reception, trace, result.frame.number)
    return explained


def _source(result: Result) -> str:
    follower, method = result.link.follower, result.method()
    if method is None or not isinstance(follower, LinkFollower):
        return ""
    tallies = (tally for pair in follower.tallies.values() for tally in pair)
    doubtful = (tally.source for tally in tallies if tally.method is method)
    return next((source for source in doubtful if source in (ASSUMED, INFERRED)), "")


def _has_right_key(reception: Reception) -> bool:
    """Whether decrypted data has proved to be MPPC. With a wrong key, its tokens would be noise."""
    refusal = reception.refusal
    return reception.status == DECODED or (refusal is not None and refusal.rule is HISTORY_MISSING)


def _token_row(step: Step) -> dict[str, object]:
    token = step.token
    row: dict[str, object] = {"kind": token.kind, "bit": token.position, "bits": token.bits}
    if step.octets:
        row["octets"] = in_hex(step.octets)
    if token.kind == COPY:
        row |= {"offset": token.offset, "length": token.length, "from_frame": step.octets[0].frame}
    if isinstance(token, BlockToken):
        row |= {"type": token.block.type, "final": token.block.final}
        if token.block.type == DYNAMIC:
            literals, distances = token.block.code_lengths()
            row |= {"literal_lengths": list(literals), "distance_lengths": list(distances)}
    return row


def _error_row(wrong: Wrong) -> dict[str, object]:
    finding = wrong.finding
    return {
        "kind": ERROR,
        "bit": wrong.flaw.bit,
        "message": wrong.flaw.reason,
        "finding": None if finding is None else finding.id,
    }
