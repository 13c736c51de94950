"""What the layers share: findings that show() displays, and the inner view."""

from typing import Any

from scapy.packet import Packet

from ..findings import Finding


class Annotated(Packet):
    """A layer that can hold the findings about its frame."""

    __slots__ = ["_findings"]

    def __init__(self, *args: Any, **fields: Any) -> None:
        self._findings: list[Finding] | None = None
        super().__init__(*args, **fields)

    @property
    def findings(self) -> list[Finding]:
        """What a session found in this frame, or else what the layer shows by itself."""
        return self.own_findings() if self._findings is None else self._findings

    def __getattr__(self, attr: str) -> Any:
        # The layers below this one look here for what they lack, and would miss a property.
        return self.findings if attr == "findings" else super().__getattr__(attr)

    def own_findings(self) -> list[Finding]:
        return []

    def annotate(self, findings: list[Finding] | None) -> None:
        """Add a session's findings; None takes them all away."""
        self._findings = None if findings is None else (self._findings or []) + findings

    def _passed_on(self, clone: Any) -> Any:
        clone._findings = self._findings
        return clone

    def copy(self) -> Any:
        return self._passed_on(super().copy())

    def clone_with(self, payload: Any = None, **fields: Any) -> Any:
        return self._passed_on(super().clone_with(payload, **fields))

    def _show_or_dump(
        self,
        dump: bool = False,
        indent: int = 3,
        lvl: str = "",
        label_lvl: str = "",
        first_call: bool = True,
    ) -> str | None:
        text = super()._show_or_dump(dump, indent, lvl, label_lvl, False) or ""
        title, _, rest = text.partition("\n")
        notes = "".join(f"{label_lvl}{lvl}  ! {finding!r}\n" for finding in self.findings)
        text = f"{title}\n{notes}{rest}"
        if first_call and not dump:
            print(text)
            return None
        return text


class Weightless(Annotated):
    """Neither it nor its payload adds any bytes."""

    def do_build(self) -> bytes:
        return b""

    def build_padding(self) -> bytes:
        return b""

    def hashret(self) -> bytes:
        return b""


class PPP_Decompressed(Weightless):
    """Marks the packet that was rebuilt from a frame. Its payload is that PPP packet.

    It adds no bytes, so bytes(packet) stays what was on the wire.
    """

    name = "PPP Decompressed"

    def mysummary(self) -> str:
        return "Decompressed"


class Remarks(Weightless):
    """Holds the findings of a frame that has no other layer of this package."""

    name = "PPP Findings"
