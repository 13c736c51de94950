"""A frame that was built in the shell keeps its method."""

import pickle

import pytest
from scapy.all import ICMP, IP, PPP

from scapy_ppp_comp import (
    PPP_LZS,
    PPP_LZS_DCP,
    Compressor,
    Conversation,
    PPP_Decompressed,
    PPP_Predictor1,
    decompress,
    explain,
    findings_of,
)
from scapy_ppp_comp.craft.catalogue import FAULTS


def ping(number=0, src="192.0.2.2", dst="192.0.2.1"):
    return IP(src=src, dst=dst) / ICMP(seq=number) / (b"hello %d " % number * 20)


def ids(packets):
    return [(index, finding.id) for index, finding in findings_of(packets)]


@pytest.mark.parametrize("layer", [PPP_LZS_DCP(lcb=0x55), PPP_LZS(crc=0x1234), PPP_LZS(lcb=1)])
def test_a_wrong_check_value_does_not_make_it_another_method(layer):
    got = decompress(PPP() / layer / ping())
    assert type(got[0].payload) is type(layer)
    assert ids(got) == [(0, "check-value-wrong")]


@pytest.mark.parametrize(
    ("spec", "fault"),
    [
        ("lzs-dcp", "lcb-wrong"),
        ("lzs", "offset-beyond-history"),
        ("deflate", "deflate-final-block"),
    ],
)
def test_a_compressors_fault_is_found_after_its_sound_frames(spec, fault):
    sender = Compressor(spec)
    frames = [sender.compress(ping(1)), sender.compress(ping(2), fault=fault)]
    assert ids(decompress(frames)) == [(1, FAULTS[fault].rule.id)]
    assert ids(decompress([frame.copy() for frame in frames])) == [(1, FAULTS[fault].rule.id)]
    assert bytes(pickle.loads(pickle.dumps(frames[1]))) == bytes(frames[1])


def test_a_compressor_also_tells_what_the_header_does_not_show():
    sender = Compressor("lzs-dcp:process_mode=uncompressed")
    frames = [sender.compress(ping(n), uncompressed=n == 1) for n in (0, 1, 1)]
    assert [bytes(each[IP]) for each in decompress(frames)] == [bytes(ping(n)) for n in (0, 1, 1)]


def test_two_directions_with_their_own_methods():
    there, back = Compressor("lzs:check_mode=crc"), Compressor("deflate")
    frames = []
    for number in range(4):
        frames.append(there.compress(ping(number)))
        frames.append(back.compress(ping(number, "192.0.2.1", "192.0.2.2")))
    got = decompress(frames)
    assert all(PPP_Decompressed in each for each in got)
    assert ids(got) == []


def test_a_later_frame_by_itself_is_not_blamed_for_its_history():
    sender = Compressor("lzs")
    sender.compress(ping())
    assert ids(decompress(sender.compress(ping()))) == [(0, "history-missing")]


def test_a_negotiation_comes_before_the_layers_word():
    opening = list(Conversation("lzs:check_mode=crc").packets())
    last = opening[-1].copy()
    last[PPP].underlayer.remove_payload()
    got = decompress([*opening, last / PPP() / PPP_LZS(sequence=1) / ping()])
    assert got[-1][PPP_LZS].check_mode == 2


def test_under_an_assumption_the_fault_is_named_and_nobody_is_blamed():
    frame = PPP(bytes(Compressor("lzs").compress(ping(), fault="offset-zero")))
    findings = decompress(frame, assume="lzs")[0].findings
    assert [(each.id, each.severity) for each in findings] == [
        ("offset-zero", "warning"),
        ("assumption-unconfirmed", "warning"),
    ]


def test_native_packets_between_built_frames_enter_the_history():
    sender = Compressor("deflate")
    frames = [
        sender.compress(ping(n), uncompressed=index == 1) for index, n in enumerate((0, 7, 7))
    ]
    got = decompress(frames)
    assert (bytes(got[2][IP]), ids(got)) == (bytes(ping(7)), [])


def test_a_decoded_frame_still_keeps_the_method_that_it_was_built_with():
    """By its octets alone, this is a sound frame of Stac's extended mode."""
    decoded = decompress(PPP() / PPP_LZS_DCP(lcb=0x55) / ping())
    assert [each.id for each in explain(decoded).findings] == ["check-value-wrong"]
    assert ids(decompress(decompress(decoded))) == [(0, "check-value-wrong")]


def test_a_method_that_was_only_inferred_is_not_taken_at_its_word():
    decoded = decompress(PPP(bytes(PPP() / PPP_LZS() / ping())))
    assert ids(decompress(decoded)) == ids(decoded) == [(0, "method-inferred")]


def test_a_wrong_crc_is_named_in_a_method_without_sequence_numbers():
    assert ids(decompress(PPP() / PPP_Predictor1(crc=1) / ping())) == [(0, "check-value-failed")]
