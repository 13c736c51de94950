"""Faults of BSD-Compress."""

from ...codecs.bits import from_bits
from ...codecs.lzw import CLEAR
from ...methods import bsd, rules
from ..fault import NOTHING, Fault, only
from ..packer import Draft, Encoding
from .datagrams import with_data
from .negotiation import illegal

BSD = only(bsd.Bsd)


def _first_codes(*codes: int) -> Encoding:
    def make(draft: Draft) -> bytes:
        if draft.history.encoder is not None:
            raise ValueError("this fault needs an empty dictionary: call reset() first")
        return from_bits("".join(f"{code:09b}" for code in (draft.plain[0], *codes)), "1")

    return with_data(make)


# fmt: off
FAULTS = [
    Fault("bsd-code-undefined", "A code is used before it is defined", rules.BEYOND_HISTORY,
          BSD, encoding=_first_codes(400), after=NOTHING),
    Fault("bsd-clear-misplaced", "CLEAR stands in the middle of a packet", bsd.CLEAR_MISPLACED,
          BSD, encoding=_first_codes(CLEAR, 0x45, 0), after=NOTHING),
    illegal("bsd-version", "The version is 2", rules.OPTION_VALUE, BSD, version=2),
    illegal("bsd-bits-low", "Codes of 8 bits are asked for", rules.OPTION_VALUE, BSD, bits=8),
    illegal("bsd-bits-high", "Codes of 17 bits are asked for", rules.OPTION_VALUE, BSD, bits=17),
]
# fmt: on
