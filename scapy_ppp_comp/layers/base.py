"""What the layers share: findings that show() displays, and the inner view."""

from itertools import islice
from typing import Any, ClassVar, NamedTuple

from scapy.base_classes import SetGen
from scapy.fields import StrField
from scapy.packet import Packet
from scapy.volatile import VolatileValue

from ..findings import NOTE, Finding


def first_value(value: Any) -> Any:
    """The value itself, or the first that a list, a range or a random value gives."""
    if value is None or isinstance(value, int | bytes):
        return value
    value = next(iter(SetGen(value)), None)
    return value._fix() if isinstance(value, VolatileValue) else value


def stands_for_several(given: object) -> bool:
    """Whether this is a packet with lists or ranges in its fields."""
    return isinstance(given, Packet) and len(list(islice(given, 2))) > 1


class DataField(StrField):
    """Octets, shown in hex. In a datagram, None stands for the payload, compressed."""

    def i2repr(self, pkt: Packet | None, x: bytes | None) -> str:
        if not isinstance(x, bytes):
            return repr(x)
        return f"{x[:24].hex()}{'...' if len(x) > 24 else ''} ({len(x)} octets)"


class Maker(NamedTuple):
    """How a frame was built: the option, and an object that stands for its Compressor alone.

    A layer that was built by hand has no Compressor, so its identity is None.
    """

    option: bytes
    identity: object


class Annotated(Packet):
    """A layer that can hold the findings about its frame."""

    __slots__ = ["_findings", "_maker"]

    def __init__(self, *args: Any, **fields: Any) -> None:
        self._findings: list[Finding] | None = None
        self._maker: Maker | None = None
        super().__init__(*args, **fields)

    @property
    def findings(self) -> list[Finding]:
        """What a session found in this frame, or else what the layer shows by itself."""
        return self.own_findings() if self._findings is None else self._findings

    def __getattr__(self, attr: str) -> Any:
        # The layers below this one look here for what they lack, and would miss a property.
        if attr == "findings":
            return self.findings
        return self._behind().__getattr__(attr) if attr == "load" else super().__getattr__(attr)

    def setfieldval(self, attr: str, val: Any) -> None:
        if attr == "load":
            self._behind().setfieldval(attr, val)
        else:
            super().setfieldval(attr, val)

    def _behind(self) -> Packet:
        """Where to look for a load: the carrier's padding has one too, and comes first."""
        view: Packet | None = self.payload.getlayer(PPP_Decompressed)
        return self.payload if view is None else view

    def first(self, name: str) -> Any:
        return first_value(self.getfieldval(name))

    def flagged(self) -> list[Finding]:
        """The findings that the summary names."""
        return [finding for finding in self.findings if finding.severity != NOTE]

    def _do_summary(self) -> tuple[int, str, list[Any]]:
        # Scapy would give only the name of a layer that is not the last.
        _, rest, needed = self.payload._do_summary()
        ids = " ".join(dict.fromkeys(finding.id for finding in self.flagged()))
        own = f"{self.mysummary()} [{ids}]".lstrip() if ids else self.mysummary()
        return 1, " / ".join(filter(None, (own, rest))), needed

    def own_findings(self) -> list[Finding]:
        return []

    def annotate(self, findings: list[Finding] | None) -> None:
        """Add a session's findings; None takes them all away."""
        self._findings = None if findings is None else (self._findings or []) + findings

    def _passed_on(self, clone: Any) -> Any:
        clone._findings, clone._maker = self._findings, self._maker
        return clone

    def copy(self) -> Any:
        return self._passed_on(super().copy())

    def clone_with(self, payload: Any = None, **fields: Any) -> Any:
        return self._passed_on(super().clone_with(payload, **fields))

    def _under_the_title(self, stock: str, margin: str) -> str:
        """What show() prints for this layer and those behind it, given what Scapy would."""
        return "".join(f"{margin}! {finding!r}\n" for finding in self.findings) + stock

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
        text = f"{title}\n{self._under_the_title(rest, f'{label_lvl}{lvl}  ')}"
        if first_call and not dump:
            print(text)
            return None
        return text


class Family(Annotated):
    """A layer that `in` and `[]` also find by the class that it derives from.

    Scapy's match_subclass would hold for the layers behind as well, and make Padding match Raw.
    """

    def _belongs_to(self, cls: Any) -> bool:
        return isinstance(cls, type) and issubclass(cls, Family) and isinstance(self, cls)

    def haslayer(self, cls: Any, _subclass: bool | None = None) -> int:
        return self._belongs_to(cls) or super().haslayer(cls, _subclass)

    def getlayer(self, cls: Any, *args: Any, **options: Any) -> Any:
        if self._belongs_to(cls):
            options["_subclass"] = True
        return super().getlayer(cls, *args, **options)


class Undissected(Packet):
    """What Scapy left as Raw in a frame that was decoded. Raw is then the inner payload alone."""

    name = "Undissected"
    fields_desc: ClassVar[list[Any]] = [DataField("octets", b"")]

    def mysummary(self) -> str:
        return self.name

    def command(self) -> str:
        return "/".join(filter(None, (f"Raw({self.octets!r})", self.payload.command())))


class Weightless(Annotated):
    """Neither it nor its payload adds any bytes."""

    def do_build(self) -> bytes:
        return b""

    def build_padding(self) -> bytes:
        return b""

    def hashret(self) -> bytes:
        return b""

    def json(self) -> str:
        # Scapy puts a comma before the payload, even if no field comes first.
        if self.fields_desc or not self.payload:
            return super().json()
        return f'{{"payload": {self.payload.json()}}}'


class PPP_Decompressed(Weightless):
    """Marks the packet that was rebuilt from a frame. Its payload is that PPP packet.

    It adds no bytes, so bytes(packet) stays what was on the wire.
    """

    name = "PPP Decompressed"

    def mysummary(self) -> str:
        return "Decompressed"


class Reassembled(Weightless):
    """Marks the datagram that came in fragments, of multilink or of the carrier."""

    name = "PPP Reassembled"

    def mysummary(self) -> str:
        return "Reassembled"

    def do_build(self) -> bytes:
        if self.payload.payload.fields.get("data", b"") is None:
            raise ValueError(
                "a datagram that came in fragments is not put back into them; "
                "build it by itself: PPP() / packet[PPP_Datagram]"
            )
        return b""

    def command(self) -> str:
        view = self.getlayer(PPP_Decompressed)
        return "" if view is None else view.command()


class Remarks(Weightless):
    """Holds the findings of a frame that has no other layer of this package."""

    name = "PPP Findings"

    def command(self) -> str:
        return self.payload.command()
