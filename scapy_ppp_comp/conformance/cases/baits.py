"""Payloads that lead an encoder to chosen lengths and offsets.

The tester cannot choose the tokens that a device's compressor makes. But if a payload has only one
repetition at some place, then any encoder that looks for repetitions has to use that one.
"""

from collections.abc import Iterable, Iterator
from itertools import count, islice
from random import Random

from ...craft.traffic import noise

# Runs of this octet lie between the baits. A serial line does not have to escape it.
FILLER = b"."
# Enough for encoders that find their matches by a hash of up to four octets.
_BAIT_SIZE = 4
_SHUFFLED = bytes(sorted(range(256), key=lambda octet: noise(4, octet)))


def fresh_octets() -> Iterator[int]:
    """Noise in which no two neighbours recur for 32,768 octets, so no copy arises by chance.

    Each round steps through all the octet values with another odd stride.
    """
    for stride in count(1, 2):
        yield from (_SHUFFLED[index * stride % 256] for index in range(256))


def _take(fresh: Iterator[int], size: int) -> bytes:
    return bytes(islice(fresh, size))


def _packed(pieces: Iterable[bytes], room: int) -> list[bytes]:
    """Payloads that hold the pieces whole and in order. A piece that fits in none is left out."""
    payloads = [b""]
    for piece in (piece for piece in pieces if len(piece) <= room):
        if len(payloads[-1] + piece) > room:
            payloads.append(b"")
        payloads[-1] += piece
    return payloads


def for_literals(room: int) -> list[bytes]:
    """Every octet value, uneven frequencies for a Huffman coder, and each way for data to end."""
    fresh, random = fresh_octets(), Random(0)
    # The run makes it worth the device's while to compress the packet.
    payloads = [_take(fresh, 64) + FILLER * 64 for _ in range(4)]
    for values in (2, 5, 16, 64):
        alphabet = _take(fresh, values)
        weights = [0.7**rank + 0.002 for rank in range(values)]
        payloads.append(bytes(random.choices(alphabet, weights, k=min(room, 600))))
    for extra in range(24):
        # One more literal moves the end to another bit, and the last match is cut ever shorter.
        tail = _take(fresh, 6 + extra)
        payloads.append(FILLER * 60 + tail + tail[: extra % 6])
    return payloads


def for_lengths(lengths: Iterable[int], room: int) -> list[bytes]:
    """For each length a copy that overlaps itself, and for short ones also one that does not."""
    fresh = fresh_octets()
    pieces = []
    for length in lengths:
        unit = _take(fresh, 3)
        pieces.append((unit * (length // 3 + 2))[: 3 + length])
    # Each piece is the one before less its last octet, so the nearest match is the longest too.
    source = _take(fresh, 64)
    pieces += [source[:length] + _take(fresh, 1) for length in range(len(source), 1, -1)]
    return _packed(pieces, room)


def for_offsets(
    offsets: Iterable[int], room: int, overhead: int, within_packet: bool
) -> list[bytes]:
    """Payloads in whose replies a few fresh octets recur at each of these offsets.

    The device's history is laid out in advance as one reply after another. Each has `overhead`
    octets of protocol field and headers, and then a payload. The first quarter of a payload stays
    filler, so that no reply grows and is sent uncompressed.
    """
    stride, reserved = overhead + room, overhead + room // 4
    free, taken = b"\0", b"\1"
    history, usage = bytearray(), bytearray()
    fresh, source = fresh_octets(), 0

    def is_free(start: int, size: int) -> bool:
        while len(usage) < start + size:
            history.extend(FILLER * stride)
            usage.extend(taken * reserved + free * (stride - reserved))
        return taken not in usage[start : start + size]

    def fits(source: int, offset: int) -> bool:
        is_one_packet = source // stride == (source + offset) // stride
        has_room = is_free(source, _BAIT_SIZE) and is_free(source + offset, _BAIT_SIZE)
        return has_room and (is_one_packet or not within_packet)

    for offset in sorted(offsets, reverse=True):
        if within_packet and offset + _BAIT_SIZE > stride - reserved:
            continue
        while not fits(source, offset):
            source += 1
        history[source : source + _BAIT_SIZE] = _take(fresh, _BAIT_SIZE)
        for at in range(source, source + _BAIT_SIZE):
            # Octet by octet, because with a small offset the two places overlap.
            history[at + offset] = history[at]
            usage[at] = usage[at + offset] = taken[0]
    starts = range(0, len(history), stride)
    return [bytes(history[start + overhead : start + stride]) for start in starts]
