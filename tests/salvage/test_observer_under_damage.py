"""Seeded runs of traffic that is dropped, doubled, reordered and corrupted."""

import random
from dataclasses import replace

import pytest
from support import MODES, decode, finding_ids

from scapy_ppp_comp import specs
from scapy_ppp_comp.craft.raw_conversation import ADDRESSES, A, B, RawConversation
from scapy_ppp_comp.craft.traffic import echo, noise, text
from scapy_ppp_comp.methods.sender import Style

PACKETS_PER_MODE = 100_000 // len(MODES) + 1


def play(spec, count, seed, harm):
    """Returns the script, and the packet that each frame stands for."""
    chance, script, method = random.Random(seed), RawConversation(), specs.from_spec(spec)
    script.open(method)
    truth, due = {}, {}
    for number in range(count):
        end, history = chance.choice((A, B)), chance.choice((1, method.histories))
        size = chance.choice((8, 8, 8, 40, 40, chance.randrange(300)))
        payload = noise(1472, number) if chance.random() < 0.003 else text(size, number % 5)
        packet = echo(ADDRESSES[end], ADDRESSES[1 - end], number, payload)
        script.send(end, 0x21, packet, Style(history, compress=chance.random() > 0.03))
        truth[end, script.frames[-1].sequence] = packet
        if chance.random() < 0.03:
            harm(script.frames, chance)
            due.setdefault((end, history), number + chance.randrange(1, 12))
        for key in [key for key, when in due.items() if when <= number or number == count - 1]:
            script.reset(*key)
            del due[key]
    return script, truth


def drop(frames, chance):
    frames.pop()


def any_harm(frames, chance):
    kind = chance.randrange(4)
    if kind == 0:
        frames.pop()
    elif kind == 1:
        frames.append(replace(frames[-chance.choice((1, 1, 2, 3))], is_copy=True))
    elif kind == 2:
        frames[-1], frames[-2] = frames[-2], frames[-1]
    else:
        octets = bytearray(frames[-1].frame)
        octets[chance.randrange(2, len(octets))] ^= 1 << chance.randrange(8)
        frames[-1] = replace(frames[-1], frame=bytes(octets))


def is_unflagged(result):
    doubts = {"inner-checksum", "unconfirmed"} & set(finding_ids([result]))
    return result.status == "decoded" and not doubts and not finding_ids([result], "error")


def outcomes(script, truth, carrier):
    for result in decode(script.capture(carrier)):
        sent = script.frames[result.frame.number - 1]
        yield result, truth.get((sent.end, sent.sequence))


@pytest.mark.parametrize("spec", MODES)
@pytest.mark.parametrize("carrier", ["serial", "pptp"])
def test_loss_is_no_violation(spec, carrier):
    pairs = list(outcomes(*play(spec, 600, 1, drop), carrier))
    assert finding_ids([result for result, _ in pairs], "error") == []
    assert all(result.data == packet for result, packet in pairs if is_unflagged(result))
    assert sum(result.status == "undecodable" for result, _ in pairs) < 120


@pytest.mark.parametrize("spec", MODES)
def test_nothing_wrong_is_decoded_that_a_checksum_could_tell(spec):
    decoded, undetectable = 0, 0
    for result, packet in outcomes(*play(spec, PACKETS_PER_MODE, 2, any_harm), "serial"):
        if is_unflagged(result):
            decoded += 1
            if (result.protocol, result.data) != (0x21, packet):
                assert checksums_hold(result), (
                    result.frame.number,
                    result.protocol,
                    result.data.hex(),
                )
                undetectable += 1
    assert decoded > PACKETS_PER_MODE // 2
    assert undetectable <= 2


def checksums_hold(result):
    def sums_to_zero(data):
        return int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF == 0

    data = result.data
    whole = result.protocol == 0x21 and int.from_bytes(data[2:4], "big") == len(data)
    return whole and sums_to_zero(data[:20]) and sums_to_zero(data[20:])
