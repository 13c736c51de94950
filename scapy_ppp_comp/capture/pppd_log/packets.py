"""Turns what pppd prints about a packet back into the packet's octets.

Each protocol has a table of the forms that pppd prints. Text that fits none raises ValueError.
"""

import re
from collections.abc import Callable, Sequence
from ipaddress import IPv4Address, IPv6Address
from typing import Final

from ... import ppp

# A form is a pattern for some printed text, with the function that makes octets of its groups.
_Form = tuple[str, Callable[..., bytes]]
# pppd's names for a protocol's codes from 1 on (- for none), with the forms that their data takes.
_Packets = dict[str, list[_Form]]

_HEX: Final = r"((?: ?[0-9a-f]{2}\b)*)"
_TEXT: Final = r'"((?:[^"\\]|\\.)*)"'
_OCTETS: Final[_Form] = (_HEX, bytes.fromhex)
# LCP's printer stops after 32 octets. The packet is rebuilt that short, since nothing that is
# judged depends on the rest of an Echo or of a rejected packet.
_FIRST_OCTETS: Final = rf"{_HEX}(?: \.\.\.)?"
_NUMBER: Final = r"(0x[0-9a-f]+|\d+)"
_ADDRESS: Final = r"([\d.]+)"
_PACKET: Final = re.compile(
    r'\[(\w+) (?:code=0x(\w+)|(\w+)) id=0x([0-9a-f]+)((?:"(?:[^"\\]|\\.)*"|\[[^][]*\]|[^]["])*)\]'
)
_UNKNOWN_PROTOCOL: Final = re.compile(rf"\[proto=0x([89a-f][0-9a-f]{{3}})\]{_HEX} *")
_ESCAPES: Final = {"n": "\n", "r": "\r", "t": "\t", "\\": "\\", '"': '"'}
_NAMED_VALUES: Final = {
    "pap": "c023",
    "chap": "c223",
    "chap MD5": "c22305",
    "chap MS": "c22380",
    "chap MS-v2": "c22381",
    "chap m$oft": "c22380",
    "eap": "c227",
    "lqr": "c025",
    "CBCP": "06",
    "VJ": "002d",
    "old-VJ": "0037",
}
_ENDPOINT_CLASSES: Final = ("null", "local", "IP", "MAC", "magic", "phone")
# H, M, S, L, D and C, in the order printed (RFC 3078 section 2).
_MPPE_BITS: Final = (1 << 24, 0x80, 0x40, 0x20, 0x10, 0x01)


def _number(text: str, size: int) -> bytes:
    value = int(text, 0)
    if value >> 8 * size:
        raise ValueError("the number does not fit its field")
    return value.to_bytes(size, "big")


def _text(printed: str) -> bytes:
    """The octets of a quoted string, in which pppd escapes as C does."""

    def plain(escape: re.Match[str]) -> str:
        # Older versions print an octet above 127 as a negative number of 32 bits.
        return _ESCAPES.get(escape[1]) or chr(int(escape[1], 8) & 0xFF)

    return re.sub(r"\\(37777777[67][0-7]{2}|[0-3][0-7]{2}|.)", plain, printed).encode("latin-1")


def _with_length(data: bytes) -> bytes:
    return bytes([len(data)]) + data


def _by_form(forms: Sequence[_Form], text: str) -> bytes:
    for pattern, build in forms:
        if match := re.fullmatch(pattern, text):
            return build(*match.groups(""))
    raise ValueError("pppd prints nothing like it")


def _option(kind: int, value: bytes = b"", rest: str = "") -> bytes:
    value += bytes.fromhex(rest)
    return bytes([kind, 2 + len(value)]) + value


def _numeric(name: str, kind: int, size: int) -> _Form:
    return f"{name} {_NUMBER}", lambda value: _option(kind, _number(value, size))


def _address(name: str, kind: int) -> _Form:
    return f"{name} {_ADDRESS}", lambda value: _option(kind, IPv4Address(value).packed)


def _choice(name: str, kind: int, size: int) -> _Form:
    """An option that starts with a protocol or an operation, which pppd names if it can."""

    def build(named: str, number: str, rest: str) -> bytes:
        value = bytes.fromhex(_NAMED_VALUES[named]) if named else _number(number, size)
        return _option(kind, value, rest)

    return rf"{name} (?:({'|'.join(map(re.escape, _NAMED_VALUES))})|{_NUMBER})\b{_HEX}", build


def _endpoint(name: str, value: str) -> bytes:
    kind = int(name) if name.isdigit() else _ENDPOINT_CLASSES.index(name)
    octets = IPv4Address(value).packed if name == "IP" else bytes.fromhex(re.sub("[.:]", "", value))
    return _option(19, bytes([kind]) + octets)


def _mppe(*signs: str) -> bytes:
    bits = sum(bit for bit, sign in zip(_MPPE_BITS, signs, strict=True) if sign == "+")
    return _option(18, bits.to_bytes(4, "big"))


def _fields(high: int, low: int, low_bits: int) -> bytes:
    """One octet that holds two numbers."""
    if low >> low_bits:
        raise ValueError("the number does not fit its field")
    return bytes([high << low_bits | low])


def _deflate(old: str, window: str, method: str, check: str, rest: str) -> bytes:
    value = _fields(int(window) - 8, int(method or 8), 4) + _number(check or "0", 1)
    return _option(24 if old else 26, value, rest)


def _loose_hex(text: str) -> bytes:
    return bytes(int(octet, 16) for octet in text.split())


_LCP_OPTIONS: Final[list[_Form]] = [
    _numeric("mru", ppp.LCP_MRU, 2),
    _numeric("asyncmap", ppp.LCP_ACCM, 4),
    _choice("auth", ppp.LCP_AUTHENTICATION, 2),
    _choice("quality", 4, 2),
    _numeric("magic", ppp.LCP_MAGIC, 4),
    ("pcomp", lambda: _option(ppp.LCP_PFC)),
    ("accomp", lambda: _option(ppp.LCP_ACFC)),
    _choice("callback", 13, 1),
    _numeric("mrru", ppp.LCP_MRRU, 2),
    ("ssnhf", lambda: _option(ppp.LCP_SHORT_SEQUENCE)),
    (r"endpoint \[(\w+):?([0-9a-f.:]*)\]", _endpoint),
    (f"endpoint{_HEX}", bytes.fromhex),
]
_CCP_OPTIONS: Final[list[_Form]] = [
    (r"mppe ([+-])H ([+-])M ([+-])S ([+-])L ([+-])D ([+-])C", _mppe),
    (rf"mppe(?: [+-][A-Z])+ \({_HEX}\){_HEX}", lambda bits, rest: _option(18, rest=bits + rest)),
    (rf"deflate(\(old#\))? (\d+)(?: method (\d+))?(?: check (\d+))?\b{_HEX}", _deflate),
    (
        rf"bsd v(\d) (\d+)\b{_HEX}",
        lambda version, bits, rest: _option(21, _fields(int(version), int(bits), 5), rest),
    ),
    (rf"predictor ([12])\b{_HEX}", lambda kind, rest: _option(int(kind), rest=rest)),
    # From the patches that gave pppd MPPC and LZS, which many routers carry.
    (r"mppe((?: [0-9a-f]{1,2}){4})", lambda value: _option(18, _loose_hex(value))),
    (r"lzs((?: [0-9a-f]{1,2}){3,})", lambda value: _option(17, _loose_hex(value))),
]
_IPCP_OPTIONS: Final[list[_Form]] = [
    (
        f"addrs {_ADDRESS} {_ADDRESS}",
        lambda *both: _option(1, b"".join(IPv4Address(each).packed for each in both)),
    ),
    _choice("compress", 2, 2),
    _address("addr", 3),
    _address("ms-dns1", 129),
    _address("ms-wins", 130),
    # Older versions number the second server by its option's distance from the first.
    _address("ms-dns[23]", 131),
    _address("ms-wins2", 132),
]
_IPV6CP_OPTIONS: Final[list[_Form]] = [
    (r"addr (fe80::[0-9a-f:]+)", lambda value: _option(1, IPv6Address(value).packed[8:])),
    _choice("compress", 2, 2),
]


def _negotiation(options: list[_Form], more_codes: str = "") -> _Packets:
    """The packets of RFC 1661 that all control protocols share, and any that hold plain octets."""
    forms = [*options, _OCTETS]

    def configure(printed: str, rest: str) -> bytes:
        # Both WINS servers go by one name. One that stands alone is taken for the first.
        printed = re.sub("(<ms-wins .*?)<ms-wins ", r"\1<ms-wins2 ", printed)
        each = re.findall("<([^<>]*)>", printed)
        return b"".join(_by_form(forms, text.strip()) for text in each) + bytes.fromhex(rest)

    return {
        "ConfReq ConfAck ConfNak ConfRej": [(rf"((?: ?<[^<>]+>)*){_HEX}", configure)],
        f"TermReq TermAck CodeRej {more_codes}": [(_TEXT, _text), (_FIRST_OCTETS, bytes.fromhex)],
    }


def _rejected(printed: str) -> bytes:
    """pppd shows 32 octets of it, which is a valid Reject: RFC 1661 lets it be truncated."""
    data = bytes.fromhex(printed)
    # A rejected PAP request would show its password.
    return data[:2] if int.from_bytes(data[:2], "big") == ppp.PAP else data


def _magic(magic: str, seconds: str, text: str, rest: str) -> bytes:
    """The data of the LCP packets that start with a magic number (RFC 1661 and RFC 1570)."""
    numbers = b"".join(_number(each, 4) for each in (magic, seconds) if each)
    return numbers + _text(text) + bytes.fromhex(rest)


_NOTHING: Final[_Form] = ("", bytes)
_REJECTED: Final[_Form] = (_FIRST_OCTETS, _rejected)
_WITH_MAGIC: Final[_Form] = (
    rf"magic={_NUMBER}\b(?: seconds=(\d+)\b)?(?: {_TEXT})?{_FIRST_OCTETS}",
    _magic,
)
_LCP: Final[_Packets] = {
    "ProtRej": [_REJECTED],
    "EchoReq EchoRep DiscReq Ident TimeRem": [_WITH_MAGIC, (_FIRST_OCTETS, bytes.fromhex)],
}
_PAP: Final[_Packets] = {
    # The password is left empty, whether the log hides it or not.
    "AuthReq": [(f"user={_TEXT} password=.*", lambda user: _with_length(_text(user)) + b"\0")],
    # Octets may follow the message. Where its length is wrong, pppd prints only octets.
    "AuthAck AuthNak": [
        (_TEXT + _HEX, lambda text, rest: _with_length(_text(text)) + bytes.fromhex(rest)),
        _OCTETS,
    ],
}
_CHAP: Final[_Packets] = {
    # Mail archives that take "= " for quoted-printable drop it.
    "Challenge Response": [
        (
            f"<([0-9a-f]*)>, name (?:= )?{_TEXT}",
            lambda value, name: _with_length(bytes.fromhex(value)) + _text(name),
        ),
        _NOTHING,
    ],
    "Success Failure": [(_TEXT, _text), _NOTHING],
}
# The types of EAP that pppd has a name for.
_EAP_TYPES: Final = {
    "Identity": 1, "Notification": 2, "Nak": 3, "MD5-Challenge": 4, "OTP": 5, "Generic-Token": 6,
    "RSA": 9, "DSS": 10, "KEA-Validate": 12, "KEA": 11, "TLS": 13, "Defender": 14,
    "Windows 2000": 15, "Arcot": 16, "Cisco": 17, "Nokia": 18, "SRP": 19, "TTLS": 21, "RAS": 22,
    "AKA": 23, "3COM": 24, "PEAP": 25, "MSCHAPv2": 26,
}  # fmt: skip


def _eap_type(name: str, number: str) -> bytes:
    """The type alone: pppd shows only part of most methods' data, and some send a password."""
    return bytes([_EAP_TYPES[name]]) if name else _number(number, 1)


def _eap_mschap_result(result: str, message: str) -> bytes:
    """The text has MS-CHAPv2's error code. pppd does not show the inner identifier, so it is 0."""
    text, opcode = _text(message), 3 if result == "Success" else 4
    return bytes([_EAP_TYPES["MSCHAPv2"], opcode, 0]) + _number(str(4 + len(text)), 2) + text


_EAP: Final[_Packets] = {
    "Request Response": [
        (
            f"Identity(?: <(?:Message|Name) {_TEXT}>| <No message>)?",
            lambda text: b"\x01" + _text(text),
        ),
        (
            rf"Nak <Suggested-type (\w\w)(?: \([^<>]+\))?>{_HEX}",
            lambda kind, rest: b"\x03" + bytes.fromhex(kind + rest),
        ),
        (
            f"MD5-Challenge <Value{_HEX}> <(?:Name {_TEXT}|No name)>",
            lambda value, name: b"\x04" + _with_length(bytes.fromhex(value)) + _text(name),
        ),
        (f"MSCHAPv2 (Success|Failure) <Message {_TEXT}>", _eap_mschap_result),
        (rf"(?:({'|'.join(_EAP_TYPES)})|type=(0x[0-9a-f]+))(?:[ -].*)?", _eap_type),
    ],
    "Success Failure": [_OCTETS],
}
_PROTOCOLS: Final[dict[str, tuple[int, _Packets]]] = {
    "LCP": (ppp.LCP, _negotiation(_LCP_OPTIONS) | _LCP),
    "CCP": (ppp.CCP, _negotiation(_CCP_OPTIONS, "- - - - - - ResetReq ResetAck")),
    "IPCP": (ppp.IPCP, _negotiation(_IPCP_OPTIONS)),
    "IPV6CP": (0x8057, _negotiation(_IPV6CP_OPTIONS)),
    "PAP": (ppp.PAP, _PAP),
    "CHAP": (ppp.CHAP, _CHAP),
    "EAP": (0xC227, _EAP),
}


def _unknown_protocol(protocol: str, printed: str) -> bytes:
    """A control protocol that pppd does not know. Its length field shows whether all is there."""
    packet = bytes.fromhex(printed)
    length = int.from_bytes(packet[2:4], "big")
    if int(protocol, 16) == ppp.PAP:
        raise ValueError("the octets may hold a password")
    if not 4 <= length <= len(packet):
        raise ValueError("the packet is shown in part")
    return bytes.fromhex(protocol) + packet[:length]


def rebuild(printed: str) -> bytes:
    """The packet from its protocol field on. `printed` starts at the opening bracket."""
    if unknown := _UNKNOWN_PROTOCOL.fullmatch(printed):
        return _unknown_protocol(*unknown.groups())
    match = _PACKET.match(printed)
    if match is None or match[1] not in _PROTOCOLS:
        raise ValueError("pppd prints nothing like it")
    name, number, code_name, identifier, body = match.groups()
    protocol, kinds = _PROTOCOLS[name]
    codes = [(each, forms) for names, forms in kinds.items() for each in names.split()]
    if code_name:
        code = 1 + [each for each, _ in codes].index(code_name)
        data = _by_form(codes[code - 1][1], body.strip())
    elif protocol == ppp.PAP:
        raise ValueError("the octets may hold a password")
    else:
        code, data = int(number, 16), bytes.fromhex(body)
    if 4 + len(data) > 0xFFFF:
        raise ValueError("the packet is too long for its length field")
    header = bytes([code, int(identifier, 16)]) + (4 + len(data)).to_bytes(2, "big")
    return protocol.to_bytes(2, "big") + header + data
