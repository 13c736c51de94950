"""All that one direction of a link has to remember."""

from .. import ppp
from ..methods import registry
from ..methods.conduct import Terms
from ..methods.reception import DECODED, PLAIN, UNDECODABLE, Reception, refused
from . import rules
from .context import Context
from .stream import Stream
from .vj import VjReceiver


class Flow:
    def __init__(self, context: Context, terms: Terms) -> None:
        self._context = context
        self.terms = terms
        self.vj = VjReceiver()
        # By the protocol of their datagrams.
        self.streams: dict[int, Stream] = {}

    def fork(self) -> "Flow":
        twin = Flow(self._context, self.terms)
        twin.vj = self.vj.fork()
        twin.streams = {protocol: each.fork(twin.vj) for protocol, each in self.streams.items()}
        return twin

    def stream(self, protocol: int) -> Stream:
        stream = self.streams.get(protocol)
        if stream is None:
            if protocol == ppp.LINK_COMPRESSED and not self._negotiated(ppp.COMPRESSED):
                # The native packets so far were kept on the guess that 00fd would be used.
                stream = self.stream(ppp.COMPRESSED).fork(self.vj)
            else:
                stream = Stream(self._context, self.vj, self.terms)
            if protocol == ppp.STAC_LZS:
                stream.start([registry.WITHOUT_CCP], True)
            self.streams[protocol] = stream
        return stream

    def _negotiated(self, protocol: int) -> bool:
        return bool(self.stream(protocol).source)

    def close(self) -> None:
        for stream in self.streams.values():
            stream.close()
        self.streams = {}
        self.vj.lose()

    def lose(self, cause: str) -> None:
        self.vj.lose()
        for stream in self.streams.values():
            stream.lose(cause)

    def datagram(self, protocol: int, octets: bytes) -> Reception:
        reception = self.stream(protocol).receive(octets)
        if reception.loss or reception.status == UNDECODABLE:
            self.vj.lose()
        if reception.status == DECODED and _is_vj(reception.protocol):
            packet = self.vj.restore(reception.protocol, reception.data, self._context.verify)
            if packet:
                reception.protocol, reception.data = ppp.IPV4, packet
            else:
                reception.findings += (rules.VJ_UNRECOVERABLE.found(),)
        return reception

    def plain(self, protocol: int, data: bytes, unopened: list[int]) -> Reception | None:
        """A packet in native form; what comes back replaces it. `unopened` streams may skip it."""
        self.vj.protocols.add(protocol)
        self.stream(ppp.COMPRESSED)
        for key, stream in self.streams.items():
            stream.native(protocol, data, key in unopened)
        if not _is_vj(protocol):
            return None
        packet = self.vj.restore(protocol, data, self._context.verify)
        if not packet:
            return refused(rules.VJ_UNRECOVERABLE.found())
        reception = Reception(None, PLAIN)
        reception.protocol, reception.data = ppp.IPV4, packet
        return reception


def _is_vj(protocol: int) -> bool:
    return protocol == ppp.VJ_COMPRESSED or protocol == ppp.VJ_UNCOMPRESSED
