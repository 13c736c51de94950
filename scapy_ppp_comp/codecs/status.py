"""How an inner loop ended. The C versions return the same numbers."""

from typing import Final

OK: Final = 0
# The input ran out too early: no end marker, half a token, or too few octets.
TRUNCATED: Final = 1
ZERO_OFFSET: Final = 2
# A copy or a code names something that the history does not hold.
BEYOND_HISTORY: Final = 3
TOO_LONG: Final = 4
# Input was left where none may be, or a token has no meaning.
MALFORMED: Final = 5
