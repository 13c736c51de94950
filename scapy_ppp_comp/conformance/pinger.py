"""Sends pings, and learns how the device answers them: how soon, how often, or not at all.

No RFC makes a device answer every ping. So before a missing reply counts for or against it, the
same pings are tried with no compression in the way.
"""

from collections.abc import Callable
from contextlib import suppress

from .. import ppp
from ..craft import traffic
from ..craft.fault import Step
from ..methods.datagram import Refusal
from ..methods.method import Method
from ..methods.sender import Style
from .case import Skipped
from .raw_device_link import NoLink, RawDeviceLink
from .replies import Ping, intact_reply, named_replies
from .transports.transport import LineDown

# So many pings, or octets of them, are sent before their replies are awaited.
PINGS_IN_FLIGHT = 4
OCTETS_IN_FLIGHT = 1000
# A ping counts as discarded after this many times what answered pings took, to allow for jitter.
_PATIENCE = 3
# The pauses between pings that are tried in turn, in seconds.
_PACES = (0.0, 0.005, 0.02, 0.08, 0.32, 1.28)
# Earlier cases may have used up the device's allowance, so a trial stands for so many of theirs.
_EARLIER_PINGS = 128
# A trial after a long soak must not take as long again.
_OCTETS_IN_A_TRIAL = 200_000


class SlowedDown(Exception):
    """The device limits the rate of pings. They go slower from now on; try the case again."""


class Pinger:
    """One for the whole run, since what it learns holds for every case."""

    def __init__(self, link: RawDeviceLink, target: bytes | None = None) -> None:
        self._link = link
        # The address to ping, if it is not the device's own.
        self._target = target
        # Why no case can rely on pings, once that has been found.
        self.obstacle = ""
        # How long the device last took over its pings; None until it has answered one.
        self.reply_seconds: float | None = None
        self.pause = 0.0
        self._next_at = 0.0
        self._sent = 0
        # The number and payload size of the pings in each trial that the present pace has passed.
        self._trials: list[tuple[int, int]] = []
        # The number of a ping that this case missed in its last round, and the pause at that time.
        self._last_miss: tuple[int, float] | None = None

    def begin_case(self) -> None:
        self._last_miss = None

    @property
    def patience(self) -> float:
        """The seconds after which a ping that may be discarded is taken to be."""
        timeout = self._link.timeout
        return min(timeout, _PATIENCE * (self.reply_seconds or timeout))

    def packet(self, number: int, payload: bytes) -> bytes:
        own, device = self._link.peer.ipcp.addresses()
        return traffic.echo(own, self._target or device, number, payload)

    def send(self, number: int, step: Step) -> Ping:
        peer = self._link.peer
        if self.obstacle:
            raise Skipped(self.obstacle)
        if (step.narrow or step.style.narrow) and peer.lcp.peer_option(ppp.LCP_PFC) is None:
            raise Skipped("the device did not negotiate PFC")
        self._keep_pace()
        packet = self.packet(number, step.payload)
        peer.send(ppp.IPV4, packet, step.style, step.narrow, step.encoding)
        if len(peer.outbox[-1]) > self._link.transport.longest_frame:
            peer.outbox.pop()
            raise Skipped("the frame does not fit this carrier")
        return self._queued(number, packet)

    def send_native(self, number: int, payload: bytes) -> Ping:
        """Send a ping as plain IP, which gives the device's decompressor nothing to expand."""
        self._keep_pace()
        peer, packet = self._link.peer, self.packet(number, payload)
        if peer.ccp.sender is not None and peer.ccp.sender.method.sends_native:
            # With these methods a native packet has its effect on the history.
            peer.send(ppp.IPV4, packet, Style(compress=False))
        else:
            peer.emit(ppp.IPV4, packet)
        return self._queued(number, packet)

    def _keep_pace(self) -> None:
        link = self._link
        if link.transport.now() < self._next_at:
            link.wait(lambda: None, self._next_at - link.transport.now())
        self._next_at = link.transport.now() + self.pause
        self._sent += 1

    def _queued(self, number: int, packet: bytes) -> Ping:
        """The ping that has just been put in the outbox."""
        peer = self._link.peer
        frame = peer.outbox[-1]
        protocol, data = ppp.split_protocol(frame)
        is_compressed = protocol != ppp.IPV4
        if is_compressed and peer.ccp.sender is not None:
            with suppress(Refusal):
                is_compressed = peer.ccp.sender.method.parse(data).compressed
        frame_number = self._link.frame_count + len(peer.outbox)
        return Ping(number, packet, frame, frame_number, is_compressed, len(peer.heard))

    def comes_back(self, ping: Ping) -> bool:
        """Whether the ping is answered intact. A wrong reply ends the wait too."""
        heard = self._link.peer.heard
        self._link.wait(lambda: named_replies(ping, heard))
        return intact_reply(ping, heard) is not None

    def rule_out_ping_trouble(self, method: Method, count: int = 1, size: int = 0) -> None:
        """Find out whether plain pings get lost too: `count` of them, with `size` octets each.

        Raises Skipped if the device answers none, and SlowedDown if they came too fast.
        It restarts the link, so the case that called for it cannot go on.
        """
        count = max(count, min(self._sent, _EARLIER_PINGS))
        count = min(count, _OCTETS_IN_A_TRIAL // (traffic.OVERHEAD + size))
        if any(count <= tried and size <= largest for tried, largest in self._trials):
            return
        # A longer trial than is needed now spares one after each of the next cases.
        count = 1 << count.bit_length()
        with suppress(NoLink, LineDown):
            if self._reaches_host(method):
                self._find_pace(count, size)
            elif self.reply_seconds is None:
                address = ".".join(map(str, self.packet(0, b"")[16:20]))
                self.obstacle = (
                    f"{address} answers no ping, even without compression; "
                    "allow pings, or name a host behind the device with --target"
                )
        if self.obstacle:
            raise Skipped(self.obstacle)

    def confirm_miss(self, number: int) -> None:
        """Raises SlowedDown if a known limit on the rate may have swallowed this ping.

        A trial can pass at too fast a pace, if a busy machine happened to hold its pings back.
        So on such a device a miss counts only if the same ping is missed at a slower pace too.
        """
        if self._last_miss is not None and self._last_miss[0] == number:
            # The pace was not the cause, so the other cases need not pay for it.
            self.pause = self._last_miss[1]
        elif 0 < self.pause < _PACES[-1]:
            self._last_miss = number, self.pause
            self.pause = _PACES[_PACES.index(self.pause) + 1]
            raise SlowedDown

    def fails_without_compression(self, payload: bytes) -> bool:
        """Whether the device echoes an empty ping but not this one, when CCP is closed."""
        with suppress(NoLink, LineDown):
            self._link.restart(None)
            return self._answers_one(b"") and not self._answers_one(payload)
        return False

    def _answers_one(self, payload: bytes) -> bool:
        """The second try comes after a timeout, by when a limit on the rate has eased."""
        return any(self.comes_back(self.send_native(number, payload)) for number in (1, 2))

    def _reaches_host(self, method: Method) -> bool:
        """Leave the link in a state in which plain pings are answered, if there is one."""
        link = self._link
        link.restart(None)
        if self._answers_one(b""):
            return True
        # Some devices hold data back until CCP is open. There any datagram is a sign of a reply.
        link.restart(method)
        return self._answers_one(b"") or any(each.is_compressed for each in link.peer.heard)

    def _find_pace(self, count: int, size: int) -> None:
        usual = self.pause
        for self.pause in (pause for pause in _PACES if pause >= usual):
            if self._answers_all(count, size):
                break
        else:
            self.obstacle = f"the device loses plain pings even when they are {self.pause} s apart"
            return
        if self.pause != usual:
            self._trials, self._last_miss = [(count, size)], None
            raise SlowedDown
        self._trials.append((count, size))

    def _answers_all(self, count: int, size: int) -> bool:
        """Send pings as fast as a case would. Here a damaged reply is as good as an intact one."""
        heard = self._link.peer.heard
        batch = max(1, min(PINGS_IN_FLIGHT, OCTETS_IN_FLIGHT // (size or 1) + 1))

        def answered(start: int) -> Callable[[], bool]:
            return lambda: sum(e.is_echo_reply or e.is_unreadable for e in heard[start:]) >= batch

        for first in range(0, count, batch):
            start = len(heard)
            for number in range(first, first + batch):
                self.send_native(number, traffic.text(size))
            if not self._link.wait(answered(start)):
                return False
        return True
