"""Finds the packets and the remarks among the lines of a log, and who wrote each."""

import html
import quopri
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from ... import ppp
from ...text import counted
from ..records import RECEIVED, SENT
from . import remarks
from .masks import STAND_IN_NETWORK, with_stand_ins
from .packets import rebuild
from .remarks import Remark
from .text import Clock

# A wrapped line may break anywhere after the verb.
_VERB: Final = re.compile(r"\b(sent|rcvd)(?= +\[| *=?$)")
_PACKET: Final = re.compile(r"\[(?:[A-Z]\w*CP|PAP|CHAP|EAP)\b|\[\w+ (?:\w+ id=|code=)|\[proto=")
_PACKET_WITHOUT_VERB: Final = re.compile(r"\[[A-Z6]+ \w+ id=0x")
# pppd shows only the start of a datagram. A garbled one may have any protocol number.
_DATAGRAM: Final = re.compile(r"\[\w+ data\]|\[proto=0x[0-9a-f]+\]")
# Protocols that pppd or Apple's version of it prints, and that have no bearing on compression.
_OTHER_PROTOCOL: Final = re.compile(r"\[(?:ACSCP|ACSP|IPXCP|ATCP|CBCP|BACP) ")
# isdn4linux's ipppd puts the number of its unit before each packet.
_IPPPD_PACKET: Final = re.compile(r"\[\d+\]\[")
_CONNECT: Final = re.compile(r"\bConnect: [\w.@-]+ <-->")

# syslog's tag: perhaps the host, then the program with or without its process number.
_TAG: Final = re.compile(r"(?<!\S)(?:([A-Za-z][\w.-]*) +)?([\w./-]+)(?:\[(\d+)\]:?|:)(?!\S)")
# pppd's name counts without a colon too, as in RFC 5424 and in a router's table.
_PPPD_TAG: Final = re.compile(
    r"(?:(?<!\S)([A-Za-z][\w.-]*) +)?\b(pppd)\b(?:[\[( :]+(\d+)\b(?![:.-]\d))?"
)
# Routers write a line's level, such as daemon.info, where syslog has the host.
_LEVEL: Final = re.compile(
    r"(?i:(?:\w+\.)?(?:emerg|alert|crit|err|warn|notice|info|debug)(?:ical|or|ing|rmation(?:al)?)?)"
)
_WRITTEN_BY_PPPD: Final = re.compile(r"\bpppd(?:\[\d+\]|\(\d+\)|:| \d+ - )")
# A mail program that fills paragraphs joins a packet's line to the next line of the log.
_NEXT_MESSAGE: Final = re.compile(
    r"(?<=\]) +(?=(?:sent|rcvd)(?: \[|$)|[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d )"
)
_PACKET_END: Final = re.compile(r"""(?:[>"]|=0x[0-9a-f]+(?: [0-9a-f]{2})*)\]$""")
_TIME_OF_DAY: Final = re.compile(r"\d:\d\d:\d\d")
_QUOTING: Final = re.compile(r"(?: *[>|#])*")
_REPEATED: Final = re.compile(r"message repeated (\d{1,9}) times: \[")
# The older syslog daemons do not quote the message.
_LAST_REPEATED: Final = re.compile(r"last message repeated (\d{1,9}) time")
# More than any rule needs, and it bounds the packets that one line can stand for.
_MOST_REPEATS: Final = 999
# pppd's longest message, wrapped at 64 columns.
_MOST_PARTS: Final = 16
_LINES_NAMED: Final = 5


class Writer(NamedTuple):
    """Who wrote a line. Each part is empty where the log does not tell."""

    host: str = ""
    program: str = ""
    process: str = ""


class LoggedPacket(NamedTuple):
    writer: Writer
    time: int
    line: int
    direction: int
    # From the protocol field on.
    packet: bytes

    def record_data(self) -> bytes:
        """The packet as a capture with directions would hold it."""
        return bytes([self.direction]) + ppp.ADDRESS_CONTROL + self.packet


class LoggedRemark(NamedTuple):
    writer: Writer
    time: int
    remark: Remark


Message = LoggedPacket | LoggedRemark


@dataclass
class _PacketText:
    """A line about a packet, and the lines that may be the rest of it if it was wrapped."""

    line: int
    prefix: str
    is_sent: bool
    parts: list[str] = field(default_factory=list)

    def add(self, line: str) -> None:
        """A mail's quoting is taken off the line only as deep as it was on the first one."""
        depth = len(_quoting(self.prefix).replace(" ", ""))
        self.parts.append(re.sub(rf"^(?: *[>|#]){{1,{depth}}} ?", "", line) if depth else line)

    def joined(self, at_spaces: bool = True) -> str:
        # Quoted-printable turns the = of "id=" into =3D. Within a packet's quoted text, =3D is
        # no sign of it: MS-CHAP writes C= and S= before hex digits.
        if "=3D" in "".join(self.parts).partition('"')[0]:
            mail = "\n".join(self.parts).encode("ascii", "replace")
            text = quopri.decodestring(mail).decode("latin-1").replace("\n", " ")
        else:
            text = " ".join(map(str.strip, self.parts)) if at_spaces else "".join(self.parts)
        return _without_html(text).strip()


def _without_html(text: str) -> str:
    return html.unescape(text) if "&" in text and re.search("&(lt|quot|#x27|#39);", text) else text


def _quoting(line: str) -> str:
    match = _QUOTING.match(line)
    return match[0] if match else ""


def _writer(prefix: str) -> Writer:
    tags = [tag for tag in _TAG.finditer(prefix) if tag[3]]
    match = _PPPD_TAG.search(prefix) or (tags[0] if tags else None)
    if match is None:
        return Writer()
    host, program, process = match.groups("")
    return Writer("" if _LEVEL.fullmatch(host) else host, program, process)


def _times(repeated: re.Match[str] | None) -> int:
    return min(int(repeated[1]), _MOST_REPEATS) if repeated else 1


def _taken_apart(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Each message of a line that has several, as a line of its own with the same number."""
    for number, line in lines:
        start = 0
        for gap in _NEXT_MESSAGE.finditer(line):
            # A bracket also ends the tag of some loggers, as in "[pppd] sent" and "pppd[8] sent".
            if _PACKET_END.search(line, start, gap.start()):
                yield number, (_quoting(line) if start else "") + line[start : gap.start()]
                start = gap.end()
        yield number, (_quoting(line) if start else "") + line[start:]


def _find_remark(line: str, number: int) -> tuple[str, Remark] | None:
    line = _without_html(line)
    if connect := _CONNECT.search(line):
        # This line divides the links, and is too distinct to need a known prefix.
        return line[: connect.start()], Remark(remarks.Kind.CONNECTED, connect[0], number)
    return remarks.find(line, number)


class Omissions:
    """The lines about packets that could not be taken as they stand."""

    def __init__(self) -> None:
        self.unreadable = self.datagrams = self.other_protocols = self.masked = 0
        self._unreadable_lines: list[int] = []

    def __bool__(self) -> bool:
        return bool(self.unreadable or self.datagrams or self.other_protocols)

    def add_unreadable(self, line: int) -> None:
        self.unreadable += 1
        if self.unreadable <= _LINES_NAMED:
            self._unreadable_lines.append(line)

    def warnings(self) -> Iterator[str]:
        """Lines are named by number only, because their text may hold a password."""
        if self.unreadable:
            numbers = ", ".join(map(str, self._unreadable_lines))
            numbers += ", ..." if self.unreadable > _LINES_NAMED else ""
            yield (
                f"{counted(self.unreadable, 'line')} of the log could not be rebuilt "
                f"({'line' if self.unreadable == 1 else 'lines'} {numbers}): "
                "cut off, edited, or of an unknown form"
            )
        if self.datagrams:
            yield f"left out {counted(self.datagrams, 'line')} with only the start of a datagram"
        if self.other_protocols:
            yield f"left out {counted(self.other_protocols, 'line')} of other control protocols"
        if self.masked:
            yield (
                f"masked values in {counted(self.masked, 'line')} got stand-ins "
                f"(addresses from {STAND_IN_NETWORK})"
            )


class Parser:
    """Turns lines into messages. Its attributes say what else it has seen so far."""

    def __init__(self) -> None:
        self.omissions = Omissions()
        self.saw_pppd = self.saw_ipppd = False
        self._clock = Clock()
        self._wrapped_at_spaces = True
        self._unfinished: _PacketText | None = None
        # The line before, unless a message was found in it: a wrapped one may start there.
        self._unused_line: tuple[int, str] = (0, "")

    def messages(self, lines: Iterable[tuple[int, str]]) -> Iterator[Message]:
        found: list[Message] = []
        for number, line in _taken_apart(lines):
            if found and (again := _LAST_REPEATED.search(line)):
                yield from self._repeats(found[-1], again, number)
                continue
            self.saw_pppd = self.saw_pppd or bool(_WRITTEN_BY_PPPD.search(line))
            found = self._read(number, line)
            self._unused_line = (0, "") if found else (number, line)
            yield from found
        self._give_up()

    def _repeats(self, last: Message, again: re.Match[str], number: int) -> list[Message]:
        prefix = again.string[: again.start()]
        if isinstance(last, LoggedPacket) and _writer(prefix).process in ("", last.writer.process):
            return [last._replace(time=self._clock.read(prefix), line=number)] * _times(again)
        return []

    def _read(self, number: int, line: str) -> list[Message]:
        if ("sent" in line or "rcvd" in line) and (verb := _VERB.search(line)):
            self._give_up()
            prefix = self._whole_prefix(line[: verb.start()])
            self._unfinished = _PacketText(number, prefix, verb[1] == "sent", [line[verb.end() :]])
            # Of a datagram pppd shows too little for a packet, but the line may be a remark.
            if _DATAGRAM.search(line) and (remark := self._remark(number, line)):
                return [remark]
            return self._finished_packet(self._unfinished)
        if remark := self._remark(number, line):
            self._give_up()
            return [remark]
        text = self._unfinished
        if text and len(text.parts) < _MOST_PARTS and not _writer(line).process:
            text.add(line)
            return self._finished_packet(text)
        self._give_up()
        if _PACKET_WITHOUT_VERB.search(line):
            self.omissions.add_unreadable(number)
        return []

    def _whole_prefix(self, prefix: str) -> str:
        """A line may have been wrapped between the logger's prefix and the message."""
        before = self._unused_line[1]
        is_bare = not prefix[len(_quoting(prefix)) :].strip()
        return before if is_bare and before.rstrip().endswith("]:") else prefix

    def _remark(self, number: int, line: str) -> LoggedRemark | None:
        found = _find_remark(line, number) or self._wrapped_remark(line)
        if found is None:
            return None
        prefix = self._whole_prefix(found[0])
        return LoggedRemark(_writer(prefix), self._clock.read(prefix), found[1])

    def _wrapped_remark(self, line: str) -> tuple[str, Remark] | None:
        """A remark that starts in the line before. A mail wraps at a space, a terminal anywhere."""
        number, start = self._unused_line
        if not start or self._unfinished or _TIME_OF_DAY.search(line):
            return None
        rest = line[len(_quoting(line)) :]
        return _find_remark(f"{start.rstrip()} {rest.lstrip()}", number) or _find_remark(
            start.removesuffix("=") + rest, number
        )

    def _finished_packet(self, text: _PacketText) -> list[Message]:
        """The packet as often as it came, or nothing while its text is not complete."""
        packet = self._rebuild(text, masked=False)
        if not packet and (packet := self._rebuild(text, masked=True)):
            self.omissions.masked += 1
        if not packet:
            return []
        self._unfinished = None
        writer, time = _writer(text.prefix), self._clock.read(text.prefix)
        logged = LoggedPacket(writer, time, text.line, SENT if text.is_sent else RECEIVED, packet)
        return [logged] * _times(_REPEATED.search(text.prefix))

    def _rebuild(self, text: _PacketText, masked: bool) -> bytes:
        """A mail wraps at spaces and a terminal anywhere. Lines that fit only one show which."""
        packets = {}
        for at_spaces in (True, False) if len(text.parts) > 1 else (self._wrapped_at_spaces,):
            printed = text.joined(at_spaces)
            with suppress(ValueError):
                packets[at_spaces] = rebuild(
                    with_stand_ins(printed, text.is_sent) if masked else printed
                )
        if len(packets) == 1:
            (self._wrapped_at_spaces,) = packets
        return packets.get(self._wrapped_at_spaces, b"")

    def _give_up(self) -> None:
        """Counts the unfinished text, if there is one, by why it gave no packet."""
        text, self._unfinished = self._unfinished, None
        if text is None:
            return
        printed = text.joined()
        by_pppd = _writer(text.prefix).program == "pppd"
        if _IPPPD_PACKET.match(printed):
            self.saw_ipppd = True
        elif _DATAGRAM.match(printed):
            self.omissions.datagrams += 1
        elif _OTHER_PROTOCOL.match(printed):
            self.omissions.other_protocols += 1
        elif _PACKET.match(printed) or (by_pppd and text.parts[0].strip()):
            self.omissions.add_unreadable(text.line)
