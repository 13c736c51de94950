"""Sequence numbers and coherency counts: what a value says about the frames before it."""

from typing import Final

from ..findings import Finding
from . import rules
from .datagram import Datagram
from .history import History
from .reception import Reception

LOSS: Final = "an earlier frame is missing"
MIDWAY: Final = "the capture begins after it"
# How far frames can be out of order and still be put right.
REORDER_DEPTH: Final = 16
_NATIVES_HELD: Final = 64
# A jump shorter than this is put down to loss even where it lands on a telling value.
_TELLING_JUMP: Final = 4


def counts_natives(history: History) -> bool:
    return history.method.sends_native and history.method.keeps_uncompressed


def hold_native(history: History, plain: bytes, optional: bool) -> None:
    """Only the next counter tells which native packets the sender took in, so they wait."""
    history.natives.append((plain, optional))
    history.before_gap = None
    if len(history.natives) > _NATIVES_HELD:
        plain, optional = history.natives.pop(0)
        if not optional:
            history.absorb(plain)
            history.fresh = False
            if history.expected >= 0:
                history.expected = (history.expected + 1) % history.method.counter_modulus


def _take_natives(history: History, count: int) -> bool:
    """Take in exactly `count` of them, leaving out the earliest optional ones."""
    surplus = len(history.natives) - count
    if not 0 <= surplus <= sum(optional or history.fresh for _, optional in history.natives):
        return False
    natives = history.natives.copy()
    for index in range(len(natives) - 1, -1, -1):
        # A repeat of the packet before it is the likeliest one to be surplus.
        if surplus and index and natives[index][1] and natives[index][0] == natives[index - 1][0]:
            del natives[index]
            surplus -= 1
    for plain, optional in natives:
        if surplus and (optional or history.fresh):
            surplus -= 1
        else:
            history.absorb(plain)
    return True


def is_next(history: History, counter: int) -> bool:
    """Whether the counter follows on; if so, the native packets before it enter the history."""
    if history.expected < 0:
        return False
    return _take_natives(history, (counter - history.expected) % history.method.counter_modulus)


def join(history: History, counter: int) -> None:
    """The first counter of a history that was running before the capture began."""
    if _take_natives(history, counter):
        # The counter accounts for every packet since the history was empty.
        history.doubt = 0
    elif history.natives:
        _take_natives(history, sum(not optional for _, optional in history.natives))
        history.suspect(MIDWAY)


def was_skipped(history: History, counter: int) -> bool:
    """Whether this is a counter that the last jump passed over."""
    before = history.before_gap
    if before is None:
        return False
    modulus = history.method.counter_modulus
    behind = (history.expected - counter) % modulus
    if not 0 < behind <= (history.expected - before.expected) % modulus:
        return False
    return all(history.method.parse(frame).counter != counter for frame in history.since_gap)


def _explain(history: History, datagram: Datagram) -> Finding:
    """Blame the sender only for a value that loss would hardly produce."""
    method, counter = history.method, datagram.counter
    modulus, first = method.counter_modulus, method.first_counter
    expected = (history.expected + len(history.natives)) % modulus
    restart = counts_natives(history) and counter <= len(history.natives)
    rule = rules.SEQUENCE_GAP
    if history.last_counter < 0 and history.fresh and counter == (first - 1) % modulus:
        rule = rules.SEQUENCE_START
    elif counter == history.last_counter and not history.fresh and not restart:
        rule = rules.SEQUENCE_REPEATED
    elif not counts_natives(history) and counter == first and (history.fresh or datagram.flushed):
        if (first - expected) % modulus > modulus // 4 and history.last_counter >= 0:
            rule = rules.SEQUENCE_RESTARTED
    return rule.found(expected, counter)


def runs_on(history: History, counter: int) -> bool:
    """Whether the counter follows those from before a reset that should have restarted it."""
    before = history.before_reset
    if before is None or not counts_natives(history) or before.expected < _TELLING_JUMP:
        return False
    return counter == before.expected + len(before.natives) + len(history.natives)


def jump(history: History, datagram: Datagram, reception: Reception) -> None:
    """Take note of a counter that is out of order."""
    finding = _explain(history, datagram)
    reception.note(finding)
    reception.loss = finding.rule is rules.SEQUENCE_GAP
    reception.failed = not datagram.flushed
    ahead = (datagram.counter - history.expected) % history.method.counter_modulus
    history.before_gap, history.since_gap = None, []
    if len(history.natives) < ahead <= len(history.natives) + REORDER_DEPTH:
        history.before_gap = history.copy(True)
    history.forget(LOSS if reception.loss else "the counter went wrong")
    if counts_natives(history) and 0 < datagram.counter <= len(history.natives):
        # The Reset-Ack may be what is missing.
        for plain, _ in history.natives[-datagram.counter :]:
            history.absorb(plain)
        history.suspect(LOSS)
