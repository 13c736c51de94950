"""Reads pppd's log as if it were a capture. The file to open first in this folder."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Final

from ... import limits
from ..records import Input, Interface, Record
from . import text
from .links import Links, tells_of_a_link
from .messages import LoggedPacket, Message, Parser

NO_PACKETS: Final = "shows no packets; run pppd with its option debug"
# Messages that are compared to find a log's order and its second copies. A connection has dozens.
_WINDOW: Final = 10000


class Log:
    """A text that may be pppd's log. Making it reads the text as far as the first packet."""

    def __init__(self, source: Input) -> None:
        self._parser = Parser()
        self._links = Links(0)
        is_text = text.is_text(source.peek(text.LONGEST_LINE))
        rest = self._parser.messages(text.lines(source) if is_text else ())
        start: deque[Message] = deque(maxlen=_WINDOW)
        self.has_packets = False
        self.has_remarks = False
        for message in rest:
            start.append(message)
            if isinstance(message, LoggedPacket):
                self.has_packets = True
                break
            if message.writer.program in ("pppd", "") and tells_of_a_link(message.remark):
                self.has_remarks = True
        self._messages = chain(start, rest)
        # A packet that cannot be rebuilt still shows that debug is on.
        self.has_packets |= bool(self._parser.omissions)
        # ipppd descends from pppd, and has many of the same remarks.
        self.has_remarks &= not self._parser.saw_ipppd

    @property
    def is_from_pppd(self) -> bool:
        return self.has_packets or self.has_remarks or self._parser.saw_pppd

    def read(self, frames_before: int) -> Iterator[list[Record]]:
        """`frames_before` counts the records of earlier files, as frame numbers run on."""
        self._links = Links(frames_before)
        while window := list(islice(self._messages, _WINDOW)):
            records = iter(list(self._links.records(window)))
            while batch := list(islice(records, limits.BATCH_FRAMES)):
                yield batch

    def links_without_packets(self) -> list[Interface]:
        return self._links.without_packets()

    def warning(self) -> str:
        return (
            "; ".join(self._parser.omissions.warnings())
            if self.has_packets
            else f"the log {NO_PACKETS}"
        )
