"""Who is blamed when a receive failure is not mended."""

import struct

import pytest
from datagrams import ends, ping, send
from support import decode

A, B = 1, 0
SECOND = 1_000_000


class Capture:
    """A serial capture with directions, in which CCP has just agreed on one method."""

    def __init__(self, spec):
        self.sender = ends(spec)[0]
        self.frames, self.time = [], 0
        option = self.sender.method.option()
        for direction, code in ((A, 1), (B, 1), (A, 2), (B, 2)):
            self.ccp(direction, code, 1, option)

    def ccp(self, direction, code, identifier, data=b""):
        header = struct.pack(">BHBBH", direction, 0x80FD, code, identifier, 4 + len(data))
        self.time += SECOND // 100
        self.frames.append((self.time, header + data))

    def datagrams(self, count):
        """A sends this many, one each second."""
        for _ in range(count):
            self.time += SECOND
            octets = send(self.sender, ping(len(self.frames)))
            self.frames.append((self.time, bytes([A, 0, 0xFD]) + octets))

    def lose_one_and_ask(self):
        self.datagrams(2)
        send(self.sender, ping(999))
        self.datagrams(1)
        self.ask()

    def ask(self):
        self.ccp(B, 14, 9, self.sender.method.reset_data(1))

    def blame(self, start=0):
        """Each finding about resets, with its severity and culprit. `start` is in seconds."""
        parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 204)]
        for time, frame in self.frames:
            stamp = divmod(start * SECOND + time - self.frames[0][0], SECOND)
            parts += [struct.pack("<4I", *stamp, len(frame), len(frame)), frame]
        return {
            finding.id: (finding.severity, result.culprit(finding))
            for result in decode(b"".join(parts))
            for finding in result.findings
            if finding.id.startswith("reset-")
        }


@pytest.mark.parametrize("start", [0, 1, 1_700_000_000])
@pytest.mark.parametrize("spec", ["deflate", "lzs", "mppc"])
def test_a_receiver_that_asks_once_and_gives_up_is_named_whenever_the_capture_began(spec, start):
    capture = Capture(spec)
    capture.lose_one_and_ask()
    capture.datagrams(20)
    assert capture.blame(start) == {
        "reset-unanswered": ("warning", "local"),
        "reset-not-requested": ("warning", "remote"),
    }


def test_one_that_may_still_be_waiting_for_its_timer_is_not():
    capture = Capture("deflate")
    capture.lose_one_and_ask()
    capture.datagrams(8)
    assert "reset-not-requested" not in capture.blame()


def test_after_three_requests_the_fault_is_the_senders_alone():
    capture = Capture("deflate")
    capture.lose_one_and_ask()
    for _ in range(2):
        capture.datagrams(2)
        capture.ask()
    capture.datagrams(20)
    assert capture.blame() == {"reset-unanswered": ("error", "local")}


@pytest.mark.parametrize("spec", ["deflate", "lzs"])
def test_a_receiver_is_not_blamed_if_only_the_capture_lacks_the_reset_ack(spec):
    capture = Capture(spec)
    capture.lose_one_and_ask()
    capture.sender.reset(1)
    capture.datagrams(20)
    assert "reset-not-requested" not in capture.blame()
