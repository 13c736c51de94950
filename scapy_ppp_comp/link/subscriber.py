"""Who is on a link: the user that logged in, and the addresses that IPCP agreed on."""

from ipaddress import IPv4Address, IPv4Network
from typing import Final

from .. import ppp
from ..capture.pppd_log.masks import STAND_IN_NETWORK
from .exchange import Exchange
from .login import Login

_ADDRESS_SIZE: Final = 4
_NAMES_KEPT: Final = 64
_STAND_INS: Final = IPv4Network(STAND_IN_NETWORK)


class Subscriber:
    """The last that a link's Login and its Exchange of IPCP have known.

    Those forget when the link goes down, but a user looks for a call after it has ended too.
    """

    def __init__(self) -> None:
        # There are two names if each end has logged in to the other.
        self._names: tuple[bytes, ...] = ()
        # The first names that were ever tried on the link, which findings may still quote.
        self._first_names: tuple[bytes, ...] = ()
        # In the order of the link's ends, if the capture has directions.
        self._addresses: tuple[bytes, ...] = ()

    def note_login(self, login: Login) -> None:
        if login.names:
            self._names = tuple(dict.fromkeys(filter(None, login.names.values())))
            self._first_names = self.all_names()[:_NAMES_KEPT]

    def all_names(self) -> tuple[bytes, ...]:
        """The names of the last login, and of earlier ones as far as they are kept."""
        return tuple(dict.fromkeys(self._first_names + self._names))

    def note_ipcp(self, ipcp: Exchange) -> None:
        """Call this after each new Configure-Ack. An end's address is in the Ack of its peer."""
        granted = ipcp.undirected_acks[-2:] or [ipcp.granted(1 - end) or b"" for end in (0, 1)]
        values = [ppp.option_values(each).get(ppp.IPCP_ADDRESS, b"") for each in granted]
        self._addresses = tuple(each for each in values if len(each) == _ADDRESS_SIZE and any(each))

    def user(self) -> str:
        """The name as the capture has it, so it may hold control characters. It may be empty."""
        return ", ".join(name.decode("utf-8", "backslashreplace") for name in self._names)

    def addresses(self, from_log: bool) -> list[str]:
        """The addresses, without the stand-ins for those that are masked in a log."""
        addresses = map(IPv4Address, dict.fromkeys(self._addresses))
        return [str(each) for each in addresses if not (from_log and each in _STAND_INS)]
