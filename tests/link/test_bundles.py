"""A bundle ends with its last member."""

import struct

import pytest
from call_captures import (
    HANG_UP,
    LCP,
    Pppoe,
    decoded_cleanly,
    negotiation,
    opening,
    packets,
    packets_by_link,
    traffic,
)

# An MRRU of 1500, and an Endpoint Discriminator for each end.
OPTIONS = [b"\x11\x04\x05\xdc" + bytes([19, 4, 1, end]) for end in (0, 1)]


def multilink_call(carrier, number):
    counts, fragments = [0, 0], []
    for end, frame in opening(number)[4:] + traffic(number, 6):
        fragments.append((end, struct.pack(">HI", 0x3D, 0xC0 << 24 | counts[end]) + frame))
        counts[end] += 1
    return carrier.carry(negotiation(LCP, OPTIONS) + fragments)


@pytest.mark.parametrize("ending", [Pppoe.clear, lambda call: call.carry(HANG_UP)])
def test_a_later_call_between_the_same_ends_forms_a_new_bundle(ending):
    first, second = Pppoe((1, 0)), Pppoe((2, 0))
    results = decoded_cleanly(multilink_call(first, 1) + ending(first) + multilink_call(second, 2))
    bundles = [each for each in packets_by_link(results) if each]
    assert [sorted(each) for each in bundles] == [sorted(packets(call, 6)) for call in (1, 2)]
