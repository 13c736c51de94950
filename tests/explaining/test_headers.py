"""The fields of each method's header."""

import random

import pytest
import rfc_senders as rfc
from explained import explained
from rfc_readers import Bits
from support import PCAPS, fcs16


def last_header(link):
    return explained(rfc.capture(link.frames), len(link.frames)).header


@pytest.mark.parametrize("mode", rfc.MODES)
def test_the_fields_are_all_of_the_frame_but_its_data(mode):
    link = rfc.Link(mode)
    link.send(rfc.A, rfc.sound_packets(random.Random(1), 2))
    shown = explained(rfc.capture(link.frames), len(link.frames))
    front = "".join(field.bits for field in shown.header if "at the end" not in field.name)
    back = "".join(field.bits for field in shown.header if "at the end" in field.name)
    data = Bits(shown.result.reception.datagram.data).bits
    assert front + data + back == Bits(link.frames[-1].octets[2:]).bits


def test_a_sequence_number_after_a_loss_has_the_expected_one():
    link = rfc.Link("stac-255-sequence")
    link.send(rfc.A, rfc.sound_packets(random.Random(1), 3))
    del link.frames[-2]
    assert last_header(link)[-1] == ("sequence number", "00000011", "3; expected 2")


def test_a_check_value_is_given_as_sent_and_as_computed():
    link, plain = rfc.Link("stac-1-crc"), b"\0\x31hello"
    link.add(rfc.A, (rfc.DATAGRAM, b"\x34\x12" + rfc.lzs_block(plain)))
    right = int.from_bytes(fcs16(plain), "little")
    assert last_header(link)[0].meaning == f"0x1234; computed {right:#06x}"


def test_a_control_packet_has_its_code_and_options():
    header = explained((PCAPS / "lzs_loss.pcap").read_bytes(), 9).header
    assert header[0] == ("code", "00000001", "1; Configure-Request")
    assert header[-1].meaning == "Stac LZS, 1 history, sequence numbers"
