"""A live link in the Scapy shell."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from scapy.error import log_interactive
from scapy.layers.ppp import PPP
from scapy.packet import Packet
from scapy.plist import PacketList

from .. import ppp
from ..arguments import seconds, whole_number
from ..craft.catalogue import datagram_fault
from ..craft.compressor import (
    Packets,
    chosen_style,
    each_packet,
    frame_packet,
    protocol_and_data,
    sending_method,
)
from ..layers import received, view
from ..methods.datagram import Refusal
from ..methods.reception import Reception
from ..methods.sender import Sender, Style
from . import defaults
from .authentication import credentials_for
from .automaton import STOPPED, STOPPING
from .raw_device_link import NoLink, RawDeviceLink
from .transports.table import transport_for
from .transports.transport import LineDown

_KEEP_ALIVES = bytes([ppp.ECHO_REQUEST]), bytes([ppp.DISCARD_REQUEST])


def _is_shown(protocol: int, data: bytes) -> bool:
    if protocol == ppp.LCP:
        return not data.startswith(_KEEP_ALIVES)
    return protocol == ppp.CCP or (protocol != ppp.NO_PROTOCOL and protocol < ppp.CONTROL_BIT)


@contextmanager
def _line_may_drop() -> Iterator[None]:
    """A line that has gone down raises ValueError, like any other link that has ended."""
    try:
        yield
    except LineDown as error:
        raise ValueError(str(error)) from None


def _follow_on(sender: Sender, protocol: int, octets: bytes) -> None:
    """Put the sender where it would be if it had made this datagram."""
    method = sender.method
    if protocol != ppp.COMPRESSED:
        raise ValueError("advance is for a datagram built by hand, on protocol 00fd")
    try:
        datagram = method.parse(octets)
    except Refusal as refusal:
        raise ValueError(f"cannot advance past this datagram: {refusal.finding.message}") from None
    if datagram.signalling_only:
        return
    history = sender.history(datagram.history)
    if datagram.flushed:
        history.encoder = None
    try:
        plain = method.dictionary().expand(datagram)
    except Refusal:
        # What the device's history holds now is unknown, so nothing may be copied from it.
        history.encoder = None
    else:
        sender.pack(plain, Style(datagram.history, compress=datagram.compressed), True)
    if datagram.counter is not None:
        history.counter = (datagram.counter + 1) % method.counter_modulus


class DeviceLink:
    """A PPP link to a device, opened at once. Close it, or use it in a `with`.

    device is what `ppp-comp test` takes. With an option, CCP is opened with it; without, CCP is
    left to the packets that you send. With user, the secret comes from PPP_COMP_SECRET or a prompt.
    `address` and `device_address` are the two IP addresses. With answer_resets=False, the
    device's requests for a reset wait for reset().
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
        answer_resets: bool = True,
    ) -> None:
        method = None if option is None else sending_method(option)
        waits = seconds("timeout", timeout), seconds("link_timeout", link_timeout)
        transport = transport_for(device, baud)
        transport.announce = log_interactive.info
        self._link = RawDeviceLink(transport, credentials_for(user), *waits)
        try:
            if not self._link.restart(method):
                raise NoLink("CCP", self._link.refusal())
        except BaseException:
            self._link.close()
            raise
        self._peer = self._link.peer
        self._is_closed = False
        self._arrived: list[Packet] = []
        self._peer.on_frame = self._take
        self.answer_resets = answer_resets
        own, other = self._peer.ipcp.addresses()
        self.address, self.device_address = ".".join(map(str, own)), ".".join(map(str, other))

    @property
    def answer_resets(self) -> bool:
        """Whether a request for a reset is obeyed as it comes. If not, reset() does that."""
        return self._peer.ccp.answers_resets

    @answer_resets.setter
    def answer_resets(self, answers: bool) -> None:
        self._peer.ccp.answers_resets = bool(answers)

    def send(
        self, packet: Packets, history: int = 1, *, fault: str | None = None, advance: bool = False
    ) -> None:
        """Send an IP packet through the compressor, or a PPP packet exactly as it is.

        Of a list or a generator, every packet is sent. With advance, a datagram that was built
        by hand counts as the compressor's own, and the next one follows on from it.
        """
        self._require_open()
        for each in each_packet(packet):
            if advance:
                _follow_on(self._sender("advance"), *protocol_and_data(each))
            if isinstance(each, PPP):
                self._send_as_it_is(bytes(each))
            else:
                self._compress(each, history, fault)
            with _line_may_drop():
                self._link.flush()

    def _send_as_it_is(self, frame: bytes) -> None:
        protocol, data = ppp.split_protocol(frame)
        control = ppp.Control.parse(data) if protocol == ppp.CCP else None
        if control is not None and control.code == ppp.RESET_REQUEST:
            self._peer.ccp.await_ack(control)
        self._peer.outbox.append(frame)

    def _compress(self, packet: Packet | bytes, history: int, fault: str | None) -> None:
        if self._peer.lcp.state in (STOPPING, STOPPED):
            raise ValueError("the device has closed the link")
        encoding = None
        if fault is not None:
            encoding = datagram_fault(fault, self._sender("commit a fault").method)
        self._peer.send(*protocol_and_data(packet), chosen_style(history), encoding=encoding)

    def reset(self, history: int = 1) -> None:
        """Reset our compressor, and answer the device's request if one was held back."""
        self._require_open()
        history = whole_number("history", history)
        self._sender("reset").history(history)
        self._peer.ccp.reset_now(history)
        with _line_may_drop():
            self._link.flush()

    def receive(self, timeout: float | None = None) -> PacketList:
        """The packets that have come, decompressed. Waits for the first.

        `[]` also finds the datagram layer that a packet came in, `findings` are those of its frame,
        and `wire` is that frame. A datagram that gives no packet is returned as it is.

        They are datagrams, network packets, CCP and LCP. The device's own LCP Echo-Requests and
        Discard-Requests are left out, because they can come at any time.
        """
        self._require_open()
        with _line_may_drop():
            self._link.wait(lambda: self._arrived, None if timeout is None else float(timeout))
        frames, self._arrived = self._arrived, []
        self._peer.heard.clear()
        self._link.frames.clear()
        return PacketList(frames, name="Received")

    def _take(self, frame: bytes, reception: Reception | None) -> None:
        protocol, data = ppp.split_protocol(frame)
        if not _is_shown(protocol, data):
            return
        ccp = self._peer.ccp
        if reception is None and ccp.sender is not None and ccp.signals_in_band():
            # A device that compresses nothing still sends R-R, in the format that it receives.
            packet = frame_packet(frame, ccp.sender.method)
        else:
            packet = view.received(frame, reception)
        packet.time = self._peer.now
        self._arrived.append(received.unwrapped(packet))

    def _sender(self, purpose: str) -> Sender:
        if self._peer.ccp.sender is None:
            raise ValueError(f"CCP is not open, so there is no compressor to {purpose}")
        return self._peer.ccp.sender

    def _require_open(self) -> None:
        if self._is_closed:
            raise ValueError("the link is closed")

    def close(self) -> None:
        """Terminate LCP and close the line. After that, the other methods raise ValueError."""
        self._is_closed = True
        self._link.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a DeviceLink cannot be pickled: it is a live link, and may hold a secret")

    def __enter__(self) -> "DeviceLink":
        return self

    def __exit__(self, *exception: Any) -> None:
        self.close()
