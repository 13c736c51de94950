"""Takes a packet apart and puts it together again, for show2() and for pickling.

Dissecting a packet's octets afresh would lose what they do not say: the negotiated format of a
datagram, the packet inside it, and the findings. Stored pickles name this module, `assemble`,
`_assemble` and `_Part`, so those names have to stay.
"""

from dataclasses import astuple
from typing import Any, NamedTuple

from scapy.packet import Packet

from ..findings import Finding, Rule
from .base import Annotated, Undissected, Weightless
from .datagram import DatagramLayer
from .partial import PPP_Partial


class _Part(NamedTuple):
    """A run of layers that one call of `kind` dissects from `octets`. It is `depth` layers long."""

    kind: type[Packet]
    octets: bytes
    format: dict[str, Any]
    depth: int
    # The findings are kept as plain tuples, because a compiled class cannot be pickled.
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


def assemble(parts: list[_Part]) -> Packet:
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


# Pickles that were stored by earlier releases call it by this name.
_assemble = assemble


def take_apart(packet: Packet) -> list[_Part] | None:
    """Returns None if the packet has no layer of ours, or if its parts would give other octets."""
    if not any(isinstance(layer, Annotated) for layer in packet.iterpayloads()):
        return None
    # Random values are drawn once, here.
    packet = next(iter(packet), packet)
    parts = _parts(packet)
    return parts if bytes(assemble(parts)) == bytes(packet) else None
