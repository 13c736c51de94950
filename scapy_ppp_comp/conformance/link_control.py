"""The options of LCP and IPCP."""

from collections.abc import Callable

from .. import ppp
from ..methods import mschap
from .automaton import MAX_FAILURE, SMALLEST_MRU, Automaton

PAP_OPTION = ppp.option(ppp.LCP_AUTHENTICATION, ppp.PAP.to_bytes(2, "big"))
CHAP_MD5_OPTION = ppp.option(ppp.LCP_AUTHENTICATION, ppp.CHAP.to_bytes(2, "big") + b"\x05")
MS_CHAP_V2_OPTION = ppp.option(
    ppp.LCP_AUTHENTICATION, ppp.CHAP.to_bytes(2, "big") + bytes([mschap.V2])
)
AUTHENTICATION_OPTIONS = (PAP_OPTION, CHAP_MD5_OPTION, MS_CHAP_V2_OPTION)
_SIZES = {ppp.LCP_MRU: 4, ppp.LCP_ACCM: 6, ppp.LCP_MAGIC: 6, ppp.LCP_PFC: 2, ppp.LCP_ACFC: 2}
_NO_MAGIC = bytes(4)
NO_ADDRESS = bytes(4)
LARGEST_MRU = 0xFFFF

Send = Callable[[int, bytes], None]


class Lcp(Automaton):
    protocol = ppp.LCP
    # RFC 1661 section 6.4.
    never_rejected = (ppp.LCP_MAGIC,)

    def __init__(self, send: Send, restart: float, mru: int, magic: bytes, demand: bytes) -> None:
        self.forbidden: tuple[int, ...] = ()
        self.largest_mru = LARGEST_MRU
        self._mru = mru
        self._usual = [ppp.option(ppp.LCP_MRU, mru.to_bytes(2, "big")), ppp.option(ppp.LCP_PFC)]
        self._usual += [ppp.option(ppp.LCP_MAGIC, magic), *filter(None, [demand])]
        self._options: dict[int, bytes] = {}
        # How many requests in a row came with this end's own magic number.
        self._reflections = 0
        self.on_change: Callable[[bool], None] = lambda is_up: None
        super().__init__(send, restart)

    def begin(self) -> None:
        self._options = {option[0]: option for option in self._usual}
        self._reflections = 0

    def wanted(self) -> bytes:
        return b"".join(self._options.values())

    def answer(self, options: list[bytes]) -> tuple[int, list[bytes]]:
        is_own = self._options.get(ppp.LCP_MAGIC) in options
        self._reflections = self._reflections + 1 if is_own else 0
        return super().answer(options)

    def is_looped_back(self) -> bool:
        """RFC 1661 section 6.4: the number changes with each Nak, and still it comes back."""
        return self._reflections > MAX_FAILURE

    def judge(self, option: bytes) -> bytes | None:
        if option[0] == ppp.LCP_AUTHENTICATION:
            # A Nak names one protocol, and the device may have only the other, so they take turns.
            instead = MS_CHAP_V2_OPTION if self._naks % 2 else CHAP_MD5_OPTION
            return option if option in AUTHENTICATION_OPTIONS else instead
        if _SIZES.get(option[0]) != len(option) or option[0] in self.forbidden:
            return None
        if option[0] == ppp.LCP_MAGIC and option[2:] in (self.magic(), _NO_MAGIC):
            # RFC 1661 section 6.4: zero is illegal, and its own may mean a looped line.
            other = int.from_bytes(self.magic(), "big") % 0xFFFFFFFF + 1
            return ppp.option(ppp.LCP_MAGIC, other.to_bytes(4, "big"))
        return self._within_limits(option)

    def _within_limits(self, option: bytes) -> bytes:
        if option[0] != ppp.LCP_MRU:
            return option
        mru = min(max(int.from_bytes(option[2:], "big"), SMALLEST_MRU), self.largest_mru)
        return ppp.option(ppp.LCP_MRU, mru.to_bytes(2, "big"))

    def refused(self, code: int, option: bytes) -> None:
        if code == ppp.CONFIGURE_REJECT:
            self._options.pop(option[0], None)
        elif option[0] in (ppp.LCP_MRU, ppp.LCP_MAGIC) and len(option) == _SIZES[option[0]]:
            self._options[option[0]] = self._within_limits(option)

    def magic(self) -> bytes:
        """Zero if the peer has rejected the option (RFC 1661 section 5.8)."""
        return self._options.get(ppp.LCP_MAGIC, b"")[2:] or _NO_MAGIC

    def peer_option(self, kind: int) -> bytes | None:
        return ppp.option_values(self.granted).get(kind)

    def peer_mru(self) -> int:
        stated = int.from_bytes(self.peer_option(ppp.LCP_MRU) or b"", "big")
        return min(self._mru, stated or ppp.DEFAULT_MRU)

    def layer_up(self) -> None:
        self.on_change(True)

    def layer_down(self) -> None:
        self.on_change(False)


class Ipcp(Automaton):
    """Takes the address it is given, and gives one to a peer that asks (RFC 1332, 3.3)."""

    protocol = ppp.IPCP

    def __init__(self, send: Send, restart: float, own: bytes, other: bytes, asks: bool) -> None:
        self._defaults = own, other
        self._asks = asks
        self._address: bytes | None = None
        super().__init__(send, restart)

    def begin(self) -> None:
        self._address = NO_ADDRESS if self._asks else self._defaults[0]

    def wanted(self) -> bytes:
        return b"" if self._address is None else ppp.option(ppp.IPCP_ADDRESS, self._address)

    def judge(self, option: bytes) -> bytes | None:
        if option[0] != ppp.IPCP_ADDRESS or len(option) != 6:
            return None
        return (
            ppp.option(ppp.IPCP_ADDRESS, self._defaults[1]) if option[2:] == NO_ADDRESS else option
        )

    def refused(self, code: int, option: bytes) -> None:
        if option[0] == ppp.IPCP_ADDRESS and code == ppp.CONFIGURE_NAK and len(option) == 6:
            self._address = option[2:]
        elif option[0] == ppp.IPCP_ADDRESS:
            # A peer with no address to give may still take one that is named.
            self._address = self._defaults[0] if self._address == NO_ADDRESS else None

    def addresses(self) -> tuple[bytes, bytes]:
        """This end's and the peer's."""
        own = self._address if self._address and self._address != NO_ADDRESS else self._defaults[0]
        return own, ppp.option_values(self.granted).get(ppp.IPCP_ADDRESS, self._defaults[1])
