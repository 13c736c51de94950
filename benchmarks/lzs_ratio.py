"""Our LZS ratio between a greedy encoder's and the best possible: python benchmarks/lzs_ratio.py"""

from captures import text_packets

from scapy_ppp_comp.codecs import loops, lzs
from scapy_ppp_comp.codecs.matching import longest_match

LITERAL_BITS = len(lzs.literal_bits(0))


def octets(bits: int) -> int:
    return (bits + len(lzs.END_MARKER) + 7) // 8


def greedy(plain: bytes, history: bytes) -> int:
    text, at, bits = history + plain, len(history), 0
    while at < len(text):
        offset, length = longest_match(text, at, lzs.MAX_OFFSET, 2)
        bits += len(lzs.copy_bits(offset, length)) if length else LITERAL_BITS
        at += length or 1
    return octets(bits)


def ours(plain: bytes, history: bytes) -> int:
    return len(loops.lzs_compress(plain, history))


def optimal(plain: bytes, history: bytes) -> int:
    """The shortest path through every literal and every copy."""
    text, rest = history + plain, [0] * (len(plain) + 1)
    for at in reversed(range(len(plain))):
        rest[at] = LITERAL_BITS + rest[at + 1]
        for reach in (lzs.MAX_SHORT_OFFSET, lzs.MAX_OFFSET):
            offset, longest = longest_match(text, len(history) + at, reach, 2)
            for length in range(2, longest + 1):
                rest[at] = min(rest[at], len(lzs.copy_bits(offset, length)) + rest[at + length])
    return octets(rest[0])


if __name__ == "__main__":
    packets = text_packets()
    size = sum(len(plain) for plain, _ in packets)
    for encoder in (greedy, ours, optimal):
        print(
            f"{encoder.__name__:8} {size / sum(encoder(*each) for each in packets):.3f}", flush=True
        )
