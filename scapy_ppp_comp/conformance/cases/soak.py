"""`--soak`: random packets, histories and resets, for the bugs that only time brings out.

What is sent depends on the seed, the mode and the MRU, and not on the number of packets. So a
shorter run with the same seed repeats the start of a longer one.
"""

import shlex
from collections.abc import Callable
from functools import partial
from random import Random

from ...craft.fault import Step
from ...craft.packer import Draft
from ...craft.traffic import text
from ...methods import rules
from ...methods.method import Method
from ...methods.recovery import Recovery
from ...methods.sender import Style
from ...text import counted
from ..case import MUST, Case, Failed, Undelivered
from ..tester import Tester

NAME = "soak"
# The packets between two chances of a reset, and between two savings of their frames.
_ROUND = 8
_RESET_CHANCE = 0.5
_UNCOMPRESSED_CHANCE = 0.1
_RANDOM_HISTORIES = 5
# Copies come from this much of the latest payloads, which is a little over the largest window.
_REMEMBERED = 33_000


class _Payloads:
    """Mixes noise, runs, small alphabets and copies of earlier payloads."""

    def __init__(self, random: Random, room: int) -> None:
        self._random = random
        self._room = room
        self._past = bytearray(random.randbytes(1))

    def _skewed(self, largest: int) -> int:
        """From 1 to `largest`, with each order of magnitude about as likely as any other."""
        return self._random.randint(1, max(1, largest >> self._random.randrange(12)))

    def _piece(self, size: int) -> bytes:
        random, past = self._random, self._past
        kind = random.choice(("noise", "alphabet", "copy", "copy"))
        if kind == "noise":
            return random.randbytes(size)
        if kind == "alphabet":
            return bytes(random.choices(random.randbytes(random.randint(1, 20)), k=size))
        source = past[-self._skewed(len(past)) :][:size]
        return bytes(source * (size // len(source) + 1))[:size]

    def next(self) -> bytes:
        random, past, room = self._random, self._past, self._room
        size = random.choice((0, room)) if random.random() < 0.05 else random.randint(0, room)
        start = len(past)
        while len(past) < start + size:
            past += self._piece(min(self._skewed(room), start + size - len(past)))
        payload = bytes(past[start:])
        del past[:-_REMEMBERED]
        return payload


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

    Between each power of two and the next, only the last quarter of the packets has resets.
    """
    return 8 * sent < 7 << sent.bit_length()


def _soak(count: int, seed: str, tester: Tester) -> str:
    method, random = tester.method, Random(seed)
    payloads = _Payloads(random, tester.room)
    histories = [1, method.histories]
    histories += [random.randint(1, method.histories) for _ in range(_RANDOM_HISTORIES)]
    ways, sent, resets = _ways_to_reset(tester), 0, 0

    def next_step() -> Step:
        compress = random.random() >= _UNCOMPRESSED_CHANCE
        return Step(payloads.next(), Style(history=random.choice(histories), compress=compress))

    try:
        while sent < count:
            if not _is_calm(sent) and random.random() < _RESET_CHANCE:
                random.choice(ways)(tester, random.choice(histories))
                tester.await_open()
                resets += 1
            tester.forget()
            steps = [next_step() for _ in range(min(_ROUND, count - sent))]
            tester.delivers(*steps)
            sent += len(steps)
        tester.settle()
    except Failed as failure:
        needed = sent + (failure.index + 1 if isinstance(failure, Undelivered) else _ROUND)
        arguments = ["--method", method.spec(), "--soak", str(needed), f"--seed={seed}"]
        failure.repeat = shlex.join(arguments)
        raise
    return f"{counted(count, 'packet')} and {counted(resets, 'reset')}, with seed {seed}"


def case(method: Method, count: int, seed: str) -> Case:
    reference = method.cite(rules.DATA_MISSING.found()).reference
    description = "Random packets come back intact, across histories and resets"
    return Case(NAME, MUST, reference, description, partial(_soak, count, seed))
