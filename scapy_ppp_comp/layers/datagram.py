"""What the datagram layers share: they parse, compress and count with their method's own code."""

from typing import Any, ClassVar

from scapy.fields import ConditionalField, EnumField, Field, RawVal, ShortField
from scapy.layers.ppp import HDLC, PPP
from scapy.packet import Packet, Padding

from .. import ppp
from ..arguments import whole_number
from ..findings import Finding
from ..methods import method as methods
from ..methods.datagram import Datagram, Refusal
from ..methods.method import NARROW_ALWAYS, Method
from ..methods.sender import Sender, Style
from .base import DataField as DataField
from .base import Family, PPP_Decompressed, Weightless, first_value

# A summary shows these even if they are 0, and any other field unless it has its usual value.
_NUMBERS = ("history", "sequence", "coherency", "lcb", "crc")
_USUALLY_SET = ("compressed", "extension")
_FOLLOW_FROM_DATA = ("lcb", "crc", "length")


def inner_packet(packet: Packet) -> tuple[int, bytes]:
    """Protocol and information field of a PPP packet, or of anything that PPP() can carry."""
    if isinstance(packet, HDLC | PPP_Decompressed):
        packet = packet.payload
    return ppp.split_protocol(bytes(packet if isinstance(packet, PPP) else PPP() / packet))


class NegotiatedField(EnumField[int]):
    """A value of the option that shapes the header. It takes up no octets."""

    def __init__(self, field: methods.Field) -> None:
        super().__init__(field.name, None, dict(enumerate(field.names)))

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s


def optional(field: Field[Any, Any]) -> ConditionalField:
    """A field that is sent if it has a value, or if the negotiated format calls for it."""
    name = field.name
    return ConditionalField(
        field, lambda layer: layer.fields.get(name) is not None or layer.needs(name)
    )


class PPP_Datagram(Family):
    """Matches the datagram layer of any method, or of none: `PPP_Datagram in packet`."""

    name = "PPP Datagram"
    fields_desc: ClassVar[list[Any]] = [DataField("data", b"")]

    def hashret(self) -> bytes:
        return b""

    def flagged(self) -> list[Finding]:
        # Without a packet, even a note may be the reason.
        return super().flagged() if PPP_Decompressed in self else self.findings

    def mysummary(self) -> str:
        return f"Compressed, {len(self.first('data') or b'')} octets"


class PPP_Compressed(PPP_Datagram):
    """A compressed datagram whose method is not known: all of it is in data."""

    name = "PPP Compressed"

    def __init__(self, *args: Any, **fields: Any) -> None:
        # A datagram too short for its own layer ends up here, with that layer's keywords.
        if args and args[0]:
            fields = {key: value for key, value in fields.items() if key.startswith(("_", "stop_"))}
        super().__init__(*args, **fields)


class DatagramLayer(PPP_Datagram):
    describes: ClassVar[type[Method]]
    by_method: ClassVar[dict[str, type["DatagramLayer"]]] = {}

    def __init_subclass__(cls) -> None:
        # Scapy looks for the hook in the class itself, and not in its bases.
        cls.dispatch_hook = cls._dispatch  # type: ignore[attr-defined]
        if "describes" in cls.__dict__:
            cls.by_method.setdefault(cls.describes.name, cls)

    @classmethod
    def _dispatch(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            return cls
        try:
            cls(**cls._format_keywords(fields)).negotiated().parse(bytes(_pkt))
        except Refusal:
            return PPP_Compressed
        return cls

    @classmethod
    def _format_keywords(cls, fields: dict[str, Any]) -> dict[str, Any]:
        names = {field.name for field in cls.fields_desc if isinstance(field, NegotiatedField)}
        return {key: value for key, value in fields.items() if key in names or key == "_underlayer"}

    def __init__(self, _pkt: bytes = b"", *args: Any, **fields: Any) -> None:
        # The negotiated fields have to be in place before any octet is read.
        super().__init__(b"", *args, **fields)
        if _pkt:
            given = dict(self.fields)
            self.original = bytes(_pkt)
            self.fields = self._format_keywords(given)
            self.dissect(self.original)
            for name in given.keys() - self._format_keywords(given).keys():
                self.setfieldval(name, given[name])

    @classmethod
    def convert(cls, layer: Packet, method: Method, octets: bytes, datagram: Datagram) -> None:
        """Turn a layer into that of a datagram, which `method` has parsed from `octets`.

        It is changed in place because making Packets is most of what a session costs.
        """
        kind = layer.__class__ = cls.by_method[method.name].variant(method)
        layer.name = kind._name
        layer.init_fields()
        layer.fields = kind.format_of(method) | kind.values(method, datagram, octets)
        layer.original = layer.raw_packet_cache = octets
        layer.raw_packet_cache_fields, layer.explicit = {}, 1

    @classmethod
    def variant(cls, method: Method) -> type["DatagramLayer"]:
        return cls

    @classmethod
    def format_of(cls, method: Method) -> dict[str, int]:
        return cls._format_keywords(method.values)

    def negotiated(self) -> Method:
        given = {name: self.given(name) for name in self._format_keywords(self.fields)}
        return self.describes(
            {key: whole_number(key, value) for key, value in given.items() if value is not None}
        )

    def given(self, name: str) -> Any:
        """A field's value, or None if it is left to its default."""
        return first_value(self.fields.get(name))

    def built_format(self) -> dict[str, int]:
        """The keywords with which this layer's octets dissect as they were built."""
        return self.format_of(self.negotiated())

    def on_the_wire(self) -> list[Any]:
        return [
            field
            for field in self.fields_desc
            if not isinstance(field, NegotiatedField)
            if not isinstance(field, ConditionalField) or field.cond(self)
        ]

    def setfieldval(self, attr: str, val: Any) -> None:
        if attr == "data" and val is None and PPP_Decompressed in self:
            # These were those of the packet as it was captured.
            for name in _FOLLOW_FROM_DATA:
                self.fields.pop(name, None)
        super().setfieldval(attr, val)

    def delfieldval(self, attr: str) -> None:
        if attr == "data":
            self.setfieldval(attr, None)
        super().delfieldval(attr)

    def needs(self, name: str) -> bool:
        return False

    @classmethod
    def values(cls, method: Method, datagram: Datagram, octets: bytes) -> dict[str, Any]:
        """The layer's fields for a datagram, which was parsed from `octets`."""
        raise NotImplementedError

    def do_dissect(self, s: bytes) -> bytes:
        method = self.negotiated()
        self.fields.update(self.format_of(method) | self.values(method, method.parse(s), s))
        self.raw_packet_cache, self.raw_packet_cache_fields, self.explicit = s, {}, 1
        return b""

    def _plain(self, method: Method) -> bytes:
        """The packet that the data stands for, as far as that can be told."""
        narrow = method.narrow == NARROW_ALWAYS
        view = self.getlayer(PPP_Decompressed)
        if self.getfieldval("data") is None:
            inner = self.payload if view is None else view.payload
            if isinstance(inner, PPP) and not narrow:
                return bytes(inner)
            if view is None and self._findings is not None and not self._was_given_a_packet():
                raise ValueError("this frame was not decoded, so there is no packet to compress")
            return ppp.join_protocol(*inner_packet(inner), narrow) if inner else b""
        given = self._as_given()
        try:
            return method.dictionary().expand(given) if given.compressed else given.data
        except Refusal:
            return b"" if view is None else bytes(view.payload)

    def _was_given_a_packet(self) -> bool:
        return bool(self.payload) and not isinstance(self.payload, Padding | Weightless)

    def _as_given(self) -> Datagram:
        datagram = Datagram(bytes(self.getfieldval("data")))
        datagram.compressed = self._is_compressed()
        return datagram

    def _is_compressed(self) -> bool:
        return "compressed" not in self.fieldtype or self.first("compressed") != 0

    def _computed(self) -> dict[str, Any]:
        method = self.negotiated()
        plain = self._plain(method)
        datagram = Sender(method).pack(
            plain or b"\x21", Style(compress=self._is_compressed()), True
        )
        assert datagram is not None
        if not plain:
            datagram.data = b""
        return self.values(method, datagram, method.build(datagram))

    def self_build(self) -> bytes:
        if self.raw_packet_cache is not None:
            return self.raw_packet_cache
        computed: dict[str, Any] | None = None
        octets = b""
        for field in self.on_the_wire():
            value = self.getfieldval(field.name)
            if value is None:
                computed = computed or self._computed()
                value = computed.get(field.name)
            octets = (
                octets + bytes(value)
                if isinstance(value, RawVal)
                else field.addfield(self, octets, value)
            )
        return octets

    def do_build_payload(self) -> bytes:
        return b"" if self.getfieldval("data") is None else super().do_build_payload()

    def build_padding(self) -> bytes:
        return b"" if self.getfieldval("data") is None else super().build_padding()

    def mysummary(self) -> str:
        shown = [
            f"{field.name}={field.i2repr(self, value)}"
            for field in self.on_the_wire()
            if field.name != "data" and (value := self.getfieldval(field.name)) is not None
            if field.name in _NUMBERS or value != int(field.name in _USUALLY_SET)
        ]
        return " ".join([self.describes.title, *shown])


class SequencedLayer(DatagramLayer):
    """The format of RFC 1977 and RFC 1979."""

    fields_desc: ClassVar[list[Any]] = [ShortField("sequence", 0), DataField("data", None)]

    @classmethod
    def values(cls, method: Method, datagram: Datagram, octets: bytes) -> dict[str, Any]:
        return {"sequence": datagram.counter, "data": datagram.data}


# Every method's layer inherits this.
DatagramLayer._overload_fields = {PPP: {"proto": ppp.COMPRESSED}}  # type: ignore[attr-defined]
