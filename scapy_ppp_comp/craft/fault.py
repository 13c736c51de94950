"""What a fault and a valid edge case are made of."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ..findings import Rule
from ..methods import rules
from ..methods.method import Method
from ..methods.sender import Style
from .packer import Encoding
from .raw_conversation import RawConversation

# What a receiver is required to do.
RESET = "discard the packet and ask for a reset"
REFUSE = "answer with Configure-Nak or Configure-Reject"
NOT_ACK = "send no Configure-Ack"
IGNORE = "discard the packet silently"
CODE_REJECT = "answer with Code-Reject"
UNSPECIFIED = "unspecified"

# What has to come before a faulty datagram.
NOTHING = "nothing"
TRAFFIC = "a few packets"
A_WINDOW = "more than a window of packets"
A_RESET = "a few packets and a reset"
A_NATIVE = "a few packets and one that expands"


@dataclass(frozen=True)
class Need:
    """The modes that something fits. `what` ends the sentence "it needs ..."."""

    what: str
    holds: Callable[[Method], object]

    def __and__(self, other: "Need") -> "Need":
        return Need(
            f"{self.what}, and also {other.what}", lambda m: self.holds(m) and other.holds(m)
        )


ANY = Need("any method", lambda method: True)
COUNTER = Need("a sequence number or coherency count", lambda method: method.counter_modulus)
HISTORY = Need("a history that is kept between packets", lambda method: not method.stateless)
HISTORIES = Need("a history count of 2 or more", lambda method: method.histories > 1)


def only(kind: type[Method]) -> Need:
    return Need(kind.title, lambda method: isinstance(method, kind))


def setting(name: str, *values: int, what: str) -> Need:
    return Need(what, lambda method: method.values.get(name) in values)


@dataclass(frozen=True)
class Fault:
    """One way to be wrong. It has exactly one of `encoding`, `request` and `exchange`."""

    name: str
    text: str
    rule: Rule
    need: Need = ANY
    reaction: str = UNSPECIFIED
    # Spoils one datagram.
    encoding: Encoding | None = None
    after: str = TRAFFIC
    # Makes one CCP packet, given the identifier.
    request: Callable[[Method, int], bytes] | None = None
    # Whether that packet is sent with CCP open.
    opened: bool = False
    # Plays a whole exchange, and marks the frame that is wrong.
    exchange: Callable[[RawConversation, Method], None] | None = None
    # The modes whose RFC allows it. There it is a valid edge case, built under the same name.
    legal: Need | None = None

    def fits(self, method: Method) -> bool:
        return bool(self.need.holds(method)) and not method.encrypted

    def is_legal(self, method: Method) -> bool:
        return self.legal is not None and bool(self.legal.holds(method))

    def reference(self, method: Method) -> str:
        return method.cite(self.rule.found()).reference

    def reaction_for(self, method: Method) -> str:
        if not self.rule.id.startswith("sequence-"):
            return self.reaction
        # With no history there is nothing to get out of step, and order is not required.
        if method.stateless:
            return UNSPECIFIED
        # Where no header bit can set the counter anew, every unexpected value is a failure.
        return RESET if method.recovery.has_reset_ack and self.encoding else self.reaction


@dataclass(frozen=True)
class Step:
    """One ping of an edge case."""

    payload: bytes
    style: Style = field(default_factory=Style)
    narrow: bool = False
    encoding: Encoding | None = None


def section_about(rule: Rule, method: Method) -> str:
    """Where the method's RFC has this rule. If it only implies it, where it describes the data."""
    reference = method.cite(rule.found()).reference
    return method.reference(rules.DATA_MISSING.id) if reference == method.rfc else reference


@dataclass(frozen=True)
class Edge:
    """Valid traffic at a boundary. A receiver has to deliver every packet."""

    name: str
    text: str
    # The finding whose RFC section sets the boundary.
    rule: Rule
    need: Need
    steps: Callable[[Method, int], Iterable[Step]]

    def reference(self, method: Method) -> str:
        return section_about(self.rule, method)
