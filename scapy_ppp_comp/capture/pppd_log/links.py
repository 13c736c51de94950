"""Sorts the messages of a log into links: one for each attempt of each pppd to connect."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import Final

from ... import limits, ppp
from ...bounded import Bounded
from ..records import LINKTYPE_PPP_WITH_DIR, RECEIVED, SENT, Interface, Record
from .messages import LoggedPacket, LoggedRemark, Message, Writer
from .remarks import Effect, Kind, Remark, Remarks, Stage

_BY_KERNEL: Final = Kind.KERNEL_DROPPED_DATAGRAM, Kind.KERNEL_REFUSED_DATAGRAM
# No other program prints these, so whoever does is passing on pppd's output.
_ONLY_FROM_PPPD: Final = Kind.CONNECTED, Kind.INTERFACE_CHOSEN
_KERNELS_UNIT: Final = re.compile(r"comp(?:ress)?\[?(\d+)")


def tells_of_a_link(remark: Remark) -> bool:
    """Whether a verdict could rest on this remark of pppd's. "Exit" alone is not enough."""
    kind = remark.kind
    return kind.effect is not Effect.ENDED and kind not in (Kind.STARTED, *_BY_KERNEL)


class _Attempt:
    """One attempt of one pppd to connect, which becomes one link."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.remarks = Remarks()
        # Made at the first packet, because only attempts with packets are numbered.
        self.interface: Interface | None = None
        self._has_started_ppp = self._has_ended = self._has_hung_up = False
        # By protocol: the last Configure-Request that pppd sent.
        self._requests: dict[int, ppp.Control] = {}

    def note(self, message: Message) -> None:
        if isinstance(message, LoggedRemark):
            kind = message.remark.kind
            self._has_started_ppp |= kind is Kind.CONNECTED or kind.stage is not Stage.SETUP
            self._has_ended |= kind is Kind.TERMINATED or (
                kind.stage is Stage.SETUP and kind.ends_link
            )
            return
        self._has_started_ppp = True
        protocol, packet = _control(message)
        if packet is None:
            return
        if protocol == ppp.LCP and packet.code in (ppp.TERMINATE_REQUEST, ppp.CONFIGURE_ACK):
            self._has_hung_up = packet.code == ppp.TERMINATE_REQUEST
        elif packet.code == ppp.CONFIGURE_REQUEST and message.direction == SENT:
            self._requests[protocol] = packet

    def is_over_at(self, message: Message, following: Message | None) -> bool:
        """Whether the message belongs to the next attempt."""
        if isinstance(message, LoggedRemark):
            return self._is_over_at_remark(message.remark.kind)
        if self.writer.process and self._has_started_ppp:
            # A whole log says when a process connects again. The guesses below are for excerpts,
            # in which nothing tells one process from the next.
            return False
        if self._has_ended or self._counts_anew(message):
            return True
        # The peer's request may come just before pppd's own first one.
        protocol, packet = _control(message)
        return (
            message.direction == RECEIVED
            and packet is not None
            and packet.code == ppp.CONFIGURE_REQUEST
            and isinstance(following, LoggedPacket)
            and _control(following)[0] == protocol
            and self._counts_anew(following)
        )

    def _is_over_at_remark(self, kind: Kind) -> bool:
        if kind.stage is not Stage.SETUP:
            # "Modem hangup" and the totals often follow "Connection terminated".
            return False
        if kind.effect is Effect.PROGRESS:
            return self._has_started_ppp or self._has_ended
        # Failures to dial make one link together, however often pppd tries. A failure of the
        # device while PPP runs is part of that link.
        return self._has_started_ppp and self._has_ended

    def _counts_anew(self, message: LoggedPacket) -> bool:
        """A new pppd gives its first request the identifier 1, as a repeat of that request has."""
        protocol, packet = _control(message)
        last = self._requests.get(protocol)
        if message.direction != SENT or packet is None or last is None:
            return False
        # After 0, the identifier has only wrapped around.
        if (packet.code, packet.identifier) != (ppp.CONFIGURE_REQUEST, 1) or last.identifier == 0:
            return False
        is_repeat = (last.identifier, last.data) == (1, packet.data)
        return self._has_hung_up or (protocol == ppp.LCP and not is_repeat)


def _control(message: LoggedPacket) -> tuple[int, ppp.Control | None]:
    """The protocol, and the packet if it negotiates. A login's codes mean other things."""
    protocol, data = ppp.split_protocol(message.packet)
    return protocol, ppp.Control.parse(data) if protocol <= ppp.LCP else None


def _oldest_first(messages: list[Message]) -> list[Message]:
    """A router's web page, and journalctl -r, show the newest line first."""
    is_backwards = messages[0].time > messages[-1].time and all(
        one.time >= following.time for one, following in pairwise(messages)
    )
    return messages[::-1] if is_backwards else messages


def _without_echoes(messages: list[Message]) -> list[Message]:
    """pppd writes each line to syslog and to its output, and a journal may collect both.

    Here the second copy has the name of the program that started pppd.
    """
    packets: defaultdict[Writer, set[object]] = defaultdict(set)
    remarks: defaultdict[Writer, set[object]] = defaultdict(set)
    by_pppd: set[object] = set()
    for message in messages:
        content: object
        if isinstance(message, LoggedPacket):
            packets[message.writer].add(content := message.record_data())
        else:
            remarks[message.writer].add(content := message.remark.text)
        if message.writer.program == "pppd":
            by_pppd.add(content)
    # A writer with packets is judged by those, since syslog may have kept only pppd's remarks.
    echoes = {
        writer
        for writer, written in (remarks | packets).items()
        if writer.program != "pppd" and 2 * len(by_pppd & written) > len(written)
    }
    return [message for message in messages if message.writer not in echoes]


def _once_each(messages: list[tuple[_Attempt, Message]]) -> Iterator[tuple[_Attempt, Message]]:
    """Here both copies have pppd's name. A request may come twice, but not a whole exchange."""
    counts: defaultdict[_Attempt, Counter[bytes]] = defaultdict(Counter)
    for attempt, message in messages:
        if isinstance(message, LoggedPacket):
            counts[attempt][message.record_data()] += 1
    doubled = {
        attempt
        for attempt, packets in counts.items()
        if len(packets) > 2
        and min(packets.values()) == 2
        and not any(count % 2 for count in packets.values())
    }
    for attempt, message in messages:
        if attempt in doubled and isinstance(message, LoggedPacket):
            counts[attempt][message.record_data()] -= 1
            if counts[attempt][message.record_data()] % 2 == 0:
                continue
        yield attempt, message


class Links:
    """Turns packets into records, whose interface stands for the link and holds its remarks."""

    def __init__(self, frames_before: int) -> None:
        self._frames = frames_before
        self._current: Bounded[Writer, _Attempt] = Bounded()
        self._latest: _Attempt | None = None
        # By the name of the network interface, which is all that the kernel knows of a link.
        self._by_interface: Bounded[str, _Attempt] = Bounded()
        # By program and process: how many links with packets it has had.
        self._link_counts: Bounded[tuple[str, str], int] = Bounded()
        self._without_packets: Bounded[_Attempt, None] = Bounded(limits.LINKS)
        # chat says why it gave up just before the pppd that started it says that it did.
        self._chats_remark: LoggedRemark | None = None
        # A log that has each line twice has a remark's second copy right after the first.
        self._last_remark: tuple[Writer, str] | None = None
        self._has_named_writer = False

    def records(self, messages: list[Message]) -> Iterator[Record]:
        """The messages are compared with each other, to find their order and second copies."""
        messages = _without_echoes(_oldest_first(messages))
        placed = [
            each
            for message, following in zip_longest(messages, messages[1:])
            for each in self._place(message, following)
        ]
        for attempt, message in _once_each(placed):
            if isinstance(message, LoggedRemark):
                attempt.remarks.add(message.remark._replace(after_frame=self._frames))
                if attempt.interface is None and tells_of_a_link(message.remark):
                    self._without_packets.put(attempt, None)
            else:
                self._frames += 1
                record = Record(self._interface(attempt), message.time, message.record_data())
                record.line = message.line
                yield record

    def without_packets(self) -> list[Interface]:
        """The links that only remarks tell of. Ask when the whole log has been read."""
        return [
            _new_interface(attempt, f" at line {next(iter(attempt.remarks)).line}")
            for attempt in self._without_packets.entries
            # Amid lines with a tag, one without is more likely a heading that quotes the error.
            if attempt.writer.program or not self._has_named_writer
        ]

    def _place(self, message: Message, following: Message | None) -> list[tuple[_Attempt, Message]]:
        """The message with its attempt. There may be none, or chat's remark may come with it."""
        writer = message.writer
        attempt = self._current.get(writer)
        if isinstance(message, LoggedRemark):
            remark = message.remark
            if remark.kind in _BY_KERNEL:
                attempt = self._meant_by_kernel(remark)
                return [(attempt, message)] if attempt else []
            if remark.kind is Kind.CHAT_ABORTED:
                self._chats_remark = message
                return []
            is_pppd = writer.program in ("pppd", "") or remark.kind in _ONLY_FROM_PPPD
            if (attempt is None and not is_pppd) or self._last_remark == (writer, remark.text):
                return []
            self._last_remark = writer, remark.text
        else:
            self._last_remark = None
        if attempt is None or attempt.is_over_at(message, following):
            attempt = _Attempt(writer)
            self._current.put(writer, attempt)
        attempt.note(message)
        self._latest = attempt
        self._has_named_writer |= bool(writer.program)
        if isinstance(message, LoggedRemark):
            if message.remark.kind is Kind.CONNECTED:
                self._by_interface.put(message.remark.text.split()[1], attempt)
            elif message.remark.kind is Kind.SCRIPT_FAILED and self._chats_remark:
                chats_remark, self._chats_remark = self._chats_remark, None
                return [(attempt, chats_remark), (attempt, message)]
        return [(attempt, message)]

    def _meant_by_kernel(self, remark: Remark) -> _Attempt | None:
        unit = _KERNELS_UNIT.search(remark.text)
        return (self._by_interface.get(f"ppp{unit[1]}") if unit else None) or self._latest

    def _interface(self, attempt: _Attempt) -> Interface:
        if attempt.interface is None:
            process = attempt.writer.program, attempt.writer.process
            count = (self._link_counts.get(process) or 0) + 1
            self._link_counts.put(process, count)
            attempt.interface = _new_interface(attempt, f" connection {count}" if count > 1 else "")
            self._without_packets.pop(attempt)
        return attempt.interface


def _new_interface(attempt: _Attempt, suffix: str) -> Interface:
    process = attempt.writer.process
    interface = Interface(
        LINKTYPE_PPP_WITH_DIR, (f"pppd[{process}]" if process else "pppd") + suffix
    )
    interface.from_log = True
    interface.remarks = attempt.remarks
    return interface
