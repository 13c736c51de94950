"""Stand-ins for the values that people mask before they post a log, as in `<addr x.x.x.x>`.

A negotiation can be followed without the true values, as long as equal masks get equal stand-ins.
"""

import re
import zlib
from collections.abc import Callable
from ipaddress import IPv4Address, IPv6Address
from typing import Final

# A reserved network, so that nobody takes a stand-in for a real address.
STAND_IN_NETWORK: Final = "240.0.0.0/8"
# Any text, which may be in angle brackets of its own.
_VALUE: Final = r"((?:[^<>]|<[^<>]*>)*)"
_QUOTED: Final = r'"(?:[^"\\]|\\.)*"'


def _digest(mask: str) -> bytes:
    return zlib.crc32(mask.encode("utf-8", "replace")).to_bytes(4, "big")


def _fits(parse: Callable[[str], object], value: str) -> bool:
    try:
        parse(value)
    except ValueError:
        return False
    return True


def _ipv4(value: str) -> str:
    return value if _fits(IPv4Address, value) else str(IPv4Address(b"\xf0" + _digest(value)[:3]))


def _ipv6(value: str) -> str:
    is_real = value.startswith("fe80::") and _fits(IPv6Address, value)
    return value if is_real else f"fe80::{_digest(value).hex(':', 2)}"


def _endpoint(value: str) -> str:
    is_real = re.fullmatch(r"\[\w+(?::[0-9a-f.:]*)?\]", value)
    return value if is_real else f"[local:{_digest(value).hex('.')}]"


def with_stand_ins(printed: str, is_sent: bool) -> str:
    """The text of a packet, with a stand-in for each value that pppd cannot have printed."""
    # Two ends with one magic number are a looped line, so each end's mask gets its own stand-in.
    # An answer to a Configure-Request repeats the number of the other end.
    is_ours = is_sent != bool(re.match(r"\[LCP Conf(?:Ack|Nak|Rej)", printed))

    def magic(value: str) -> str:
        is_real = re.fullmatch("0x[0-9a-f]{1,8}", value)
        return value if is_real else "0x" + _digest(f"{is_ours} {value}").hex()

    def replace(before: str, value: str, after: str, stand_in: Callable[[str], str]) -> None:
        nonlocal printed
        printed = re.sub(
            f"({before}){value}(?={after})",
            lambda match: match[1] + stand_in(match[2].strip()),
            printed,
        )

    if printed.startswith("[LCP"):
        replace("<magic ", _VALUE, ">", magic)
        replace(" magic=", r"(<[^<>]*>|\[[^][]*\]|[^\s\]]*)", "", magic)
        replace("<endpoint ", _VALUE, ">", _endpoint)
    elif printed.startswith("[IPCP"):
        replace(r"<(?:addr|ms-dns\d|ms-wins) ", _VALUE, ">", _ipv4)
        replace("<addrs ", _VALUE, ">", lambda both: " ".join(map(_ipv4, both.split())))
    elif printed.startswith("[IPV6CP"):
        replace("<addr ", _VALUE, ">", _ipv6)
    elif printed.startswith("[CHAP"):
        # The value is left empty, because a made-up one would make the right password seem wrong.
        replace(r"id=0x\w+ ", r"(?!<(?:[0-9a-f]{2})*>,)(.*?)", ", name = ", lambda _: "<>")
        replace(", name = ", f"(?!{_QUOTED})(.*)", r"\]", lambda _: '""')
    elif printed.startswith("[PAP"):
        replace(" user=", f"(?!{_QUOTED})(.*?)", " password=", lambda _: '""')
    return printed
