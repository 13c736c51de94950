"""Works out why a valid ping did not come back intact, and which side of the codec is at fault.

A ping passes through the device's decompressor, its IP stack and its compressor. Where the answer
does not show which of them went wrong, the ping is sent again in a way that leaves one of them out.
"""

from contextlib import suppress
from typing import TYPE_CHECKING

from ..craft import traffic
from .case import COMPRESSOR, DECOMPRESSOR, Exhibit, Skipped, Undelivered
from .raw_device_link import NoLink
from .replies import Ping, difference, unreadable_datagram, wrong_reply
from .testing_peer import Heard
from .transports.transport import LineDown

if TYPE_CHECKING:
    from .tester import Tester

# So many octets of a wrong reply and of the right one are shown, from the first that differs.
_COMPARED_OCTETS = 16


def why_undelivered(tester: "Tester", ping: Ping, index: int) -> Undelivered:
    """The failure for step `index`. Raises Skipped or SlowedDown if the codec is not to blame."""
    heard = tester.peer.heard
    failure = Undelivered(f"an echo reply to valid packet {ping.number}", "", index, ping.packet)
    failure.exhibits.append(Exhibit(f"frame {ping.frame_number}, the ping", ping.frame))
    if reply := wrong_reply(ping, heard):
        _explain_wrong_reply(tester, ping, reply, failure)
    elif datagram := unreadable_datagram(ping, heard):
        assert datagram.reception is not None
        failure.actual = f"a datagram that gives no packet: {datagram.reception.findings[-1]!r}"
        failure.exhibits.append(Exhibit(f"frame {datagram.frame_number}, received", datagram.frame))
        failure.blame(COMPRESSOR, "a receiver has to refuse what it made")
    elif tester.has_complained():
        failure.actual = tester.reaction()
        failure.blame(DECOMPRESSOR, "it refuses a valid packet")
    else:
        failure.actual, failure.waited = tester.reaction(), tester.waited
        _explain_silence(tester, ping, failure)
    return failure


def _rule_out_the_host(tester: "Tester", ping: Ping, conduct: str) -> None:
    """Skip the case if the ping fails with CCP closed too. Then the codec is not to blame."""
    if tester.pinger.fails_without_compression(ping.packet[traffic.OVERHEAD :]):
        raise Skipped(
            f"the device {conduct} this ping of {len(ping.packet)} octets, even without compression"
        )


def _explain_wrong_reply(tester: "Tester", ping: Ping, reply: Heard, failure: Undelivered) -> None:
    wrong = difference(ping, reply)
    assert wrong is not None
    if wrong.is_cut_short:
        _rule_out_the_host(tester, ping, "echoes only the start of")
    failure.actual = f"a reply that {wrong.text}"
    failure.exhibits.append(Exhibit(f"frame {reply.frame_number}, the reply", reply.frame))
    if wrong.right_packet:
        part = slice(wrong.octet, wrong.octet + _COMPARED_OCTETS)
        place = f"from octet {wrong.octet} of the IP packet"
        failure.exhibits.append(Exhibit(f"right, {place}", wrong.right_packet[part]))
        failure.exhibits.append(Exhibit(f"wrong, {place}", reply.data[part]))
    if wrong.is_summed_anew:
        if ping.is_compressed:
            failure.blame(DECOMPRESSOR, "the IP stack made its checksum over the wrong data")
    elif not reply.is_compressed:
        if ping.is_compressed:
            failure.blame(DECOMPRESSOR, "the reply itself was not compressed")
    elif not any(each.is_compressed for each in tester.pings) and tester.can_replay:
        failure.blame(COMPRESSOR, "the pings themselves were not compressed")
    elif tester.can_replay:
        _send_all_again_uncompressed(tester, ping, failure)
    else:
        failure.side = COMPRESSOR
        failure.cause = "probably the compressor, since an IP stack drops a ping that is damaged"


def _send_all_again_uncompressed(tester: "Tester", last: Ping, failure: Undelivered) -> None:
    """On empty histories, this gives the compressor the same work, and the decompressor none."""
    pings = [each for each in tester.pings if each.number <= last.number]
    # If the link does not come back, the side stays unknown, and the failure stands.
    with suppress(NoLink, LineDown, Skipped):
        tester.restart()
        for each in pings:
            again = tester.pinger.send_native(each.number, each.packet[traffic.OVERHEAD :])
            if not tester.pinger.comes_back(again):
                if wrong_reply(again, tester.peer.heard):
                    failure.blame(COMPRESSOR, "it also happens when the pings are not compressed")
                return
        failure.blame(DECOMPRESSOR, "the same pings come back intact when sent uncompressed")


def _explain_silence(tester: "Tester", ping: Ping, failure: Undelivered) -> None:
    """An IP stack drops a ping that the decompressor has damaged, but so may a firewall."""
    pinger, payload = tester.pinger, ping.packet[traffic.OVERHEAD :]
    sizes = [len(each.packet) - traffic.OVERHEAD for each in tester.pings]
    again = pinger.send_native(ping.number, payload)
    if pinger.comes_back(again):
        if ping.is_compressed:
            failure.blame(DECOMPRESSOR, "the same ping is answered when sent uncompressed")
    elif unreadable_datagram(again, tester.peer.heard):
        failure.blame(COMPRESSOR, "it drops the reply, and its next datagram is out of step")
    else:
        _rule_out_the_host(tester, ping, "does not answer")
    pinger.rule_out_ping_trouble(tester.method, ping.number, sum(sizes) // len(sizes))
    pinger.confirm_miss(ping.number)
