"""What the decoder says about each frame, and its totals for each direction."""

from typing import Final

from ..capture.frames import DUPLICATE, Frame, Link
from ..findings import NOBODY, SENDER, Finding
from ..methods.method import Method
from ..methods.reception import DECODED, ENCRYPTED, PLAIN, UNDECODABLE, Reception
from ..partial import Partial

_LOCKS: Final = "encrypted", "secret-wrong"


class Result:
    """A frame as captured, and the packet that it stands for."""

    # The numbers of the frames that held its multilink fragments, if it was joined from any.
    fragments: tuple[int, ...] = ()

    def __init__(self, frame: Frame, link: Link, direction: int | None) -> None:
        self.frame = frame
        self.link = link
        self.direction = direction
        self.status = PLAIN
        self.protocol = frame.protocol
        self.data = frame.data
        self.findings: tuple[Finding, ...] = ()
        # What a receiver made of it, if it is a compressed datagram.
        self.reception: Reception | None = None
        # `data` was put together, and is not simply what the captured record ends in.
        self.rebuilt = False
        # The datagram's flushed bit answers a request for a reset.
        self.answers_reset = False

    def note(self, finding: Finding) -> None:
        self.findings += (finding,)

    def take(self, reception: Reception) -> None:
        self.status = reception.status
        if reception.findings:
            self.findings += reception.findings
        if reception.status == DECODED or reception.status == PLAIN:
            self.protocol, self.data, self.rebuilt = reception.protocol, reception.data, True

    def is_duplicate(self) -> bool:
        return any(finding.rule is DUPLICATE for finding in self.findings)

    def partial(self) -> Partial | None:
        return None if self.reception is None else self.reception.partial

    def method(self) -> Method | None:
        return None if self.reception is None else self.reception.method

    def known_direction(self) -> int:
        """The direction, for code that only gets frames which have one."""
        assert self.direction is not None
        return self.direction

    def reverse_direction(self) -> int | None:
        """The direction of the packets that this one answers."""
        return None if self.direction is None else 1 - self.direction

    def is_logged(self) -> bool:
        """Whether the frame was rebuilt from pppd's log.

        A log shows no datagrams and may be an excerpt, so nothing follows from what it lacks.
        """
        link = self.frame.origin.link
        return link is not None and link.from_log

    def sender_in_words(self) -> str:
        """How a sentence names the end that sent the frame."""
        return "one end" if self.direction is None else self.link.ends[self.direction]

    def peer_in_words(self) -> str:
        """How a sentence names the end that the frame was sent to."""
        return "the other end" if self.direction is None else self.link.ends[1 - self.direction]

    def sender(self) -> str:
        """The end that sent the frame; empty if the capture does not tell."""
        if self.direction is None or self.frame.origin.direction is None:
            return ""
        return self.link.ends[self.direction]

    def culprit(self, finding: Finding) -> str:
        """The end at fault; empty if neither is, or if the capture does not tell."""
        if self.direction is None or self.frame.origin.direction is None:
            return ""
        if finding.blames == NOBODY:
            return ""
        return self.link.ends[self.direction if finding.blames == SENDER else 1 - self.direction]


class Tally:
    """The datagrams of one direction of one compression protocol."""

    def __init__(self) -> None:
        self.method: Method | None = None
        # How the method became known, or what stands in its place.
        self.source = ""
        self.decoded = self.undecodable = self.encrypted = self.losses = self.resets = 0
        # The size of the decoded packets.
        self.plain_octets = 0
        # Of the packets that are known in part.
        self.partial_octets = self.partial_known = 0
        # Why the encrypted frames were not opened.
        self.locked: Finding | None = None
        # The commonest reasons for undecodable frames: a count and a sample for each finding id.
        self.reasons: dict[str, tuple[int, Finding]] = {}

    def count(self, reception: Reception) -> None:
        if reception.status == DECODED:
            self.decoded += 1
            self.plain_octets += len(reception.data)
        elif reception.status == UNDECODABLE:
            self.undecodable += 1
            if reception.partial is not None:
                self.partial_octets += len(reception.partial.octets)
                self.partial_known += reception.partial.known()
            if reception.findings:
                reason = reception.findings[-1]
                id_ = reason.rule.id
                self.reasons[id_] = self.reasons.get(id_, (0, reason))[0] + 1, reason
        elif reception.status == ENCRYPTED:
            self.encrypted += 1
            self.locked = self.locked or next(
                (f for f in reception.findings if f.id in _LOCKS), None
            )
        if reception.loss:
            self.losses += 1

    def datagrams(self) -> int:
        return self.decoded + self.undecodable + self.encrypted
