"""Valid traffic at the boundaries that any method has."""

from collections.abc import Iterator

from ...methods import rules
from ...methods.deflate import Deflate
from ...methods.method import NARROW_ALWAYS, NARROW_NEVER, Method
from ...methods.sender import Style
from ...salvage import rules as observed
from ..fault import ANY, COUNTER, HISTORIES, HISTORY, Edge, Need, Step
from ..traffic import OVERHEAD, noise, room_for_noise, text


def between(*steps: Step) -> list[Step]:
    """With packets before and after, which show that the history is still in step."""
    return [Step(text(200)), *steps, Step(text(200))]


def _counter_wrap(method: Method, mru: int) -> Iterator[Step]:
    """Deflate's native packets use up numbers too, and are much quicker to make than datagrams."""
    natives = range(2, method.counter_modulus - 3 if isinstance(method, Deflate) else 0)
    for number in range(method.counter_modulus + 3):
        yield Step(b"", Style(compress=False)) if number in natives else Step(bytes(48))


def _histories(method: Method, mru: int) -> Iterator[Step]:
    """A receiver that loses a bit of the history number takes two of these histories for one."""
    one_bit_apart = {(1 << bit) + low for bit in range(16) for low in (0, 1)}
    numbers = sorted(n for n in {*range(1, 9), *one_bit_apart} if n < method.histories)
    pings = [Step(text(120, n), Style(history=n)) for n in (*numbers, method.histories)]
    yield from pings * 2
    # Whatever this does to the first history, the others have to stay as they are.
    yield Step(text(120), Style(compress=False))
    yield from pings


def _long_run(method: Method, mru: int) -> Iterator[Step]:
    """Enough to wrap every window, and to fill a dictionary and then spoil its ratio."""
    size = min(1000, mru - OVERHEAD)
    yield from (Step(noise(size // 8, seed) * 8) for seed in range(36))
    yield from (Step(noise(size, seed)) for seed in range(24))
    yield from (Step(text(size, seed)) for seed in range(4))


# fmt: off
EDGES = [
    Edge("ordinary", "A few packets that use the history", rules.DATA_MISSING, ANY,
         lambda method, mru: [Step(text(200))] * 4),
    Edge("smallest-packet", "A ping with no payload", rules.DATA_MISSING, ANY,
         lambda method, mru: between(Step(b""))),
    Edge("longest-copy", "A packet of one repeated octet", rules.BEYOND_HISTORY, ANY,
         lambda method, mru: between(Step(bytes(mru - OVERHEAD - 8)))),
    Edge("mru-compressible", "A packet as long as the MRU", rules.DATAGRAM_TOO_LONG, ANY,
         lambda method, mru: between(Step(text(mru - OVERHEAD)))),
    Edge("mru-incompressible", "A packet that would expand past the MRU", rules.DATAGRAM_TOO_LONG,
         ANY, lambda method, mru: between(Step(noise(room_for_noise(method, mru))))),
    Edge("uncompressed-between", "A packet sent uncompressed between two compressed ones",
         rules.DATAGRAM_TOO_LONG, ANY,
         lambda method, mru: between(Step(text(200, 1), Style(compress=False)),
                                     Step(text(200, 1)))),
    Edge("uncompressed-first", "The first packet is sent uncompressed", observed.SEQUENCE_START,
         ANY, lambda method, mru: [Step(text(200), Style(compress=False)), Step(text(200))]),
    Edge("counter-wrap", "The counter passes its largest value", rules.SEQUENCE_GAP, COUNTER,
         _counter_wrap),
    Edge("long-run", "More data than the history holds", rules.BEYOND_HISTORY, HISTORY, _long_run),
    Edge("histories-interleaved", "Many histories in turn, with the first and the last",
         rules.HISTORY_NUMBER, HISTORIES, _histories),
    Edge("outer-pfc", "The frame's protocol field has one octet", rules.HEADER_TRUNCATED,
         Need("a mode that may shorten a protocol field", lambda m: m.narrow != NARROW_NEVER),
         lambda method, mru: between(Step(text(200), narrow=True))),
    Edge("inner-pfc", "The protocol field inside has one octet", rules.PFC_NOT_AGREED,
         Need("a mode that allows both lengths of the protocol field inside",
              lambda m: m.narrow not in (NARROW_NEVER, NARROW_ALWAYS)),
         lambda method, mru: between(Step(text(200), Style(narrow=True)))),
    Edge("zero-deletion", "A block's last zero octet is left out", rules.DATA_MISSING,
         Need("a mode that allows zero deletion", lambda method: method.zero_deletion),
         lambda method, mru: [Step(text(90 + n, n), Style(zero_deletion=True)) for n in range(8)]),
    Edge("padding", "Zeros follow the end marker", rules.DATA_MISSING,
         Need("a method that allows padding", lambda method: method.padding),
         lambda method, mru: between(Step(text(200), Style(padding=bytes(3))))),
]
# fmt: on
