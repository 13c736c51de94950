"""The file of `--known-failures`: the failures that a team has accepted for now."""

from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ..errors import UnusableInput
from ..methods.method import Method
from ..specs import from_spec

_LONGEST_FILE = 1 << 20


@dataclass(frozen=True)
class KnownFailure:
    """One line of the file."""

    # The file's name and the line's number, for messages.
    place: str
    pattern: str
    # Whether the line is about a mode. One with no SPEC is about all of them.
    has_mode: Callable[[Method], bool]

    def covers(self, method: Method, case_name: str) -> bool:
        return self.has_mode(method) and fnmatchcase(case_name, self.pattern)


def _read_text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            octets = file.read(_LONGEST_FILE + 1)
    except OSError as error:
        raise UnusableInput(f"cannot read {path}: {error.strerror}") from None
    # Windows PowerShell writes UTF-16, and Notepad may start UTF-8 with a byte order mark.
    encoding = "utf-16" if octets[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = octets.decode(encoding, "replace")
    if len(octets) > _LONGEST_FILE or "\0" in text:
        raise UnusableInput(f"{path} is not a list of cases")
    return text


def _mode_test(spec: str) -> Callable[[Method], bool]:
    """A bare METHOD stands for all its modes, as it does after --method."""
    if not spec:
        return lambda method: True
    named = from_spec(spec)
    if "=" in spec:
        return lambda method: method.option() == named.option()
    return lambda method: method.name == named.name


def read_known_failures(path: str) -> list[KnownFailure]:
    """Each line is `[SPEC] PATTERN`, and `#` starts a comment. Raises UnusableInput."""
    known = []
    for number, line in enumerate(_read_text(path).splitlines(), 1):
        words, place = line.partition("#")[0].split(), f"{path}, line {number}"
        if not words:
            continue
        try:
            has_mode = _mode_test(" ".join(words[:-1]))
        except ValueError as error:
            raise UnusableInput(
                f"{place}: a line is one case, optionally after a SPEC, but {error}"
            ) from None
        known.append(KnownFailure(place, words[-1].lower(), has_mode))
    return known
