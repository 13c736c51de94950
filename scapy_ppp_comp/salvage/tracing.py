"""A receiver that tells a `Tracer` what enters its histories. It decides nothing differently.

It is apart from `provenance.py` because a subclass of a compiled class has to be compiled.
"""

from ..methods.datagram import Datagram
from ..methods.method import Method
from ..methods.packets import Terms
from ..methods.receiver import History, Receiver
from .history import ObservedHistory
from .provenance import Trace, Tracer
from .unknown import Incomplete


class TracingReceiver(Receiver):
    def __init__(self, method: Method, terms: Terms, tracer: Tracer) -> None:
        super().__init__(method, terms)
        self._tracer = tracer

    def expand(self, history: History, datagram: Datagram) -> bytes:
        tracer = self._tracer
        # The observer keeps these octets if the datagram may have to be taken again.
        datagram.octets = tracer.marked(datagram.octets, datagram.octets)
        trace: Trace | None = None
        if tracer.frame_of(datagram.octets) == tracer.wanted:
            trace = datagram.trace = _trace(history, datagram)
        try:
            plain = super().expand(history, datagram)
        except Incomplete as incomplete:
            self._entered(history, datagram, len(incomplete.partial.octets))
            raise
        self._entered(history, datagram, len(plain))
        if trace is not None:
            trace.plain = plain
        return plain

    def _entered(self, history: History, datagram: Datagram, size: int) -> None:
        if datagram.compressed or self.method.keeps_uncompressed:
            self._tracer.entered(self.method, history.dictionary, size, datagram.octets)

    def native_packet(self, protocol: int, data: bytes) -> bytes:
        return self._tracer.marked(super().native_packet(protocol, data), data)

    def remember(self, history: History, plain: bytes) -> None:
        super().remember(history, plain)
        self._tracer.entered(self.method, history.dictionary, len(plain), plain)


def _trace(history: History, datagram: Datagram) -> Trace:
    contents = history.dictionary.contents(datagram)
    if isinstance(history, ObservedHistory):
        return Trace(contents, history.unknown_because, history.octets_to_prove > 0)
    return Trace(contents, "", False)
