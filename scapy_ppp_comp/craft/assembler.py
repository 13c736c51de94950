"""LZS and Deflate data token by token, legal or not, for use in the shell."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from scapy.packet import Packet

from ..codecs import deflate_format, deflate_reader, deflate_writer, lzs_tokens
from ..codecs.deflate_format import BLOCK_TYPES, FLUSH, Block
from ..codecs.deflate_writer import Symbol
from ..codecs.tokens import END, TRUNCATED, Copy, Token
from ..layers.datagram import DatagramLayer, PPP_Datagram

# What can be chosen in the header of each type of Deflate block, besides BFINAL.
_HEADER_PARTS = {
    deflate_format.STORED: ("length", "complement", "pad"),
    deflate_format.DYNAMIC: (
        "literal_lengths",
        "distance_lengths",
        "runs",
        "header_lengths",
        "header_count",
    ),
}


def _common_item(item: object) -> bytes | Copy | str | Token | None:
    """An item that both formats have, in the form that their writers take."""
    match item:
        case Token():
            return item
        case bytes() | bytearray():
            return bytes(item)
        case str() if item == END or set(item) <= set("01 "):
            return item.replace(" ", "")
        case (int(offset), int(length)):
            return Copy(offset, length)
    return None


def _lzs_item(item: object) -> lzs_tokens.Item:
    match item:
        case (int(offset), int(length), "long"):
            return Copy(offset, length, long=True)
    if (common := _common_item(item)) is None:
        raise ValueError(f'{item!r} is not bytes, (offset, length), "end" or a string of bits')
    return common


def _code_lengths(name: str, given: Any, fewest: int) -> tuple[int, ...]:
    """From a list with a length for each symbol, or a dict of the symbols that have one."""
    if isinstance(given, Mapping) and all(isinstance(key, int) and 0 <= key < 288 for key in given):
        given = [given.get(symbol, 0) for symbol in range(max(given, default=0) + 1)]
    if not isinstance(given, Sequence) or not all(
        isinstance(length, int) and 0 <= length <= deflate_format.LONGEST_CODE for length in given
    ):
        raise ValueError(f"{name} is a list of code lengths from 0 to 15, or a dict by symbol")
    return (*given, *[0] * (fewest - len(given)))


def _run(run: object) -> deflate_format.Run:
    match run:
        case int(length) | (int(length), 1) if 0 <= length <= deflate_format.LONGEST_CODE:
            return length, 1
        case (int(symbol), int(count)) if symbol in deflate_format.REPEATS:
            return symbol, count
    raise ValueError(f"a run is a code length from 0 to 15, or (16, 17 or 18, count), not {run!r}")


def _block(block_type: str, choices: Mapping[str, Any]) -> Block:
    names = ("final", *_HEADER_PARTS.get(block_type, ()))
    fewest = {
        "literal_lengths": deflate_format.FIRST_LENGTH_SYMBOL,
        "distance_lengths": 1,
        "header_lengths": len(deflate_format.HEADER_ORDER),
    }
    values: dict[str, Any] = {}
    for name, value in choices.items():
        if name not in names:
            raise ValueError(f"a {block_type} block has no {name!r}; it has {', '.join(names)}")
        if name in fewest:
            values[name] = _code_lengths(name, value, fewest[name])
        elif name == "runs":
            values[name] = tuple(map(_run, value if isinstance(value, Iterable) else [value]))
        elif isinstance(value, int):
            values[name] = bool(value) if name in ("final", "pad") else value
        else:
            raise ValueError(f"{name} is a number, not {value!r}")
    return Block(block_type, **values)


def _deflate_item(item: object) -> deflate_writer.Item:
    match item:
        case Block():
            return item
        case str() if item == FLUSH:
            return item
        case str() if item in BLOCK_TYPES:
            return Block(item)
        case (str(block_type), Mapping() as choices) if block_type in BLOCK_TYPES:
            return _block(block_type, choices)
        case ("symbol" | "distance" as alphabet, int(number)):
            is_distance = alphabet == "distance"
            if not 0 <= number < len(Block(deflate_format.FIXED).code_lengths()[is_distance]):
                raise ValueError(f"no bits encode {item}: symbols are 0 to 287, distances 0 to 31")
            return Symbol(number, is_distance)
    if (common := _common_item(item)) is None:
        raise ValueError(
            f'{item!r} is not bytes, (offset, length), "stored", "fixed", "dynamic", "end", '
            '"flush" or a string of bits'
        )
    return common


def _compressed_data(source: bytes | Packet, *methods: str) -> bytes:
    """Bytes as they are, or the data in a packet's datagram, which has to be of these methods."""
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    layer = source.getlayer(PPP_Datagram) if isinstance(source, Packet) else None
    if not isinstance(layer, DatagramLayer) or layer.describes.name not in methods:
        raise ValueError(
            f"give bytes, or a packet with a datagram layer of {' or '.join(methods)} "
            "as decompress() and Compressor make them"
        )
    if "compressed" in layer.fieldtype and layer.first("compressed") == 0:
        raise ValueError("this datagram's data is not compressed, so it has no tokens")
    if layer.first("data") is None:
        # A layer that was built by hand compresses its payload only when its octets are made.
        layer = type(layer)(layer.self_build(), **layer.built_format())
    return bytes(layer.first("data") or b"")


def lzs_assemble(items: Iterable[object], pad: int = 0) -> bytes:
    """An LZS block from its tokens, with no check that they make sense.

    An item is bytes (literals), (offset, length), (offset, length, "long") for an 11-bit offset,
    "end", a string of bits, or a token of lzs_disassemble(). `pad` is the bit that fills the
    last octet.

        lzs_assemble([b"ABA", (1, 5), b"C", (9, 3), (2, 4), "end"])
    """
    return lzs_tokens.write(map(_lzs_item, items), "1" if pad else "0")


def lzs_disassemble(block: bytes | Packet) -> list[Token]:
    """The tokens of an LZS block, or of the datagram in a packet.

    Each has position (in bits), kind, bits, and octet or offset and length. kind is literal, copy
    or end, and for the bits left over, padding or truncated.
    """
    data = _compressed_data(block, "lzs", "lzs-dcp")
    tokens = lzs_tokens.read(data)
    if isinstance(block, Packet) and tokens[-1].kind == TRUNCATED:
        # RFC 1974 section 2.2: a datagram may lack its block's last octet if that is zero.
        restored = lzs_tokens.read(data + b"\x00")
        tokens = tokens if restored[-1].kind == TRUNCATED else restored
    return [token for token in tokens if token.bits]


def deflate_assemble(items: Iterable[object], pad: int = 0) -> bytes:
    """Deflate data from its tokens, with no check that they make sense.

    "stored", "fixed", "dynamic" or "reserved" begins a block, and "end" ends it. "flush" is what
    ends a PPP packet: an empty stored block without its last four octets. The other items are bytes
    (literals), (offset, length), ("symbol", N) and ("distance", N) for the bare code of a symbol,
    a string of bits in the order of reading, and the tokens of deflate_disassemble(). `pad` is
    the bit that fills the last octet.

        deflate_assemble(["dynamic", b"ABA", (1, 5), "end", "flush"])

    A block's header is fitted to its contents. To choose any part of it, begin the block with a
    pair such as ("dynamic", {"distance_lengths": [1, 1]}). The keys are:

        final                      BFINAL
        length, complement, pad    a stored block's LEN, NLEN, and the bit that fills up to them
        literal_lengths,           code lengths, as a list or as a dict by symbol
        distance_lengths
        runs                       how the header spells them: lengths and (16, 17 or 18, count)
        header_lengths             the code lengths of those 19 symbols
        header_count               how many of them are sent, 4 to 19
    """
    return deflate_writer.write(map(_deflate_item, items), "1" if pad else "0")


def deflate_disassemble(block: bytes | Packet) -> list[Token]:
    """The tokens of Deflate data, or of the datagram in a packet, as lzs_disassemble() gives them.

    A token of the kind block is a whole header, and its `block` has the code lengths under the
    names that deflate_assemble() takes. Wrong data ends with a token of the kind error or
    truncated, whose `message` says why.
    """
    return deflate_reader.read(_compressed_data(block, "deflate"))
