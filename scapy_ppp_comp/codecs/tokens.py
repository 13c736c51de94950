"""The tokens that LZS, MPPC and Deflate have in common: literals, and copies of earlier octets.

Each format has a module with a `read`, which lists the tokens in some data. A reader judges only
the form of the bits. Whether a copy can be carried out depends on the history, and `checked` adds
that judgement.
"""

from collections.abc import Callable, Iterable
from typing import Final, NamedTuple

from . import status

LITERAL: Final = "literal"
COPY: Final = "copy"
# LZS's end marker, or the end of a Deflate block.
END: Final = "end"
# The bits after the last token.
PADDING: Final = "padding"
# The two kinds of ErrorToken: the data stops too early, or is wrong in another way.
TRUNCATED: Final = "truncated"
ERROR: Final = "error"
_BITS_SHOWN: Final = 40


class Copy(NamedTuple):
    """A copy that is yet to be written. `long` asks LZS for eleven bits where seven would do."""

    offset: int
    length: int
    long: bool = False


class Token(NamedTuple):
    """A token as it was read. A literal has `octet`, and a copy has `offset` and `length`.

    `position` counts bits from the start of the data. `bits` are in the order in which a
    decompressor takes them, so the bits of all tokens together are the whole data.
    """

    position: int
    kind: str
    bits: str
    octet: int | None = None
    offset: int | None = None
    length: int | None = None

    @property
    def width(self) -> int:
        return len(self.bits)

    @property
    def size(self) -> int:
        """How many octets the token adds to the output."""
        return 1 if self.kind == LITERAL else self.length or 0

    def meaning(self) -> str:
        if self.kind == LITERAL:
            return f"literal {bytes([self.octet or 0])!r}"
        if self.kind == COPY:
            return f"copy offset={self.offset} length={self.length}"
        return self.kind

    def __repr__(self) -> str:
        return f"<bit {self.position}: {self.meaning()} {self.bits[:_BITS_SHOWN]}>"


class ErrorToken(Token):
    """The first wrong token, and always the last in a list. Its bits are all that was left."""

    # One of the constants in `status`.
    status: int
    message: str

    def meaning(self) -> str:
        return f"{self.kind} ({self.message})"


def error_token(position: int, rest: str, outcome: int, message: str) -> ErrorToken:
    token = ErrorToken(position, TRUNCATED if outcome == status.TRUNCATED else ERROR, rest)
    token.status, token.message = outcome, message
    return token


# It is given a token and the number of octets that the earlier ones gave. If the token is wrong,
# it returns a status and a message.
Objection = Callable[[Token, int], tuple[int, str] | None]


def first_wrong(
    tokens: Iterable[Token], *objections: Objection, produced: int = 0
) -> ErrorToken | None:
    """An error for the first token that is malformed or objected to. No later one is read.

    `produced` is how many octets any tokens before these have given.
    """
    for token in tokens:
        if isinstance(token, ErrorToken):
            return token
        for objection in objections:
            if wrong := objection(token, produced):
                return error_token(token.position, token.bits, *wrong)
        produced += token.size
    return None


def cut_at_first_wrong(tokens: Iterable[Token], objection: Objection) -> list[Token]:
    """The tokens before the first wrong one, and an error in place of the rest."""
    tokens = list(tokens)
    wrong = first_wrong(tokens, objection)
    if wrong is None:
        return tokens
    sound = [each for each in tokens if each.position < wrong.position]
    rest = "".join(each.bits for each in tokens[len(sound) :])
    return [*sound, error_token(wrong.position, rest, wrong.status, wrong.message)]


def _what_precedes(octets: int) -> str:
    return "only 1 octet precedes it" if octets == 1 else f"only {octets} octets precede it"


def checked(tokens: Iterable[Token], history: int, window: int, limit: int) -> list[Token]:
    """LZS or Deflate tokens, ending in an error at the first that a receiver cannot carry out."""
    return cut_at_first_wrong(tokens, window_objection(history, window, limit))


def window_objection(history: int, window: int, limit: int) -> Objection:
    """What a receiver with a sliding window has against a token.

    `history` is how many octets came before the data, `window` is the largest offset allowed, and
    `limit` is the most octets that the data may give.
    """

    def objection(token: Token, produced: int) -> tuple[int, str] | None:
        if produced + token.size > limit:
            return status.TOO_LONG, f"{token.meaning()} takes the output past {limit} octets"
        if token.offset is None or 0 < token.offset <= min(history + produced, window):
            return None
        copy = f"a copy of length {token.length} has offset {token.offset}"
        if token.offset == 0:
            return status.ZERO_OFFSET, f"{copy}, but offsets start at 1"
        if token.offset > history + produced:
            return status.BEYOND_HISTORY, f"{copy}, but {_what_precedes(history + produced)}"
        return status.BEYOND_HISTORY, f"{copy}, but the window is {window} octets"

    return objection
