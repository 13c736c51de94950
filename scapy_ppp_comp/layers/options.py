"""CCP configuration options (RFC 1962 section 4)."""

from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import (
    BitEnumField,
    BitField,
    ByteEnumField,
    ByteField,
    PacketListField,
    StrLenField,
    X3BytesField,
)
from scapy.packet import Packet

from ..methods import registry
from ..methods.method import Method

_OUI = 0
_LONGEST_DATA = 253


def header_fields(kind: int) -> list[Any]:
    return [ByteEnumField("type", kind, registry.OPTION_NAMES), ByteField("len", None)]


def option_fields(method: type[Method]) -> list[Any]:
    """Type, length, and the fields that the method defines."""
    return header_fields(method.option_types[0]) + [
        BitEnumField(field.name, field.default, field.bits, dict(enumerate(field.names)))
        if field.names
        else BitField(field.name, field.default, field.bits)
        for field in method.fields
    ]


def _rest_field(name: str, header_size: int) -> Any:
    return StrLenField(
        name,
        b"",
        length_from=lambda option: max(0, option.len - header_size),
        max_length=_LONGEST_DATA - header_size,
    )


class PPP_CCP_Option(Packet):
    """Any CCP option, as type, len and data.

    Dissecting gives a method's own class, unless the type is unknown or the length is wrong.
    """

    name = "PPP CCP Option"
    match_subclass = True
    fields_desc: ClassVar[list[Any]] = [*header_fields(255), _rest_field("data", 2)]
    by_method: ClassVar[dict[str, type["PPP_CCP_Option"]]] = {}

    def __init_subclass__(cls) -> None:
        method = cls.__dict__.get("describes")
        if method is not None:
            cls.by_method[method.name] = cls

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if not _pkt:
            return cls
        if len(_pkt) < 2:
            return conf.raw_layer
        if not 2 <= _pkt[1] <= len(_pkt):
            return cls
        if _pkt[0] == _OUI and _pkt[1] >= 6:
            return PPP_CCP_Option_OUI
        method = registry.from_option(bytes(_pkt[: _pkt[1]]))
        return cls if method is None else cls.by_method[method.name]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.len is None:
            if len(pkt) > 255:
                raise ValueError(
                    f"an option cannot have {len(pkt)} octets; set len to send it anyway"
                )
            pkt = pkt[:1] + bytes([len(pkt)]) + pkt[2:]
        return pkt + pay

    def mysummary(self) -> str:
        return registry.describe(bytes(self))


class PPP_CCP_Option_OUI(PPP_CCP_Option):
    """Option 0, a vendor's own method (RFC 1962 section 4.1): oui, subtype and values."""

    name = "PPP CCP Option OUI"
    fields_desc: ClassVar[list[Any]] = [
        *header_fields(_OUI),
        X3BytesField("oui", 0),
        ByteField("subtype", 0),
        _rest_field("values", 6),
    ]


class OptionsField(PacketListField):
    """Any number of options, of any length; Scapy's own list gives up at a hundred."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, list[Any]]:
        size = max(0, pkt.len - 4)
        data, options = s[:size], []
        while data:
            step = max(2, data[1]) if len(data) > 1 else 1
            options.append(PPP_CCP_Option(data[:step], _parent=pkt))
            data = data[step:]
        return s[size:], options
