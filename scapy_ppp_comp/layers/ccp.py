"""CCP packets (RFC 1962 sections 2 and 3)."""

from collections.abc import Iterator
from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import ByteEnumField, ShortField, StrLenField, XByteField
from scapy.packet import Packet

from .. import ppp
from ..findings import Finding
from ..link.ccp_review import review_ccp
from ..text import quoted
from .base import Annotated, stands_for_several
from .options import OptionsField, PPP_CCP_Option

_REQUEST_FOR = {
    ppp.CONFIGURE_ACK: ppp.CONFIGURE_REQUEST,
    ppp.CONFIGURE_NAK: ppp.CONFIGURE_REQUEST,
    ppp.CONFIGURE_REJECT: ppp.CONFIGURE_REQUEST,
    ppp.TERMINATE_ACK: ppp.TERMINATE_REQUEST,
    ppp.RESET_ACK: ppp.RESET_REQUEST,
}


def _header(code: int) -> list[Any]:
    return [
        ByteEnumField("code", code, ppp.CCP_CODES),
        XByteField("id", 0),
        ShortField("len", None),
    ]


def _data(name: str = "data") -> Any:
    def length(packet: Packet) -> int:
        return max(0, int(packet.len) - 4 - (2 if packet.fields.get("history") is not None else 0))

    return StrLenField(name, b"", length_from=length, max_length=64)


class _HistoryField(ShortField):
    """Stac LZS's history number: there if the data has two octets, left out if None."""

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return super().getfield(pkt, s) if pkt.len == 6 and len(s) >= 2 else (s, None)

    def addfield(self, pkt: Packet, s: bytes, val: int | None) -> bytes:
        return s if val is None else super().addfield(pkt, s, val)


class PPP_CCP(Annotated):
    """A CCP packet, on protocol 80fd or 80fb. Its code chooses one of the classes below it."""

    name = "PPP CCP"
    match_subclass = True
    fields_desc: ClassVar[list[Any]] = [*_header(ppp.CONFIGURE_REQUEST), _data()]

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", *args: Any, **fields: Any) -> type[Packet]:
        if _pkt:
            return _BY_CODE.get(_pkt[0], cls) if len(_pkt) >= 4 else conf.raw_layer
        code = fields.get("code", ppp.CONFIGURE_REQUEST if "options" in fields else None)
        if isinstance(code, str):
            code = {name: number for number, name in ppp.CCP_CODES.items()}.get(code)
        chosen = _BY_CODE.get(code, cls) if isinstance(code, int) else cls
        has_data = any(field.name == "data" for field in chosen.fields_desc)
        return chosen if has_data or "data" not in fields else cls

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.len is None:
            pkt = pkt[:2] + ((len(pkt) + len(pay)) & 0xFFFF).to_bytes(2, "big") + pkt[4:]
        return pkt + pay

    def own_findings(self) -> list[Finding]:
        return review_ccp(bytes(self))

    def hashret(self) -> bytes:
        return bytes(self)[1:2]

    def answers(self, other: Packet) -> int:
        if not isinstance(other, PPP_CCP):
            return False
        return bool(self.id == other.id and _REQUEST_FOR.get(self.code) == other.code)

    def details(self) -> str:
        return ""

    def mysummary(self) -> str:
        packet = next(iter(self), self)
        code, identifier = bytes(packet)[:2]
        name = ppp.CCP_CODES.get(code, f"code {code}")
        return f"CCP {name} id={identifier} {packet.details()}".rstrip()


def _combinations(options: list[Any]) -> Iterator[list[Any]]:
    """Like itertools.product, which would expand every range in full before giving the first."""
    varied = next((at for at, each in enumerate(options) if stands_for_several(each)), None)
    if varied is None:
        yield options
        return
    for option in options[varied]:
        for rest in _combinations(options[varied + 1 :]):
            yield [*options[:varied], option, *rest]


class PPP_CCP_Configure(PPP_CCP):
    """Configure-Request, -Ack, -Nak or -Reject (codes 1 to 4), with a list of options."""

    name = "PPP CCP Configure"
    fields_desc: ClassVar[list[Any]] = [
        *_header(ppp.CONFIGURE_REQUEST),
        OptionsField("options", [], PPP_CCP_Option),
    ]

    def __iter__(self) -> Iterator[Packet]:
        # Scapy does not look into a list of packets for lists and ranges.
        for packet in super().__iter__():
            if not isinstance(packet.options, list):
                yield packet
                continue
            for options in _combinations(packet.options):
                twin = packet.copy()
                twin.fields["options"] = options
                yield twin

    def details(self) -> str:
        named = [each.mysummary() for each in self.options[:8] if isinstance(each, PPP_CCP_Option)]
        return f"[{' '.join(named)}]"


class PPP_CCP_Terminate(PPP_CCP):
    """Terminate-Request or Terminate-Ack (codes 5 and 6); data often gives the reason."""

    name = "PPP CCP Terminate"
    fields_desc: ClassVar[list[Any]] = [*_header(ppp.TERMINATE_REQUEST), _data()]

    def details(self) -> str:
        return quoted(bytes(self.data)) if self.data else ""


class PPP_CCP_Code_Reject(PPP_CCP):
    """Code-Reject (code 7), with a copy of the packet in rejected_packet."""

    name = "PPP CCP Code-Reject"
    fields_desc: ClassVar[list[Any]] = [*_header(ppp.CODE_REJECT), _data("rejected_packet")]

    def answers(self, other: Packet) -> int:
        rejected = bytes(self.rejected_packet)
        return (
            isinstance(other, PPP_CCP) and len(rejected) > 1 and bytes(other).startswith(rejected)
        )

    def hashret(self) -> bytes:
        return bytes(self.rejected_packet)[1:2]

    def details(self) -> str:
        return "".join(f"of code {code}" for code in bytes(self.rejected_packet)[:1])


class _Reset(PPP_CCP):
    def details(self) -> str:
        return "" if self.history is None else f"history={self.history}"


class PPP_CCP_Reset_Request(_Reset):
    """Reset-Request (code 14). history is Stac LZS's history number; None leaves it out."""

    name = "PPP CCP Reset-Request"
    fields_desc: ClassVar[list[Any]] = [
        *_header(ppp.RESET_REQUEST),
        _HistoryField("history", None),
        _data(),
    ]


class PPP_CCP_Reset_Ack(_Reset):
    """Reset-Ack (code 15). history is Stac LZS's history number; None leaves it out."""

    name = "PPP CCP Reset-Ack"
    fields_desc: ClassVar[list[Any]] = [
        *_header(ppp.RESET_ACK),
        _HistoryField("history", None),
        _data(),
    ]


_BY_CODE: dict[int, type[PPP_CCP]] = {
    **dict.fromkeys(range(ppp.CONFIGURE_REQUEST, ppp.CONFIGURE_REJECT + 1), PPP_CCP_Configure),
    ppp.TERMINATE_REQUEST: PPP_CCP_Terminate,
    ppp.TERMINATE_ACK: PPP_CCP_Terminate,
    ppp.CODE_REJECT: PPP_CCP_Code_Reject,
    ppp.RESET_REQUEST: PPP_CCP_Reset_Request,
    ppp.RESET_ACK: PPP_CCP_Reset_Ack,
}
