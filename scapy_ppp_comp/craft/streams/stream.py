"""Packs tokens into pings, and keeps track of the octets that they expand to.

A ping's headers hold addresses, numbers and checksums that are known only when it is sent. No copy
reads those octets, so a stream's payloads are the same on every link and can be worked out ahead.
"""

from collections.abc import Callable, Sequence
from random import Random

from ...codecs import deflate_writer, lzs, mppc
from ...codecs.deflate_format import DYNAMIC, FIXED, STORED, Block
from ...codecs.matching import append_copy
from ...codecs.tokens import Copy
from ...methods.sender import Style
from ..fault import Step
from ..traffic import FRAMING
from .mode import DEFLATE, LZS, MPPC, SMALLEST_MRU, Mode
from .ping import Item, PingHeaders, TokenPing, compressed_data

# Makes the header of a Deflate block, once the block's contents are known.
HeaderMaker = Callable[[Sequence[bytes | Copy]], Block]
# Octets of a datagram that are kept free for the framing, its end, and a copy against growth.
_RESERVE = 32
# By type of Deflate block, the most bits that its header, a literal and a copy take.
_DEFLATE_BITS = {STORED: (42, 8, 0), FIXED: (10, 9, 31), DYNAMIC: (1600, 15, 48)}
_FILLER_LENGTHS = range(24, 200)
# The octets of noise that a copy repeats where it finds nothing longer to read.
_PATTERN = 23
# How often filler is added for one copy, and how many offsets are tried for one length.
_FILLER_TRIES = 1000
_OFFSET_TRIES = 25


class MruTooSmall(ValueError):
    def __init__(self, mode: Mode) -> None:
        super().__init__(f"these packets do not fit an MRU of {mode.mru}")


class Stream:
    """The pings of one history. One is begun when a token needs it, and ended when it is full."""

    def __init__(self, mode: Mode, rng: Random, history: int = 1) -> None:
        if mode.mru < SMALLEST_MRU:
            raise MruTooSmall(mode)
        self.mode = mode
        self.rng = rng
        # The pings that have been ended.
        self.steps: list[Step] = []
        # Whether an MPPC copy may reach behind the front of the history, into the last lap.
        self.reaches_behind_front = False
        self._history = history
        self._items: list[Item | HeaderMaker] = []
        # The Deflate block that takes the next token.
        self._block: Block | HeaderMaker = Block(FIXED)
        self._bits = 0
        self._at_front = False
        self._clear()

    def _clear(self) -> None:
        # The end of the history, and for each of its octets 1 if a copy may read it, or else 0.
        self._octets = bytearray()
        self._readable = bytearray()
        # How many octets the history has taken in, and where the latest ping began.
        self.position = self._start = 0

    def _append(self, octets: bytes, readable: bool = True) -> None:
        self._octets += octets
        self._readable += bytes([readable]) * len(octets)
        self.position += len(octets)

    def _append_headers(self) -> None:
        self._start = self.position
        self._append(self.mode.ping_start)
        self._append(bytes(self.mode.header_size - len(self.mode.ping_start)), readable=False)

    # Pings

    def begin(self, block: Block | None = None, at_front: bool = False) -> None:
        """Begin a ping. With Deflate, `block` is for its headers, and goes on after them.

        About every other ping copies its first octets from the last one, unless `block` is stored.
        """
        self.end()
        mode = self.mode
        if mode.stateless:
            self._clear()
        lap_left = -self.position % mppc.RING
        self._at_front = mode.format == MPPC and (at_front or lap_left < 4 * mode.header_size)
        if self._at_front:
            # With the rest of the lap marked unreadable, offsets count as they do in the ring.
            self._append(bytes(lap_left), readable=False)
        opening = Copy(self.position - self._start, len(mode.ping_start))
        may_copy = block is None or block.type != STORED
        copies = may_copy and self.rng.random() < 0.5 and self.can_read(opening)
        self._items = [opening, PingHeaders(opening.length)] if copies else [PingHeaders()]
        self._append_headers()
        self._bits = 9 * mode.header_size
        if mode.format == DEFLATE:
            self._block = block or Block(FIXED)
            self._items.insert(0, self._block)
            header_bits, literal_bits, _ = self._deflate_bits()
            self._bits = header_bits + literal_bits * mode.header_size

    def end(self, zero_deletion: bool = False) -> None:
        """End the ping, if one has been begun."""
        if not self._items:
            return
        mode, items = self.mode, self._settled_items()
        # These headers take the most bits, give or take the codes of a dynamic block.
        size = len(compressed_data(mode, items, b"\xff" * mode.header_size))
        if isinstance(items[0], Block) and items[0].type == DYNAMIC:
            size += mode.header_size
        growth = size - (self.position - self._start)
        if growth > mode.tolerated_growth:
            items += self._against_growth(growth + _RESERVE // 2)
            size += _RESERVE // 2
        payload = bytes(self._octets[len(self._octets) - self.payload_size :])
        if size + FRAMING > mode.mru or len(payload) > self._capacity():
            raise MruTooSmall(mode)
        style = Style(self._history, zero_deletion=zero_deletion)
        self.steps.append(TokenPing(mode, tuple(items), payload, style, self._at_front).step())
        self._items = []
        self._forget_the_unreachable()

    def _forget_the_unreachable(self) -> None:
        del self._octets[: -self.mode.window], self._readable[: -self.mode.window]

    def _against_growth(self, length: int) -> list[Item]:
        """Items for a run of at least `length` octets: a packet that grows must go uncompressed."""
        count = 1 + length // 256 if self.mode.format == DEFLATE else 1
        copy, octet = Copy(1, length // count + 1), self.rng.randbytes(1)
        # In a run, a wrong offset would still give the right octets. So no later copy reads it.
        self._append(octet * (1 + count * copy.length), readable=False)
        block = [Block(FIXED)] if self.mode.format == DEFLATE else []
        return [*block, octet, *[copy] * count]

    def _settled_items(self) -> list[Item]:
        """The ping's items, with the codes of each dynamic block fixed for good."""
        settled: list[Item] = []
        contents: list[bytes | Copy] = []
        for item in reversed(self._items):
            if isinstance(item, bytes | Copy | PingHeaders):
                contents.append(bytes(range(256)) if isinstance(item, PingHeaders) else item)
                settled.append(item)
                continue
            block = item if isinstance(item, Block) else item(contents)
            is_dynamic = block.type == DYNAMIC
            settled.append(deflate_writer.completed(block, contents) if is_dynamic else block)
            contents = []
        return settled[::-1]

    def uncompressed(self, size: int) -> None:
        """A ping with this much noise, which is sent as the method sends one that would grow."""
        self.end()
        spare = 0 if self.mode.format == DEFLATE else FRAMING
        payload = self.rng.randbytes(min(size, self.mode.largest_payload - spare))
        self.steps.append(Step(payload, Style(self._history, compress=False)))
        if self.mode.keeps_uncompressed:
            self._append_headers()
            self._append(payload)
            self._forget_the_unreachable()
        elif not self.mode.skips_uncompressed:
            self._clear()

    # Room

    @property
    def payload_size(self) -> int:
        """That of the current ping, so far."""
        return self.position - self._start - self.mode.header_size

    def _capacity(self) -> int:
        if self.mode.format != MPPC:
            return self.mode.largest_payload
        # FreeBSD drops a packet that ends on the last octet of the ring, so none does.
        in_lap = mppc.RING - 1 - self._start % mppc.RING - self.mode.header_size
        return min(in_lap, self.mode.largest_payload)

    @property
    def room(self) -> int:
        """How many more octets the current ping can take."""
        return self._capacity() - self.payload_size if self._items else 0

    def has_room(self, octets: int, bits: int) -> bool:
        # The data must not be longer than the ping can become, or its growth could not be undone.
        size = (self._bits + bits) // 8 + _RESERVE
        return (
            bool(self._items) and octets <= self.room and size <= self._capacity() + _RESERVE // 2
        )

    def make_room(self, octets: int, bits: int = 0) -> None:
        """Go on in a new ping, with the same kind of block, unless this much still fits."""
        block = self._block
        for at_front in (False, True):
            if self.has_room(octets, bits):
                return
            self.begin(at_front=at_front)
            if block != Block(FIXED):
                self._add_block(block)
        if not self.has_room(octets, bits):
            raise MruTooSmall(self.mode)

    def _deflate_bits(self) -> tuple[int, int, int]:
        return _DEFLATE_BITS[self._block.type if isinstance(self._block, Block) else DYNAMIC]

    def bits_for(self, item: bytes | Copy) -> int:
        """The most bits that the item can take."""
        if self.mode.format == DEFLATE:
            _, literal_bits, copy_bits = self._deflate_bits()
            return copy_bits if isinstance(item, Copy) else literal_bits * len(item)
        if isinstance(item, bytes):
            # MPPC has eight bits for a literal below 80 hex.
            return len(item) * (8 if self.mode.format == MPPC and item.isascii() else 9)
        return len(lzs.copy_bits(*item) if self.mode.format == LZS else mppc.copy_bits(*item[:2]))

    # Tokens

    def block(self, header: Block | HeaderMaker) -> None:
        """Begin a Deflate block."""
        self._block = header
        if self.has_room(0, self._deflate_bits()[0]):
            self._add_block(header)
        else:
            self.end()
            self.make_room(0)

    def _add_block(self, header: Block | HeaderMaker) -> None:
        self._block = header
        self._items.append(header)
        self._bits += self._deflate_bits()[0]

    def literals(self, octets: bytes) -> None:
        while octets:
            self.make_room(1, self.bits_for(octets[:1]))
            count = len(octets) if self.has_room(len(octets), self.bits_for(octets)) else 1
            part, octets = octets[:count], octets[count:]
            self._items.append(part)
            self._bits += self.bits_for(part)
            self._append(part)

    def noise(self, size: int) -> None:
        """Random literals."""
        self.literals(self.rng.randbytes(size))

    @property
    def reach(self) -> int:
        """The largest offset that lies in the history."""
        is_within_lap = self.mode.format == MPPC and not self.reaches_behind_front
        return min(self.mode.window, self.position % mppc.RING if is_within_lap else self.position)

    def can_read(self, copy: Copy) -> bool:
        """Whether all the octets that this copy would read are known."""
        source = len(self._readable) - copy.offset
        is_inside = 0 < copy.offset <= self.reach
        return is_inside and self._readable.find(0, source, source + copy.length) < 0

    def try_copy(self, copy: Copy) -> bool:
        """Add the copy if it can stand right here."""
        bits = self.bits_for(copy)
        if not (self.can_read(copy) and self.has_room(copy.length, bits)):
            return False
        self._items.append(copy)
        self._bits += bits
        append_copy(self._octets, copy.offset, copy.length)
        self._readable += b"\x01" * copy.length
        self.position += copy.length
        return True

    def copy(self, copy: Copy) -> None:
        """Add the copy, after as much filler as it takes to bring known octets under it."""
        for _ in range(_FILLER_TRIES):
            self.make_room(copy.length, self.bits_for(copy))
            if self.try_copy(copy):
                return
            if copy.offset > self.reach:
                self.fill(min(self.room, copy.offset - self.reach))
            else:
                source = len(self._readable) - copy.offset
                self.fill(self._readable.rfind(0, source, source + copy.length) + 1 - source)
        raise MruTooSmall(self.mode)

    def copy_of_length(self, length: int) -> None:
        """Add a copy from a random offset. It overlaps itself only if no other can be found."""
        self.make_room(_PATTERN + length, 9 * _PATTERN + self.bits_for(Copy(128, length)))
        for _ in range(_OFFSET_TRIES if length <= self.reach else 0):
            if self.try_copy(Copy(self.rng.randint(length, self.reach), length)):
                return
        self.noise(_PATTERN)
        self.copy(Copy(_PATTERN, length))

    def fill(self, size: int) -> None:
        """Add exactly `size` octets, or more if a ping ends among them, in few bits.

        They are copies with literals between them, so that no two stretches are alike for long.
        """
        while size > 0:
            self.make_room(1, self.bits_for(Copy(128, _FILLER_LENGTHS[-1])))
            length = min(size, self.room, self.rng.choice(_FILLER_LENGTHS)) - 2
            if length > 5 and self._try_filler_copy(length):
                size, count = size - length, 2
            else:
                count = min(size, self.room, _PATTERN)
            self.noise(count)
            size -= count

    def _try_filler_copy(self, length: int) -> bool:
        offsets = [self.rng.randint(_PATTERN, max(_PATTERN, self.reach)) for _ in range(8)]
        return any(self.try_copy(Copy(offset, length)) for offset in (*offsets, _PATTERN))

    def finished(self) -> list[Step]:
        """The pings that have not been asked for before, with the current one ended."""
        self.end()
        steps, self.steps = self.steps, []
        return steps
