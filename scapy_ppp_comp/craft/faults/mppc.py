"""Faults of MPPC."""

from ...codecs.bits import from_bits
from ...codecs.mppc import RING, copy_bits, literal_bits
from ...methods import mppc, rules
from ..fault import NOTHING, Fault, Need, only
from ..packer import Draft, Encoding
from .datagrams import changed, with_data, with_flags
from .negotiation import illegal

MPPC = only(mppc.Mppc)


def _literals_then(bits: str) -> Encoding:
    """The bits stand for the packet's second half, so that the data does not also grow."""

    def make(draft: Draft) -> bytes:
        return from_bits("".join(map(literal_bits, draft.plain[: len(draft.plain) // 2])) + bits)

    return with_data(make)


def _unwritten(draft: Draft) -> bytes:
    """A ping whose zeros are read from behind the front of the ring."""
    if draft.history.encoder is not None and not draft.method.stateless:
        raise ValueError("only an empty history is known to have an unwritten end; call reset()")
    draft.become_ping(bytes(200))
    return from_bits("".join(map(literal_bits, draft.plain[:-200])) + copy_bits(1000, 200))


# fmt: off
FAULTS = [
    Fault("mppc-bit-d", "Bit D is set although encryption was not agreed", rules.HEADER_RESERVED,
          MPPC, encoding=with_flags(mppc.ENCRYPTED)),
    Fault("mppc-offset-zero", "A copy has offset 0", rules.OFFSET_ZERO,
          MPPC, encoding=_literals_then(copy_bits(0, 3))),
    Fault("mppc-copy-truncated", "The data stops inside a copy", rules.DATA_TRUNCATED,
          MPPC, encoding=_literals_then("11000000")),
    Fault("mppc-past-history", "A copy runs past the end of the history", rules.DATA_MALFORMED,
          MPPC, encoding=_literals_then(copy_bits(1, RING - 1))),
    Fault("mppc-unwritten-history", "A copy reads history that was never written",
          mppc.UNWRITTEN_HISTORY, MPPC, encoding=with_data(_unwritten), after=NOTHING),
    Fault("mppc-stateless-unflushed", "Bit A is clear in stateless mode", rules.FLUSH_MISSING,
          MPPC & Need("stateless mode", lambda method: method.stateless),
          encoding=changed(lambda datagram: setattr(datagram, "flushed", False))),
    illegal("mppc-reserved-bits", "A reserved bit is set", rules.OPTION_RESERVED, MPPC,
            supported_bits=mppc.COMPRESSION | 0x100),
]
# fmt: on
