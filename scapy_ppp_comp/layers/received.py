"""What a live link returns: the packet that a frame stands for, with the frame itself in reach."""

from typing import Any

from scapy.layers import ppp as stock
from scapy.packet import Packet

from .. import ppp
from ..findings import Finding
from .base import PPP_Decompressed


class PPP(stock.PPP):
    """The PPP packet inside a frame, or the frame if it holds none.

    `wire` is the frame as decompress() shows it. `in`, `[]`, `findings` and field names look there
    for what the packet lacks. In all else this is Scapy's PPP, whose name it therefore has.
    """

    __slots__ = ["wire"]
    name = stock.PPP._name

    def __init__(self, *args: Any, **fields: Any) -> None:
        self.wire: Packet = stock.PPP()
        super().__init__(*args, **fields)

    @property
    def findings(self) -> list[Finding]:
        return getattr(self.wire, "findings", [])

    def __getattr__(self, attr: str) -> Any:
        try:
            return super().__getattr__(attr)
        except AttributeError:
            if attr == "wire" or attr.startswith("_"):
                raise
            return self.wire.__getattr__(attr)

    def haslayer(self, cls: Any, _subclass: bool | None = None) -> int:
        if cls is stock.PPP:
            return True
        return super().haslayer(cls, _subclass) or self._on_the_wire(cls) is not None

    def getlayer(self, cls: Any, *args: Any, **options: Any) -> Any:
        found = super().getlayer(PPP if cls is stock.PPP else cls, *args, **options)
        return self._on_the_wire(cls, *args, **options) if found is None else found

    def _on_the_wire(self, cls: Any, *args: Any, **options: Any) -> Packet | None:
        """Only the frame's own layers count: the packet inside it is this one."""
        view = self.wire.getlayer(PPP_Decompressed)
        if view is None or isinstance(cls, int) or view.payload.haslayer(cls):
            return None
        found: Packet | None = self.wire.getlayer(cls, *args, **options)
        return found

    def layers(self) -> list[type[Packet]]:
        return [stock.PPP, *super().layers()[1:]]

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, stock.PPP):
            return False
        return bool(self.proto == other.proto and self.payload == other.payload)

    __hash__ = None  # type: ignore[assignment]

    def answers(self, other: Packet) -> int:
        return isinstance(other, stock.PPP) and self.payload.answers(other.payload)

    def _passed_on(self, clone: Any) -> Any:
        clone.wire = self.wire
        return clone

    def copy(self) -> Any:
        return self._passed_on(super().copy())

    def clone_with(self, payload: Any = None, **fields: Any) -> Any:
        return self._passed_on(super().clone_with(payload, **fields))

    def __reduce__(self) -> Any:
        kind, arguments, state = super().__reduce__()[:3]
        if isinstance(state, dict):
            state.pop("extra_slots", None)
        return _restore, (kind, arguments, self.wire), state


def _restore(kind: Any, arguments: tuple[Any, ...], wire: Packet) -> Packet:
    packet: Packet = kind(*arguments)
    packet.wire = wire
    return packet


def unwrapped(wire: Packet) -> Packet:
    """The packet of a frame that is given as decompress() shows it."""
    view = wire.getlayer(PPP_Decompressed)
    shown = wire if view is None else view.payload
    packet = PPP(ppp.join_protocol(shown.proto, b""))
    packet.remove_payload()
    packet.add_payload(shown.payload.copy())
    packet.original = bytes(packet)
    packet.wire, packet.time = wire, wire.time
    return packet
