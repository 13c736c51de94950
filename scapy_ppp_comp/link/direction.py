"""All that one direction of a link has to remember: its decompressors, and VJ's saved headers."""

from .. import ppp
from ..methods import registry
from ..methods.packets import Terms
from ..methods.reception import DECODED, PLAIN, UNDECODABLE, Reception, refused
from ..salvage import inner
from ..salvage.rules import INNER_CHECKSUM
from . import rules
from .context import Context
from .decompressor import Decompressor
from .keys import Keyring
from .vj import VjReceiver


class DirectionFollower:
    def __init__(self, context: Context, terms: Terms, keyring: Keyring | None) -> None:
        self._context = context
        self.terms = terms
        self._keyring = keyring
        self.vj = VjReceiver()
        # By the protocol of their datagrams.
        self.decompressors: dict[int, Decompressor] = {}

    def fork(self) -> "DirectionFollower":
        twin = DirectionFollower(self._context, self.terms, self._keyring)
        twin.vj = self.vj.fork()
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
                decompressor.start([registry.WITHOUT_CCP], True)
            self.decompressors[protocol] = decompressor
        return decompressor

    def close(self) -> None:
        self.decompressors = {}
        self.vj.lose()

    def lose(self, cause: str, by_capture: bool = False) -> None:
        self.vj.lose()
        for decompressor in self.decompressors.values():
            decompressor.lose(cause, by_capture)

    def datagram(self, protocol: int, octets: bytes, repeated: bool = False) -> Reception:
        reception = self.decompressor(protocol).receive(octets, repeated)
        if reception.loss or reception.status == UNDECODABLE:
            self.vj.lose()
        if reception.status == DECODED and _is_vj(reception.protocol):
            packet = self.vj.restore(reception.protocol, reception.data)
            if packet:
                reception.protocol, reception.data = ppp.IPV4, packet
            else:
                reception.findings += (rules.VJ_UNRECOVERABLE.found(),)
        return reception

    def plain(self, protocol: int, data: bytes, repeated: bool) -> Reception | None:
        """A packet in native form; what comes back replaces it."""
        self.vj.protocols.add(protocol)
        self.decompressor(ppp.COMPRESSED)
        for decompressor in self.decompressors.values():
            decompressor.native(protocol, data, repeated)
        if not _is_vj(protocol):
            return None
        packet = self.vj.restore(protocol, data)
        if not packet:
            return refused(rules.VJ_UNRECOVERABLE.found())
        reception = Reception(None, None, PLAIN, ppp.IPV4, packet)
        reception.proof = inner.ip_proof(ppp.IPV4, packet)
        if self._context.verify and inner.fails(reception.proof):
            cause = "it was sent so, or its header was rebuilt after a loss that nothing shows"
            reception.note(INNER_CHECKSUM.found(actual=cause))
        return reception


def _is_vj(protocol: int) -> bool:
    return protocol == ppp.VJ_COMPRESSED or protocol == ppp.VJ_UNCOMPRESSED
