"""The cases that send valid traffic, and the search for the token on which a device fails."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import accumulate

from ...codecs import deflate_format, lzs
from ...codecs.deflate_format import DYNAMIC, FIXED, Block
from ...codecs.tokens import Copy
from ...craft.catalogue import EDGES
from ...craft.fault import Edge, Step
from ...craft.streams.mode import DEFLATE
from ...craft.streams.ping import Item, TokenPing
from ...craft.streams.stream import MruTooSmall
from ...methods.method import Method
from ..case import DECOMPRESSOR, MUST, Case, Failed, Skipped, Undelivered
from ..tester import Tester

# Wrapping a longer counter would take most of an hour on a serial line.
_LONGEST_WRAP = 4096


def _describe_header(block: Block) -> str:
    """A block's header, with what is unusual about it."""
    if block.type != DYNAMIC:
        return f"the header of a {block.type} block"
    literals, distances = block.code_lengths()
    traits = [f"codes of up to {max(literals + distances)} bits"]
    if (in_use := sum(map(bool, distances))) < 2:
        traits.append("one distance code" if in_use else "no distance code")
    runs = block.runs or ()
    for (symbol, count), end in zip(runs, accumulate(count for _, count in runs), strict=True):
        repeats_last = symbol == deflate_format.REPEAT_PREVIOUS
        if end - count - repeats_last < len(literals) < end:
            traits.append(f"a repeat (code {symbol}) that runs on into the distance code lengths")
    return f"the header of a {block.describe()}, which has {' and '.join(traits)}"


def _describe_last(items: Sequence[Item]) -> str:
    *earlier, item = items
    if isinstance(item, Block):
        return _describe_header(item)
    if isinstance(item, Copy):
        words = f"a copy of length {item.length} from offset {item.offset}"
        if item.long and item.offset <= lzs.MAX_SHORT_OFFSET:
            words += ", written with eleven bits"
    else:
        words = f"the literal {item.hex()}" if isinstance(item, bytes) else "the ping's headers"
    blocks = [each for each in earlier if isinstance(each, Block)]
    return f"{words} in a {blocks[-1].type} block" if blocks else words


def _with_one_more_literal(ping: TokenPing) -> TokenPing:
    """The literal has nine bits in every format, so the data ends at another bit."""
    block = [Block(FIXED)] if ping.mode.format == DEFLATE else []
    return replace(ping, items=(*ping.items, *block, b"\xff"), payload=ping.payload + b"\xff")


def wrong_token(ping: TokenPing, fails: Callable[[TokenPing], bool]) -> str | None:
    """Where a decompressor goes wrong on a ping, found by trying the ping with fewer tokens.

    Returns None if the whole ping does not fail again.
    """
    total = len(ping.payload_tokens())
    count = bisect_left(range(total + 1), True, key=lambda count: fails(ping.shortened(count)))
    if count > total:
        return None
    shortest = ping.shortened(count)
    token = _describe_last(shortest.items)
    if not fails(_with_one_more_literal(shortest)):
        return f"the end of data whose last token is {token}"
    if count == 0:
        # A ping cannot do without its headers, so these tokens cannot be tried one by one.
        starts = [_describe_last(shortest.items[: n + 1]) for n in range(len(shortest.items))]
        return f"the start of the data: {', then '.join(starts)}"
    size = ping.mode.header_size + len(ping.shortened(count - 1).payload)
    return f"{token}, after {size} octets of output"


def narrow_down(tester: Tester, steps: Sequence[Step], failure: Undelivered) -> None:
    """Have a failure of the decompressor name its token. `steps` began on empty histories."""
    ping = steps[failure.index].encoding
    if failure.side != DECOMPRESSOR or not isinstance(ping, TokenPing):
        return

    def fails(trial: TokenPing) -> bool:
        return not tester.retry(*steps[: failure.index], trial.step())

    # A device that hangs or refuses the mode during the trials has still failed in the first place.
    with suppress(Failed, Skipped):
        # Without this, a device that fails on the earlier pings too would get a token blamed.
        if tester.retry(*steps[: failure.index]) and (token := wrong_token(ping, fails)):
            failure.cause = f"the decompressor goes wrong on {token}"


def _play(edge: Edge, tester: Tester) -> None:
    try:
        steps = list(edge.steps(tester.sender.method, tester.mru))
    except MruTooSmall as reason:
        raise Skipped(str(reason)) from None
    try:
        tester.delivers(*steps)
    except Undelivered as failure:
        narrow_down(tester, steps, failure)
        raise


def cases(method: Method) -> list[Case]:
    return [
        Case(
            f"valid-{edge.name}",
            MUST,
            edge.reference(method),
            edge.text,
            partial(_play, edge),
            edge.need,
        )
        for edge in EDGES.values()
        if edge.name != "counter-wrap" or method.counter_modulus <= _LONGEST_WRAP
    ]
