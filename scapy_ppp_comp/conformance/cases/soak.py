"""`--soak`: random packets, histories and resets, for the bugs that only time brings out.

What is sent depends on the seed, the mode and the MRU, and not on the number of packets. So a
shorter run with the same seed repeats the start of a longer one.
"""

import shlex
from collections.abc import Callable, Iterator
from random import Random

from ...craft.fault import Step
from ...craft.packer import Draft
from ...craft.streams.random_tokens import random_steps
from ...craft.traffic import text
from ...methods import rules
from ...methods.method import Method
from ...methods.recovery import Recovery
from ...methods.sender import Style
from ...text import counted
from ..case import MUST, Case, Failed, Undelivered
from ..tester import Tester
from .valid import narrow_down

NAME = "soak"
# The most packets between two chances of a reset, and between two savings of their frames.
_ROUND = 12
_RANDOM_HISTORIES = 5
_REMEMBERED_PINGS = 200


def _lose_a_packet(tester: Tester, history: int) -> None:
    """Only the receiver can call for a reset, so the device is given a reason to."""
    step = Step(text(160), Style(history=history), encoding=Draft.pack)
    tester.lose(step)
    tester.ping(step)
    tester.await_complaint()
    tester.require_reset_request(history)


def _ask_for_reset(tester: Tester, history: int) -> None:
    tester.ccp.ask_for_reset(min(history, tester.receiver.method.histories))


def _renegotiate(tester: Tester, history: int) -> None:
    tester.ccp.renegotiate()


def _ways_to_reset(tester: Tester) -> list[Callable[[Tester, int], None]]:
    ways: list[Callable[[Tester, int], None]] = [_renegotiate]
    # An LCB alone misses one loss in 256, so only a counter obliges the device to notice.
    if tester.method.counter_modulus and not tester.method.stateless:
        ways += [_lose_a_packet] * 2
    receiver = tester.ccp.receiver
    if receiver is not None and receiver.method.recovery is not Recovery.RENEGOTIATION:
        if receiver.method.recovery is not Recovery.IN_BAND or tester.ccp.signals_in_band():
            ways += [_ask_for_reset] * 2
    return ways


def _is_calm(sent: int) -> bool:
    """Some bugs need a long time without a reset, and these times grow with the run.

    Between each power of two and the next, only the second half of the packets has resets.
    """
    return sent == 0 or 4 * sent < 3 << sent.bit_length()


class _History:
    """The pings of one history. They copy from each other, so they start anew after a reset."""

    def __init__(self, steps: Iterator[Step]) -> None:
        self._steps = steps
        # The first of them, which are kept so that an early failure can be narrowed to its token.
        self.past: list[Step] = []

    def next_step(self) -> Step:
        step = next(self._steps)
        if len(self.past) < _REMEMBERED_PINGS:
            self.past.append(step)
        return step


class _Soak:
    def __init__(self, tester: Tester, seed: str) -> None:
        self.sent = self.resets = 0
        self._tester = tester
        self._random = random = Random(seed)
        last = tester.method.histories
        self._numbers = [1, last, *(random.randint(1, last) for _ in range(_RANDOM_HISTORIES))]
        self._ways = _ways_to_reset(tester)
        self._histories: dict[int, _History] = {}

    def _history(self, number: int) -> _History:
        if number not in self._histories:
            tester, random = self._tester, Random(self._random.random())
            self._histories[number] = _History(
                random_steps(tester.method, tester.mru, random, number)
            )
        return self._histories[number]

    def reset(self) -> None:
        tester, number = self._tester, self._random.choice(self._numbers)
        way, sender = self._random.choice(self._ways), tester.sender
        way(tester, number)
        tester.await_open()
        if tester.sender is not sender:
            self._histories.clear()
        elif way is _lose_a_packet:
            self._histories.pop(number, None)
        self.resets += 1

    def send_round(self, most: int) -> None:
        """`sent` counts a packet that fails too."""
        size = min(self._random.randint(1, _ROUND), most)
        histories = [self._history(self._random.choice(self._numbers)) for _ in range(size)]
        steps = [history.next_step() for history in histories]
        try:
            self._tester.delivers(*steps)
        except Undelivered as failure:
            self.sent += failure.index + 1
            self._narrow_down(histories[failure.index].past, steps[failure.index], failure)
            raise
        self.sent += size

    def _narrow_down(self, past: list[Step], failed: Step, failure: Undelivered) -> None:
        for index, step in enumerate(past):
            if step is failed:
                failure.index = index
                narrow_down(self._tester, past, failure)


class _Player:
    """Plays the case, and keeps its counts where an interrupted run can ask for them."""

    def __init__(self, count: int, seed: str) -> None:
        self._count = count
        self._seed = seed
        self._soak: _Soak | None = None

    def so_far(self) -> str:
        sent, resets = (self._soak.sent, self._soak.resets) if self._soak else (0, 0)
        return f"{counted(sent, 'packet')} and {counted(resets, 'reset')}, with seed {self._seed}"

    def play(self, tester: Tester) -> str:
        count, seed = self._count, self._seed
        self._soak = soak = _Soak(tester, seed)
        try:
            while soak.sent < count:
                if not _is_calm(soak.sent):
                    soak.reset()
                tester.forget()
                soak.send_round(count - soak.sent)
            tester.settle()
        except Failed as failure:
            # A whole round more, in case the failure came with the reset before it.
            needed = min(count, soak.sent + _ROUND)
            arguments = ["--method", tester.method.spec(), "--soak", str(needed), f"--seed={seed}"]
            failure.repeat = shlex.join(arguments)
            raise
        return self.so_far()


def case(method: Method, count: int, seed: str) -> Case:
    reference = method.cite(rules.DATA_MISSING.found()).reference
    description = "Random packets come back intact, across histories and resets"
    player = _Player(count, seed)
    return Case(NAME, MUST, reference, description, player.play, so_far=player.so_far)
