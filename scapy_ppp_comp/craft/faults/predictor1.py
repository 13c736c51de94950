"""Faults of Predictor type 1."""

from ...methods import predictor1, rules
from ..fault import Fault, only
from ..packer import Encoding
from .datagrams import changed

PREDICTOR = only(predictor1.Predictor1)


def _length_off_by(octets: int) -> Encoding:
    return changed(lambda datagram: setattr(datagram, "flags", max(1, datagram.flags + octets)))


# fmt: off
FAULTS = [
    Fault("predictor-length-short", "The length is 16 too low", predictor1.LENGTH_WRONG,
          PREDICTOR, encoding=_length_off_by(-16)),
    Fault("predictor-length-long", "The length is 16 too high", rules.DATA_TRUNCATED,
          PREDICTOR, encoding=_length_off_by(16)),
]
# fmt: on
