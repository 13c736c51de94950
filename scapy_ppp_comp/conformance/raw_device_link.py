"""A live link to a device, on bytes. DeviceLink wraps it for Scapy packets."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from .. import ppp
from ..capture.records import NANOSECONDS, RECEIVED, SENT
from ..errors import UnusableInput
from ..methods.method import Method
from . import defaults
from .authentication import Credentials, blank_secrets
from .automaton import CLOSING, OPENED, STOPPED, STOPPING
from .objections import with_objections
from .serving_peer import ServingPeer
from .testing_peer import TestingPeer
from .transports.transport import LineDown, Transport

Found = TypeVar("Found")


class NoLink(UnusableInput):
    def __init__(self, stage: str, cause: str) -> None:
        super().__init__(f"no link: stopped at {stage}: {cause}")


@dataclass(frozen=True)
class Recorded:
    """A frame as it goes into the run's capture, in which it has this number."""

    number: int
    time: int
    direction: int
    frame: bytes


class RawDeviceLink:
    """Runs our peer on a transport: brings the link up, waits, and records every frame."""

    def __init__(
        self,
        transport: Transport,
        credentials: Credentials | None = None,
        timeout: float = defaults.TIMEOUT,
        link_timeout: float = defaults.LINK_TIMEOUT,
    ) -> None:
        self.transport = transport
        self.timeout = timeout
        # The frames that nobody has taken away yet, and how many there have been in all.
        self.frames: list[Recorded] = []
        self.frame_count = 0
        self._link_timeout = link_timeout
        self._credentials = credentials
        self.is_open = False
        self.peer = self._new_peer()

    def _new_peer(self) -> TestingPeer:
        make_peer = ServingPeer if self.transport.is_server else TestingPeer
        peer = make_peer(self.timeout / 2, self.transport.mru, self._credentials)
        peer.lcp.forbidden = self.transport.forbidden_lcp_options
        peer.lcp.largest_mru = self.transport.largest_mru
        return peer

    def _record(self, direction: int, frames: list[bytes]) -> None:
        time = int(self.transport.now() * 10**6) * (NANOSECONDS // 10**6)
        for frame in frames:
            protocol, data = ppp.split_protocol(frame)
            saved = frame[: len(frame) - len(data)] + blank_secrets(protocol, data)
            self.frame_count += 1
            self.frames.append(Recorded(self.frame_count, time, direction, saved))

    def flush(self) -> None:
        frames, self.peer.outbox = self.peer.outbox, []
        if frames:
            self.transport.send(frames)
            self._record(SENT, frames)

    def wait(self, found: Callable[[], Found | None], seconds: float | None = None) -> Found | None:
        """Run the link until `found` returns something, or the time is up. Raises LineDown."""
        transport = self.transport
        deadline = transport.now() + (self.timeout if seconds is None else seconds)
        while True:
            self.peer.tick(transport.now())
            self.flush()
            if (thing := found()) or transport.now() >= deadline:
                return thing or None
            for frame in transport.receive(
                max(0.0, min(self.timeout / 50, deadline - transport.now()))
            ):
                self._record(RECEIVED, [frame])
                self.peer.frame_number = self.frame_count
                self.peer.receive(frame, transport.now())
                self.flush()

    def is_alive(self) -> bool:
        """Two LCP echoes, by which time the device has dealt with what came before.

        One is not enough: pppd reads LCP from another queue than CCP, and reads that one first.
        """
        return self._echoes() and not self.wait(lambda: None, self.timeout / 100) and self._echoes()

    def _echoes(self) -> bool:
        peer = self.peer
        identifier, start = peer.lcp.next_identifier(), len(peer.heard)
        peer.lcp.transmit(ppp.ECHO_REQUEST, identifier, peer.lcp.magic())
        reply = bytes([ppp.ECHO_REPLY, identifier])

        def answered() -> bool:
            return any(
                h.protocol == ppp.LCP and h.data.startswith(reply) for h in peer.heard[start:]
            )

        return bool(self.wait(answered))

    def restart(self, method: Method | None) -> bool:
        """Negotiate afresh from LCP on, which leaves no state in CCP. Raises NoLink.

        Returns whether the device has agreed to decompress with `method`.
        """
        if self.is_open and (self.transport.outlasts_lcp or self.peer.lcp.state == OPENED):
            with suppress(NoLink):
                return self._bring_up(method, self.timeout)
        self.is_open = False
        try:
            self.transport.open(self._link_timeout)
        except LineDown as error:
            raise NoLink("opening the line", str(error)) from None
        self.is_open, self.peer = True, self._new_peer()
        return self._bring_up(method, self._link_timeout)

    def _bring_up(self, method: Method | None, limit: float) -> bool:
        peer = self.peer
        peer.tick(self.transport.now())
        peer.lcp.event("Down")
        peer.ccp.aim(method)
        peer.heard, peer.outbox = [], []
        peer.lcp.event("Up")
        try:
            self.wait(self._has_network, limit)
            if peer.ipcp.state != OPENED:
                stage, cause = self._obstacle(limit)
                raise self._no_link(stage, cause + self.transport.remark())
            peer.link_drops = 0
            if method is not None:
                self.wait(
                    lambda: peer.ccp.declined or peer.ccp.state in (OPENED, STOPPED, STOPPING)
                )
            # Linux loses a packet that comes just as CCP opens.
            self.is_alive()
        except LineDown as error:
            raise self._no_link(self._obstacle(limit)[0], str(error)) from None
        return method is None or (peer.ccp.sender is not None and not peer.ccp.declined)

    def refusal(self, cause: str = "the device does not accept this mode") -> str:
        """Why `restart` returned False."""
        return with_objections(cause, self.peer.heard, ppp.CCP)

    def _no_link(self, stage: str, cause: str) -> NoLink:
        if self.peer.lcp.is_looped_back():
            # All that was heard is our own.
            return NoLink(stage, cause)
        stuck = {"LCP": ppp.LCP, "IPCP": ppp.IPCP}.get(stage, ppp.NO_PROTOCOL)
        return NoLink(stage, with_objections(cause, self.peer.heard, stuck))

    def _has_network(self) -> bool:
        peer = self.peer
        if peer.lcp.state == STOPPED:
            peer.lcp.renegotiate()
        return (
            peer.ipcp.state == OPENED or bool(peer.supplicant.trouble) or peer.lcp.is_looped_back()
        )

    def _obstacle(self, limit: float) -> tuple[str, str]:
        peer = self.peer
        if peer.supplicant.trouble:
            return "authentication", peer.supplicant.trouble
        if peer.lcp.is_looped_back():
            return "LCP", "the line is looped back"
        if peer.lcp.state != OPENED:
            return "LCP", f"no {'agreement' if peer.heard else 'answer'} within {limit:g} s"
        return (
            "IPCP" if peer.is_authenticated() else "authentication",
            f"not done within {limit:g} s",
        )

    def hang_up(self) -> None:
        """End the call, so that the next `restart` makes a new one."""
        if self.is_open and self.peer.lcp.state == OPENED:
            self.peer.outbox = []
            self.peer.lcp.event("Close")
            with suppress(LineDown):
                self.wait(lambda: self.peer.lcp.state != CLOSING, self.timeout / 5)
        self.is_open = False
        self.transport.hang_up()

    def close(self) -> None:
        """End the call, and let go of the transport, even if Ctrl-C cuts the farewell short."""
        try:
            self.hang_up()
        finally:
            self.transport.close()
