"""The saving is over all packets, and claims nothing about those that could not be read."""

import pytest
from call_captures import opening, packet, traffic
from subscribers import write
from support import DATA, PCAPS, read_pcap, rows, run

NATIVE = (0, b"\x00\x21" + bytes(1400))


@pytest.mark.parametrize("name", ["deflate_serial", "deflate_pptp", "deflate_vj"])
def test_the_plain_octets_are_those_that_linux_was_given(name):
    (row,) = rows("links", PCAPS / f"{name}.pcap")
    assert row["plain_octets"] == sum(map(len, read_pcap(DATA / f"{name}.sent.pcap")))


def test_native_packets_count(tmp_path):
    datagrams = traffic(1, 20)[::2]
    plain = sum(len(packet(1, number)) for number in range(0, 20, 2)) + 20 * 1400
    wire = sum(len(frame) - 2 for _, frame in datagrams) + 20 * 1400
    out = run("decode", write(tmp_path / "in.pcap", [(1, opening(1) + datagrams + [NATIVE] * 20)]))[
        1
    ]
    assert f"saved 1%, ratio 1.01: {plain:,} octets sent as {wire:,}; 20 of 30 packets unc" in out


def test_undecodable_frames_are_left_out_of_both_sizes():
    frames = rows("decode", PCAPS / "deflate_loss.pcap")
    (row,) = rows("links", PCAPS / "deflate_loss.pcap")
    lost = [len(each["data"]) // 2 for each in frames if each["status"] == "undecodable"]
    assert row["unread_octets"] == sum(lost)
    assert (
        f"not counting {len(lost)} unread frames" in run("decode", PCAPS / "deflate_loss.pcap")[1]
    )


def test_native_packets_alone_say_nothing_about_unread_datagrams(tmp_path):
    frames = opening(1) + traffic(1, 20)[6::2] + [NATIVE]
    out = run("decode", write(tmp_path / "in.pcap", [(1, frames)]))[1]
    assert ("0 decoded, 7 undecodable" in out, "saved" in out) == (True, False)


def test_encryption_alone_makes_the_packets_grow(monkeypatch):
    monkeypatch.setenv("PPP_COMP_SECRET", "correct horse")
    assert "grew by 1%, ratio 0.99" in run("decode", PCAPS / "mppe_pptp.pcap")[1]
