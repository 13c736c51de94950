"""What the product says about a frame: a rule, and one occasion on which it applied."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Final

NOTE: Final = "note"
WARNING: Final = "warning"
# An error is only for what loss on the line or in the capture cannot explain.
ERROR: Final = "error"

# Who is at fault, seen from the frame that carries the finding.
SENDER: Final = "sender"
PEER: Final = "peer"
NOBODY: Final = "nobody"

# The fields of a finding that can be worked out late.
_DETAILS: Final = ("expected", "actual")


@dataclass(frozen=True)
class Rule:
    """A kind of finding. Its id is public and never changes, and there is one rule for each id.

    The other fields are what its findings usually have. An occasion that differs says so in the
    call to `found`.
    """

    id: str
    severity: str
    reference: str
    text: str
    blames: str = SENDER
    advice: str = ""

    def found(
        self,
        expected: object = "",
        actual: object = "",
        reference: str = "",
        *,
        severity: str = "",
        blames: str = "",
        text: str = "",
        advice: str = "",
    ) -> "Finding":
        reference = reference or self.reference
        return Finding(self, str(expected), str(actual), reference, severity, blames, text, advice)


@dataclass(frozen=True, init=False, repr=False)
class Finding:
    """One observation about one frame. An empty severity, blame, text or advice is the rule's."""

    rule: Rule
    expected: str
    actual: str
    reference: str
    severity: str
    blames: str
    text: str
    # What the user can change, if the finding may be why a link failed.
    advice: str
    # The plain line of a log on which it rests, if it does not rest on its frame.
    line: int | None

    def __init__(
        self,
        rule: Rule,
        expected: str,
        actual: str,
        reference: str,
        severity: str = "",
        blames: str = "",
        text: str = "",
        advice: str = "",
        line: int | None = None,
    ) -> None:
        # A frozen dataclass can only be filled in through its dictionary.
        fields = self.__dict__
        fields["rule"], fields["expected"], fields["actual"] = rule, expected, actual
        fields["reference"], fields["line"] = reference, line
        fields["severity"] = severity or rule.severity
        fields["blames"] = blames or rule.blames
        fields["text"] = text or rule.text
        fields["advice"] = advice or rule.advice

    def _changed(self, **changes: object) -> "Finding":
        """As `dataclasses.replace`, which takes longer than decoding a frame."""
        twin = object.__new__(Finding)
        object.__setattr__(twin, "__dict__", self.__dict__ | changes)
        return twin

    def with_details_from(self, describe: Callable[[], str | None]) -> "Finding":
        """The finding with an `actual` that is worked out only when somebody reads it.

        That is for details which cost more than decoding the frame, as most findings are only
        counted. They replace `expected` too. If `describe` gives None, the finding stays as it is.
        """
        later = self._changed(_pending=(describe, self))
        for name in _DETAILS:
            vars(later).pop(name, None)
        return later

    def _settle_details(self) -> None:
        if "_pending" in vars(self):
            describe, plain = vars(self)["_pending"]
            actual = describe()
            details = (plain.expected, plain.actual) if actual is None else ("", actual)
            vars(self).update(zip(_DETAILS, details, strict=True))
            vars(self).pop("_pending", None)

    # A type checker that saw this method would accept any misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name in _DETAILS:
                self._settle_details()
            return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        self._settle_details()
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle, which may hold only the first four fields."""
        Finding.__init__(self, **state)

    @property
    def id(self) -> str:
        return self.rule.id

    @property
    def message(self) -> str:
        if self.expected:
            return f"{self.text}: expected {self.expected}, got {self.actual}"
        return f"{self.text}: {self.actual}" if self.actual else self.text

    def citing(self, reference: str) -> "Finding":
        """The same finding with another section of an RFC as its source."""
        return self if reference == self.reference else self._changed(reference=reference)

    def unproven(self, unless: str, blames: str = "") -> "Finding":
        """The finding as a warning, on an occasion that has an innocent explanation too."""
        text = f"{self.text} (a fault unless {unless})"
        return self._changed(severity=WARNING, text=text, blames=blames or self.blames)

    def as_note(self) -> "Finding":
        """The finding on an occasion that does no harm, or that another finding explains."""
        return self._changed(severity=NOTE)

    def __repr__(self) -> str:
        source = f" ({self.reference})" if self.reference else ""
        return f"{self.severity} {self.id}: {self.message}{source}"
