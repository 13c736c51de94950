"""Decoding in the Scapy shell: thin adapters over the engine that the command uses."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from scapy.error import log_runtime
from scapy.packet import Packet
from scapy.plist import PacketList
from scapy.sessions import DefaultSession

from .. import limits, specs
from ..bounded import Bounded
from ..capture.files import open_capture
from ..errors import UnusableInput
from ..link.decoder import Decoder
from ..link.results import Result
from ..text import printable
from . import view


def _decoder(assume: object, verify: bool, look_ahead: bool) -> Decoder:
    return Decoder(None if assume is None else specs.resolve(assume), verify, look_ahead)


class CCPSession(DefaultSession):
    """Decompresses as packets come: sniff(offline="link.pcap", session=CCPSession).

    assume and verify are those of decompress(). A supersession, such as TCPSession, is given the
    bare PPP packet of each frame, and what it returns is what sniff() gets.
    """

    def __init__(
        self, supersession: Any = None, *, assume: object = None, verify: bool = True
    ) -> None:
        super().__init__(supersession)
        self._decoder = _decoder(assume, verify, False)
        self._recorder = view.Recorder()
        # A multilink packet can be due only after later frames, and is then added to its own.
        self._recent: Bounded[int, Packet] = Bounded(2 * limits.MULTILINK_FRAGMENTS)

    def process(self, pkt: Packet) -> Packet | None:
        """Decode one packet, in place."""
        return next(reversed(self._handle(pkt, bytes(pkt))), None)

    def recv(self, sock: Any) -> Iterator[Packet]:
        """What sniff() calls for each packet."""
        try:
            packet = sock.recv()
        except EOFError:
            yield from self._show(self._decoder.finish())
            raise
        if packet is not None:
            yield from self._handle(packet, packet.original or bytes(packet))

    def _handle(self, packet: Packet, octets: bytes) -> list[Packet]:
        self._recent.put(self._decoder.carriers.count + 1, packet)
        frames = self._decoder.frames
        passed_on = self._show(self._decoder.feed([self._recorder.record(packet, octets)]))
        if self.supersession is None:
            return [packet]
        return passed_on if self._decoder.frames > frames else self._pass_on(packet)

    def _show(self, results: list[Result]) -> list[Packet]:
        """Attach the results to their packets. Returns what the supersession made of them."""
        passed_on = []
        for result in results:
            packet = self._recent.get(result.frame.number)
            if packet is None:
                continue
            bare = view.bare_packet(result, packet.time) if self.supersession else None
            if bare is None:
                view.attach(packet, result)
            if self.supersession is not None:
                passed_on += self._pass_on(packet if bare is None else bare)
        for result, finding in self._decoder.late_findings():
            if (packet := self._recent.get(result.frame.number)) is not None:
                view.add_findings(packet, [finding])
        return passed_on

    def _pass_on(self, packet: Packet) -> list[Packet]:
        processed = super().process(packet)
        return [] if processed is None else [processed]


def decompress(
    source: str | os.PathLike[str] | Iterable[Packet], assume: object = None, *, verify: bool = True
) -> PacketList:
    """Decode a capture file, or a list of packets, which is left as it is.

    Returns every packet, in order. One that held another ends in PPP_Decompressed/PPP/..., and its
    findings are in packet.findings and in show().

    assume: an option layer or text such as "lzs:check_mode=crc", for links whose negotiation is
    missing. Without it the method is detected.
    With verify=False, the checksums of the packets inside are not looked at.
    """
    decoder = _decoder(assume, verify, True)
    if isinstance(source, str | os.PathLike):
        capture = open_capture(os.fspath(source))
        records = [record for batch in capture.batches() for record in batch]
        packets = [view.dissect(record) for record in records]
        if capture.warning:
            log_runtime.warning("%s", printable(f"{capture.name}: {capture.warning}"))
    else:
        recorder = view.Recorder()
        given = [source] if isinstance(source, Packet) else list(source)
        if not all(isinstance(packet, Packet) for packet in given):
            raise UnusableInput("give a path or Scapy packets; PPP(octets) makes one of a frame")
        records = [recorder.record(packet, bytes(packet)) for packet in given]
        packets = [
            view.as_captured(p, record.data) for p, record in zip(given, records, strict=True)
        ]
    for results in decoder.run([records]):
        for result in results:
            view.attach(packets[result.frame.number - 1], result)
    for result, finding in decoder.late_findings():
        view.add_findings(packets[result.frame.number - 1], [finding])
    return PacketList(packets, name="Decompressed")
