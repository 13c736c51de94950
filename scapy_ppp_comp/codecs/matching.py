"""What the sliding-window codecs share: finding a match, and copying one."""


def longest_match(text: bytes, at: int, reach: int, shortest: int) -> tuple[int, int]:
    """Offset and length of the nearest longest match for text[at:], or (0, 0)."""
    start = max(0, at - reach)
    offset = length = 0
    wanted = shortest
    before = at
    while at + wanted <= len(text):
        found = text.rfind(text[at : at + wanted], start, before - 1 + wanted)
        if found < 0:
            break
        length = wanted
        while at + length < len(text) and text[found + length] == text[at + length]:
            length += 1
        offset, wanted, before = at - found, length + 1, found
    return offset, length


def append_copy(out: bytearray, offset: int, length: int) -> None:
    """A copy may overlap its own output, which repeats the last `offset` octets."""
    start = len(out) - offset
    if length <= offset:
        out += out[start : start + length]
    else:
        out += (out[start:] * (length // offset + 1))[:length]
