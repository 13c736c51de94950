"""A ping whose compressed data is given token by token."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ...codecs import deflate_writer, lzs_tokens, mppc_tokens
from ...codecs.deflate_format import FLUSH, Block
from ...codecs.tokens import END, Copy
from ...methods.datagram import Datagram
from ...methods.sender import Style
from ..fault import Step
from ..packer import Draft
from .mode import DEFLATE, LZS, Mode


@dataclass(frozen=True)
class PingHeaders:
    """Literals for the ping's headers from octet `start` on, which are known only when sent."""

    start: int = 0


# Literals, a copy, or the header of a Deflate block, which lasts until the next one.
Item = bytes | Copy | Block | PingHeaders


def compressed_data(mode: Mode, items: Sequence[Item], headers: bytes) -> bytes:
    """The data of a datagram, for a ping that starts with these headers."""
    filled = [headers[item.start :] if isinstance(item, PingHeaders) else item for item in items]
    if mode.format == DEFLATE:
        return deflate_writer.write([*_with_ends(filled), FLUSH])
    tokens = [item for item in filled if not isinstance(item, Block)]
    return lzs_tokens.write([*tokens, END]) if mode.format == LZS else mppc_tokens.write(tokens)


def _with_ends(items: Sequence[bytes | Copy | Block]) -> Iterator[deflate_writer.Item]:
    for index, item in enumerate(items):
        if index and isinstance(item, Block):
            yield END
        yield item
    yield END


@dataclass(frozen=True)
class TokenPing:
    """The Encoding of a ping whose payload is what `items` expand to.

    Its copies refer to the earlier pings of its stream, so those have to be sent first, each once.
    """

    mode: Mode
    items: tuple[Item, ...]
    payload: bytes
    style: Style
    # MPPC's bit B: the packet goes to the front of the history.
    at_front: bool = False

    def __call__(self, draft: Draft) -> Datagram:
        if self.at_front and draft.history.encoder is not None:
            # A new encoder starts at the front, while the sender goes on with the same history.
            draft.history.encoder = draft.method.encoder()
        datagram = draft.pack()
        data = compressed_data(self.mode, self.items, draft.plain[: self.mode.header_size])
        datagram.data = data.removesuffix(b"\x00") if self.style.zero_deletion else data
        return datagram

    def step(self) -> Step:
        return Step(self.payload, self.style, encoding=self)

    def _payload_start(self) -> int:
        return 1 + next(n for n, item in enumerate(self.items) if isinstance(item, PingHeaders))

    def payload_tokens(self) -> list[Item]:
        """The items after the ping's headers, with each literal on its own."""
        tokens: list[Item] = []
        for item in self.items[self._payload_start() :]:
            tokens += [bytes([octet]) for octet in item] if isinstance(item, bytes) else [item]
        return tokens

    def shortened(self, count: int) -> "TokenPing":
        """The ping that has only the first `count` of payload_tokens()."""
        kept = self.payload_tokens()[:count]
        size = sum(isinstance(item, bytes) for item in kept)
        size += sum(item.length for item in kept if isinstance(item, Copy))
        items = (*self.items[: self._payload_start()], *kept)
        return replace(self, items=items, payload=self.payload[:size])
