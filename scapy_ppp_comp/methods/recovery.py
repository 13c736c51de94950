"""The ways in which the two ends get their histories back in step after a receive failure."""

from enum import Enum


class Recovery(Enum):
    """How a receiver asks for a reset, and how the sender says that it has made one."""

    # Stac LZS (RFC 1974 section 2.5.4).
    RESET_ACK = "Reset-Request and Reset-Ack, while the sequence numbers run on"
    # Deflate and BSD-Compress (section 2 of RFC 1979 and of RFC 1977).
    RESET_ACK_AND_RESTART = "Reset-Request and Reset-Ack, after which the numbers start again"
    # MPPC (RFC 2118 section 4.3) and the extended mode of Stac LZS (RFC 1974 section 5.4).
    FLUSHED_BIT = "Reset-Request, answered by bit A in the next datagram"
    # LZS-DCP (RFC 1967 section 3.5).
    IN_BAND = "the R-R and R-A bits in the headers of datagrams"
    # Predictor-1 (RFC 1978 section 3.2).
    RENEGOTIATION = "a new Configure-Request"

    @property
    def has_reset_ack(self) -> bool:
        """Whether a Reset-Request is answered with a Reset-Ack.

        Predictor-1 is included, because some implementations use CCP's own reset for it.
        """
        return self is not Recovery.FLUSHED_BIT and self is not Recovery.IN_BAND
