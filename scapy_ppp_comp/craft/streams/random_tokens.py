"""Seeded random streams, in which the combinations come up that nobody thought to list."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from random import Random

from ...codecs import deflate_format as deflate
from ...codecs import deflate_writer
from ...codecs.deflate_format import DYNAMIC, FIXED, STORED, Block, Run
from ...codecs.tokens import Copy
from ...methods.method import Method
from ...methods.sender import Style
from ..fault import Step
from ..traffic import room_for_noise
from .mode import DEFLATE, LZS, MPPC, SMALLEST_MRU, Mode, format_of
from .stream import HeaderMaker, Stream

_PINGS_IN_A_CASE = 60


def _of_any_magnitude(rng: Random, lowest: int, highest: int) -> int:
    """Each number of bits is equally likely, because each has codes of its own."""
    span = highest - lowest
    return lowest + rng.randint(0, min(span, 1 << rng.randint(0, span.bit_length())))


def _random_code(rng: Random, needed: Iterable[int], alphabet: int, longest: int) -> list[int]:
    """The lengths of a complete code of any shape, for the needed symbols and some others."""
    symbols = sorted({*needed, *rng.sample(range(alphabet), _of_any_magnitude(rng, 2, alphabet))})
    rng.shuffle(symbols)
    # The tree grows by splitting a leaf. Splitting the latest one makes it deep.
    growing, depth_first = [1, 1], rng.random()
    full: list[int] = []
    while len(growing) + len(full) < len(symbols):
        length = growing.pop(-1 if rng.random() < depth_first else rng.randrange(len(growing))) + 1
        (growing if length < longest else full).extend((length, length))
    by_symbol = dict(zip(symbols, growing + full, strict=True))
    return [by_symbol.get(symbol, 0) for symbol in range(alphabet)]


def _random_runs(rng: Random, lengths: Sequence[int]) -> Iterator[Run]:
    """Any of the ways in which a header can spell these code lengths."""
    at = 0
    while at < len(lengths):
        length = lengths[at]
        equal = next(
            (n for n, other in enumerate(lengths[at:]) if other != length), len(lengths) - at
        )
        symbols = [] if length else [deflate.FEW_ZEROS, deflate.MANY_ZEROS]
        if at and lengths[at - 1] == length:
            symbols.append(deflate.REPEAT_PREVIOUS)
        choices = [(length, 1)]
        for symbol in symbols:
            counts = deflate.REPEATS[symbol][1]
            if equal >= counts[0]:
                most = min(equal, counts[-1])
                choices += [(symbol, most), (symbol, rng.randint(counts[0], most))]
        run = rng.choice(choices)
        at += run[1]
        yield run


def _random_header(rng: Random, contents: Sequence[bytes | Copy]) -> Block:
    def sent(lengths: list[int], fewest: int) -> tuple[int, ...]:
        return deflate_writer.trimmed(lengths, rng.randint(fewest, len(lengths)))

    literal_counts, distance_counts = deflate_writer.symbol_counts(contents)
    literals = _random_code(rng, literal_counts, deflate.LITERAL_SYMBOLS, deflate.LONGEST_CODE)
    distances = _random_code(rng, distance_counts, deflate.DISTANCE_SYMBOLS, deflate.LONGEST_CODE)
    literal_lengths, distance_lengths = (
        sent(literals, deflate.FIRST_LENGTH_SYMBOL),
        sent(distances, 1),
    )
    return Block(
        DYNAMIC,
        literal_lengths=literal_lengths,
        distance_lengths=distance_lengths,
        runs=tuple(_random_runs(rng, literal_lengths + distance_lengths)),
    )


def _random_tokens(stream: Stream, size: int, may_copy: bool) -> None:
    """Add `size` octets, or fewer if the ping is full before."""
    mode, rng = stream.mode, stream.rng
    end, share_of_copies = stream.position + size, rng.choice((0.2, 0.5, 0.9)) * may_copy
    while (left := end - stream.position) and stream.has_room(1, stream.bits_for(b"\xff")):
        if left >= mode.shortest_copy and rng.random() < share_of_copies:
            length = _of_any_magnitude(rng, mode.shortest_copy, min(left, mode.longest_copy))
            offset = _of_any_magnitude(rng, 1, stream.reach)
            if rng.random() < 0.1:
                offset = stream.reach + 1 - offset
            if stream.try_copy(Copy(offset, length, mode.format == LZS and rng.random() < 0.1)):
                continue
        stream.noise(1)


def _random_blocks(stream: Stream, size: int) -> None:
    rng = stream.rng
    headers: list[Block | HeaderMaker] = [Block(FIXED), Block(STORED, pad=rng.randrange(2))]
    if stream.mode.fits_dynamic_blocks:
        headers += [Block(DYNAMIC), partial(_random_header, rng), partial(_random_header, rng)]
    ends = sorted(rng.randint(0, size) for _ in range(rng.randrange(4)))
    for start, end in zip([0, *ends], [*ends, size], strict=True):
        header = rng.choice(headers)
        stream.block(header)
        _random_tokens(stream, end - start, may_copy=header is not headers[1])


def _add_random_ping(stream: Stream) -> None:
    mode, rng = stream.mode, stream.rng
    size = _of_any_magnitude(rng, 0, mode.largest_payload)
    size = rng.choice((size, rng.randint(0, mode.largest_payload), mode.largest_payload - size))
    if rng.random() < 0.06:
        stream.uncompressed(size)
        return
    stream.begin(at_front=mode.format == MPPC and rng.random() < 0.05)
    if mode.format == DEFLATE:
        _random_blocks(stream, size)
    else:
        _random_tokens(stream, size, may_copy=True)
    stream.end(mode.zero_deletion and rng.random() < 0.5)


def _random_pings(stream: Stream) -> Iterator[Step]:
    while True:
        _add_random_ping(stream)
        yield from stream.finished()


def random_case(stream: Stream) -> None:
    """The pings are shared among the first, second and last history, in random order."""
    numbers = sorted({1, min(2, stream.mode.histories), stream.mode.histories})
    sources = [_random_pings(Stream(stream.mode, stream.rng, number)) for number in numbers]
    for _ in range(_PINGS_IN_A_CASE):
        stream.steps += islice(stream.rng.choice(sources), 1)


def _random_words(largest: int, rng: Random, history: int) -> Iterator[Step]:
    """Pings made of a few words or of many, so that some compress well and others not at all."""
    while True:
        size = rng.randint(0, max(0, largest))
        words = [rng.randbytes(rng.randint(1, 16)) for _ in range(_of_any_magnitude(rng, 1, 256))]
        yield Step(b"".join(rng.choices(words, k=size))[:size], Style(history))


def random_steps(method: Method, mru: int, rng: Random, history: int = 1) -> Iterator[Step]:
    """Endless random pings of all sizes, for a history that starts empty and takes no others.

    For a method that has no tokens, they are random words which its own encoder compresses.
    """
    if format_of(method) is None or mru < SMALLEST_MRU:
        return _random_words(room_for_noise(method, mru), rng, history)
    return _random_pings(Stream(Mode.of(method, mru), rng, history))
