"""`ppp-comp test` against a device that shares no code with it: fair to it, and not fooled."""

import re
import socket
import threading
from collections import deque

import pytest
from conformance.rfc_device import Device
from planted_bugs import BUGS
from support import fcs16, run

from scapy_ppp_comp.conformance.raw_device_link import RawDeviceLink
from scapy_ppp_comp.conformance.run import Run, plan
from scapy_ppp_comp.conformance.transports.transport import Transport
from scapy_ppp_comp.methods import registry

OPTIONS = {
    "lzs": "1105 0004 03",
    "lzs-lcb": "1105 0001 01",
    "lzs-crc": "1105 012c 02",
    "lzs-stateless": "1105 0000 00",
    "lzs-extended": "1105 0001 04",
    "dcp": "1706 0004 03 00",
    "dcp-process": "1706 0001 02 01",
    "dcp-lcb": "1706 012c 01 00",
    "dcp-stateless": "1706 0000 00 00",
    "deflate": "1a04 78 00",
    "deflate-4k": "1a04 48 00",
}
BOTH_LZS = "lzs", "dcp"
ALL = (*BOTH_LZS, "deflate")
SLOW, FAST = 9600, 10**7
# These take most of the time, and differ from the others only in what the codec has to do.
LONG = (
    "valid-long-run", "valid-counter-wrap", "valid-reply-lengths", "valid-reply-offsets",
    "valid-reply-window", "valid-reply-break-even", "valid-every-length", "valid-every-offset",
    "valid-history-wrap", "valid-random-tokens", "valid-dynamic-headers", "valid-block-sequences",
    "valid-code-lengths", "valid-overlapping-copies", "valid-crowded-packets",
    "valid-reply-literals", "valid-every-ending", "valid-copies-across-packets",
)  # fmt: skip

# What the RFCs leave to a device, and the modes in which they do.
CHOICES = {
    "waits_for_a_request": ALL,  # RFC 1661 section 4.2; its own request then precedes its Ack.
    "replies_before_own_request": ALL,  # RFC 1661 section 4.1
    "naks_empty_request": ALL,  # RFC 1661 section 5.3
    "has_small_mru": ALL,  # RFC 1661 section 6.1
    "lacks_pfc": ALL,  # RFC 1661 section 6.5
    "shortens_protocols": ALL,
    "only_decompresses": ALL,  # RFC 1962 section 1
    "offers_another_method": ALL,  # RFC 1962 section 4
    "prefers_another_mode": ALL,
    "drops_data_while_negotiating": ALL,
    "answers_pings_slowly": ALL,
    "chatters": ALL,
    "repeats_reset_at_once": ALL,  # RFC 1962 section 3.1
    "repeats_reset_by_timer": ALL,  # RFC 1974 section 2.5.3.3.1
    "receiver_keeps_history": ALL,  # RFC 1974 section 3.2, RFC 1979 section 2
    "clears_history_often": ALL,  # RFC 1974 section 2.3
    "often_sends_uncompressed": ALL,  # RFC 1967 section 2.4
    "sends_expanded": BOTH_LZS,  # RFC 1967 section 3.4
    "uses_last_history": BOTH_LZS,  # RFC 1974 section 3.3
    "uses_histories_in_turn": BOTH_LZS,
    "deletes_zero": BOTH_LZS,  # RFC 1974 section 2.2
    "pads": BOTH_LZS,  # RFC 1974 section 2.1
    "renegotiates_after_failure": ("deflate",),  # RFC 1979 section 2
    "puts_data_in_resets": ("deflate",),  # RFC 1962 section 3.1
}

# A switch that breaks a rule, the modes to try it in, and the cases that then have to fail.
BREAKS = [
    ("alters_ack", ALL, "ack-is-exact"),
    ("alters_first_ack", ALL, "ack-is-exact"),
    ("ignores_empty_request", ALL, "empty-request"),
    ("acks_unknown_options", ALL, "unknown-option unknown-option-first"),
    ("ignores_reject", ALL, "reject-is-honoured"),
    ("compresses_before_open", ALL, "silent-before-open"),
    ("takes_any_ack_identifier", ALL, "ack-wrong-identifier"),
    ("takes_any_ack_options", ALL, "ack-differs"),
    ("never_acks_terminate", ALL, "terminate"),
    ("never_rejects_codes", ALL, "ccp-unknown-code"),
    ("ignores_length", ALL, "ccp-length-short ccp-length-long option-past-packet"),
    ("keeps_sender_when_ccp_reopens", ALL, "renegotiation"),
    ("acks_any_values", ["lzs"], "lzs-reserved-bits lzs-check-mode lzs-extended-histories"),
    ("acks_any_values", ["dcp"], "dcp-check-mode dcp-process-mode dcp-history-unchecked"),
    ("acks_any_values", ["deflate"], "deflate-window deflate-method deflate-mbz deflate-check"),
    ("rejects_values", ["lzs"], "lzs-check-mode"),
    ("rejects_values", ["dcp"], "dcp-check-mode"),
    ("naks_with_illegal_values", ["lzs"], "lzs-check-mode"),
    ("exceeds_mru", ALL, "output-conforms valid-reply-break-even"),
    ("ignores_window", ["deflate-4k"], "output-conforms valid-reply-window"),
    ("overreaches_by_one", BOTH_LZS, "valid-reply-window"),
    ("miswrites_literal_155", ALL, "valid-reply-literals"),
    ("miswrites_length_23", ALL, "valid-reply-lengths"),
    ("miswrites_offset_2047", ALL, "valid-reply-offsets"),
    ("never_acks_reset", ["lzs", "deflate"], "reset-acknowledged"),
    ("names_first_history", ["lzs"], "reset-acknowledged-last-history failure-in-one-history"),
    ("never_clears_history", [*ALL, "lzs-extended"], "reset-clears-history"),
    ("never_clears_history uses_last_history", BOTH_LZS, "reset-clears-history"),
    ("restarts_sequence_at_reset", BOTH_LZS, "reset-clears-history"),
    ("keeps_sequence_at_reset", ["deflate"], "reset-clears-history"),
    ("never_sets_reset_ack", ["dcp"], "output-conforms reset-clears-history"),
    ("keeps_native_in_history", ["lzs", "lzs-lcb"], "output-conforms"),
    ("never_recovers", ALL, "loss-recovery"),
    ("never_asks_for_reset", [*ALL, "lzs-extended"], "loss-recovery"),
    ("renegotiates_after_failure", BOTH_LZS, "loss-recovery"),
    ("asks_by_ccp", ["dcp"], "loss-recovery"),
    ("names_no_history", ["lzs", "lzs-lcb"], "loss-recovery"),
    ("never_discards", ALL, "discards-until-reset"),
    ("never_discards answers_pings_slowly", ALL, "discards-until-reset"),
    ("takes_any_reset_ack", ["lzs", "deflate"], "reset-ack-wrong-identifier"),
    ("takes_any_reset_ack answers_pings_slowly", ["lzs"], "reset-ack-wrong-identifier"),
    ("compresses_before_open answers_pings_slowly", ALL, "silent-before-open"),
    ("asks_for_reset_once", ALL, "reset-request-repeated"),
    ("one_failure_stops_all", BOTH_LZS, "failure-in-one-history"),
    ("forgets_history", ALL, "valid-ordinary"),
    ("drops_smallest_packet", ALL, "valid-smallest-packet"),
    ("caps_ratio", ALL, "valid-longest-copy"),
    ("packet_buffer_is_short", ALL, "valid-mru-compressible"),
    ("frame_buffer_is_short", ALL, "valid-mru-incompressible"),
    ("frame_buffer_is_short", BOTH_LZS, "valid-datagram-fills-mru"),
    ("frame_buffer_is_short", ["deflate"], "valid-stored-fills-mru"),
    ("mishandles_uncompressed", ["lzs", "dcp-process", "deflate"], "valid-uncompressed-between"),
    ("mishandles_uncompressed", ["lzs", "dcp-process", "deflate"], "valid-uncompressed-first"),
    ("history_overflows", ALL, "valid-long-run"),
    ("sequence_skips_zero", BOTH_LZS, "valid-counter-wrap"),
    ("shares_one_history", BOTH_LZS, "valid-histories-interleaved"),
    ("refuses_short_outer_protocol", ALL, "valid-outer-pfc"),
    ("refuses_short_inner_protocol", BOTH_LZS, "valid-inner-pfc"),
    ("appends_no_zero", BOTH_LZS, "valid-zero-deletion"),
    ("refuses_padding", BOTH_LZS, "valid-padding"),
    ("refuses_padding", ["lzs"], "valid-padding-arbitrary"),
    ("history_one_short", BOTH_LZS, "valid-longest-offset"),
    ("history_one_short", ["deflate", "deflate-4k"], "valid-longest-distance"),
    ("refuses_offset_127", BOTH_LZS, "valid-longest-short-offset"),
    ("refuses_long_form", BOTH_LZS, "valid-short-offset-long-form"),
    ("misreads_length_23", BOTH_LZS, "valid-every-length valid-random-tokens"),
    ("drops_literal_155", ALL, "valid-every-literal"),
    ("copies_as_memmove", BOTH_LZS, "valid-overlapping-copies"),
    ("appends_no_zero", BOTH_LZS, "valid-every-ending"),
    ("counts_copies_in_an_octet", BOTH_LZS, "valid-crowded-packets"),
    ("refuses_offset_127", BOTH_LZS, "valid-every-offset"),
    ("history_overflows", ALL, "valid-history-wrap"),
    ("forgets_history", ALL, "valid-copies-across-packets"),
    ("mishandles_uncompressed", ["dcp-process", "deflate"], "valid-copies-from-uncompressed"),
    ("reads_one_block", ["deflate"], "valid-several-blocks"),
    ("ignores_sequence", ALL, "sequence-skipped sequence-repeated sequence-backwards"),
    ("ignores_sequence", ["deflate"], "sequence-byte-swapped sequence-ignores-native"),
    ("takes_any_first_sequence", ["deflate"], "sequence-not-restarted sequence-wrong-start"),
    ("takes_restarted_sequence", ["lzs"], "sequence-wrong-start sequence-restarted"),
    ("ignores_check_value", ["lzs-lcb", "dcp"], "lcb-wrong lcb-starts-at-zero"),
    ("ignores_check_value", ["lzs-crc"], "crc-wrong crc-not-complemented crc-byte-swapped"),
    ("ignores_check_value", ["lzs-lcb", "lzs-crc", "dcp"], "check-skips-protocol"),
]

ESCAPED = re.compile(rb"[\x00-\x1f\x7d\x7e]")


class SimulatedLine(Transport):
    """Each frame takes as long as on an asynchronous line, by a clock that waiting moves."""

    def __init__(self, device, baud):
        self.device, self.baud, self.time = device, baud, 1_700_000_000.0
        self.to_device, self.from_device = deque(), deque()

    def now(self):
        return self.time

    def carry(self, queue, frames):
        for frame in frames:
            # The flags, address, control and FCS add seven octets.
            seconds = 10 * (len(frame) + len(ESCAPED.findall(frame)) + 7) / self.baud
            queue.append(((queue[-1][0] if queue else self.time) + seconds, frame))

    def send(self, frames):
        self.carry(self.to_device, frames)

    def receive(self, seconds):
        end = self.time + max(seconds, 0.001)
        while True:
            due = [queue[0][0] for queue in (self.to_device, self.from_device) if queue]
            self.time = min([end, *due])
            self.device.tick(self.time)
            if self.to_device and self.to_device[0][0] <= self.time:
                self.device.receive(self.to_device.popleft()[1], self.time)
            self.carry(self.from_device, self.device.outbox)
            self.device.outbox = []
            if self.from_device and self.from_device[0][0] <= self.time:
                return [self.from_device.popleft()[1]]
            if self.time >= end:
                return []


@pytest.fixture(autouse=True)
def fixed_magic_number(monkeypatch):
    """The octets that need an escape would otherwise change the line's timing from run to run."""
    monkeypatch.setattr("os.urandom", lambda size: b"m" * size)


def option_of(mode):
    return bytes.fromhex(OPTIONS[mode])


def cases_of(mode):
    ((method, cases),) = plan([registry.from_option(option_of(mode))], "*")
    return method, cases


def verdicts_of(mode, switches, baud, is_wanted):
    device, (method, cases) = Device(option_of(mode), *switches), cases_of(mode)
    planned = [(method, [case for case in cases if is_wanted(case.name)])]
    verdicts = list(Run(RawDeviceLink(SimulatedLine(device, baud))).verdicts(planned))
    return verdicts, set(switches) - device.used


def having(status, verdicts):
    return {v.case.name: f"{v.expected}; {v.actual}" for v in verdicts if v.status == status}


@pytest.mark.parametrize("mode", OPTIONS)
def test_the_plain_device_passes_every_case(mode):
    verdicts, _ = verdicts_of(mode, [], FAST, lambda name: mode in ALL or name not in LONG)
    assert having("failed", verdicts) == having("skipped", verdicts) == {}
    assert len(verdicts) > 40


@pytest.mark.parametrize(
    ("choice", "mode"), [(choice, mode) for choice, modes in CHOICES.items() for mode in modes]
)
def test_a_legal_choice_fails_no_case_on_a_slow_line(choice, mode):
    verdicts, unused = verdicts_of(mode, [choice], SLOW, lambda name: name not in LONG)
    assert having("failed", verdicts) == {}
    assert len(having("passed", verdicts)) > 0.7 * len(verdicts)
    assert not unused


@pytest.mark.parametrize("baud", [SLOW, FAST])
@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize("mode", ALL)
def test_many_legal_choices_at_once_fail_no_case(mode, half, baud):
    choices = [choice for choice, modes in CHOICES.items() if mode in modes][half::2]
    verdicts, _ = verdicts_of(mode, choices, baud, lambda name: baud == SLOW or name not in LONG)
    assert having("failed", verdicts) == {}
    assert len(having("passed", verdicts)) > 0.6 * len(verdicts)


@pytest.mark.parametrize("mode", ALL)
def test_a_datagram_in_flight_from_the_case_before_is_not_held_against_the_device(mode):
    names = "renegotiation", "output-conforms", "reset-clears-history"
    verdicts, unused = verdicts_of(mode, ["packet_crosses_lcp_request"], SLOW, names.__contains__)
    assert not unused
    assert set(having("passed", verdicts)) == set(names)


@pytest.mark.parametrize("baud", [SLOW, FAST])
@pytest.mark.parametrize(
    ("switches", "mode", "names"),
    [(switches, mode, names) for switches, modes, names in BREAKS for mode in modes],
)
def test_a_broken_rule_fails_its_cases(switches, mode, names, baud):
    names = names.split()
    verdicts, unused = verdicts_of(mode, switches.split(), baud, names.__contains__)
    assert {v.case.name: v.status for v in verdicts} == dict.fromkeys(names, "failed")
    # A link that never came up would fail any case.
    assert not [text for text in having("failed", verdicts).values() if "a refusal" in text]
    assert not [text for text in having("failed", verdicts).values() if "no link" in text]
    assert not unused


def test_every_must_is_broken_by_some_switch():
    def method(mode):
        return mode.partition("-")[0]

    musts = {(method(m), c.name) for m in OPTIONS for c in cases_of(m)[1] if c.level == "MUST"}
    broken = {(method(m), n) for _, modes, names in BREAKS for m in modes for n in names.split()}
    # This device leaves Deflate's tokens to zlib, so those bugs are planted in the simulated one.
    deflate, cases = cases_of("deflate")
    in_codec = [bug for bug in BUGS.values() if bug.side == "decompressor"]
    broken |= {("deflate", c.name) for c in cases for bug in in_codec if bug.must_fail(deflate, c)}
    assert len(musts) > 100
    assert sorted(musts - broken) == []


def serve(server, device):
    """RFC 1662's framing, until the tester hangs up."""
    connection, rest = server.accept()[0], b""
    with connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while more := connection.recv(65536):
            *frames, rest = (rest + more).split(b"\x7e")
            for stuffed in filter(None, frames):
                frame = re.sub(rb"(?s)\x7d(.)", lambda found: bytes([found[1][0] ^ 0x20]), stuffed)
                if frame[:2] == b"\xff\x03" and frame[-2:] == fcs16(frame[:-2]):
                    device.receive(frame[2:-2], 0.0)
            while device.outbox:
                frame = b"\xff\x03" + device.outbox.pop(0)
                frame += fcs16(frame)
                stuffed = ESCAPED.sub(lambda found: bytes([0x7D, found[0][0] ^ 0x20]), frame)
                connection.sendall(b"\x7e" + stuffed + b"\x7e")


@pytest.mark.parametrize(("switches", "status"), [([], 0), (["forgets_history"], 1)])
def test_the_command_judges_the_device_over_a_socket(switches, status):
    pytest.importorskip("serial")
    device = Device(option_of("lzs"), *switches)
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server, device), daemon=True).start()
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        mode = "lzs:history_count=4,check_mode=sequence"
        found, out, _ = run("test", url, "--method", mode, "--case", "valid-ordinary")
    assert found == status
    assert "valid-ordinary" in out
    assert device.used == set(switches)
