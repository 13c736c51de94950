"""The layers of Deflate (RFC 1979)."""

from typing import Any, ClassVar

from ..methods.deflate import Deflate
from .datagram import SequencedLayer
from .options import PPP_CCP_Option, option_fields


class PPP_CCP_Option_Deflate(PPP_CCP_Option):
    """Option 26 (type=24 for the draft): window (log2 of its size, less 8), method, mbz, check."""

    name = "PPP CCP Option Deflate"
    describes = Deflate
    fields_desc: ClassVar[list[Any]] = option_fields(Deflate)


class PPP_Deflate(SequencedLayer):
    """A Deflate datagram: sequence and data. With data=None the payload is compressed."""

    name = "PPP Deflate"
    describes = Deflate
