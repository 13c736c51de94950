"""All that one direction of a link has to remember: its decompressors, and VJ's saved headers."""

from typing import Final

from .. import ppp
from ..findings import WARNING, Finding
from ..methods import registry
from ..methods.packets import Terms
from ..methods.reception import DECODED, PLAIN, UNDECODABLE, Reception, refused
from ..salvage import checksums
from ..salvage.rules import INNER_CHECKSUM, UNCONFIRMED
from . import rules
from .context import Context
from .decompressor import Decompressor
from .doubt import Doubt
from .keyring import Keyring
from .vj import VjReceiver

_REBUILT_WRONG: Final = INNER_CHECKSUM.found(
    actual="it was sent so, or its header was rebuilt after a loss that nothing shows"
)
_REBUILT_AFTER_LOSS: Final = UNCONFIRMED.found(
    actual="its header is rebuilt from the last one (VJ), and the link has lost a frame that no "
    "sequence number showed, so it may have lost the last one too",
    severity=WARNING,
)


class DirectionFollower:
    """Turns the frames of one direction into packets: first by CCP's method, then by VJ's.

    `protocols` are those that the link is known to use. Both directions add to the one set.
    """

    def __init__(
        self, context: Context, terms: Terms, keyring: Keyring | None, protocols: set[int]
    ) -> None:
        self._context = context
        self.terms = terms
        self._keyring = keyring
        # Whether the capture has had a frame of this direction, and the time of the last one.
        self.is_seen = False
        self.last_time = 0
        # The time of its first native packet since it last sent a Configure-Ack of CCP.
        self.first_native_at: int | None = None
        self.vj = VjReceiver()
        self.vj.protocols = protocols
        # By the protocol of their datagrams.
        self.decompressors: dict[int, Decompressor] = {}
        # A check value has shown a loss, and no reset has been seen to mend it yet.
        self._loses_unseen = False
        self.doubt = Doubt(self.vj)

    def fork(self) -> "DirectionFollower":
        twin = DirectionFollower(self._context, self.terms, self._keyring, self.vj.protocols)
        twin.vj, twin._loses_unseen = self.vj.fork(), self._loses_unseen
        twin.doubt = self.doubt.fork(twin.vj)
        twin.decompressors = {key: each.fork(twin.vj) for key, each in self.decompressors.items()}
        return twin

    def decompressor(self, protocol: int) -> Decompressor:
        decompressor = self.decompressors.get(protocol)
        if decompressor is None:
            if protocol == ppp.LINK_COMPRESSED and not self.decompressor(ppp.COMPRESSED).source:
                # The native packets so far were kept on the guess that 00fd would be used.
                decompressor = self.decompressor(ppp.COMPRESSED).fork(self.vj)
            else:
                decompressor = Decompressor(self._context, self.vj, self.terms, self._keyring)
            if protocol == ppp.STAC_LZS:
                decompressor.start(registry.WITHOUT_CCP, midway=True)
            self.decompressors[protocol] = decompressor
        return decompressor

    def close(self) -> None:
        self.decompressors, self.doubt = {}, Doubt(self.vj)
        self.vj.lose()

    def lose(self, cause: str, by_capture: bool = False) -> None:
        self.vj.lose()
        for decompressor in self.decompressors.values():
            decompressor.lose(cause, by_capture)

    def datagram(self, protocol: int, octets: bytes, repeated: bool = False) -> Reception:
        reception = self.decompressor(protocol).receive(octets, repeated)
        if reception.loss or reception.status == UNDECODABLE:
            self.vj.lose()
            if reception.loss and reception.datagram and reception.datagram.counter is None:
                self._loses_unseen = True
        self.doubt.follow(reception)
        if reception.status != DECODED or not _is_vj(reception.protocol):
            return reception
        packet = self.vj.restore(reception.protocol, reception.data)
        if not packet:
            return reception.with_findings((*reception.findings, rules.VJ_UNRECOVERABLE.found()))
        findings = reception.findings + self._doubt_about_header(reception.protocol)
        return reception.replace(protocol=ppp.IPV4, data=packet, findings=findings)

    def plain(self, protocol: int, data: bytes, repeated: bool) -> Reception | None:
        """Take a packet in its native form. Returns None unless VJ had changed its header."""
        self.vj.protocols.add(protocol)
        self.decompressor(ppp.COMPRESSED)
        for decompressor in self.decompressors.values():
            decompressor.native(protocol, data, repeated)
        if not _is_vj(protocol):
            return None
        packet = self.vj.restore(protocol, data)
        if not packet:
            return refused(rules.VJ_UNRECOVERABLE.found())
        proof = checksums.ip_proof(ppp.IPV4, packet)
        findings: tuple[Finding, ...] = (
            (_REBUILT_WRONG,) if self._context.verify and checksums.fails(proof) else ()
        )
        doubt = self._doubt_about_header(protocol)
        return Reception(None, None, PLAIN, ppp.IPV4, packet, findings + doubt, proof=proof)

    def _doubt_about_header(self, protocol: int) -> tuple[Finding, ...]:
        """A warning if VJ may have rebuilt a header from one that is out of date.

        A check value shows a loss only once a datagram copies from the lost one, and VJ's short
        packets often copy nothing. TCP's checksum does not cover the IP identifier, so after such
        a loss the header can be wrong although every check passes.
        """
        if not self._loses_unseen or protocol != ppp.VJ_COMPRESSED:
            return ()
        decompressors = self.decompressors.values()
        self._loses_unseen = any(each.has_outstanding_failure() for each in decompressors)
        return (_REBUILT_AFTER_LOSS,) if self._loses_unseen else ()


def _is_vj(protocol: int) -> bool:
    return protocol == ppp.VJ_COMPRESSED or protocol == ppp.VJ_UNCOMPRESSED
