"""Which frame each octet of a history came from, and what one chosen datagram met.

Only `explain` needs this. It gives the decoder a `Tracer`, and each observer then takes its steps
on a `TracingReceiver`, which reports here. The record of frames is kept in the dictionary itself,
as its `trail`. So it goes wherever the octets go: into a fork, back before a gap, or away at a
reset.
"""

from dataclasses import dataclass

from ..codecs.mppc import RING
from ..methods.datagram import Datagram
from ..methods.method import Contents, Dictionary, Method, Span
from ..methods.mppc import Mppc


class _FrameOctets(bytes):
    """Octets that know the number of their frame.

    A native packet enters the history only when the next datagram comes, and datagrams are taken
    again after a late one. Marking the octets spares all that holds them from keeping a number.
    """

    frame: int


@dataclass
class Trace:
    """What a datagram met when it was decompressed."""

    # The history just before the data, and after any reset that the header announces.
    history: Contents
    # Why the history may not be the sender's; empty if nothing suggests that.
    unknown_because: str
    # It may hold wrong octets anywhere, and not only in its holes.
    is_unproven: bool
    # What the data gave, with its protocol field, if it gave all of a packet.
    plain: bytes | None = None


class Tracer:
    """Follows one run of the decoder. The datagram in the frame `wanted` gets a `Trace`."""

    def __init__(self, wanted: int) -> None:
        self.wanted = wanted
        self._current = 0

    def begin_frame(self, number: int, data: bytes) -> bytes:
        """A frame is about to be followed. Returns its data, marked as that frame's."""
        self._current = number
        return self.marked(data, data)

    def frame_of(self, octets: bytes) -> int:
        """Octets without a mark have just been made from the current frame, as by decrypting it."""
        return octets.frame if isinstance(octets, _FrameOctets) else self._current

    def marked(self, octets: bytes, made_from: bytes) -> bytes:
        """The octets, marked with the frame of those that they were made from."""
        result = _FrameOctets(octets)
        result.frame = self.frame_of(made_from)
        return result

    def entered(self, method: Method, dictionary: Dictionary, size: int, source: bytes) -> None:
        """Record that the newest `size` octets in a dictionary came in the frame of `source`."""
        if method.window and size:
            holder, frame = dictionary.holder(), self.frame_of(source)
            if isinstance(method, Mppc):
                end = holder.extent().position
                holder.trail = _overwritten(holder.trail, Span(end - size, end, frame))
            else:
                holder.trail = _extended(holder.trail, size, frame, method.window)


def trace_of(datagram: Datagram) -> Trace | None:
    return datagram.trace if isinstance(datagram.trace, Trace) else None


def _extended(trail: tuple[Span, ...], size: int, frame: int, window: int) -> tuple[Span, ...]:
    """A sliding window's trail with one more packet, and without those that have left it."""
    start = trail[-1].end if trail else 0
    gone = 0
    while gone < len(trail) and trail[gone].end <= start + size - window:
        gone += 1
    return (*trail[gone:], Span(start, start + size, frame))


def _overwritten(trail: tuple[Span, ...], new: Span) -> tuple[Span, ...]:
    """A ring's trail with one more packet. Packets follow on from the front, so one that is
    written over loses its start, and the end of the ring can stay for any number of laps."""
    kept = []
    for span in trail:
        if span.end <= new.start or span.start >= new.end:
            kept.append(span)
        elif span.end > new.end:
            kept.append(Span(new.end, span.end, span.frame))
    return (*kept, new)


def frames_by_octet(method: Method, history: Contents) -> list[int | None]:
    """For each octet of a history, the frame that it came in, or None if the capture lacks that."""
    size = RING if isinstance(method, Mppc) else len(history.octets)
    frames: list[int | None] = [None] * size
    # A ring's spans are places in it. A window's count on for ever, and the last ends the window.
    shift = size - history.trail[-1].end if history.trail and not isinstance(method, Mppc) else 0
    for span in history.trail:
        start, end = max(0, span.start + shift), max(0, span.end + shift)
        frames[start:end] = [span.frame] * (end - start)
    return frames
