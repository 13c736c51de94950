"""From a packet to the frame that carries it, rightly or in a chosen wrong way."""

from collections.abc import Callable
from dataclasses import dataclass

from .. import ppp
from ..methods.datagram import Datagram
from ..methods.method import NARROW_ALWAYS, NARROW_NEVER, Method
from ..methods.sender import Sender, SentHistory, Style
from . import traffic


class Draft:
    """A packet on its way into a datagram. A fault may change any of it."""

    def __init__(
        self, sender: Sender, protocol: int, data: bytes, style: Style, outer: "Outer"
    ) -> None:
        self.sender = sender
        self.method: Method = sender.method
        self.protocol = protocol
        self.data = data
        self.style = style
        self.outer = outer
        self.narrow = self.method.narrow == NARROW_ALWAYS if style.narrow is None else style.narrow

    @property
    def history(self) -> SentHistory:
        return self.sender.history(self.style.history)

    @property
    def plain(self) -> bytes:
        return ppp.join_protocol(self.protocol, self.data, self.narrow)

    def pack(self) -> Datagram:
        """The right datagram, compressed whether that pays or not."""
        datagram = self.sender.pack(self.plain, self.style, True)
        if datagram is None:
            raise ValueError("a packet sent in its native form has no datagram to get wrong")
        return datagram

    def become_ping(self, payload: bytes) -> None:
        """For a fault that is about the packet's size: a ping between the same two hosts."""
        is_ipv4 = self.protocol == ppp.IPV4 and len(self.data) >= 20
        hosts = (
            (self.data[12:16], self.data[16:20]) if is_ipv4 else (traffic.TESTER, traffic.DEVICE)
        )
        self.protocol, self.data = ppp.IPV4, traffic.echo(*hosts, self.history.sent, payload)


# Returns the datagram, or the octets of the information field.
Encoding = Callable[[Draft], Datagram | bytes]


@dataclass(frozen=True)
class Outer:
    """The frame's own protocol field."""

    protocol: int = ppp.COMPRESSED
    narrow: bool = False


def pack_frame(
    sender: Sender,
    protocol: int,
    data: bytes,
    style: Style,
    outer: Outer,
    encoding: Encoding | None = None,
    reset_request: bool = False,
) -> bytes:
    """A frame from its protocol field on."""
    method = sender.method
    if not ppp.is_datagram(outer.protocol):
        raise ValueError(f"datagrams travel on 00fd, 00fb or 4021, not on {outer.protocol:04x}")
    if method.narrow == NARROW_NEVER and (outer.narrow or style.narrow):
        raise ValueError(
            f"{method.spec()} forbids a one-octet protocol field; a fault can send one"
        )
    if method.narrow == NARROW_ALWAYS and style.narrow is False:
        raise ValueError(
            f"{method.spec()} requires the one-octet protocol field inside; a fault can omit it"
        )
    made: Datagram | bytes | None
    if encoding is None:
        made = sender.send(protocol, data, style)
    else:
        draft = Draft(sender, protocol, data, style, outer)
        made, outer = encoding(draft), draft.outer
    if made is None:
        return ppp.join_protocol(protocol, data, outer.narrow)
    if isinstance(made, Datagram):
        made.reset_request = made.reset_request or reset_request
        made = method.build(made)
    return ppp.join_protocol(outer.protocol, made, outer.narrow)
