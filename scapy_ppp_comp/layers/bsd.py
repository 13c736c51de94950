"""The layers of BSD-Compress (RFC 1977)."""

from typing import Any, ClassVar

from ..methods.bsd import Bsd
from .datagram import NegotiatedField, SequencedLayer
from .options import PPP_CCP_Option, option_fields


class PPP_CCP_Option_BSD(PPP_CCP_Option):
    """Option 21: version, and bits, the width of the largest code."""

    name = "PPP CCP Option BSD-Compress"
    describes = Bsd
    fields_desc: ClassVar[list[Any]] = option_fields(Bsd)


class PPP_BSD(SequencedLayer):
    """A BSD-Compress datagram: sequence and data. With data=None the payload is compressed.

    bits takes up no octets: it is the negotiated width of the largest code, 12 if None.
    """

    name = "PPP BSD-Compress"
    describes = Bsd
    fields_desc: ClassVar[list[Any]] = [
        NegotiatedField(Bsd.fields[-1]),
        *SequencedLayer.fields_desc,
    ]
