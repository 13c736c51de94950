"""Sets an explained frame out as text for a terminal of 80 columns or more."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, zip_longest

from .. import ppp
from ..codecs.deflate_format import DYNAMIC, END_OF_BLOCK, FLUSH, Block, BlockToken
from ..codecs.tokens import COPY, END, LITERAL
from ..methods.deflate import Deflate
from ..methods.method import Method
from ..methods.mppc import Mppc
from ..methods.reception import DECODED, EMPTY, PLAIN
from ..salvage.provenance import Trace, frames_by_octet
from ..text import counted, printable
from ..words import method_in_words
from .explanation import ExplainedFrame
from .headers import HeaderField
from .steps import Octet, Step, Walk, Wrong, in_hex

_NARROWEST, _WIDEST = 80, 100
_LABEL_WIDTH = 9
_FIELD_BITS = 24
_BITS_WIDTH = 17
# Bits that take more lines than this are cut short. The JSON has all of them.
_BIT_LINES = 3
_PROTOCOL_NAMES = {
    ppp.IPV4: "IPv4",
    ppp.IPV6: "IPv6",
    ppp.VJ_COMPRESSED: "VJ compressed TCP",
    ppp.VJ_UNCOMPRESSED: "VJ uncompressed TCP",
    ppp.MULTILINK: "multilink",
    ppp.PAP: "PAP",
    ppp.CHAP: "CHAP",
    ppp.EAP: "EAP",
    **ppp.CONTROL_NAMES,
}


def as_text(frames: Sequence[ExplainedFrame], columns: int | None = None) -> str:
    """The frames of one record. Without `columns`, the terminal's width is used."""
    width = min(_WIDEST, max(_NARROWEST, columns or shutil.get_terminal_size().columns))
    parts = [part for frame in frames for part in _parts(frame, width)]
    return "\n\n".join("\n".join(printable(line).rstrip() for line in part) for part in parts)


def _parts(frame: ExplainedFrame, width: int) -> list[list[str]]:
    parts = [_labelled(_overview(frame), width), list(_header_lines(frame.header, width))]
    method = frame.result.method()
    walk = frame.walk
    if walk is not None and method is not None and (walk.steps or walk.wrongs):
        parts.append(_TokenTable(walk, method, frame.result.frame.number, width).lines())
    parts.append(_labelled(_outcome(frame), width))
    return [part for part in parts if part]


def _wrapped(start: str, text: str, width: int) -> list[str]:
    """The text after `start`, with its further lines indented as far."""
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _labelled(entries: Iterable[tuple[str, str]], width: int) -> list[str]:
    return [
        line for label, text in entries for line in _wrapped(label.ljust(_LABEL_WIDTH), text, width)
    ]


# What comes before and after the tables.


def _overview(explained: ExplainedFrame) -> Iterator[tuple[str, str]]:
    result = explained.result
    frame, method = result.frame, result.method()
    place = str(frame.number) if frame.line is None else f"{frame.number} (line {frame.line})"
    yield "Frame", f"{place}: {_packet(frame.protocol, frame.data)}"
    if len(result.fragments) > 1:
        yield "", f"joined from the fragments in frames {', '.join(map(str, result.fragments))}"
    direction = "the capture does not show the direction"
    if result.sender():
        direction = f"{result.sender()} > {result.link.ends[1 - result.known_direction()]}"
    elif result.direction is not None:
        direction = f"inferred direction {result.direction}"
    yield "Link", f"{result.link.name}; {direction}"
    if method is not None:
        yield (
            "Mode",
            method_in_words(method) + (f" ({explained.source})" if explained.source else ""),
        )
    if method is not None and method.window and explained.trace is not None:
        if not isinstance(method, Mppc) or method.compresses:
            yield "History", _history(method, explained.trace)


def _packet(protocol: int, data: bytes) -> str:
    size = counted(len(data), "octet")
    if protocol == ppp.NO_PROTOCOL:
        return f"no protocol field, {size}"
    name = "compressed datagram" if ppp.is_datagram(protocol) else _PROTOCOL_NAMES.get(protocol)
    return f"protocol {protocol:04x}{f' ({name})' if name else ''}, {size}"


def _history(method: Method, trace: Trace) -> str:
    """How many octets the sender could copy from, and which frames they came in."""
    history, extent = trace.history, trace.history.extent
    if not extent.usable:
        return "empty"
    # A ring is written from its front, and a window has its newest octets last.
    usable = slice(extent.usable) if isinstance(method, Mppc) else slice(-extent.usable, None)
    frames = [each for each in frames_by_octet(method, history)[usable] if each is not None]
    known = history.holes[usable].count(0)
    if not known:
        return f"unknown, as {trace.unknown_because}"
    text = counted(known, "octet" if known == extent.usable else "known octet")
    if frames:
        text += f", since frame {min(frames)}"
    if isinstance(method, Mppc) and known == extent.usable:
        text += f"; this packet starts at octet {extent.position} of the ring"
    if trace.is_unproven:
        return f"{text}; it may not be the sender's, as {trace.unknown_because}"
    if known < extent.usable:
        return f"{text}; the rest is unknown, as {trace.unknown_because}"
    return text


def _outcome(explained: ExplainedFrame) -> Iterator[tuple[str, str]]:
    result, reception = explained.result, explained.result.reception
    if explained.completed_in is not None:
        outcome = f"a fragment of the packet that frame {explained.completed_in} completes"
    elif result.frame.protocol == ppp.MULTILINK and result.status == PLAIN:
        outcome = "a fragment of a packet that the capture does not complete"
    elif result.status == DECODED or (result.status == PLAIN and result.data != result.frame.data):
        outcome = f"decoded: {_packet(result.protocol, result.data)}"
    elif (partial := result.partial()) is not None:
        outcome = f"{result.status}: {partial.known()} of {len(partial.octets)} octets are known"
    else:
        names = {PLAIN: "not a compressed datagram", EMPTY: "no packet"}
        outcome = names.get(result.status, result.status)
    if reception is not None and reception.discarded:
        outcome += "; a receiver discards it"
    yield "Result", outcome
    for finding in explained.findings:
        source = f" ({finding.reference})" if finding.reference else ""
        yield finding.severity.capitalize(), f"{finding.id}{source}"
        yield "", finding.message


def _header_lines(fields: list[HeaderField], width: int) -> Iterator[str]:
    rows = [HeaderField("field", "bits", "value"), *fields] if fields else []
    name_width = max((len(row.name) for row in rows), default=0)
    bits_width = min(_FIELD_BITS, max((len(row.bits) for row in rows), default=0))
    for name, bits, meaning in rows:
        shown = bits if len(bits) <= bits_width else f"{bits[: bits_width - 3]}..."
        yield from _wrapped(f"{name:<{name_width}}  {shown:<{bits_width}}  ", meaning, width)


class _TokenTable:
    """A line for each token. Literals share lines, and many octets take several."""

    def __init__(self, walk: Walk, method: Method, frame_number: int, width: int) -> None:
        self._walk = walk
        self._method = method
        self._frame_number = frame_number
        self._width = width
        copies = [step for step in walk.steps if step.token.kind == COPY]
        last_bit = walk.steps[-1].token.position + walk.steps[-1].token.width if walk.steps else 0
        self._bit_width = max(len("bit"), len(str(last_bit)))
        self._token_width = max([len("end of block"), *(len(self._name(each)) for each in copies)])
        self._from_width = max([len("from"), *(len(self._source(each)) for each in copies)])
        # An octet takes three columns as hex and one as text.
        self._per_line = max(2, (width - len(self._start("", "", "", "")) - 1) // 4)

    def lines(self) -> list[str]:
        lines = [self._start("bit", "bits", "token", "from") + "octets"]
        marks = [wrong for wrong in self._walk.wrongs if wrong.bits is None]
        for is_literal, run in groupby(self._walk.steps, lambda step: step.token.kind == LITERAL):
            steps = list(run)
            if is_literal:
                lines += self._literal_lines(steps)
                continue
            for step in steps:
                lines += self._token_lines(step)
                while marks and marks[0].flaw.bit < step.token.position + step.token.width:
                    lines += self._mark(marks.pop(0))
        for wrong in self._walk.wrongs:
            if wrong.bits is not None:
                lines += self._row(wrong.flaw.bit, _bit_lines(wrong.bits, _BIT_LINES), "WRONG")
                lines += self._mark(wrong)
        return lines

    def _start(self, bit: object, bits: str, name: str, source: str) -> str:
        return (
            f"{bit:>{self._bit_width}}  {bits:<{_BITS_WIDTH}}  "
            f"{name:<{self._token_width}}  {source:<{self._from_width}}  "
        )

    def _row(
        self, bit: int, bits: list[str], name: str, source: str = "", dumps: Iterable[str] = ()
    ) -> Iterator[str]:
        first = [(str(bit), name, source)]
        for cells, part, dump in zip_longest(first, bits, dumps):
            position, token, origin = cells or ("", "", "")
            yield self._start(position, part or "", token, origin) + (dump or "")

    def _dump(self, octets: Sequence[Octet]) -> Iterator[str]:
        """Hex and text. Many equal lines in a row are given once, with their number."""
        size = self._per_line
        chunks = (octets[at : at + size] for at in range(0, len(octets), size))
        lines = (f"{in_hex(each, ' '):<{3 * size}} {_as_characters(each)}" for each in chunks)
        for line, equal in groupby(lines):
            count = len(list(equal))
            yield from [line] * count if count < 3 else (line, f"({count - 1} more such lines)")

    def _copy_dump(self, step: Step) -> Iterator[str]:
        """A copy that is longer than its offset repeats itself, so only its start is shown."""
        lines = -(-(step.token.offset or len(step.octets)) // self._per_line)
        shown = (lines + 1) * self._per_line
        if len(step.octets) <= shown + self._per_line:
            yield from self._dump(step.octets)
        else:
            yield from self._dump(step.octets[:shown])
            yield f"(and so on for {len(step.octets) - shown})"

    def _literal_lines(self, steps: list[Step]) -> Iterator[str]:
        for at in range(0, len(steps), self._per_line):
            run = steps[at : at + self._per_line]
            bits = _bit_lines(" ".join(step.token.bits for step in run), 1)
            name = "literal" if len(run) == 1 else f"{len(run)} literals"
            dumps = self._dump([step.octets[0] for step in run])
            yield from self._row(run[0].token.position, bits, name, "", dumps)

    def _token_lines(self, step: Step) -> Iterator[str]:
        token, source = step.token, self._source(step) if step.token.kind == COPY else ""
        bits = _bit_lines(token.bits, 1 if isinstance(token, BlockToken) else _BIT_LINES)
        if not isinstance(token, BlockToken):
            yield from self._row(
                token.position, bits, self._name(step), source, self._copy_dump(step)
            )
            return
        start = f"{token.position:>{self._bit_width}}  {bits[0]:<{_BITS_WIDTH}}  "
        yield from _wrapped(start, token.meaning(), self._width)
        if token.block.type == DYNAMIC:
            for label, text in _code_lengths(token.block):
                yield from _wrapped(" " * (self._bit_width + 4) + label, text, self._width)

    def _name(self, step: Step) -> str:
        token = step.token
        if token.kind == COPY:
            return f"copy {token.length}, {token.offset} back"
        if token.kind == END:
            return "end of block" if isinstance(self._method, Deflate) else "end marker"
        return "empty block" if token.kind == FLUSH else token.kind

    def _source(self, copy: Step) -> str:
        """The frame of a copy's first octet, and that of its last if it is another."""
        names = {None: "?", self._frame_number: "here"}
        first, last = (
            names.get(copy.octets[at].frame, str(copy.octets[at].frame)) for at in (0, -1)
        )
        return first if first == last else f"{first}-{last}"

    def _mark(self, wrong: Wrong) -> list[str]:
        return _wrapped(" " * (self._bit_width + 2) + "^ ", wrong.flaw.reason, self._width)


def _bit_lines(bits: str, most: int) -> list[str]:
    lines = [bits[at : at + _BITS_WIDTH] for at in range(0, len(bits), _BITS_WIDTH)]
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], lines[most - 1][:-3] + "..."]


def _as_characters(octets: Sequence[Octet]) -> str:
    """Only printable ASCII stands for itself, so a packet cannot drive the terminal."""
    values = (each.value for each in octets)
    return "".join("?" if v is None else chr(v) if 0x20 <= v < 0x7F else "." for v in values)


def _code_lengths(block: Block) -> Iterator[tuple[str, str]]:
    """A dynamic block's symbols, grouped by the length of their codes."""
    for alphabet, lengths in zip(("literal/length", "distance"), block.code_lengths(), strict=True):
        for length in sorted(set(lengths) - {0}):
            symbols = [symbol for symbol, each in enumerate(lengths) if each == length]
            # A literal is in hex, like the octets. Other symbols have the RFC's decimal numbers.
            names = (
                f"{each:02x}" if alphabet != "distance" and each < END_OF_BLOCK else f"#{each}"
                for each in symbols
            )
            yield f"{alphabet:<14} {counted(length, 'bit'):>7}: ", " ".join(names)
