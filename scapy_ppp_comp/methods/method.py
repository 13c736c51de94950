"""What a CCP method has to supply: its option, datagram format, dictionary and encoder."""

from typing import ClassVar, Final, NamedTuple

from .. import ppp
from ..findings import ERROR, Finding
from . import rules
from .datagram import Datagram, Extent
from .recovery import Recovery

# What becomes of a packet that is not sent compressed. It goes in its native form, and
NATIVE_COUNTED: Final = "enters the history and takes a sequence number"
NATIVE_CLEARS: Final = "the sender clears its history"
# Or it goes as it is inside a datagram, and
FRAMED_KEPT: Final = "enters the history"
FRAMED_SKIPPED: Final = "may leave the history as it is"
FRAMED_CLEARS: Final = "the history is cleared"

# Whether the protocol field inside the compressed data may have one octet.
NARROW_NEVER: Final = 0
NARROW_WITH_PFC: Final = 1
NARROW_FREELY: Final = 2
NARROW_ALWAYS: Final = 3

# What may follow the compressed data.
NO_PADDING: Final = 0
ZERO_PADDING: Final = 1
ANY_PADDING: Final = 2


class Field(NamedTuple):
    """A field of a configuration option. `names` spells its values from 0."""

    name: str
    bits: int
    default: int
    names: tuple[str, ...] = ()

    def show(self, value: int) -> str:
        if value < len(self.names):
            return self.names[value]
        return hex(value) if self.bits > 16 else str(value)


class Span(NamedTuple):
    """A stretch of a history, and the number of the frame that its octets came in."""

    start: int
    end: int
    frame: int


class Contents(NamedTuple):
    """A history as a datagram meets it. A window has its oldest octet first."""

    octets: bytes
    # As long as `octets`, with ff for each that is unknown and 00 for the others.
    holes: bytes
    extent: Extent
    trail: tuple[Span, ...]


class Dictionary:
    """What a receiver remembers of one history."""

    # Where its octets came from. It stays empty unless `salvage/provenance.py` is at work.
    trail: tuple[Span, ...] = ()

    def expand(self, datagram: Datagram) -> bytes:
        """The packet in a datagram, protocol field included. Raises Refusal."""
        raise NotImplementedError

    def absorb(self, plain: bytes) -> None:
        """Take in a packet that was sent uncompressed."""
        raise NotImplementedError

    def cleared(self) -> "Dictionary":
        """What takes this one's place after a reset."""
        raise NotImplementedError

    def copy(self) -> "Dictionary":
        raise NotImplementedError

    def size(self) -> int:
        """About how many octets of memory it holds."""
        raise NotImplementedError

    # The rest serves to explain a datagram. A table has no octets to show.

    def extent(self) -> Extent:
        return Extent(0, 0)

    def contents(self, datagram: Datagram) -> Contents:
        """What the copies in this datagram would read, if it were expanded now."""
        return self._known_contents(b"", self.extent())

    def _known_contents(self, octets: bytes, extent: Extent) -> Contents:
        return Contents(octets, bytes(len(octets)), extent, self.trail)

    def holder(self) -> "Dictionary":
        """The dictionary that has the octets and their trail, if this one only wraps it."""
        return self


class Encoder:
    """What a sender remembers of one history."""

    def compress(self, plain: bytes, datagram: Datagram) -> None:
        """Fill in the datagram's data, and any header bits that depend on it."""
        raise NotImplementedError


class Method:
    """A method with the parameters of one direction.

    It keeps no state. The one `Sender` and the one `Receiver` serve every method, and learn what
    is special about it from the traits that are set in `__init__`.
    """

    name: ClassVar[str] = ""
    title: ClassVar[str] = ""
    option_types: ClassVar[tuple[int, ...]] = ()
    fields: ClassVar[tuple[Field, ...]] = ()
    rfc: ClassVar[str] = ""
    # Each section of the RFC, with the ids of the shared findings that it is the source of.
    sections: ClassVar[dict[str, str]] = {}

    def __init__(self, values: dict[str, int]) -> None:
        self.values = {field.name: values.get(field.name, field.default) for field in self.fields}
        self.option_type = values.get("type", self.option_types[0])
        self._references: dict[str, str] = {}
        # How many histories the sender may use.
        self.histories = 1
        # How far back a copy can reach; 0 for a method that keeps a table and makes no copies.
        self.window = 0
        # The history is cleared before every packet.
        self.stateless = False
        self.encrypted = False
        self.recovery = Recovery.RESET_ACK
        # The sequence number or coherency count. Its modulus is 0 if the header has none.
        self.counter_modulus = 0
        self.first_counter = 0
        # The width of the LCB or CRC; 0 if there is none.
        self.check_bits = 0
        self.narrow = NARROW_WITH_PFC
        self.padding = NO_PADDING
        # The sender may leave out zero octets at the end of the data (RFC 1974 section 2.2).
        self.zero_deletion = False
        self.uncompressed = FRAMED_CLEARS
        # The flushed bit is set on every datagram that starts from an empty history, and not only
        # on one that answers a request for a reset.
        self.announces_clear = False
        # The MRU bounds the packet inside, and not only its datagram.
        self.limits_packet_size = True
        # By how many octets a packet may grow and still be sent compressed.
        self.tolerated_growth = 1 << 16
        # How grave it is to send a packet compressed that has grown, where none may.
        self.expansion_severity = ERROR

    @property
    def sends_native(self) -> bool:
        return self.uncompressed == NATIVE_COUNTED or self.uncompressed == NATIVE_CLEARS

    @property
    def keeps_uncompressed(self) -> bool:
        return self.uncompressed == NATIVE_COUNTED or self.uncompressed == FRAMED_KEPT

    @property
    def has_crc(self) -> bool:
        """Whether the check value is strong enough to prove a packet, which an LCB is not."""
        return self.check_bits >= 16

    @property
    def clears_unannounced(self) -> bool:
        """The history is cleared before every packet, and no header bit says so."""
        return self.stateless and not self.announces_clear

    @classmethod
    def candidates(cls) -> list[dict[str, int]]:
        """Parameters that differ on the wire, likeliest first, for detection."""
        return [{}]

    @classmethod
    def showcase(cls) -> list[dict[str, int]]:
        """Legal parameters that between them reach every feature, the default first."""
        return [{}]

    @classmethod
    def review_length(cls, option: bytes) -> Finding | None:
        size = 2 + sum(field.bits for field in cls.fields) // 8
        return None if len(option) == size else rules.OPTION_LENGTH.found(size, len(option))

    def option(self) -> bytes:
        value = size = 0
        for field in self.fields:
            value = value << field.bits | self.values[field.name]
            size += field.bits
        return ppp.option(self.option_type, value.to_bytes(size // 8, "big"))

    def spec(self) -> str:
        """The text for --assume and --method."""
        shown = [
            f"{field.name}={field.show(self.values[field.name])}"
            for field in self.fields
            if self.values[field.name] != field.default or field.name in self.key_fields()
        ]
        if self.option_type != self.option_types[0]:
            shown.insert(0, f"type={self.option_type}")
        return f"{self.name}:{','.join(shown)}" if shown else self.name

    def key_fields(self) -> set[str]:
        """The fields that a user chooses, as opposed to the constant ones."""
        return {name for values in self.showcase() for name in values}

    def reference(self, finding_id: str) -> str:
        for section, ids in self.sections.items():
            if finding_id in ids and finding_id in ids.split():
                return f"{self.rfc} section {section}"
        return ""

    def cite(self, finding: Finding) -> Finding:
        """The finding, with this method's section in place of the general one."""
        finding_id = finding.rule.id
        if finding_id not in self._references:
            self._references[finding_id] = self.reference(finding_id)
        return finding.citing(self._references[finding_id] or finding.reference or self.rfc)

    def cite_all(self, findings: tuple[Finding, ...]) -> tuple[Finding, ...]:
        return tuple([self.cite(finding) for finding in findings]) if findings else findings

    def review(self) -> list[Finding]:
        """What is wrong with the option's values."""
        return []

    def usable(self) -> bool:
        """Whether the option defines a datagram format at all."""
        return True

    def paired(self, reverse: "Method") -> "Method":
        """This method on a link whose other direction uses `reverse`."""
        return self

    def carries(self, protocol: int) -> bool:
        """Whether packets of this protocol go through the compressor."""
        return protocol < ppp.NETWORK_END and not ppp.is_datagram(protocol)

    def allows(self, protocol: int) -> bool:
        """Whether the RFC lets packets of this protocol be compressed, even if no sender does."""
        return self.carries(protocol)

    def parse(self, octets: bytes) -> Datagram:
        """Split the information field. Raises Refusal."""
        raise NotImplementedError

    def build(self, datagram: Datagram) -> bytes:
        raise NotImplementedError

    def check_value(self, plain: bytes, compressed: bool) -> int | None:
        """The datagram's check value for this packet, if it has one."""
        return None

    def flushed_bit(self, empty: bool, asked: bool, compressed: bool) -> bool:
        """Whether a datagram gets bit A or R-A.

        `empty` says that its history was empty, and `asked` that a request for a reset is waiting.
        """
        return self.announces_clear and empty

    def reset_data(self, history: int) -> bytes:
        """The data field of a Reset-Request."""
        return b""

    def parse_reset_data(self, data: bytes) -> tuple[int, Finding | None]:
        """The history that a reset packet's data names (0 if it cannot be told), and any fault."""
        return 1, None

    def dictionary(self, preset: bytes = b"") -> Dictionary:
        """An empty one, or for a method with a window one that holds `preset`."""
        raise NotImplementedError

    def encoder(self) -> Encoder:
        raise NotImplementedError
