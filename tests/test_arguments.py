"""The public interface takes the same in the compiled build as in the interpreted one.

The compiled engine enforces its annotations, so these tests mean most when run on a wheel.
"""

from decimal import Decimal
from fractions import Fraction

import pytest
from scapy.all import ICMP, IP, PPP, UDP, rdpcap
from scapy.utils import EDecimal
from support import PCAPS

from scapy_ppp_comp import (
    PPP_BSD,
    PPP_LZS_DCP,
    CCPSession,
    Compressor,
    Conversation,
    DeviceLink,
    decompress,
    explain,
)

PACKET = IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=4000, dport=4000) / (b"abc" * 30)
LZS, DCP = "lzs:history_count=4", "lzs-dcp:history_count=4"
OPTION = bytes.fromhex("1105000403")


class Two:
    """An integer that is no int, like those of NumPy."""

    def __index__(self):
        return 2


def captured(**attributes):
    packets = list(rdpcap(str(PCAPS / "lzs_loss.pcap"), 8))
    for packet in packets:
        for name, value in attributes.items():
            setattr(packet, name, value)
    return packets


def shown(result):
    packets = [result] if hasattr(result, "fields") else result
    return [(bytes(packet), packet.summary()) for packet in packets]


def in_session(packets, **options):
    return list(map(CCPSession(**options).process, packets))


def after_reset(history):
    compressor = Compressor(LZS)
    compressor.compress(PACKET, 2)
    compressor.reset(history)
    return compressor.compress(PACKET, 2)


def pinged(history=1, **options):
    with DeviceLink("simulated", LZS, **options) as link:
        link.reset(history)
        link.send(IP(src=link.address, dst=link.device_address) / ICMP() / bytes(50), history)
        return link.receive()


FLAGS = {
    "decompress": lambda flag: decompress(captured(), verify=flag),
    "CCPSession": lambda flag: in_session(captured(), verify=flag),
    "explain": lambda flag: PPP() / str(explain(captured(), 5, verify=flag)).encode(),
    "member": lambda flag: Conversation(LZS, member=flag).send("a", PACKET),
    "piggyback": lambda flag: Conversation(DCP).reset("a", piggyback=flag).send("b", PACKET),
    "answer_resets": lambda flag: pinged(answer_resets=flag),
}
for choice in ("pfc_outside", "pfc_inside", "zero_deletion", "uncompressed"):
    FLAGS[f"compress {choice}"] = lambda flag, c=choice: Compressor(LZS).compress(
        PACKET, **{c: flag}
    )
    FLAGS[f"send {choice}"] = lambda flag, c=choice: Conversation(LZS).send(
        "a", PACKET, **{c: flag}
    )

# Each with a value that it takes.
NUMBERS = {
    "compress": (2, lambda number: Compressor(DCP).compress(PACKET, number)),
    "protocol": (0xFB, lambda number: Compressor(LZS).compress(PACKET, protocol=number)),
    "Compressor.reset": (2, after_reset),
    "Compressor mru": (20, lambda number: Compressor(LZS, mru=number).compress(PACKET)),
    "Conversation mru": (576, lambda number: Conversation(LZS, mru=number).send("a", PACKET)),
    "send": (2, lambda number: Conversation(DCP).send("a", PACKET, number)),
    "Conversation.reset": (2, lambda number: Conversation(DCP).reset("a", number)),
    "DeviceLink": (2, pinged),
    "timeouts": (9, lambda number: pinged(timeout=number, link_timeout=number)),
    "history_count": (
        4,
        lambda number: PPP(bytes(PPP() / PPP_LZS_DCP(history_count=number) / PACKET)),
    ),
    "bits": (9, lambda number: PPP(bytes(PPP() / PPP_BSD(bits=number) / PACKET))),
    "time": (7, lambda number: decompress(captured(time=number))),
    "time in a session": (7, lambda number: in_session(captured(time=number))),
    "wirelen": (2000, lambda number: decompress(captured(wirelen=number))),
}

OCTETS = {
    "packet": (bytes(PACKET), lambda octets: Compressor(LZS).compress(octets)),
    "inject": (bytes(PACKET), lambda octets: Conversation().inject("a", octets)),
    "padding": (bytes(2), lambda octets: Compressor(LZS).compress(PACKET, padding=octets)),
    "option": (OPTION, lambda octets: Compressor(octets, reverse=octets).compress(PACKET)),
    "negotiate": (OPTION, lambda octets: Conversation().negotiate(octets, nak=octets)),
    "assume": (OPTION, lambda octets: decompress(captured()[4:], octets)),
}


@pytest.mark.parametrize("name", FLAGS)
def test_a_flag_is_taken_by_its_truth(name):
    call = FLAGS[name]
    assert (shown(call(0)), shown(call(2))) == (shown(call(False)), shown(call(True)))


@pytest.mark.parametrize("name", NUMBERS)
def test_a_number_may_have_any_type(name):
    number, call = NUMBERS[name]
    expected = shown(call(number))
    for kind in (float, Decimal, EDecimal, Fraction):
        assert shown(call(kind(number))) == expected, kind


def test_an_integer_need_not_be_an_int():
    assert shown(after_reset(Two())) == shown(after_reset(2))


@pytest.mark.parametrize("name", OCTETS)
def test_octets_may_be_in_any_buffer(name):
    octets, call = OCTETS[name]
    assert shown(call(bytearray(octets))) == shown(call(memoryview(octets))) == shown(call(octets))


@pytest.mark.parametrize("history", [1.5, "2", None, float("inf"), float("nan")])
def test_what_is_no_whole_number_is_refused_by_name(history):
    with pytest.raises(ValueError, match="history is a whole number"):
        Compressor(LZS).compress(PACKET, history)


@pytest.mark.parametrize("time", ["12", None, float("nan")])
def test_what_is_no_time_is_refused_by_name(time):
    with pytest.raises(ValueError, match="time is a number of seconds"):
        decompress(captured(time=time))


@pytest.mark.parametrize("timeout", [0, -1, "3", float("nan")])
def test_a_link_needs_time_to_wait(timeout):
    with pytest.raises(ValueError, match="timeout is a number of seconds above 0"):
        DeviceLink("simulated", timeout=timeout)


@pytest.mark.parametrize("mru", [1.5, "1500", None])
def test_a_compressor_refuses_an_mru_that_is_no_whole_number(mru):
    with pytest.raises(ValueError, match="mru is a whole number"):
        Compressor(LZS, mru=mru)


@pytest.mark.parametrize("mru", [-1, 65536, 2**70])
def test_a_conversation_refuses_an_mru_that_lcp_cannot_state(mru):
    with pytest.raises(ValueError, match="mru is from 0 to 65535"):
        Conversation(LZS, mru=mru)


def test_a_fault_that_is_no_name_is_refused_as_unknown():
    with pytest.raises(ValueError, match="there is no fault 0"):
        Compressor(LZS).compress(PACKET, fault=0)
