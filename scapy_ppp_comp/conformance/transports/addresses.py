"""The HOST:PORT in a DEVICE."""

import socket
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from ...errors import UnusableInput
from .transport import LineDown, reason


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @staticmethod
    def parse(text: str, form: str, default_port: int | None = None) -> "Address":
        """Read what follows the scheme. `form` shows the user how to write it.

        An error never repeats the text, because a password may have been typed into it.
        """
        try:
            parts = urlsplit("//" + text.strip().removeprefix("//"))
            host, port = parts.hostname, default_port if parts.port is None else parts.port
        except ValueError:
            raise UnusableInput(
                f"write {form}, with a port up to 65535, and an IPv6 address in brackets"
            ) from None
        if "@" in parts.netloc or parts.path.strip("/") or parts.query or parts.fragment:
            raise UnusableInput(f"write {form} and nothing more; secrets come from the environment")
        if not host or port is None:
            raise UnusableInput(f"name the {'port' if host else 'host'}, as in {form}")
        return Address(host, port)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def resolve(self, kind: socket.SocketKind) -> tuple[socket.AddressFamily, Any]:
        """The family and the socket address. Raises LineDown.

        Of a name that has both, such as localhost, IPv4 is taken: many devices have no other.
        """
        try:
            found = socket.getaddrinfo(self.host, self.port, type=kind)
        except (OSError, ValueError) as error:
            raise LineDown(f"cannot look up {self.host}: {reason(error)}") from None
        family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        return family, address
