"""The secrets that a user gives. None of them is ever shown, not even in an error."""

import codecs
import os
import re
from collections.abc import Mapping
from typing import Final

from .errors import UnusableInput
from .methods.mschap import without_domain

VARIABLE: Final = "PPP_COMP_SECRET"
_ANYBODY: Final = b"*"
_LARGEST_FILE: Final = 1 << 24
# The file is split as pppd splits it: a quote may open anywhere in a word, a backslash escapes
# everywhere, and a # that is neither quoted nor escaped starts a comment, even within a word.
_QUOTED: Final = rb""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_TOKEN: Final = rb"""#[^\n]*|\\\n|\n|(?:\\.|%s|[^\s"'\\#])+|["']""" % _QUOTED
_ESCAPE: Final = rb"\\(?:[0-7]{1,3}|x[0-9a-fA-F]{1,2}|.)"
_ESCAPED_LETTERS: Final = dict(zip(b"abfnrst", b"\a\b\f\n\r \t", strict=True))


class Passwords:
    """User names, each with a password. The name * stands for any user."""

    def __init__(self, entries: list[tuple[bytes, bytes]]) -> None:
        self._entries = entries

    def of(self, user: bytes) -> list[bytes]:
        # In chap-secrets, a single backslash after a domain is read as an escape.
        names = {user, without_domain(user), _unescape(user), _unescape(user.lower())}
        names = {name.lower() for name in names} | {_ANYBODY}
        return [password for name, password in self._entries if name.lower() in names]


def from_argument(secret: object) -> Passwords | None:
    """For `secret=`: a password, or a mapping from user name to password."""
    if secret is None:
        return None
    entries = secret.items() if isinstance(secret, Mapping) else [(_ANYBODY, secret)]
    return Passwords([(_octets(name), _octets(password)) for name, password in entries])


def _octets(text: object) -> bytes:
    if not isinstance(text, str | bytes):
        raise UnusableInput("secret= takes a password, or a mapping from user name to password")
    return text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape")


def for_command(path: str | None) -> Passwords | None:
    """From a file in the format of pppd's chap-secrets, or else from the environment."""
    if path is None:
        return from_argument(os.environ.get(VARIABLE) or None)
    # The name is left out of errors, in case the password itself was typed here.
    entries = parse(_read(path, "the file given to --secrets"))
    if not entries:
        raise UnusableInput(f"{path} has no line of the form: USER SERVER PASSWORD")
    return Passwords([(user, _from_named_file(password)) for user, password in entries])


def _read(path: str | bytes, what: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(_LARGEST_FILE)
    except OSError as error:
        raise UnusableInput(f"cannot read {what}: {error.strerror}") from None


def _from_named_file(password: bytes) -> bytes:
    """For pppd, @/PATH stands for the first word in that file."""
    if not password.startswith(b"@/") or b"\0" in password or not os.path.isfile(password[1:]):
        return password
    lines = _words(_read(password[1:], "a file that the secrets name with @"))
    return next((words[0] for words in lines if words), b"")


def parse(text: bytes) -> list[tuple[bytes, bytes]]:
    """The user and the password of each line that has the form USER SERVER PASSWORD."""
    return [(words[0], words[2]) for words in _words(text) if len(words) >= 3]


def _words(text: bytes) -> list[list[bytes]]:
    """The words of each line, without their quotes and escapes."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    text = re.sub(rb"\r\n?", b"\n", text.removeprefix(codecs.BOM_UTF8))
    lines: list[list[bytes]] = [[]]
    for match in re.finditer(_TOKEN, text, re.S):
        token = match[0]
        if token == b"\n":
            lines.append([])
        elif token in (b'"', b"'"):
            number = text.count(b"\n", 0, match.start()) + 1
            raise UnusableInput(f"line {number} of the secrets has a quote that never closes")
        elif not token.startswith((b"#", b"\\\n")):
            lines[-1].append(re.sub(_ESCAPE + b"|" + _QUOTED, _unquote, token, flags=re.S))
    return lines


def _unescape(text: bytes) -> bytes:
    return re.sub(_ESCAPE, _unquote, text, flags=re.S)


def _unquote(match: re.Match[bytes]) -> bytes:
    """What a quoted string, or one escape, stands for."""
    text = match[0]
    if not text.startswith(b"\\"):
        return _unescape(text[1:-1])
    if text[1] in b"01234567":
        return bytes([int(text[1:], 8) % 256])
    if len(text) > 2:
        return bytes([int(text[2:], 16)])
    return b"" if text == b"\\\n" else bytes([_ESCAPED_LETTERS.get(text[1], text[1])])
