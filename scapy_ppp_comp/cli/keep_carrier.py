"""decode --keep-carrier: the input's own records, with each datagram replaced by its packet.

Results do not come in the order of their records, since tunnels and bundles reorder them. So each
result is put into its frame's slot (see capture/carriers/envelopes.py), and the records wait in a
queue until all their slots have been closed.
"""

from collections import deque
from typing import Final

from .. import ppp
from ..capture.carriers.envelopes import FrameSlot, KeptRecord
from ..capture.files.copying import FileCopy
from ..capture.files.pcapng import Block
from ..link import multilink
from ..link.multilink import JoinedFrame
from ..link.results import Result
from ..methods.reception import EMPTY
from ..text import counted
from .reading import Reading
from .writers import unknown_octets

# About how much memory a waiting record takes besides its octets, with its envelopes.
_RECORD_OVERHEAD: Final = 1000


class CarrierWriter:
    """Turns results into the octets of a file. It must be made before the capture is read.

    It needs the results of all links. If only some links are picked, it writes only the records
    that hold their frames.
    """

    def __init__(self, reading: Reading, path: str, partial: bool = False) -> None:
        self._reading = reading
        self._partial = partial
        self._selection = reading.selection if reading.selection.texts else None
        first_records = list(reading.capture.first_records())
        self._file = FileCopy(path, first_records, is_excerpt=self._selection is not None)
        self._new_records: list[KeptRecord] = []
        self._new_blocks: deque[Block] = deque()
        reading.decoder.carriers.kept = self._new_records
        reading.capture.blocks = self._new_blocks
        # What waits to be written, in the input's order. A pcapng's record has its block before it.
        self._queue: deque[KeptRecord | Block] = deque()
        self._octets_waiting = 0
        # By the number of a record in the queue: the size of the packets that were put into it.
        self._packet_octets: dict[int, int] = {}
        # The block of the record that is first in the queue.
        self._block: Block | None = None
        # By the number of its record: what is unknown of a packet that was written in part.
        self._comments: dict[int, str] = {}
        self.written = self.written_in_part = 0
        self._too_long = self._stuffed = 0

    def encode(self, results: list[Result]) -> bytes:
        self._take_new_records()
        for result in results:
            self._place(result)
        return self._ready_octets(self._reading.given_up_through)

    def overdue(self, most_octets: int) -> int:
        """If more than this is waiting, the record up to which the decoder must give up; else 0."""
        excess, number = self._octets_waiting - most_octets, 0
        if excess > 0:
            # Some room is made, so that this is not needed again at once.
            excess += most_octets // 8
            for each in self._queue:
                excess -= _size(each)
                if isinstance(each, KeptRecord):
                    number = each.number
                    excess -= self._packet_octets.get(number, 0)
                    if excess <= 0:
                        break
        return number

    def finish(self) -> bytes:
        self._take_new_records()
        return self._ready_octets(self._reading.decoder.carriers.count) + self._file.finish()

    def remarks(self) -> list[str]:
        """What the user should know about records that could not be written as they should be."""
        hint = "decode without --keep-carrier to see the packets"
        counts = [
            (self._too_long, f"stayed compressed, as the headers cannot hold the packet; {hint}"),
            (self._stuffed, f"held several escaped frames, which Wireshark cannot read; {hint}"),
            (self._file.times_cut, "had a time that was cut to microseconds; write a .pcapng"),
        ]
        return [f"{counted(count, 'record')} {what}" for count, what in counts if count]

    def _take_new_records(self) -> None:
        """Queue the records that the decoder has read, among the blocks that came with them."""
        blocks = self._new_blocks
        for kept in self._new_records:
            while blocks:
                block = blocks.popleft()
                self._enqueue(block)
                if block.record is not None:
                    break
            self._enqueue(kept)
        self._new_records.clear()
        while blocks and blocks[0].record is None:
            self._enqueue(blocks.popleft())

    def _enqueue(self, each: KeptRecord | Block) -> None:
        self._queue.append(each)
        self._octets_waiting += _size(each)

    def _place(self, result: Result) -> None:
        frame = result.frame
        slot = frame.slot
        assert slot is not None
        is_picked = self._selection is None or self._selection.picks(result.link)
        if is_picked:
            slot.is_picked = True
        slot.close_rivals()
        protocol, data, is_new = result.protocol, result.data, result.rebuilt
        narrow = frame.narrow
        partial = result.partial() if self._partial and is_picked else None
        if partial is not None and len(partial.octets) >= 2:
            protocol, data = ppp.split_protocol(partial.octets)
            # The field keeps its size, so that the comment's offsets are right.
            is_new, narrow = True, len(partial.octets) - len(data) == 1
            self.written_in_part += 1
            holes = unknown_octets(partial, len(partial.octets))
            self._comments[frame.number] = f"from the packet's protocol field on, {holes}"
        if is_new and slot.is_open:
            # A small datagram can hold a large packet, which has to count against the limit.
            self._packet_octets[frame.number] = self._packet_octets.get(frame.number, 0) + len(data)
            self._octets_waiting += len(data)
        if isinstance(frame, JoinedFrame):
            _place_joined(frame, slot, protocol, data)
            return
        if is_new:
            slot.put(protocol, data, narrow)
        if not _awaits_its_packet(result):
            slot.close()

    def _ready_octets(self, given_up_through: int) -> bytes:
        """Take from the queue what waits for nothing, as the records up to this one do not."""
        parts = []
        queue = self._queue
        while queue:
            first = queue[0]
            if isinstance(first, KeptRecord):
                if first.awaited:
                    if first.number > given_up_through:
                        break
                    first.give_up()
                parts.append(self._record_octets(first))
            elif first.record is None:
                parts.append(self._file.other_block(first))
            else:
                self._block = first
            self._octets_waiting -= _size(queue.popleft())
        return b"".join(parts)

    def _record_octets(self, kept: KeptRecord) -> bytes:
        block, self._block = self._block, None
        self._octets_waiting -= self._packet_octets.pop(kept.number, 0)
        comment = self._comments.pop(kept.number, "") if self._comments else ""
        if self._selection is not None:
            if not kept.is_picked:
                return b""
            comment = f"frame {kept.number}: {comment}" if comment else f"frame {kept.number}"
        self.written += 1
        self._too_long += int(kept.overflows)
        self._stuffed += int(kept.stays_stuffed)
        return self._file.record(kept.record, block, kept.octets, comment)


def _place_joined(frame: JoinedFrame, last: FrameSlot, protocol: int, data: bytes) -> None:
    """Put a multilink packet into the slots of its fragments."""
    for part in frame.parts:
        slot = part.slot
        assert slot is not None
        if protocol != ppp.NO_PROTOCOL and slot.is_open:
            new_protocol, new_data = frame.in_place_of(part, protocol, data)
            slot.put(new_protocol, new_data, part.narrow)
            if slot is last and (protocol == ppp.IPV4 or protocol == ppp.IPV6):
                slot.ip_packet = data
        slot.is_picked = last.is_picked
        slot.close()


def _awaits_its_packet(result: Result) -> bool:
    """Whether this is a multilink fragment that a later result may have among its parts."""
    if result.protocol != ppp.MULTILINK or result.status == EMPTY:
        return False
    return result.frame.damage is None and not multilink.is_null(result.data)


def _size(each: KeptRecord | Block) -> int:
    if isinstance(each, Block):
        return len(each.octets)
    return len(each.data) + _RECORD_OVERHEAD
