"""Streams that go through every literal, length and offset, for any of the three formats."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from ...codecs import deflate_format, lzs, mppc
from ...codecs.deflate_format import DYNAMIC, FIXED, STORED, Block
from ...codecs.tokens import Copy
from .mode import DEFLATE, LZS, MPPC, Mode
from .stream import MruTooSmall, Stream

# Up to these, every value is sent. Beyond them, only the values at which something changes are.
_EVERY_LENGTH = 300
_EVERY_OFFSET = 2047
# RFC 2118 section 4.2.1: the first of the offsets that have thirteen bits.
_MPPC_FAR = 320
# zlib's deflater keeps this far inside its window, so few inflaters have seen the offsets beyond.
_ZLIB_MARGIN = 262
# So many random literals are enough for a copy from a wrong place to give other octets.
_NEW_LITERALS = 32
# The length of what is laid across the place where a ring buffer wraps.
_CROSSING = 24


def _in_each_block(stream: Stream, *types: str) -> Iterator[None]:
    """One turn for LZS and MPPC. For Deflate, a turn inside a block of each of these types."""
    if stream.mode.format != DEFLATE:
        yield
        return
    for block_type in types:
        if block_type != DYNAMIC or stream.mode.fits_dynamic_blocks:
            stream.block(Block(block_type))
            yield


def _around_powers_of_two(base: int = 0) -> set[int]:
    return {base + (1 << bit) + step for bit in range(16) for step in (-1, 0, 1)}


def every_literal(stream: Stream) -> None:
    for _ in _in_each_block(stream, FIXED, STORED, DYNAMIC):
        stream.literals(bytes(range(256)))
        stream.literals(bytes(stream.rng.sample(range(256), 256)))


def every_length(stream: Stream) -> None:
    mode = stream.mode
    lengths = {*range(_EVERY_LENGTH + 1), *_around_powers_of_two(), mode.longest_copy}
    if mode.format == LZS:
        # RFC 1974 section 2.5.5: a length has a nibble for each 15. These have each number of them.
        lengths |= {8 + 15 * nibbles + nibbles % 15 for nibbles in range(100)}
    for _ in _in_each_block(stream, FIXED, DYNAMIC):
        stream.noise(64)
        for length in sorted(lengths):
            if mode.shortest_copy <= length <= mode.longest_copy:
                stream.copy_of_length(length)
                stream.noise(2)


def _landmark_offsets(stream: Stream) -> set[int]:
    """The offsets at which a code begins or ends, or at which one more extra bit is set."""
    offsets = _around_powers_of_two()
    if stream.mode.format == MPPC:
        offsets |= _around_powers_of_two(_MPPC_FAR)
    if stream.mode.format == DEFLATE:
        codes = zip(deflate_format.FIRST_DISTANCES, deflate_format.DISTANCE_EXTRA, strict=True)
        for first, extra in codes:
            offsets |= {first, first + (1 << extra) - 1, *(first + (1 << n) for n in range(extra))}
        offsets |= {stream.mode.window - _ZLIB_MARGIN + step for step in (0, 1)}
    return offsets


def _copies_from(stream: Stream, offsets: Iterable[int], long: bool = False) -> None:
    for offset in offsets:
        stream.copy(Copy(offset, stream.mode.shortest_copy + stream.rng.randrange(2), long))
        stream.noise(1)


def every_offset(stream: Stream) -> None:
    mode = stream.mode
    furthest = mode.window
    if mode.stateless:
        furthest = min(furthest, mode.largest_payload - 8)
    elif mode.format == MPPC:
        # A lap may end a little early, and anything further would have to reach behind the front.
        furthest -= 6 * mode.header_size
    # The furthest that any copy may reach is the very first octet of the output.
    stream.begin()
    stream.copy(Copy(stream.reach, len(mode.ping_start)))
    landmarks = {n for n in _landmark_offsets(stream) | {furthest} if 0 < n <= furthest}
    _copies_from(stream, sorted(landmarks | {*range(1, min(furthest, _EVERY_OFFSET) + 1)}))
    if mode.format == LZS:
        _copies_from(stream, range(1, min(furthest, lzs.MAX_SHORT_OFFSET) + 1), long=True)
    if mode.format == DEFLATE and mode.fits_dynamic_blocks:
        stream.block(Block(DYNAMIC))
        _copies_from(stream, sorted(landmarks))
    if mode.format != MPPC and not mode.stateless and mode.largest_payload > 1000:
        # The furthest offset also comes with a long length, for the most bits in one token.
        # Its source has to lie within one payload, so the payloads have to be large.
        for length in (deflate_format.LONGEST_COPY - 1, deflate_format.LONGEST_COPY):
            stream.copy(Copy(furthest, length))


def overlapping_copies(stream: Stream) -> None:
    """A decompressor that copies several octets at a time goes wrong on some of these."""
    mode = stream.mode
    for offset in (*range(1, 18), 31, 32, 33, 63, 64, 65, 127, 128, 129, 255, 256, 257, _MPPC_FAR):
        # What is copied and its copy have to lie in one ping, with room to spare for the tokens.
        longest = mode.largest_payload - 2 * mode.header_size - offset - offset // 4
        lengths = {offset - 1, offset, offset + 1, 2 * offset, 2 * offset + 1, 33, 258, longest}
        for length in sorted(lengths | set(range(19 if offset < 18 else 0))):
            if mode.shortest_copy <= length <= min(longest, mode.longest_copy):
                _repeat_new_octets(stream, Copy(offset, length))


def _repeat_new_octets(stream: Stream, copy: Copy) -> None:
    """Add `offset` new octets, and then the copy that repeats them."""
    if copy.offset > stream.mode.window:
        return
    stream.make_room(copy.offset + copy.length, 9 * copy.offset + stream.bits_for(copy))
    stream.fill(copy.offset - _NEW_LITERALS)
    stream.noise(min(copy.offset, _NEW_LITERALS))
    stream.copy(copy)


def crowded_packets(stream: Stream) -> None:
    """Hundreds of tokens in a packet, for a decompressor that counts or buffers them."""
    mode, rng = stream.mode, stream.rng
    stream.noise(_NEW_LITERALS)
    while stream.try_copy(Copy(rng.randint(8, _NEW_LITERALS), mode.shortest_copy)):
        pass
    # Literals below 80 hex never take more bits than the others, so these make the longest data.
    stream.begin()
    while stream.has_room(1, stream.bits_for(b"a")):
        stream.literals(bytes([rng.randrange(0x80)]))
    stream.begin()
    while mode.format == DEFLATE and stream.has_room(1, 2 * stream.bits_for(b"ab")):
        stream.block(Block(FIXED))
        stream.noise(rng.randrange(2))


def every_ending(stream: Stream) -> None:
    """Each literal of nine bits moves the end of the data on by one bit."""
    for zero_deletion in (False, True) if stream.mode.zero_deletion else (False,):
        for ends_with_copy in (False, True):
            for count in range(8):
                # This keeps the headers from taking a different number of bits each time.
                stream.begin(Block(STORED))
                if stream.mode.format == DEFLATE:
                    stream.block(Block(FIXED))
                stream.literals(b"end ")
                stream.copy(Copy(4, 40))
                stream.literals(bytes(range(0xF0, 0xF1 + count)))
                if ends_with_copy:
                    stream.copy(Copy(7, 5))
                stream.end(zero_deletion)


def across_packets(stream: Stream) -> None:
    mode = stream.mode
    start = len(mode.ping_start)
    stream.noise(40)
    stream.copy(Copy(20, 40))
    stream.begin()
    # This copy reads the very first octets of the history.
    stream.copy(Copy(stream.position, start))
    for before in (1, 2, 3, 8, 40):
        for after in range(start + 1):
            # The source is the last octets of one packet and the first ones of the next.
            stream.noise(8)
            stream.copy(Copy(8, 56))
            stream.noise(3)
            stream.begin()
            stream.copy(Copy(mode.header_size + before, max(before + after, mode.shortest_copy)))
    for _ in range(12):
        # These packets have nothing of their own.
        stream.begin()
        stream.copy_of_length(60)


def from_uncompressed(stream: Stream) -> None:
    mode = stream.mode
    for size in (40, 1, 200, mode.largest_payload, 33):
        stream.uncompressed(size)
        if size == 1:
            continue
        size = len(stream.steps[-1].payload)
        stream.begin()
        # The end of that packet, its payload's start, and its protocol field.
        for back, length in ((20, 20), (size, 20), (size + mode.header_size, len(mode.ping_start))):
            stream.try_copy(Copy(mode.header_size + stream.payload_size + back, length))
        stream.fill(60)


def _advance_to(stream: Stream, position: int, margin: int) -> None:
    """Fill the history up to a position, with `margin` octets of one payload on each side."""
    while True:
        stream.make_room(1)
        left = position - stream.position
        assert left >= 0, "the last stretch of tokens has run past this position"
        if left + margin <= stream.room and left <= 6 * margin:
            stream.fill(left)
            return
        if left <= 3 * margin:
            stream.begin()
            if stream.room < 4 * margin:
                raise MruTooSmall(stream.mode)
        else:
            stream.fill(min(stream.room, left - 3 * margin))


def _copy_across(offset: int, stream: Stream) -> None:
    # The history may be too short for this offset, or have a ping's headers there.
    if not stream.try_copy(Copy(offset, _CROSSING)):
        stream.copy(Copy(40, _CROSSING))


def _stored_block_across(stream: Stream) -> None:
    stream.block(Block(STORED))
    stream.noise(_CROSSING)
    stream.block(Block(FIXED))


def _crossings(mode: Mode) -> list[tuple[int, Callable[[Stream], None]]]:
    """The ways to get past the end of a ring buffer, and how far before it each one begins."""
    half = _CROSSING // 2
    crossings: list[tuple[int, Callable[[Stream], None]]] = [
        (_CROSSING - 1, partial(_copy_across, 5)),
        (1, partial(_copy_across, 40)),
        (_CROSSING, partial(_copy_across, 40)),
        (half, partial(_copy_across, mode.window)),
        # Many decompressors treat a run of one octet apart from other copies.
        (half, partial(_copy_across, 1)),
        (0, partial(_copy_across, 1)),
        (0, Stream.end),
    ]
    if mode.format == DEFLATE:
        crossings.append((half, _stored_block_across))
    if mode.keeps_uncompressed:
        crossings.append((mode.header_size + half, lambda stream: stream.uncompressed(_CROSSING)))
    return crossings


def history_wrap(stream: Stream) -> None:
    """Tokens and packets at each multiple of the history's size, where a ring buffer wraps.

    The first way of crossing falls on octet 65,536, where a position of sixteen bits overflows.
    """
    window, crossings = stream.mode.window, _crossings(stream.mode)
    ring = max(window, lzs.MAX_OFFSET + 1)
    for multiple in range(ring, max(1 << 16, len(crossings) * ring) + 1, ring):
        before, cross = crossings[(multiple - (1 << 16)) // ring % len(crossings)]
        _advance_to(stream, multiple - before, 64)
        cross(stream)
        stream.noise(12)
        # Now the source lies across the multiple, ends at it, and begins at it and just before it.
        for back in (6, 12, 0, 1):
            stream.copy(Copy(stream.position - multiple + back, 12))
        if 2 * window <= ring:
            # There is time before the next multiple to read across this one from a window away.
            stream.fill(multiple + window - 6 - stream.position)
        stream.copy(Copy(window, 12))


def behind_the_front(stream: Stream) -> None:
    """After bit B, what the last lap left in the ring is still history."""
    stream.reaches_behind_front = True
    for lap_size in (mppc.RING - 400, mppc.RING // 2):
        while stream.position % mppc.RING < lap_size:
            stream.fill(100)
        stream.begin(at_front=True)
        nearest = mppc.RING - lap_size + 600
        # The furthest offset reads what is about to be overwritten. It comes twice, for a
        # decompressor that writes a few octets beyond the end of a copy.
        _copies_from(stream, (mppc.RING - 1, *range(mppc.RING - 1, mppc.RING - 41, -1)))
        if stream.mode.largest_payload > 1000:
            stream.copy(Copy(mppc.RING - 1, 300))
        _copies_from(stream, range(nearest, mppc.RING, 331))
