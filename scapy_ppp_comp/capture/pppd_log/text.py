"""A text file's lines, however it was saved, and the times that loggers put before them."""

import calendar
import codecs
import json
import re
from collections.abc import Iterable, Iterator
from typing import Final

from ..records import NANOSECONDS, Input

# pppd's messages have at most 1,024 characters; this leaves room for the journal's fields.
LONGEST_LINE: Final = 8192
_BYTE_ORDER_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# What editors and web pages make of pppd's ASCII, in Unicode and as octets of Windows-1252.
_BACK_TO_ASCII: Final = str.maketrans(
    {
        **dict.fromkeys("\0\ufeff\u200b\x1a", ""),
        **dict.fromkeys("\t\xa0\u202f\udca0", " "),
        **dict.fromkeys("\u201c\u201d\udc93\udc94", '"'),
        **dict.fromkeys("\u2013\u2212\udc96", "-"),
        **dict.fromkeys("\u2026\udc85", "..."),
    }
)
# A terminal's colours, and the markup with which people stress a line in a forum.
_MARKUP: Final = re.compile(
    r"\x1b\[[\d;]*[mK]|(?i:\[/?(?:b|i|u|code|quote|color|size)(?:=[^]]*)?\])"
    r"|^(?:\*\*|`+)|(?:\*\*|`+)$"
)
_NOT_TEXT: Final = re.compile("[\x01-\x08\x0e-\x1a\udc80-\udcff\ufffd]")
# The first line of an entry, and one of its fields, in the forms that journalctl writes.
_ENTRY_START: Final = re.compile(r"\{$|__CURSOR=|.* \[s=[0-9a-f]+;")
_FIELD: Final = re.compile(r'\s*(?:(\w+)=(.*)|("\w+" ?: .*?),?)')

_MONTHS: Final = "jan feb mar apr may jun jul aug sep oct nov dec"
_CLOCK: Final = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d):(\d\d)(?:[.,](\d+))?(?: ?([+-]\d\d):?(\d\d))?"
)
_NUMERIC_DATE: Final = re.compile(r"\b((?:19|20)\d\d)[-/.](0[1-9]|1[0-2])[-/.](\d\d)")
_NAMED_DATE: Final = re.compile(rf"\b({_MONTHS.replace(' ', '|')})\w*\.? +(\d\d?) ", re.I)
_YEAR: Final = re.compile(r" ((?:19|20)\d\d)\b")
# Seconds since the boot or since 1970.
_SECONDS: Final = re.compile(r"[\s>\[]*(\d{1,10})\.(\d{3,9})[] ]")
_DAY: Final = 86400


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    marked = [name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)]
    if not marked and start.count(0) > len(start) // 3:
        # ASCII in UTF-16 has a zero in every other octet.
        marked = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    if marked:
        return codecs.getincrementaldecoder(marked[0])("replace")
    return codecs.getincrementaldecoder("utf-8")("surrogateescape")


def is_text(start: bytes) -> bool:
    """Half of all random octets are not text; a log in an old code page has a few."""
    text = _decoder(start).decode(start).replace("\0", "")
    return len(_NOT_TEXT.findall(text)) < len(text) / 4


def lines(source: Input) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their numbers. A journal's entry becomes one line."""
    return _without_fields(
        (number, _MARKUP.sub("", line.translate(_BACK_TO_ASCII)))
        for number, line in enumerate(_split(source), 1)
        if line
    )


def _split(source: Input) -> Iterator[str]:
    """The lines, whichever way they end. A line that never ends is cut, to bound the memory."""
    decoder, rest = _decoder(source.peek(LONGEST_LINE)), ""
    while part := source.peek(LONGEST_LINE):
        source.take(len(part))
        # A carriage return at the very end may yet be followed by its line feed.
        *whole, rest = re.split(r"\r?\r?\n|\r(?!\r?\Z)", rest + decoder.decode(part))
        rest = rest[:LONGEST_LINE]
        yield from whole
    yield from rest.split("\r")


def _json(text: str) -> dict[str, object]:
    try:
        return dict(json.loads(text))
    except (ValueError, RecursionError):
        return {}


def _as_syslog(fields: dict[str, object], heading: str = "") -> str:
    """An entry of the journal as the line that syslog would have written."""
    micro = str(fields.get("__REALTIME_TIMESTAMP", ""))
    time = f"{micro[:-6]}.{micro[-6:]}" if micro else heading.partition("[")[0]
    program = fields.get("SYSLOG_IDENTIFIER") or fields.get("_COMM", "pppd")
    process = f"[{fields['_PID']}]" if "_PID" in fields else ""
    return f"{time} {fields.get('_HOSTNAME', '-')} {program}{process}: {fields.get('MESSAGE')}"


def _without_fields(numbered: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Undoes journalctl's forms json, json-pretty, verbose and export."""
    first, heading = 0, ""
    fields: dict[str, object] = {}
    for number, line in numbered:
        starts = _ENTRY_START.match(line)
        if heading and not starts and (field := _FIELD.fullmatch(line)):
            fields.update({field[1]: field[2]} if field[1] else _json(f"{{{field[3]}}}"))
            continue
        if "MESSAGE" in fields:
            yield first, _as_syslog(fields, heading)
        first, heading, fields = number, line if starts else "", {}
        if '"MESSAGE"' in line and (entry := _json(line[line.find("{") :] if "{" in line else "")):
            yield number, _as_syslog(entry)
        elif not starts:
            yield number, line
    if "MESSAGE" in fields:
        yield first, _as_syslog(fields, heading)


def _fraction(digits: str | None) -> int:
    return int((digits or "")[:9].ljust(9, "0"))


class Clock:
    """Reads the time before a message. Without a zone it is UTC, and without a year 1970."""

    def __init__(self) -> None:
        self._time = 0
        # Seconds to add for the days or years that have passed in a log which does not state them.
        self._rolled_over = 0

    def read(self, prefix: str) -> int:
        """In nanoseconds. A line without a time has that of the line before."""
        if clock := _CLOCK.search(prefix):
            self._set(clock, prefix)
        elif seconds := _SECONDS.match(prefix):
            self._time = int(seconds[1]) * NANOSECONDS + _fraction(seconds[2])
        return self._time

    def _set(self, clock: re.Match[str], prefix: str) -> None:
        year, month, day, period = 1970, 1, 1, _DAY
        if date := _NUMERIC_DATE.search(prefix):
            year, month, day, period = int(date[1]), int(date[2]), int(date[3]), 0
        elif date := _NAMED_DATE.search(prefix):
            month, day = _MONTHS.find(date[1].lower()) // 4 + 1 or 1, int(date[2])
            stated = _YEAR.search(prefix, date.end() - 1, clock.end() + len(" 1970 "))
            year, period = (int(stated[1]), 0) if stated else (year, 365 * _DAY)
        seconds = calendar.timegm((year, month, day, *map(int, clock.group(1, 2, 3))))
        if clock[5]:
            seconds -= int(clock[5]) * 3600 + int(clock[5][0] + clock[6]) * 60
        if period:
            # A long step back is midnight, or New Year.
            if seconds + self._rolled_over < self._time // NANOSECONDS - period // 2:
                self._rolled_over += period
            seconds += self._rolled_over
        self._time = max(0, seconds) * NANOSECONDS + _fraction(clock[4])
