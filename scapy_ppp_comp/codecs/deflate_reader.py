"""From Deflate data to its tokens (RFC 1951). It is for looking at data: zlib does the decoding."""

from collections.abc import Iterator, Sequence

from . import deflate_format as deflate
from . import huffman, status
from .bits import to_bits_low_first
from .deflate_format import Block, BlockToken, Run
from .tokens import COPY, END, LITERAL, PADDING, Token, error_token


class _WrongToken(Exception):
    def __init__(self, message: str, outcome: int = status.MALFORMED) -> None:
        super().__init__(message)
        self.outcome = outcome


def _symbols_by_code(lengths: Sequence[int]) -> dict[str, int]:
    return {code: symbol for symbol, code in huffman.codes(lengths).items()}


def _require_complete(name: str, lengths: Sequence[int], may_be_lone: bool) -> None:
    """Section 3.2.7 lets an alphabet have one code of one bit, or none. Others leave no gap."""
    share = huffman.share_used(lengths)
    if share > 1:
        raise _WrongToken(f"the {name} code lengths ask for {share} of the codes that exist")
    if share < 1 and not (may_be_lone and sum(lengths) <= 1):
        raise _WrongToken(f"the {name} code lengths leave {1 - share} of the codes unassigned")


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.bits = to_bits_low_first(data)
        # Where the token that is being read starts, and how far the reading has come.
        self.start = self.at = 0

    def read_blocks(self) -> Iterator[Token]:
        while self.at < len(self.bits):
            final, block_type = bool(self._number(1)), deflate.BLOCK_TYPES[self._number(2)]
            if block_type == deflate.STORED:
                yield from self._stored_block(final)
            elif block_type == deflate.FIXED:
                yield from self._coded_block(Block(block_type, final))
            elif block_type == deflate.DYNAMIC:
                yield from self._coded_block(self._dynamic_header(final))
            else:
                raise _WrongToken("a block has the reserved type 3")
            if final:
                yield from self._after_final_block()

    def _after_final_block(self) -> Iterator[Token]:
        if self.at % 8:
            self.at += -self.at % 8
            yield self._token(PADDING)
        if self.at < len(self.bits):
            raise _WrongToken(f"{(len(self.bits) - self.at) // 8} octets follow the final block")

    def _token(
        self,
        kind: str,
        octet: int | None = None,
        offset: int | None = None,
        length: int | None = None,
    ) -> Token:
        """The token of the bits that have been taken since the last one."""
        start, self.start = self.start, self.at
        return Token(start, kind, self.bits[start : self.at], octet, offset, length)

    def _header_token(self, block: Block) -> Token:
        token = BlockToken(self.start, deflate.BLOCK, self.bits[self.start : self.at])
        token.block = block
        self.start = self.at
        return token

    def _take(self, count: int) -> str:
        if self.at + count > len(self.bits):
            raise self._truncated()
        self.at += count
        return self.bits[self.at - count : self.at]

    def _truncated(self) -> _WrongToken:
        message = f"the data stops at bit {len(self.bits)}, inside a block"
        return _WrongToken(message, status.TRUNCATED)

    def _number(self, width: int) -> int:
        """Section 3.1.1: unlike a code, a number starts with its least significant bit."""
        return int(self._take(width)[::-1] or "0", 2)

    def _symbol(self, symbols: dict[str, int], alphabet: str) -> int:
        if not symbols:
            raise _WrongToken(f"a {alphabet} code is needed, but the block defines none")
        bits, at = self.bits, self.at
        # Only an alphabet with a lone code has bits that mean nothing.
        if len(symbols) == 1 and bits.startswith("1", at):
            raise _WrongToken(f"the block's only {alphabet} code is 0, but the data has 1")
        for end in range(at + 1, len(bits) + 1):
            if bits[at:end] in symbols:
                self.at = end
                return symbols[bits[at:end]]
        raise self._truncated()

    def _stored_block(self, final: bool) -> Iterator[Token]:
        """Section 3.2.4."""
        pad = int("1" in self._take(-self.at % 8))
        if self.at == len(self.bits):
            yield self._token(deflate.FLUSH)
            return
        length, complement = self._number(16), self._number(16)
        if length ^ complement != 0xFFFF:
            raise _WrongToken(
                f"a stored block has LEN {length:04x} and NLEN {complement:04x}, "
                f"which should be {length ^ 0xFFFF:04x}"
            )
        yield self._header_token(Block(deflate.STORED, final, length, complement, pad))
        for _ in range(length):
            yield self._token(LITERAL, self._number(8))

    def _coded_block(self, block: Block) -> Iterator[Token]:
        """Section 3.2.5."""
        yield self._header_token(block)
        literals, distances = map(_symbols_by_code, block.code_lengths())
        while (symbol := self._symbol(literals, "literal/length")) != deflate.END_OF_BLOCK:
            if symbol < deflate.END_OF_BLOCK:
                yield self._token(LITERAL, symbol)
                continue
            if symbol >= deflate.LITERAL_SYMBOLS:
                raise _WrongToken(f"the literal/length symbol is {symbol}, and the last is 285")
            index = symbol - deflate.FIRST_LENGTH_SYMBOL
            length = deflate.FIRST_LENGTHS[index] + self._number(deflate.LENGTH_EXTRA[index])
            symbol = self._symbol(distances, "distance")
            if symbol >= deflate.DISTANCE_SYMBOLS:
                raise _WrongToken(f"the distance symbol is {symbol}, and the last is 29")
            offset = deflate.FIRST_DISTANCES[symbol] + self._number(deflate.DISTANCE_EXTRA[symbol])
            yield self._token(COPY, offset=offset, length=length)
        yield self._token(END)

    def _dynamic_header(self, final: bool) -> Block:
        """Section 3.2.7."""
        literal_count = self._number(5) + deflate.FIRST_LENGTH_SYMBOL
        distance_count, header_count = self._number(5) + 1, self._number(4) + 4
        if literal_count > deflate.LITERAL_SYMBOLS:
            raise _WrongToken(f"the header has {literal_count} literal/length codes, of 286")
        header_lengths = [0] * len(deflate.HEADER_ORDER)
        for symbol in deflate.HEADER_ORDER[:header_count]:
            header_lengths[symbol] = self._number(3)
        _require_complete("header's own", header_lengths, may_be_lone=False)
        lengths, runs = self._code_lengths(header_lengths, literal_count + distance_count)
        literal_lengths, distance_lengths = lengths[:literal_count], lengths[literal_count:]
        if not literal_lengths[deflate.END_OF_BLOCK]:
            raise _WrongToken("the header gives no code to symbol 256, the end of the block")
        _require_complete("literal/length", literal_lengths, may_be_lone=True)
        _require_complete("distance", distance_lengths, may_be_lone=True)
        return Block(
            deflate.DYNAMIC,
            final,
            literal_lengths=tuple(literal_lengths),
            distance_lengths=tuple(distance_lengths),
            runs=tuple(runs),
            header_lengths=tuple(header_lengths),
            header_count=header_count,
        )

    def _code_lengths(self, header_lengths: list[int], total: int) -> tuple[list[int], list[Run]]:
        symbols = _symbols_by_code(header_lengths)
        lengths: list[int] = []
        runs: list[Run] = []
        while len(lengths) < total:
            symbol = self._symbol(symbols, "code length")
            length, count = symbol, 1
            if symbol in deflate.REPEATS:
                extra, counts = deflate.REPEATS[symbol]
                length, count = 0, counts[self._number(extra)]
            if symbol == deflate.REPEAT_PREVIOUS:
                if not lengths:
                    raise _WrongToken("the header starts with code 16, which has nothing to repeat")
                length = lengths[-1]
            if len(lengths) + count > total:
                raise _WrongToken(
                    f"code {symbol} in the header repeats {count} times, "
                    f"but only {total - len(lengths)} of its {total} code lengths are left"
                )
            lengths += [length] * count
            runs.append((symbol, count))
        return lengths, runs


def read(data: bytes) -> list[Token]:
    """The tokens up to the end of the data or an error. Each octet of a stored block is a literal.

    The data may stop after any block, or after a FLUSH.
    """
    return list(scan(data))


def scan(data: bytes) -> Iterator[Token]:
    """As `read`, but one token at a time, for a caller that may not need them all."""
    reader = _Reader(data)
    try:
        yield from reader.read_blocks()
    except _WrongToken as wrong:
        rest = reader.bits[reader.start :]
        yield error_token(reader.start, rest, wrong.outcome, str(wrong))
