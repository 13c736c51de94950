"""pppd's debug log: finds its `sent` and `rcvd` lines, and sorts their packets into links."""

import html
import quopri
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from typing import Final, NamedTuple

from ... import limits, ppp
from ...bounded import Bounded
from ..records import LINKTYPE_PPP_WITH_DIR, RECEIVED, SENT, Input, Interface, Record
from . import text as log_text
from .packets import rebuild

# A wrapped line may break anywhere after the verb.
_VERB: Final = re.compile(r"\b(sent|rcvd)(?= +\[| *=?$)")
_PACKET: Final = re.compile(r"\[(?:[A-Z]\w*CP|PAP|CHAP|EAP)\b|\[\w+ (?:\w+ id=|code=)|\[proto=")
_WITHOUT_VERB: Final = re.compile(r"\[[A-Z6]+ \w+ id=0x")
_DATAGRAM: Final = re.compile(r"\[\w+ data\]|\[proto=0x(?![89a-f]\w{3}\])")
_CONNECT: Final = re.compile(r"\bConnect: \S+ <-->")
_TAG: Final = re.compile(r"(?<!\S)(?:([A-Za-z][\w.-]*) +)?([\w./-]+)(?:\[(\d+)\]:?|:)(?!\S)")
# Without a colon, as in RFC 5424 and in a router's table.
_PPPD: Final = re.compile(
    r"(?:(?<!\S)([A-Za-z][\w.-]*) +)?\b(pppd)\b(?:[\[( :]+(\d+)\b(?![:.-]\d))?"
)
_QUOTING: Final = re.compile(r"(?: *[>|#])*")
_REPEATED: Final = re.compile(r"message repeated (\d{1,9}) times: \[")
# The older syslog daemons do not quote the message.
_LAST_REPEATED: Final = re.compile(r"last message repeated (\d{1,9}) time")
# More than any rule needs, and it bounds the packets that one line can stand for.
_MOST_REPEATS: Final = 999
# pppd's longest message, wrapped at 64 columns.
_MOST_PARTS: Final = 16
# Packets that are compared to find a log's order and its second copies. A connection has dozens.
_WINDOW: Final = 10000
_LINES_NAMED: Final = 5


class _Writer(NamedTuple):
    host: str
    program: str
    process: str


class _Entry(NamedTuple):
    writer: _Writer
    time: int
    # The direction and the frame; empty where a new connection starts.
    data: bytes


@dataclass
class _Message:
    """A line about a packet, while the rest of it may still follow."""

    number: int
    prefix: str
    verb: str
    parts: list[str] = field(default_factory=list)

    def add(self, line: str) -> None:
        depth = len(_quoting(self.prefix).replace(" ", ""))
        self.parts.append(re.sub(rf"^(?: *[>|#]){{1,{depth}}} ?", "", line) if depth else line)

    def text(self, at_spaces: bool = True) -> str:
        if any("=3D" in part for part in self.parts):
            mail = "\n".join(self.parts).encode("ascii", "replace")
            text = quopri.decodestring(mail).decode("latin-1").replace("\n", " ")
        else:
            text = " ".join(map(str.strip, self.parts)) if at_spaces else "".join(self.parts)
        return (html.unescape(text) if re.search("&(lt|quot);", text) else text).strip()


def _quoting(line: str) -> str:
    match = _QUOTING.match(line)
    return match[0] if match else ""


def _writer(prefix: str) -> _Writer:
    tags = [tag for tag in _TAG.finditer(prefix) if tag[3]]
    match = _PPPD.search(prefix) or (tags[0] if tags else None)
    return _Writer(*match.groups("")) if match else _Writer("", "", "")


def _times(repeated: re.Match[str] | None) -> int:
    return min(int(repeated[1]), _MOST_REPEATS) if repeated else 1


def _oldest_first(entries: list[_Entry]) -> list[_Entry]:
    backwards = entries[0].time > entries[-1].time and all(
        one.time >= following.time for one, following in pairwise(entries)
    )
    return entries[::-1] if backwards else entries


def _without_echoes(entries: list[_Entry]) -> list[_Entry]:
    """pppd writes each line to syslog and to its output, and a journal may collect both.

    Here the second copy has the name of the program that started pppd.
    """
    written: defaultdict[_Writer, set[bytes]] = defaultdict(set)
    for entry in entries:
        written[entry.writer].add(entry.data)
    own = {entry.data for entry in entries if entry.writer.program == "pppd" and entry.data}
    echoes = {
        writer
        for writer, packets in written.items()
        if writer.program != "pppd" and 2 * len(own & packets) > len(packets)
    }
    return [entry for entry in entries if entry.writer not in echoes]


def _once_each(records: list[Record]) -> Iterator[Record]:
    """Here both copies have pppd's name. A request may come twice, but not a whole exchange."""
    counts: defaultdict[Interface, Counter[bytes]] = defaultdict(Counter)
    for record in records:
        counts[record.interface][record.data] += 1
    doubled = {
        link
        for link, packets in counts.items()
        if len(packets) > 2
        and min(packets.values()) == 2
        and not any(count % 2 for count in packets.values())
    }
    for record in records:
        counts[record.interface][record.data] -= 1
        if record.interface not in doubled or counts[record.interface][record.data] % 2:
            yield record


class Log:
    """Ask `recognise` first: it reads a text as far as the first packet."""

    def __init__(self, source: Input) -> None:
        self._source = source
        self._clock = log_text.Clock()
        self._entries: Iterator[_Entry] = iter(())
        self._wrapped_at_spaces = True
        self._datagrams = self._unreadable = 0
        self._unreadable_lines: list[int] = []
        # By process: how many connections it has had, and the current one for each host.
        self._connections: Bounded[tuple[str, str], tuple[int, dict[str, Interface]]] = Bounded()
        self.mentions_pppd = False

    def recognise(self) -> bool:
        if not log_text.is_text(self._source.peek(log_text.LONGEST_LINE)):
            return False
        entries = self._parse()
        first = next((entry for entry in entries if entry.data), None)
        self._entries = chain([first] if first else [], entries)
        return bool(first or self._unreadable or self._datagrams)

    def read(self, _source: Input) -> Iterator[list[Record]]:
        while window := list(islice(self._entries, _WINDOW)):
            records = _once_each(list(self._records(_without_echoes(_oldest_first(window)))))
            while batch := list(islice(records, limits.BATCH_FRAMES)):
                yield batch

    def warning(self) -> str:
        """Lines are named by number only, because their text may hold a password."""
        remarks = []
        if count := self._unreadable:
            numbers = ", ".join(map(str, self._unreadable_lines))
            numbers += ", ..." if count > _LINES_NAMED else ""
            noun = "line" if count == 1 else "lines"
            remarks.append(
                f"{count:,} {noun} of the log could not be rebuilt ({noun} {numbers}): "
                "cut off, edited, or of an unknown form"
            )
        if count := self._datagrams:
            noun = "line" if count == 1 else "lines"
            remarks.append(f"left out {count:,} {noun} with only the start of a datagram")
        return "; ".join(remarks)

    def _records(self, entries: list[_Entry]) -> Iterator[Record]:
        for (host, program, process), time, data in entries:
            count, current = self._connections.get((program, process)) or (0, {})
            if not data:
                current.clear()
                continue
            if host not in current:
                name = f"pppd[{process}]" if process else "pppd"
                name += f" connection {count + 1}" if count else ""
                current[host] = Interface(LINKTYPE_PPP_WITH_DIR, name)
                current[host].from_log = True
                self._connections.put((program, process), (count + 1, current))
            yield Record(current[host], time, data)

    def _parse(self) -> Iterator[_Entry]:
        message: _Message | None = None
        before = ""
        # The packet of the line before, if that had one.
        last: _Entry | None = None
        for number, line in log_text.lines(self._source):
            if last and (again := _LAST_REPEATED.search(line)):
                prefix = line[: again.start()]
                if _writer(prefix).process in ("", last.writer.process):
                    yield from [last._replace(time=self._clock.read(prefix))] * _times(again)
                continue
            last = None
            self.mentions_pppd = self.mentions_pppd or "pppd[" in line
            verb = _VERB.search(line) if "sent" in line or "rcvd" in line else None
            start = verb or _CONNECT.search(line)
            if message and (start or len(message.parts) == _MOST_PARTS or _writer(line).process):
                self._give_up(message)
                message = None
            if start:
                prefix = line[: start.start()]
                if before.rstrip().endswith("]:") and not prefix[len(_quoting(prefix)) :].strip():
                    # The line was wrapped between the prefix and the message.
                    prefix = before
                if verb:
                    message = _Message(number, prefix, verb[1], [line[verb.end() :]])
                else:
                    yield _Entry(_writer(prefix), self._clock.read(prefix), b"")
            elif message:
                message.add(line)
            elif _WITHOUT_VERB.search(line):
                self._count_unreadable(number)
            if message and (packet := self._rebuild(message)):
                for last in self._entries_of(message, packet):
                    yield last
                message = None
            before = line
        if message:
            self._give_up(message)

    def _entries_of(self, message: _Message, packet: bytes) -> list[_Entry]:
        prefix = message.prefix
        data = bytes([SENT if message.verb == "sent" else RECEIVED]) + ppp.ADDRESS_CONTROL + packet
        entry = _Entry(_writer(prefix), self._clock.read(prefix), data)
        return [entry] * _times(_REPEATED.search(prefix))

    def _rebuild(self, message: _Message) -> bytes:
        """A mail wraps at spaces and a terminal anywhere. Lines that fit only one show which."""
        packets = {}
        for at_spaces in (True, False) if len(message.parts) > 1 else (self._wrapped_at_spaces,):
            with suppress(ValueError):
                packets[at_spaces] = rebuild(message.text(at_spaces))
        if len(packets) == 1:
            (self._wrapped_at_spaces,) = packets
        return packets.get(self._wrapped_at_spaces, b"")

    def _give_up(self, message: _Message) -> None:
        text = message.text()
        by_pppd = _writer(message.prefix).program == "pppd"
        if _DATAGRAM.match(text):
            self._datagrams += 1
        elif _PACKET.match(text) or (by_pppd and message.parts[0].strip()):
            self._count_unreadable(message.number)

    def _count_unreadable(self, number: int) -> None:
        self._unreadable += 1
        if self._unreadable <= _LINES_NAMED:
            self._unreadable_lines.append(number)
