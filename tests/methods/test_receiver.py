"""The receiver's steps, against the procedures and the example of RFC 1974."""

import pytest
from datagrams import ends, ids, ping, send

HISTORY_1 = b"\x00\x01"


def test_the_exchange_of_rfc_1974_section_2_5_3_3_1():
    sender, receiver = ends("lzs")
    for number in range(1, 101):
        receiver.receive(send(sender, ping(number)))

    def transmit(number):
        octets = send(sender, ping(number))
        assert octets[0] == number
        return octets

    def receive(number):
        """Whether it is forwarded, whether it draws a new Reset-Request, and the next number."""
        reception = receiver.receive(transmit(number))
        assert reception.discarded or reception.data == ping(number)
        return not reception.discarded, reception.failed, receiver.history(1).expected

    def answer(identifier):
        sender.reset(1)
        receiver.take_reset_ack(identifier, HISTORY_1)

    assert receive(101) == (True, False, 102)
    assert receive(102) == (True, False, 103)
    transmit(103)
    assert receive(104) == (False, True, 105)
    receiver.note_reset_request(1, 200)
    assert receive(105) == (False, False, 106)
    transmit(106)
    answer(200)
    assert receive(107) == (False, True, 108)
    receiver.note_reset_request(1, 201)
    assert receive(108) == (False, False, 109)
    assert receive(109) == (False, False, 110)
    answer(201)
    assert receive(110) == (True, False, 111)
    assert receive(111) == (True, False, 112)


def after_a_loss(spec, history=1):
    """A sender, and a receiver that has just failed and asked for a reset with identifier 7."""
    sender, receiver = ends(spec)
    first, _lost, third = (send(sender, ping(n), history=history) for n in range(3))
    receiver.receive(first)
    assert receiver.receive(third).failed
    receiver.note_reset_request(history, 7)
    return sender, receiver


@pytest.mark.parametrize(
    ("identifier", "data", "mends"),
    [
        (7, b"\x00\x02", True),
        (7, b"", True),
        (8, b"\x00\x02", False),
        (7, b"\x00\x03", False),
        (7, b"\x00\x63", False),
    ],
)
def test_only_the_awaited_reset_ack_ends_the_discarding(identifier, data, mends):
    sender, receiver = after_a_loss("lzs:history_count=4", history=2)
    assert not receiver.receive(send(sender, ping(3), history=3)).discarded
    sender.reset(2)
    receiver.take_reset_ack(identifier, data)
    assert receiver.receive(send(sender, ping(4), history=2)).discarded != mends


def test_each_reset_ack_with_the_awaited_identifier_restarts_deflate():
    sender, receiver = after_a_loss("deflate")
    for number in range(2):
        sender.reset(1)
        receiver.take_reset_ack(7, b"")
        octets = send(sender, ping(number))
        assert (octets[:2], receiver.receive(octets).data) == (b"\x00\x00", ping(number))


@pytest.mark.parametrize("spec", ["lzs:check_mode=extended", "lzs-dcp", "mppc"])
def test_the_flushed_bit_mends_a_failure_and_a_reset_ack_does_not(spec):
    sender, receiver = after_a_loss(spec)
    receiver.take_reset_ack(7, b"")
    assert ids(receiver.receive(send(sender, ping(3)))) == ["receiver-must-discard"]
    send(sender, ping(4))
    sender.reset(1)
    reception = receiver.receive(send(sender, ping(5)))
    assert (reception.data, reception.findings) == (ping(5), ())


def test_with_history_count_0_a_failure_still_lasts_until_the_reset_ack():
    sender, receiver = after_a_loss("lzs:history_count=0")
    assert receiver.receive(send(sender, ping(3))).discarded
    receiver.take_reset_ack(7, HISTORY_1)
    assert receiver.receive(send(sender, ping(4))).data == ping(4)


@pytest.mark.parametrize(("count", "findings"), [(0, []), (1, ["dcp-ack-without-data"])])
def test_a_bare_reset_request_may_have_the_ack_bit_with_history_count_0(count, findings):
    receiver = ends(f"lzs-dcp:history_count={count}")[1]
    assert ids(receiver.receive(b"\xb0")) == findings
    assert ids(receiver.receive(b"\x90")) == []


def test_the_receiver_does_not_look_inside_a_packet():
    sender, receiver = ends("deflate")
    packets = [ping(0), ping(1)[:-1] + b"!", ping(2)]
    statuses = [receiver.receive(send(sender, packet)).status for packet in packets]
    assert statuses == ["decoded"] * 3


def test_a_history_costs_nothing_until_used():
    sender, receiver = ends("lzs:history_count=65535")
    assert receiver.receive(send(sender, ping(0), history=65535)).status == "decoded"
    assert list(sender.histories) == list(receiver._histories) == [65535]
