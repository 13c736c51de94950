"""Makes show2() and pickling keep what the octets alone do not say: formats, views and findings.

Scapy does both by giving the octets to the outermost class, which is not ours, and has no hook for
an inner layer. So Packet's two methods are wrapped. Other packets pass straight through.
"""

from dataclasses import astuple
from typing import Any, NamedTuple

from scapy.packet import Packet

from ..findings import Finding, Rule
from .base import Annotated, Undissected, Weightless
from .datagram import DatagramLayer
from .partial import PPP_Partial

_scapy_show2, _scapy_reduce = Packet.show2, Packet.__reduce__


class _Part(NamedTuple):
    """Layers that one call dissects."""

    kind: type[Packet]
    octets: bytes
    format: dict[str, Any]
    depth: int
    # As plain tuples, because a compiled class cannot be pickled.
    findings: list[Any] | None


def _part(layer: Packet) -> _Part:
    noted = layer._findings if isinstance(layer, Annotated) else None
    findings = None if noted is None else [astuple(finding) for finding in noted]
    if isinstance(layer, DatagramLayer):
        return _Part(type(layer), layer.self_build(), layer.built_format(), 1, findings)
    if isinstance(layer, PPP_Partial | Undissected):
        return _Part(type(layer), b"", dict(layer.fields), 1, findings)
    return _Part(type(layer), bytes(layer), {}, 1, findings)


def _parts(packet: Packet) -> list[_Part]:
    parts: list[_Part] = []
    compressed_away = False
    for layer in packet.iterpayloads():
        if compressed_away and not isinstance(layer, Weightless):
            continue
        if (
            not parts
            or isinstance(layer, Annotated | Undissected)
            or issubclass(parts[-1].kind, DatagramLayer | Weightless | Undissected)
        ):
            parts.append(_part(layer))
        else:
            parts[-1] = parts[-1]._replace(depth=parts[-1].depth + 1)
        compressed_away = isinstance(layer, DatagramLayer) and layer.getfieldval("data") is None
    return parts


def _assemble(parts: list[_Part]) -> Packet:
    packet = None
    for part in reversed(parts):
        head: Packet = part.kind(part.octets, **part.format)
        if isinstance(head, Annotated) and part.findings is not None:
            head.annotate([Finding(Rule(*rule), *rest) for rule, *rest in part.findings])
        if packet is not None:
            list(head.iterpayloads())[: part.depth][-1].remove_payload()
            head.add_payload(packet)
        packet = head
    assert packet is not None
    return packet


def _faithful_parts(packet: Packet) -> list[_Part] | None:
    """None if the packet is left to Scapy: it is none of ours, or its parts give other octets."""
    if not any(isinstance(layer, Annotated) for layer in packet.iterpayloads()):
        return None
    # Random values are drawn once, here.
    packet = next(iter(packet), packet)
    parts = _parts(packet)
    return parts if bytes(_assemble(parts)) == bytes(packet) else None


def _show2(self: Packet, *args: Any, **options: Any) -> Any:
    parts = _faithful_parts(self)
    if parts is None:
        return _scapy_show2(self, *args, **options)
    return _assemble(parts).show(*args, **options)


def _reduce(self: Packet) -> Any:
    stock: Any = _scapy_reduce(self)
    parts = _faithful_parts(self)
    if parts is None:
        return stock
    if isinstance(self, Annotated) and isinstance(stock[2], dict):
        stock[2].pop("extra_slots", None)
    return _assemble, (parts,), stock[2]


def install() -> None:
    _show2.__doc__ = _scapy_show2.__doc__
    Packet.show2 = _show2  # type: ignore[method-assign]
    Packet.__reduce__ = _reduce  # type: ignore[method-assign]
