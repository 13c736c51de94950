"""The text that a person reads."""

import random

import pytest
import rfc_senders as rfc
from explained import explained
from support import PCAPS

from scapy_ppp_comp.explaining.layout import as_text


def text_of(link, columns=80):
    return as_text([explained(rfc.capture(link.frames), len(link.frames))], columns)


@pytest.mark.parametrize("mode", rfc.MODES)
def test_every_mode_fits_the_terminal_and_cannot_drive_it(mode):
    link = rfc.Link(mode)
    hostile = rfc.udp(b"\x1b[2J\x07\x9b\r\n\xe2\x80\xae" * 9 + rfc.text(random.Random(1)))
    link.send(rfc.A, [*rfc.sound_packets(random.Random(1), 2), hostile])
    for columns in (80, 100):
        lines = text_of(link, columns).split("\n")
        assert max(map(len, lines)) <= columns
        assert all(line.isascii() and line.isprintable() for line in lines)
        assert lines[-1].startswith("Result   decoded: protocol 0021 (IPv4)")


def test_the_history_says_how_much_there_is_and_since_when():
    link, packets = rfc.Link("deflate-15"), rfc.sound_packets(random.Random(1), 5)
    link.send(rfc.A, packets[:2])
    link.reset(rfc.A)
    first = len(link.frames) + 1
    link.send(rfc.A, packets[2:3], native=True)
    link.send(rfc.A, packets[3:])
    size = sum(1 + len(data) for _, data in packets[2:4])
    assert f"History  {size} octets, since frame {first}\n" in text_of(link)


def test_a_token_that_breaks_a_rule_is_marked_and_the_rest_follows():
    link, sender = rfc.Link("stac-0-none"), rfc.sender("stac-1-none")
    for packet in rfc.sound_packets(random.Random(1), 2):
        link.add(rfc.A, sender.send(*packet))
    before, _, after = text_of(link).partition("^ a copy of length")
    assert before.rstrip().splitlines()[-1].split()[0] == "0"
    assert "end marker" in after
    assert "history-kept" in after


def test_a_dynamic_block_lists_its_code_lengths():
    text = as_text([explained((PCAPS / "deflate_pptp.pcap").read_bytes(), 43)], 80)
    assert "dynamic block with 271 literal/length and 14 distance" in text
    assert "literal/length  4 bits: 20 65 74\n" in text


def test_a_wrong_token_has_its_own_bits_and_no_more():
    link, copy = rfc.Link("stac-1-sequence"), "11" + "0000010" + "00"
    link.add(rfc.A, (rfc.DATAGRAM, b"\x01" + rfc.octets("000100001" + copy + "110000000")))
    lines = text_of(link).splitlines()
    at = lines.index("     ^ a copy of length 2 has offset 2, but only 1 octet precedes it")
    assert lines[at - 1].split() == ["9", copy, "WRONG"]


def test_a_frame_that_stops_early_shows_what_there_is():
    link = rfc.Link("deflate-15")
    link.add(rfc.A, (rfc.DATAGRAM, b"\x00\x00"))
    assert "data-missing" in text_of(link)
    assert "token" not in text_of(link)
    link.add(rfc.A, (rfc.DATAGRAM, b"\x41"))
    assert "header (cut short)  01000001  41\n" in text_of(link)
