"""Results as JSON lines, pcap and pcapng."""

import json

from .. import ppp
from ..bounded import Bounded
from ..capture import pcap, pcapng
from ..capture.frames import Link
from ..capture.records import LINKTYPE_PPP, LINKTYPE_RAW, NANOSECONDS
from ..findings import Finding
from ..link.results import Result
from ..methods.reception import DECODED, EMPTY, PLAIN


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


def json_line(result: Result) -> str:
    method = result.method()
    # mypyc would round the whole count of nanoseconds to a float before dividing it.
    seconds, fraction = divmod(result.frame.time, NANOSECONDS)
    return json.dumps(
        {
            "frame": result.frame.number,
            "time": seconds + fraction / NANOSECONDS,
            "link": result.link.name,
            "direction": result.direction if result.direction >= 0 else None,
            "method": None if method is None else method.name,
            "status": result.status,
            "proto": None if result.protocol == ppp.NO_PROTOCOL else result.protocol,
            "data": result.data.hex(),
            "findings": [finding_fields(finding) for finding in result.findings],
        }
    )


class CaptureWriter:
    """Turns results into the octets of a file."""

    def __init__(self, next_generation: bool, only_ip: bool) -> None:
        self._next_generation = next_generation
        self._only_ip = only_ip
        self._linktype = LINKTYPE_RAW if only_ip else LINKTYPE_PPP
        self._interfaces: Bounded[Link, int] = Bounded()
        self._interface_count = 0
        self._nanoseconds: bool | None = None
        self.written = 0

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
            if self._only_ip and not is_ip(result):
                continue
            if result.status == EMPTY and result.is_duplicate():
                continue
            data = result.data
            if not self._only_ip and result.protocol != ppp.NO_PROTOCOL:
                data = ppp.join_protocol(result.protocol, data)
            self.written += 1
            frame = result.frame
            if self._next_generation:
                interface = self._interface(result.link, parts)
                direction = result.direction if frame.origin.direction >= 0 else -1
                comment = _comment(result)
                parts.append(
                    pcapng.packet_block(
                        interface, frame.time, data, direction, comment, frame.missing
                    )
                )
            else:
                parts.append(pcap.record_header(frame.time, len(data), frame.missing, nanoseconds))
                parts.append(data)
        return b"".join(parts)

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


def _comment(result: Result) -> str:
    if result.status == PLAIN and not result.rebuilt and not result.findings:
        return ""
    state = "rebuilt" if result.status == PLAIN and result.rebuilt else result.status
    return "; ".join([f"frame {result.frame.number}: {state}", *map(repr, result.findings)])
