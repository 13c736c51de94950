"""A Deflate sender whose octets do not depend on which zlib is installed."""

from dataclasses import replace

from ..codecs import deflate_format, deflate_writer
from ..codecs.deflate_format import FIXED, FLUSH, STORED, Block
from ..codecs.matching import longest_match
from ..codecs.tokens import END, Copy
from ..methods.datagram import Datagram
from ..methods.deflate import Deflate, DeflateEncoder
from ..methods.sender import Sender, SentHistory, Style

# Far enough to find the packet before. Looking further would make the long captures slow.
_REACH = 2048


def deflate_history(history: SentHistory) -> bytes:
    """The octets that a Deflate sender can copy from."""
    return history.encoder.history if isinstance(history.encoder, DeflateEncoder) else b""


def _deflated(plain: bytes, history: bytes, window: int) -> bytes:
    """One fixed block of the longest copies, or a stored block where that is shorter."""
    reach = min(window, _REACH)
    text = history[-reach:] + plain
    at = len(text) - len(plain)
    items: list[deflate_writer.Item] = [Block(FIXED)]
    while at < len(text):
        within_a_copy = text[: at + deflate_format.LONGEST_COPY]
        offset, length = longest_match(within_a_copy, at, reach, deflate_format.SHORTEST_COPY)
        items.append(Copy(offset, length) if length else text[at : at + 1])
        at += length or 1
    data = deflate_writer.write([*items, END, FLUSH])
    if len(data) <= len(plain):
        return data
    return min(data, deflate_writer.write([Block(STORED), plain, FLUSH]), key=len)


class RepeatableSender(Sender):
    """Only Deflate needs this: the other methods' encoders are the project's own."""

    def pack(self, plain: bytes, style: Style, insist: bool) -> Datagram | None:
        method = self.method
        if not isinstance(method, Deflate) or not style.compress:
            return super().pack(plain, style, insist)
        data = _deflated(plain, deflate_history(self.history(style.history)), 1 << method.bits)
        is_worth_it = self._is_worth_sending(plain, data)
        datagram = super().pack(plain, replace(style, compress=insist or is_worth_it), True)
        if datagram is not None:
            datagram.data = data
        return datagram

    def _is_worth_sending(self, plain: bytes, data: bytes) -> bool:
        """RFC 1979 section 2: a packet that grows much, or past the MRU, goes in native form."""
        fits = len(self.method.build(Datagram(data))) <= self.mru
        return fits and len(data) - len(plain) <= self.method.tolerated_growth
