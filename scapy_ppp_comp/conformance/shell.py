"""A live link in the Scapy shell."""

from typing import Any

from scapy.layers.ppp import PPP
from scapy.packet import Packet
from scapy.plist import PacketList

from .. import ppp
from ..craft.catalogue import datagram_fault
from ..craft.compressor import protocol_and_data, sending_method
from ..methods.sender import Style
from . import defaults
from .authentication import credentials_for
from .raw_device_link import NoLink, RawDeviceLink, transport_for


class DeviceLink:
    """A PPP link to a device, opened at once. Close it, or use it in a `with`.

    device is what `ppp-comp test` takes. With an option, CCP is opened with it; without, CCP is
    left to the packets that you send. With user, the secret comes from PPP_COMP_SECRET or a prompt.
    `address` and `device_address` are the two IP addresses.
    """

    def __init__(
        self,
        device: str,
        option: object = None,
        *,
        user: str | None = None,
        baud: int = defaults.BAUD,
        timeout: float = defaults.TIMEOUT,
        link_timeout: float = defaults.LINK_TIMEOUT,
    ) -> None:
        method = None if option is None else sending_method(option)
        self._link = RawDeviceLink(
            transport_for(device, baud), credentials_for(user), timeout, link_timeout
        )
        try:
            if not self._link.restart(method):
                raise NoLink("CCP", self._link.refusal())
        except BaseException:
            self._link.close()
            raise
        self._peer = self._link.peer
        self._peer.heard.clear()
        own, other = self._peer.ipcp.addresses()
        self.address, self.device_address = ".".join(map(str, own)), ".".join(map(str, other))

    def send(self, packet: Packet | bytes, history: int = 1, *, fault: str | None = None) -> None:
        """Send an IP packet through the compressor, or a PPP packet exactly as it is."""
        sender = self._peer.ccp.sender
        if isinstance(packet, PPP):
            self._peer.outbox.append(bytes(packet))
        elif sender is None and fault is not None:
            raise ValueError("CCP is not open, so there is no datagram to get wrong")
        else:
            encoding = None if sender is None else datagram_fault(fault, sender.method)
            self._peer.send(*protocol_and_data(packet), Style(history), encoding=encoding)
        self._link.flush()

    def receive(self, timeout: float | None = None) -> PacketList:
        """The network and CCP packets that have come, decompressed. Waits for the first."""
        heard = self._peer.heard

        def wanted() -> list[bytes]:
            shown = (h for h in heard if h.protocol < ppp.CONTROL_BIT or h.protocol == ppp.CCP)
            return [ppp.join_protocol(each.protocol, each.data) for each in shown]

        frames = self._link.wait(wanted, timeout) or []
        heard.clear()
        self._link.frames.clear()
        return PacketList([PPP(frame) for frame in frames], name="Received")

    def close(self) -> None:
        """Terminate LCP and close the line."""
        self._link.close()

    def __enter__(self) -> "DeviceLink":
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()
