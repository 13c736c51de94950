"""Wording shared by everything that speaks to the user."""


def printable(text: str) -> str:
    """Spell out the control characters, so that foreign text cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(octets: bytes) -> str:
    """The start of some text from a capture, safe to show."""
    return '"' + printable(octets[:80].decode("ascii", "replace")) + '"'


def counted(number: int, noun: str) -> str:
    """For example "1 frame" or "2 losses"."""
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{number:,} {noun if number == 1 else plural}"
