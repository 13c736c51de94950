"""Bugs to plant in the simulated device."""

from dataclasses import replace

from scapy_ppp_comp import ppp
from scapy_ppp_comp.conformance.automaton import ACK_SENT
from scapy_ppp_comp.conformance.compression import Ccp
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.link.review import review_ccp
from scapy_ppp_comp.methods.sender import Sender


class AcksAnything(Ccp):
    def answer(self, options):
        return ppp.CONFIGURE_ACK, options

    def _classify(self, packet):
        if packet.code == ppp.CONFIGURE_REQUEST:
            self._reply = replace(packet, code=ppp.CONFIGURE_ACK)
            return "RCR+"
        return super()._classify(packet)


class AddsToItsAcks(Ccp):
    """From the second negotiation on, so that the mode is first found to be accepted."""

    negotiations = 0

    def begin(self):
        super().begin()
        self.negotiations += 1

    def answer(self, options):
        code, reply = super().answer(options)
        return code, [*reply, b"\x63\x02"] if self.negotiations > 1 else reply


class CompressesEarly(Ccp):
    def pack(self, protocol, data, style, narrow, encoding):
        if self.state == ACK_SENT:
            self.state = 9
            self.layer_up()
        return super().pack(protocol, data, style, narrow, encoding)


class TakesAnyReply(Ccp):
    def is_reply(self, packet):
        return True


class IgnoresRejects(Ccp):
    """Only before it has acknowledged anything, so that the link can still come up."""

    def refused(self, code, option):
        if code != ppp.CONFIGURE_REJECT or self.granted or option != self._offered[0]:
            super().refused(code, option)


class IgnoresCodes(Ccp):
    def receive(self, packet):
        if packet.code in (*range(1, 5), ppp.RESET_ACK):
            super().receive(packet)

    def reset_requested(self, history, packet):
        pass


class KeepsHistoryOnRenegotiation(Ccp):
    def begin(self):
        super().begin()
        self.old = None

    def layer_down(self):
        self.old = self.sender, self.receiver

    def layer_up(self):
        super().layer_up()
        if self.old and self.old[0]:
            self.sender, self.receiver = self.old
            self.sender.history(1).counter += 1


class NeverAsks(Ccp):
    def mend(self, method, reception):
        pass


class AsksOnceForHistoryOne(Ccp):
    def mend(self, method, reception):
        if reception.failed:
            self.ask_for_reset(1)


class Renegotiates(Ccp):
    def mend(self, method, reception):
        if reception.failed:
            self.renegotiate()


class AsksWithoutData(Ccp):
    def ask_for_reset(self, history, repeat=False):
        identifier = self.next_identifier()
        self.note_reset_request(history, identifier, self.now)
        self.transmit(ppp.RESET_REQUEST, identifier)


class RejectsValues(Ccp):
    def judge(self, option):
        return option if super().judge(option) == option else None


class IgnoresWindow(Ccp):
    def layer_up(self):
        super().layer_up()
        self.sender = self.sender and Sender(type(self.sender.method)({}))


class TakesAnyResetAck(Ccp):
    def reset_acknowledged(self, receiver, packet):
        receiver.reset(receiver.history(1))


class Garbles(Sender):
    def pack(self, plain, style, insist):
        return super().pack(plain[:-1] + b"?", style, insist)


class GarblesOutput(Ccp):
    def layer_up(self):
        super().layer_up()
        self.sender = self.sender and Garbles(self.sender.method)


class DeliversAfterFailure(SimulatedDevice):
    def unpacked(self, reception):
        super().unpacked(reception.replace(discarded=reception.failed))


class IgnoresLength(SimulatedDevice):
    def dispatch(self, protocol, data):
        fixed = data[:2] + len(data).to_bytes(2, "big") + data[4:]
        super().dispatch(protocol, fixed if protocol == ppp.CCP else data)


class LosesFirstDatagram(SimulatedDevice):
    def unpacked(self, reception):
        if getattr(self, "last_receiver", None) is self.ccp.receiver:
            super().unpacked(reception)
        self.last_receiver = self.ccp.receiver


class HangsOnBadInput(SimulatedDevice):
    """A watchdog brings it back when LCP starts again."""

    hung = False

    def dispatch(self, protocol, data):
        if protocol == ppp.LCP and data[0] == ppp.CONFIGURE_REQUEST:
            self.hung = False
        if protocol == ppp.LINK_COMPRESSED or (protocol == ppp.CCP and self.is_odd(data)):
            self.hung = True
        if not self.hung:
            super().dispatch(protocol, data)

    def is_odd(self, data):
        if data[0] == ppp.RESET_REQUEST and self.ccp.sender:
            return self.ccp.sender.method.reset_history(data[4:])[1]
        return review_ccp(data) or (data[0] == ppp.RESET_ACK and not self.ccp._repeat_at)

    def unpacked(self, reception):
        self.hung = bool(reception.findings)
        super().unpacked(reception)


class DropsLinkOnBadInput(SimulatedDevice):
    """It also takes a one-octet protocol field, or anything past the MRU, for bad input."""

    def receive(self, frame, now):
        self.narrow, self.size = frame[0] & 1, len(frame)
        super().receive(frame, now)

    def unpacked(self, reception):
        datagram, method, packet = reception.datagram, reception.method, reception.data
        starts_early = (
            datagram
            and datagram.flushed
            and datagram.counter == ((method.first_counter - 1) % (method.counter_modulus or 1))
        )
        odd = starts_early or self.narrow or int.from_bytes(packet[2:4], "big") != len(packet)
        if reception.findings or odd or max(self.size - 2, len(packet)) > 1500:
            self.lcp.event("Close")
            self.lcp.event("Down")
            self.lcp.event("Open")
        super().unpacked(reception)


IN_CCP = [
    AcksAnything, AddsToItsAcks, CompressesEarly, TakesAnyReply, IgnoresRejects, IgnoresCodes,
    KeepsHistoryOnRenegotiation, NeverAsks, AsksOnceForHistoryOne, TakesAnyResetAck, GarblesOutput,
]  # fmt: skip
BUGS = {bug.__name__: lambda bug=bug: SimulatedDevice(bug) for bug in IN_CCP} | {
    bug.__name__: bug
    for bug in (
        DeliversAfterFailure,
        IgnoresLength,
        LosesFirstDatagram,
        HangsOnBadInput,
        DropsLinkOnBadInput,
    )
}
