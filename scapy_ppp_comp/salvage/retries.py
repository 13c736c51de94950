"""Other dictionaries to try on a datagram that the observer's own history could not expand."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from .. import ppp
from ..methods import rules as method_rules
from ..methods.datagram import Datagram, Refusal
from ..methods.method import Dictionary
from ..methods.receiver import History, Receiver
from ..methods.recovery import Recovery
from . import checksums
from .history import ObservedHistory

# After this many packets, Predictor's CRC has nearly always shown that a table was cleared.
_RECENT_PACKETS: Final = 4


class Retry(NamedTuple):
    """A second attempt that has succeeded."""

    datagram: Datagram
    # The packet, with its protocol field.
    plain: bytes
    # The sender has cleared its history in an exchange that the capture lacks.
    shows_missing_reset: bool


class Retries:
    """The histories that the sender may have instead, each kept only while it is plausible."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        # Until the first datagram after a Reset-Ack: the dictionary and the expected number from
        # before it, in case the sender has ignored the reset.
        self.dictionary_before_reset: Dictionary | None = None
        self.expected_before_reset: int | None = None
        # During a run of equal datagrams, which may be the capture's copies: the number of their
        # history, and its dictionary before the run.
        self.before_repeat: tuple[int, Dictionary] | None = None
        # A renegotiation leaves no trace in the datagrams, so the last packets are kept to build
        # the table that the sender has if it started again with one of them.
        self.keeps_recent = receiver.method.recovery is Recovery.RENEGOTIATION
        self._recent: tuple[bytes, ...] = ()

    def remember(self, plain: bytes) -> None:
        self._recent = (*self._recent[1 - _RECENT_PACKETS :], plain)

    def copy(self) -> "Retries":
        twin = Retries(self._receiver)
        twin.dictionary_before_reset = self.dictionary_before_reset
        twin.expected_before_reset, twin._recent = self.expected_before_reset, self._recent
        return twin

    def attempt(
        self,
        history: ObservedHistory,
        refused: Datagram,
        in_order: bool,
        inspector: checksums.Inspector | None,
    ) -> Retry | None:
        """Try each of them. One that gives a packet which proves it becomes the history's own."""
        method = self._receiver.method
        for dictionary in self._dictionaries(refused.history, in_order):
            trial, datagram = History(method, dictionary), method.parse(refused.octets)
            try:
                plain = self._receiver.decompress(trial, datagram)
            except Refusal:
                continue
            protocol, data = ppp.split_protocol(plain)
            is_proven = method.has_crc or _is_ip(inspector, protocol, data)
            if protocol == ppp.NO_PROTOCOL or not is_proven:
                continue
            history.adopt(dictionary)
            ignored_reset = self.dictionary_before_reset is not None
            if ignored_reset:
                datagram.note(method_rules.HISTORY_AFTER_RESET.found())
            return Retry(datagram, plain, not ignored_reset and self.before_repeat is None)
        return None

    def _dictionaries(self, number: int, in_order: bool) -> Iterator[Dictionary]:
        if self.before_repeat is not None and self.before_repeat[0] == number:
            yield self.before_repeat[1].copy()
        if self.dictionary_before_reset is not None and in_order:
            yield self.dictionary_before_reset.copy()
        if self.keeps_recent:
            recent, self._recent = self._recent, ()
            for first in range(len(recent) + 1):
                dictionary = self._receiver.method.dictionary()
                for plain in recent[first:]:
                    dictionary.absorb(plain)
                yield dictionary


def _is_ip(inspector: checksums.Inspector | None, protocol: int, data: bytes) -> bool:
    """Whether the packet has the shape of IP, which a wrong dictionary hardly gives."""
    return inspector is not None and inspector.judge(protocol, data) >= checksums.SHAPE
