"""What the product says about a frame: a rule, and one occasion on which it applied."""

from dataclasses import dataclass
from typing import Final

NOTE: Final = "note"
WARNING: Final = "warning"
# Only for what loss on the line or in the capture cannot explain.
ERROR: Final = "error"

# Who is at fault, seen from the frame that carries the finding.
SENDER: Final = "sender"
PEER: Final = "peer"
NOBODY: Final = "nobody"


@dataclass(frozen=True)
class Rule:
    """A kind of finding. Its id is public and never changes."""

    id: str
    severity: str
    reference: str
    text: str
    blames: str = SENDER

    def found(self, expected: object = "", actual: object = "", reference: str = "") -> "Finding":
        return Finding(self, str(expected), str(actual), reference or self.reference)


@dataclass(frozen=True, repr=False)
class Finding:
    """One observation about one frame."""

    rule: Rule
    expected: str
    actual: str
    reference: str

    @property
    def id(self) -> str:
        return self.rule.id

    @property
    def severity(self) -> str:
        return self.rule.severity

    @property
    def message(self) -> str:
        if self.expected:
            return f"{self.rule.text}: expected {self.expected}, got {self.actual}"
        return f"{self.rule.text}: {self.actual}" if self.actual else self.rule.text

    def __repr__(self) -> str:
        source = f" ({self.reference})" if self.reference else ""
        return f"{self.severity} {self.id}: {self.message}{source}"
