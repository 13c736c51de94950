"""Bugs to plant in the simulated device, each with the cases that have to find it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial

from scapy_ppp_comp import ppp
from scapy_ppp_comp.codecs import deflate_reader, lzs_tokens, mppc_tokens
from scapy_ppp_comp.conformance.automaton import ACK_SENT
from scapy_ppp_comp.conformance.compression import Ccp
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.link.ccp_review import review_ccp
from scapy_ppp_comp.methods.datagram import Datagram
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


class NeverClears(Ccp):
    def reset_requested(self, history, packet):
        kept = self.sender.history(history).encoder
        super().reset_requested(history, packet)
        self.sender.history(history).encoder = kept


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
    """It asks for a reset, but goes on decompressing in the meantime."""

    def unpacked(self, reception):
        super().unpacked(reception)
        if reception.failed and self.ccp.receiver:
            history = self.ccp.receiver.history(reception.datagram.history)
            history.clear_failure()
            if reception.method.name in ("deflate", "bsd"):
                # Like Linux, it goes on expecting the number that it missed.
                history.expected = self.last_good + 1
        elif reception.datagram:
            self.last_good = reception.datagram.counter


class IgnoresLength(SimulatedDevice):
    def dispatch(self, protocol, data):
        fixed = data[:2] + len(data).to_bytes(2, "big") + data[4:]
        super().dispatch(protocol, fixed if protocol == ppp.CCP else data)


class LosesFirstDatagram(SimulatedDevice):
    def unpacked(self, reception):
        if getattr(self, "last_receiver", None) is self.ccp.receiver:
            super().unpacked(reception)
        self.last_receiver = self.ccp.receiver


class ChokesOnBadInput(SimulatedDevice):
    """It also takes a one-octet protocol field, or anything past the MRU, for bad input."""

    def choke(self):
        raise NotImplementedError

    def receive(self, frame, now):
        self.narrow, self.size = frame[0] & 1, len(frame)
        super().receive(frame, now)

    def dispatch(self, protocol, data):
        if protocol == ppp.LINK_COMPRESSED or (protocol == ppp.CCP and self.is_odd(data)):
            self.choke()
        else:
            super().dispatch(protocol, data)

    def is_odd(self, data):
        if data[0] == ppp.RESET_REQUEST and self.ccp.sender:
            return self.ccp.sender.method.parse_reset_data(data[4:])[1]
        return review_ccp(data) or (data[0] == ppp.RESET_ACK and not self.ccp._repeat_at)

    def unpacked(self, reception):
        datagram, method, packet = reception.datagram, reception.method, reception.data
        starts_early = (
            datagram
            and datagram.flushed
            and datagram.counter == ((method.first_counter - 1) % (method.counter_modulus or 1))
        )
        odd = starts_early or self.narrow or int.from_bytes(packet[2:4], "big") != len(packet)
        if reception.findings or odd or max(self.size - 2, len(packet)) > 1500:
            self.choke()
        super().unpacked(reception)


class HangsOnBadInput(ChokesOnBadInput):
    """A watchdog brings it back when LCP starts again."""

    hung = False

    def choke(self):
        self.hung = True

    def dispatch(self, protocol, data):
        if protocol == ppp.LCP and data[0] == ppp.CONFIGURE_REQUEST:
            self.hung = False
        if not self.hung:
            super().dispatch(protocol, data)


class DropsLinkOnBadInput(ChokesOnBadInput):
    def choke(self):
        for event in ("Close", "Down", "Open"):
            self.lcp.event(event)


# Bugs in the codec. Each shows on one kind of token only, so a case has to reach that token.


def tokens_of(method, datagram):
    if not (datagram and datagram.compressed and method.window):
        return []
    if method.name == "deflate":
        return deflate_reader.read(datagram.data)
    reader = mppc_tokens if method.name == "mppc" else lzs_tokens
    return reader.read(datagram.data + b"\0" * (reader is lzs_tokens))


def spoiled(octets):
    return octets[:-1] + bytes([octets[-1] ^ 1])


class Misreads(SimulatedDevice):
    """Its decompressor spoils each packet that has a token for which `is_misread` holds."""

    def __init__(self, is_misread):
        super().__init__()
        self.is_misread = is_misread

    def deliver(self, protocol, data, reception):
        tokens = tokens_of(reception.method, reception.datagram) if reception else []
        super().deliver(
            protocol, spoiled(data) if any(map(self.is_misread, tokens)) else data, None
        )


def miswrites(is_miswritten):
    """A device whose compressor spoils each packet that needs such a token."""

    class Miswrites(Sender):
        def pack(self, plain, style, insist):
            history, trial = self.history(style.history), Datagram()
            twin = self.method.encoder()
            for earlier in [*self.past[-2:], plain] if history.encoder else [plain]:
                twin.compress(earlier, trial)
            self.past = [*self.past[-1:], plain]
            is_hit = any(map(is_miswritten, tokens_of(self.method, trial)))
            return super().pack(spoiled(plain) if is_hit else plain, style, insist)

        past = ()

    class WithThatSender(Ccp):
        def layer_up(self):
            super().layer_up()
            self.sender = self.sender and Miswrites(self.sender.method)

    return SimulatedDevice(WithThatSender)


@dataclass(frozen=True)
class Bug:
    """`cases` has names or patterns. Each case that matches must fail, with each of `methods`."""

    make_device: Callable[[], SimulatedDevice]
    cases: str
    methods: str = "*"
    # The side that the failures have to name, for a bug in the codec.
    side: str | None = None
    mode: str | None = None

    def must_fail(self, method, case):
        def matches(name, patterns):
            return any(fnmatchcase(name, pattern) for pattern in patterns.split())

        is_named = matches(case.name, self.cases) or matches(case.level, self.cases)
        return is_named and matches(method.name, self.methods)


def in_ccp(ccp):
    return partial(SimulatedDevice, ccp)


# fmt: off
BUGS = {
    "acks anything": Bug(
        in_ccp(AcksAnything),
        "unknown-option* option-* deflate-window deflate-method deflate-mbz deflate-check "
        "lzs-reserved-bits lzs-check-mode lzs-extended-histories dcp-check-mode dcp-process-mode "
        "dcp-history-unchecked mppc-reserved-bits bsd-version bsd-bits-*"),
    "adds to its acks": Bug(in_ccp(AddsToItsAcks), "ack-is-exact empty-request"),
    "compresses early": Bug(in_ccp(CompressesEarly), "silent-before-open"),
    "takes any reply": Bug(in_ccp(TakesAnyReply), "ack-wrong-identifier ack-differs"),
    "ignores rejects": Bug(in_ccp(IgnoresRejects), "reject-is-honoured"),
    "ignores codes": Bug(in_ccp(IgnoresCodes), "terminate reset-acknowledged* ccp-unknown-code"),
    "ignores the length": Bug(IgnoresLength, "ccp-length-*"),
    "keeps its histories": Bug(in_ccp(KeepsHistoryOnRenegotiation), "renegotiation"),
    "never clears": Bug(in_ccp(NeverClears), "reset-clears-history"),
    "never asks": Bug(
        in_ccp(NeverAsks),
        "loss-recovery sequence-skipped sequence-repeated sequence-backwards sequence-byte-swapped "
        "sequence-ignores-native lcb-* crc-* check-skips-protocol"),
    "never asks, with no bit to set the counter": Bug(
        in_ccp(NeverAsks), "sequence-wrong-start", "deflate lzs bsd"),
    "asks once": Bug(
        in_ccp(AsksOnceForHistoryOne), "reset-request-repeated failure-in-one-history"),
    "takes any Reset-Ack": Bug(in_ccp(TakesAnyResetAck), "reset-ack-wrong-identifier"),
    "delivers after a failure": Bug(DeliversAfterFailure, "discards-until-reset"),
    "hangs on bad input": Bug(HangsOnBadInput, "survive sequence-*restarted"),
    "drops the link on bad input": Bug(DropsLinkOnBadInput, "loss-recovery data-missing"),
    "loses its first datagram": Bug(LosesFirstDatagram, "valid-[!r]* valid-random-*"),
    "misreads a literal": Bug(
        partial(Misreads, lambda token: token.octet == 0x9B), "valid-every-literal",
        side="decompressor"),
    "misreads length 23": Bug(
        partial(Misreads, lambda token: token.length == 23), "valid-every-length",
        side="decompressor"),
    "misreads offset 128": Bug(
        partial(Misreads, lambda token: token.offset == 128), "valid-every-offset",
        side="decompressor"),
    "misreads a copy that overlaps itself": Bug(
        partial(Misreads, lambda token: token.offset == 7 and token.length > 7),
        "valid-overlapping-copies", side="decompressor"),
    "misreads a short copy": Bug(
        partial(Misreads, lambda token: token.offset == 9 and token.length <= 3),
        "valid-crowded-packets", side="decompressor"),
    "misreads data that ends at bit 5": Bug(
        partial(Misreads, lambda token: token.kind == "flush" and token.position % 8 == 5),
        "valid-every-ending", "deflate", "decompressor"),
    "reads no dynamic block": Bug(
        partial(Misreads, lambda token: token.kind == "block" and token.block.type == "dynamic"),
        "valid-block-sequences valid-code-lengths valid-dynamic-headers valid-random-tokens",
        "deflate", "decompressor"),
    "garbles its output": Bug(
        in_ccp(GarblesOutput), "output-conforms valid-reply-*", side="compressor"),
    "miswrites a literal": Bug(
        partial(miswrites, lambda token: token.octet == 0x9B), "valid-reply-literals",
        side="compressor"),
    "miswrites length 38": Bug(
        partial(miswrites, lambda token: token.length == 38), "valid-reply-lengths",
        side="compressor"),
    "miswrites offset 128": Bug(
        partial(miswrites, lambda token: token.offset == 128), "valid-reply-offsets",
        side="compressor"),
    "overreaches the window": Bug(
        in_ccp(IgnoresWindow), "valid-reply-window output-conforms", "deflate", "compressor",
        "deflate:window=4"),
}
# fmt: on
