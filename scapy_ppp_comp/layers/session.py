"""Decoding in the Scapy shell: thin adapters over the engine that the command uses."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from scapy.error import log_runtime
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6ExtHdrFragment
from scapy.packet import Packet
from scapy.plist import PacketList
from scapy.sessions import DefaultSession

from .. import compiled_classes, limits, passwords, specs
from ..bounded import Bounded
from ..capture.files.opening import open_capture
from ..capture.records import Record
from ..decoder import Decoder
from ..errors import UnusableInput
from ..findings import Finding
from ..link.results import Result
from ..passwords import Passwords
from ..text import printable
from . import built, exact, view
from .base import Annotated, stands_for_several

Source = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Iterable[Packet]


def _decoder(assume: object, verify: bool, known: Passwords | None, look_ahead: bool) -> Decoder:
    return Decoder(
        None if assume is None else specs.resolve(assume), bool(verify), look_ahead, known
    )


def _warn_if_unfollowed(packet: Packet) -> bool:
    """Warn if Scapy shows a layer of ours in a packet in which the engine found no frame."""
    carriers: list[str] = []
    for layer in packet.iterpayloads():
        if isinstance(layer, IPv6ExtHdrFragment) or (isinstance(layer, IP) and layer.flags.MF):
            # Its frame is shown on the fragment that completes it.
            return False
        if isinstance(layer, Annotated) and not carriers:
            log_runtime.warning("%s alone is no frame: put PPP() before it", type(layer).__name__)
            return True
        if isinstance(layer, Annotated):
            log_runtime.warning(
                "PPP in %s is not followed, so its frames stay as they are. "
                "Take out those of one link and decode them: decompress([p[PPP] for p in frames])",
                " / ".join(carriers),
            )
            return True
        carriers.append(type(layer).__name__)
    return False


def _is_closed(reader: Any) -> bool:
    return bool(getattr(getattr(reader, "f", None), "closed", False))


class _Capture:
    """What is kept of one capture, which may be several files or several live interfaces."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder
        self.recorder = view.Recorder()
        self.last_time: Any = 0
        # A multilink packet can be due only after later frames, and is then added to its own.
        self.recent: Bounded[int, Packet] = Bounded(2 * limits.MULTILINK_FRAGMENTS)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Capture":
        return compiled_classes.deep_copy(self, memo, foreign=Packet)


class CCPSession(DefaultSession):
    """Decompresses as packets come: sniff(offline="link.pcap", session=CCPSession).

    assume, verify and secret are those of decompress(). A supersession, such as TCPSession, is
    given the bare PPP packet of each frame, and what it returns is what sniff() gets. The
    reverse, TCPSession(supersession=CCPSession), decodes nothing: Scapy never calls that one.
    """

    def __init__(
        self,
        supersession: Any = None,
        *,
        assume: object = None,
        verify: bool = True,
        secret: object = None,
    ) -> None:
        super().__init__(supersession)
        self._has_secret = secret is not None
        self._new_decoder = partial(
            _decoder, assume, verify, passwords.from_argument(secret), False
        )
        self._main = _Capture(self._new_decoder())
        self._files: dict[Any, _Capture] = {}
        self._warned = False

    def __getstate__(self) -> dict[str, Any]:
        if self._has_secret:
            raise TypeError("a CCPSession that was given a secret cannot be pickled")
        return vars(self)

    def process(self, pkt: Packet) -> Packet | None:
        """Decode one packet, in place."""
        return next(reversed(self._handle(self._main, pkt, exact.octets_of(pkt))), None)

    def recv(self, sock: Any) -> Iterator[Packet]:
        """What sniff() calls for each packet."""
        interface = getattr(sock, "iface", None)
        try:
            packet = sock.recv()
        except EOFError:
            source = self._files.pop(sock, None) if interface is None else self._main
            if source is None:
                raise
            yield from self._show(source, source.decoder.finish())
            raise
        if packet is not None:
            if interface is not None:
                # sniff() does this too, but only after the session has had the packet.
                packet.sniffed_on = packet.sniffed_on or str(interface)
            elif sock not in self._files:
                self._files[sock] = self._source_for_file(packet)
            source = self._files.get(sock, self._main)
            yield from self._handle(source, packet, packet.original or bytes(packet))

    def _source_for_file(self, first: Packet) -> _Capture:
        """A file that starts where the one before it ended is the next part of the same capture."""
        # A sniff() that count or stop_filter ends closes its file before the end is read.
        self._files = {sock: kept for sock, kept in self._files.items() if not _is_closed(sock)}
        if self._main in self._files.values() or first.time < self._main.last_time:
            self._main = _Capture(self._new_decoder())
        return self._main

    def _handle(self, source: _Capture, packet: Packet, octets: bytes) -> list[Packet]:
        decoder, frames = source.decoder, source.decoder.frames
        source.last_time = packet.time
        source.recent.put(decoder.carriers.count + 1, packet)
        passed_on = self._show(source, decoder.feed([source.recorder.record(packet, octets)]))
        if decoder.frames == frames:
            self._warned = self._warned or _warn_if_unfollowed(packet)
        if self.supersession is None:
            view.finish(packet)
            return [packet]
        return passed_on if decoder.frames > frames else self._pass_on(packet)

    def _show(self, source: _Capture, results: list[Result]) -> list[Packet]:
        """Attach the results to their packets. Returns what the supersession made of them."""
        passed_on = []
        for result in results:
            packet = source.recent.get(result.frame.number)
            if packet is None:
                continue
            bare = view.bare_packet(result, packet.time) if self.supersession else None
            if bare is None:
                view.attach(packet, result)
            if self.supersession is not None:
                passed_on += self._pass_on(packet if bare is None else bare)
        for result, finding in source.decoder.late_findings():
            if (packet := source.recent.get(result.frame.number)) is not None:
                view.add_findings(packet, [finding])
        return passed_on

    def _pass_on(self, packet: Packet) -> list[Packet]:
        processed = super().process(packet)
        return [] if processed is None else [processed]


class Input:
    """The arguments of decompress() or explain(), as records and a decoder for them."""

    def __init__(self, source: Source, assume: object, verify: bool, secret: object) -> None:
        self.decoder = _decoder(assume, verify, passwords.from_argument(secret), True)
        is_one = isinstance(source, str | os.PathLike | Packet) and not stands_for_several(source)
        given: list[Any] = list(source) if isinstance(source, Iterable) and not is_one else [source]
        # The packets, unless files were given.
        self.packets: list[Packet] | None = None
        if given and all(isinstance(each, str | os.PathLike) for each in given):
            self._paths = [os.fspath(each) for each in given]
            return
        if not all(isinstance(packet, Packet) for packet in given):
            raise UnusableInput("give a path or Scapy packets; PPP(octets) makes one of a frame")
        recorder = view.Recorder()
        self.packets = given
        self._records = [recorder.record(packet, exact.octets_of(packet)) for packet in given]
        if assume is None:
            built.state_methods(self.decoder, given, self._records)

    def batches(self) -> Iterator[list[Record]]:
        if self.packets is not None:
            yield self._records
            return
        capture = open_capture(*self._paths)
        yield from capture.batches()
        if capture.warning:
            log_runtime.warning("%s", printable(f"{capture.name}: {capture.warning}"))


def decompress(
    source: Source,
    assume: object = None,
    *,
    verify: bool = True,
    secret: object = None,
) -> PacketList:
    """Decode a capture file, a list of files as one capture, or packets, which stay as they are.

    Returns every packet, in order. One that held another ends in PPP_Decompressed/PPP/..., and its
    findings are in findings_of(), summary() and show().

    assume: an option layer or text such as "lzs:check_mode=crc", for links whose negotiation is
    missing. Without it, a layer that you have built is taken at its word, and for any other frame
    the method is detected.
    With verify=False, the checksums of the packets inside are not looked at.
    secret: for MPPE, a password, or a mapping from user name to password.
    """
    given = Input(source, assume, verify, secret)
    decoder, records = given.decoder, [record for batch in given.batches() for record in batch]
    if given.packets is None:
        packets = [view.dissect(record) for record in records]
    else:
        pairs = zip(given.packets, records, strict=True)
        packets = [view.as_captured(packet, record.data) for packet, record in pairs]
    unfollowed = dict(enumerate(packets, 1))
    for results in decoder.run([records]):
        for result in results:
            unfollowed.pop(result.frame.number, None)
            view.attach(packets[result.frame.number - 1], result)
    for result, finding in decoder.late_findings():
        view.add_findings(packets[result.frame.number - 1], [finding])
    for packet in unfollowed.values():
        if _warn_if_unfollowed(packet):
            break
    for packet in packets:
        view.finish(packet)
    if given.packets is not None and assume is None:
        for original, packet in zip(given.packets, packets, strict=True):
            built.pass_on_method(original, packet)
    return PacketList(packets, name="Decompressed")


def findings_of(packets: Packet | Iterable[Packet]) -> list[tuple[int, Finding]]:
    """The findings of a packet or a list, each with its packet's number, as nsummary() counts."""
    found = []
    is_list = isinstance(packets, Iterable) and not isinstance(packets, Packet)
    for number, packet in enumerate(packets if is_list else [packets]):
        if not isinstance(packet, Packet):
            raise UnusableInput("give Scapy packets; decompress(path) reads them from a file")
        found += [(number, finding) for finding in getattr(packet, "findings", ())]
    return found
