"""The carrier's addresses and ids, as a user gives them to Conversation."""

import re
from collections.abc import Callable
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Any

from ..capture import wrap
from .raw_conversation import A, B

Ids = int | tuple[int, int]


def _mac(text: object) -> bytes:
    if not isinstance(text, str) or not re.fullmatch(r"(?i)[0-9a-f]{2}([:-][0-9a-f]{2}){5}", text):
        raise ValueError(f"a MAC address looks like 00:00:5e:00:53:01, not {text!r}")
    return bytes.fromhex(re.sub("[:-]", "", text))


def _host(text: object) -> bytes:
    try:
        return IPv4Address(str(text)).packed
    except ValueError:
        raise ValueError(f"a host is an IPv4 address like 198.51.100.1, not {text!r}") from None


def _id(number: object) -> int:
    if not isinstance(number, int) or not 0 <= number <= 0xFFFF:
        raise ValueError(f"a session or tunnel id is 0 to 65535, not {number!r}")
    return number


def endpoints(
    macs: tuple[str, str] | None,
    hosts: tuple[str, str] | None,
    session: Ids | None,
    tunnel: Ids | None,
) -> wrap.Endpoints:
    """Each is a pair, that of "a" first. One id stands for both ends. None keeps the default."""
    ends = list(wrap.MADE_UP)

    def take(field: str, given: object, read: Callable[[object], Any]) -> None:
        if given is None:
            return
        pair = (given, given) if read is _id and isinstance(given, int) else given
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f'give the {field} of "a" and of "b" as a pair, not {given!r}')
        for end, value in zip((A, B), pair, strict=True):
            ends[end] = replace(ends[end], **{field: read(value)})

    take("mac", macs, _mac)
    take("host", hosts, _host)
    take("session", session, _id)
    take("tunnel", tunnel, _id)
    return ends[0], ends[1]
