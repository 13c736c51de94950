"""L2TP's control messages (RFC 2661 section 4): building them, and reading the peer's."""

import hashlib
import struct
from dataclasses import dataclass, field

from ...capture.carriers.l2tp import AVP_HEADER, CDN, HIDDEN, MESSAGE_TYPE, STOP_CCN, split_avps
from ...capture.records import uint16
from ...text import printable

# All that section 3.2 defines.
_MESSAGE_TYPES = set(range(1, 17)) - {5, 13}

# Section 4.4: the attributes that only a live tunnel needs, and all that are defined.
RESULT_CODE = 1
PROTOCOL_VERSION = 2
FRAMING_CAPABILITIES = 3
HOST_NAME = 7
RECEIVE_WINDOW = 10
CHALLENGE = 11
CHALLENGE_RESPONSE = 13
CALL_SERIAL_NUMBER = 15
BEARER_TYPE = 18
FRAMING_TYPE = 19
CONNECT_SPEED = 24
_RANDOM_VECTOR = 36
_ATTRIBUTES = set(range(40)) - {20}

_MANDATORY = 0x8000
_RESERVED = 0x3C00
_MD5_SIZE = 16

# Section 4.4.2, by message type and result code.
_RESULTS = {
    STOP_CCN: {
        1: "an ordinary close",
        2: "an error",
        3: "the tunnel exists already",
        4: "not authorized",
        5: "unsupported protocol version",
        6: "shutting down",
        7: "state machine error",
    },
    CDN: {
        1: "carrier lost",
        2: "an error",
        3: "administrative reasons",
        4: "no facilities for now",
        5: "no facilities",
        6: "invalid destination",
        7: "no carrier",
        8: "busy",
        9: "no dial tone",
        10: "timed out",
        11: "no suitable framing",
    },
}
_ERRORS = {
    1: "no tunnel yet",
    2: "wrong length",
    3: "a value out of range",
    4: "out of resources",
    5: "invalid session id",
    6: "vendor-specific",
    7: "try another LNS",
    8: "unknown mandatory AVP",
}
# The error codes that this end sends.
_WRONG_LENGTH, OUT_OF_RANGE, _UNKNOWN_AVP = 2, 3, 8
# Of the peer's error message.
_SHOWN_OCTETS = 200


def avp(attribute: int, value: bytes) -> bytes:
    """A mandatory AVP in clear, which is the only kind that this end needs to send."""
    return struct.pack(">3H", _MANDATORY | AVP_HEADER + len(value), 0, attribute) + value


def short_avp(attribute: int, *numbers: int) -> bytes:
    return avp(attribute, struct.pack(f">{len(numbers)}H", *numbers))


def long_avp(attribute: int, number: int) -> bytes:
    return avp(attribute, struct.pack(">I", number))


@dataclass
class Message:
    """A control message of the peer's, as far as it could be read."""

    kind: int | None = None
    # By attribute type, with hidden values in clear.
    values: dict[int, bytes] = field(default_factory=dict)
    # Why the message cannot be obeyed: the error code for the peer, and words for the user.
    fault: tuple[int, str] | None = None
    # Whether a hidden AVP could not be read for want of the secret.
    needs_secret: bool = False

    def short(self, attribute: int) -> int:
        """The value of a two-octet AVP, or 0 if there is none."""
        value = self.values.get(attribute, b"")
        return uint16(value, 0) if len(value) == 2 else 0

    def result(self) -> str:
        """The Result Code AVP of a StopCCN or CDN, in words."""
        value = self.values.get(RESULT_CODE, b"")
        if len(value) < 2:
            return "no result code"
        parts = [_named("result", uint16(value, 0), _RESULTS.get(self.kind or 0, {}))]
        if len(value) >= 4 and uint16(value, 2):
            parts.append(_named("error", uint16(value, 2), _ERRORS))
        if text := value[4:][:_SHOWN_OCTETS].rstrip(b"\0").decode(errors="replace"):
            parts.append(f'"{printable(text)}"')
        return ", ".join(parts)


def _named(what: str, code: int, names: dict[int, str]) -> str:
    return f"{what} code {code}" + (f" ({names[code]})" if code in names else "")


def _unhide(attribute: int, hidden: bytes, secret: bytes, vector: bytes) -> bytes | None:
    """Section 4.3. None if the length inside is impossible, as it is with the wrong secret."""
    clear, seed = b"", attribute.to_bytes(2, "big") + secret + vector
    for at in range(0, len(hidden), _MD5_SIZE):
        chunk = hidden[at : at + _MD5_SIZE]
        clear += bytes(a ^ b for a, b in zip(chunk, hashlib.md5(seed).digest(), strict=False))
        seed = secret + chunk
    if len(clear) < 2 or uint16(clear, 0) > len(clear) - 2:
        return None
    return clear[2 : 2 + uint16(clear, 0)]


def read_message(body: bytes, secret: bytes | None) -> Message:
    """Read what follows the header. No input makes this raise."""
    message = Message()
    avps, rest = split_avps(body)
    if rest:
        message.fault = _WRONG_LENGTH, "an AVP of impossible length"
    for flags, vendor, attribute, value in avps:
        fault = _take(message, flags, vendor, attribute, value, secret)
        # Sections 4.1 and 7.1: an AVP without the M bit is ignored, whatever is wrong with it.
        if fault and flags & _MANDATORY:
            message.fault = message.fault or fault
    if len(message.values.get(MESSAGE_TYPE, b"")) != 2:
        message.fault = message.fault or (OUT_OF_RANGE, "a message without a type")
    elif message.short(MESSAGE_TYPE) in _MESSAGE_TYPES:
        message.kind = message.short(MESSAGE_TYPE)
    elif uint16(body, 0) & _MANDATORY:
        message.fault = OUT_OF_RANGE, f"the unknown message type {message.short(MESSAGE_TYPE)}"
    return message


def _take(
    message: Message, flags: int, vendor: int, attribute: int, value: bytes, secret: bytes | None
) -> tuple[int, str] | None:
    """Put one AVP into the message, or return what is wrong with it."""
    if vendor or attribute not in _ATTRIBUTES or flags & _RESERVED:
        return _UNKNOWN_AVP, f"the unknown mandatory AVP {attribute} of vendor {vendor}"
    if flags & HIDDEN:
        if secret is None:
            message.needs_secret |= bool(flags & _MANDATORY)
            return OUT_OF_RANGE, f"AVP {attribute} hidden"
        clear = _unhide(attribute, value, secret, message.values.get(_RANDOM_VECTOR, b""))
        if clear is None:
            return OUT_OF_RANGE, f"AVP {attribute} hidden with another secret"
        value = clear
    message.values[attribute] = value
    return None
