"""Results as JSON lines, pcap and pcapng."""

from functools import lru_cache

from .. import ppp
from ..bounded import Bounded
from ..capture.files import pcap, pcapng
from ..capture.frames import Link
from ..capture.records import LINKTYPE_PPP, LINKTYPE_RAW, NANOSECONDS
from ..findings import Finding
from ..link.results import Result
from ..methods.reception import DECODED, EMPTY, PLAIN
from ..partial import Partial


def is_ip(result: Result) -> bool:
    if result.status != DECODED and result.status != PLAIN:
        return False
    return result.protocol == ppp.IPV4 or result.protocol == ppp.IPV6


def finding_fields(finding: Finding) -> dict[str, object]:
    return {
        "id": finding.id,
        "severity": finding.severity,
        "message": finding.message,
        "reference": finding.reference,
    }


@lru_cache(maxsize=1024)
def _json_text(text: str) -> str:
    return _json(text)


def _json(value: object) -> str:
    # Most runs print no JSON, and so need not wait for this.
    import json

    return json.dumps(value)


def _seconds(time: int) -> str:
    """Exact, and quicker than by way of a float."""
    if time < 0:
        return "-" + _seconds(-time)
    fraction = str(NANOSECONDS + time % NANOSECONDS)[1:].rstrip("0")
    return f"{time // NANOSECONDS}.{fraction or '0'}"


def json_line(result: Result) -> str:
    """As json.dumps would give it, which takes longer than decoding the frame."""
    method, findings = result.method(), result.findings
    time = _seconds(result.frame.time)
    direction = str(result.direction) if result.direction is not None else "null"
    partial = result.partial()
    more = "" if partial is None else f', "partial": "{partial.hex()}"'
    if result.frame.line is not None:
        more += f', "line": {result.frame.line}'
    link = _json_text(result.link.name)
    name = "null" if method is None else f'"{method.name}"'
    protocol = "null" if result.protocol == ppp.NO_PROTOCOL else str(result.protocol)
    listed = _json([finding_fields(finding) for finding in findings]) if findings else "[]"
    return (
        f'{{"frame": {result.frame.number}, "time": {time}, "link": {link}, '
        f'"direction": {direction}, "method": {name}, "status": "{result.status}", '
        f'"proto": {protocol}, "data": "{result.data.hex()}", "findings": {listed}{more}}}\n'
    )


def json_lines(results: list[Result], only_ip: bool) -> str:
    return "".join([json_line(result) for result in results if not only_ip or is_ip(result)])


class CaptureWriter:
    """Turns results into the octets of a file."""

    def __init__(self, next_generation: bool, only_ip: bool, partial: bool = False) -> None:
        self._partial = partial
        self._next_generation = next_generation
        self._only_ip = only_ip
        self._linktype = LINKTYPE_RAW if only_ip else LINKTYPE_PPP
        self._interfaces: Bounded[Link, int] = Bounded()
        self._interface_count = 0
        self._nanoseconds: bool | None = None
        self.written = self.written_in_part = 0

    def _start(self, results: list[Result]) -> bytes:
        """A pcap has microseconds, which every tool reads, unless the first frames need more."""
        self._nanoseconds = any(result.frame.time % 1000 for result in results)
        if self._next_generation:
            return pcapng.section_block()
        return pcap.file_header(self._linktype, self._nanoseconds)

    def encode(self, results: list[Result]) -> bytes:
        parts = [self._start(results)] if self._nanoseconds is None and results else []
        nanoseconds = bool(self._nanoseconds)
        for result in results:
            partial = result.partial() if self._partial else None
            data = self._octets(result) if partial is None else self._known_octets(partial)
            if data is None:
                continue
            self.written += 1
            if partial is not None:
                self.written_in_part += 1
            frame = result.frame
            if self._next_generation:
                interface = self._interface(result.link, parts)
                direction = result.direction if frame.origin.direction is not None else None
                comment = _comment(result, partial, len(data))
                parts.append(
                    pcapng.packet_block(
                        interface, frame.time, data, direction, comment, frame.missing
                    )
                )
            else:
                parts.append(pcap.record_header(frame.time, len(data), frame.missing, nanoseconds))
                parts.append(data)
        return b"".join(parts)

    def _octets(self, result: Result) -> bytes | None:
        """What is written for a result, if anything."""
        if self._only_ip:
            return result.data if is_ip(result) else None
        if result.status == EMPTY and result.is_duplicate():
            return None
        # The packet is written whole. Wireshark would join the other fragments into garbage.
        if result.protocol == ppp.MULTILINK and not result.findings:
            return None
        if result.protocol == ppp.NO_PROTOCOL:
            return result.data
        return ppp.join_protocol(result.protocol, result.data)

    def _known_octets(self, partial: Partial) -> bytes | None:
        if not self._only_ip:
            return partial.octets
        protocol, data = ppp.split_protocol(partial.octets)
        is_known = not any(partial.holes[: len(partial.octets) - len(data)])
        return data if is_known and protocol in (ppp.IPV4, ppp.IPV6) else None

    def _interface(self, link: Link, parts: list[bytes]) -> int:
        index = self._interfaces.get(link)
        if index is None:
            index = self._interface_count
            self._interface_count += 1
            self._interfaces.put(link, index)
            parts.append(pcapng.interface_block(self._linktype, link.name))
        return index

    def finish(self) -> bytes:
        tail = self._start([]) if self._nanoseconds is None else b""
        if self._next_generation and not self._interface_count:
            tail += pcapng.interface_block(self._linktype, "none")
        return tail


def unknown_octets(partial: Partial, size: int) -> str:
    """Words for the holes in a packet, counted from the start of its last `size` octets."""
    skipped = len(partial.octets) - size
    holes = [f"{start - skipped}-{end - skipped - 1}" for start, end in partial.ranges()]
    return f"unknown octets, written as 00: {', '.join(holes) or 'none'}"


def _comment(result: Result, partial: Partial | None, size: int) -> str:
    """`size` octets are written."""
    if result.status == PLAIN and not result.rebuilt and not result.findings:
        return ""
    state = "rebuilt" if result.status == PLAIN and result.rebuilt else result.status
    comment = f"{result.frame.place()}: {state}"
    if partial is not None:
        comment += f"; {unknown_octets(partial, size)}"
    return "; ".join([comment, *map(repr, result.findings)]) if result.findings else comment
