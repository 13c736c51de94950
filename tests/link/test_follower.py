import hashlib
import json
import struct

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.ppp import PPP
from support import DATA, MODES, PCAPS, decode, finding_ids, ip_packets, pcap, sent, serial_frames

from scapy_ppp_comp import Conversation, PPP_CCP_Configure, PPP_CCP_Option, PPP_CCP_Terminate, specs
from scapy_ppp_comp.craft.raw_conversation import A, B, RawConversation
from scapy_ppp_comp.craft.traffic import DEVICE, TESTER, echo, noise, text
from scapy_ppp_comp.methods.sender import Sender, Style


def ping(number):
    return echo(TESTER, DEVICE, number, text(150))


def follow(talk, carrier="serial", **options):
    return decode(
        (talk if isinstance(talk, RawConversation) else talk._raw).capture(carrier), **options
    )


def chatting(spec, count=12):
    script = RawConversation()
    script.open(specs.from_spec(spec))
    for number in range(count):
        script.ping(A, text(150 + 7 * number, number % 3))
        script.ping(B, noise(1472, number) if number == 5 else text(90 + 11 * number, 9))
    return script


def test_a_real_loss():
    results = decode((PCAPS / "deflate_loss.pcap").read_bytes())
    for want in map(json.loads, (DATA / "deflate_loss.expected.jsonl").read_text().splitlines()):
        result = results[want["frame"] - 1]
        if want.get("undecodable"):
            assert (result.status, finding_ids([result])[-1]) == ("undecodable", "history-missing")
        else:
            assert hashlib.sha256(result.data).hexdigest() == want["sha256"]


def test_linux_closes_ccp_after_a_valid_bsd_frame():
    results = decode((PCAPS / "bsd_lost_sync.pcap").read_bytes())
    assert results[13].status == "decoded"
    (finding,) = results[14].findings
    assert (finding.id, results[14].culprit(finding)) == ("closed-after-valid-frame", "remote")
    assert "Lost compression sync" in finding.message


def test_renegotiation_termination_and_lcp_restart():
    talk = Conversation(["deflate", "bsd"]).send("a", ping(0))
    talk.inject("b", PPP() / PPP_CCP_Terminate()).send("a", ping(1))
    talk.negotiate("lzs", None).send("a", ping(2)).send("b", ping(3))
    talk._raw.agree(0xC021, {A: b"", B: b""}, 2)
    talk.negotiate("predictor1").send("a", ping(4))
    results = [r for r in follow(talk) if r.protocol == 0x21]
    assert [r.data for r in results] == list(map(ping, range(5)))
    assert [r.method() and r.method().name for r in results] == [
        "deflate",
        "deflate",
        "lzs",
        None,
        "predictor1",
    ]
    assert finding_ids(results) == []


@pytest.mark.parametrize("spec", ["deflate", "bsd"])
def test_native_packets_just_as_ccp_opens_may_stay_out_of_the_history(spec):
    talk = Conversation(spec).inject("a", PPP() / IP(ping(0)))
    talk.send("a", ping(1), uncompressed=True).send("a", ping(2))
    assert (ip_packets(follow(talk)), finding_ids(follow(talk))) == (
        [ping(0), ping(1), ping(2)],
        [],
    )


def test_ascend_option_is_named_and_not_decoded():
    talk = Conversation(PPP_CCP_Option(type=17, data=b"\x00\x01\x01\x03"))
    talk.inject("a", PPP(Conversation("lzs").send("a", ping(0))._raw.frames[-1].frame))
    results = follow(talk)
    assert (results[-1].status, set(finding_ids(results))) == (
        "undecodable",
        {"ascend-stac-option", "method-unsupported"},
    )


def test_a_negotiation_with_no_outcome():
    assert finding_ids(follow(Conversation().negotiate(None))) == ["negotiation-no-method"]
    assert finding_ids(follow(Conversation().inject("a", PPP() / PPP_CCP_Configure()))) == [
        "negotiation-unfinished"
    ]


@pytest.mark.parametrize("answer", ["c021 0801000a 80fd01000004", "80fd 06000004"])
def test_a_peer_without_ccp(answer):
    talk = Conversation().inject("a", PPP() / PPP_CCP_Configure())
    results = follow(talk.inject("b", PPP(bytes.fromhex(answer))))
    assert (finding_ids(results[-1:]), finding_ids(results, "error")) == (["ccp-refused"], [])


@pytest.mark.parametrize("negotiated", [True, False])
def test_mppe_is_encrypted(negotiated):
    talk = Conversation("mppc:supported_bits=0x1000040" if negotiated else None)
    for number in range(40):
        talk.inject("a", PPP(b"\x00\xfd" + struct.pack(">H", 0x9000 + number) + noise(80, number)))
    assert {result.status for result in follow(talk)[-40:]} == {"encrypted"}


@pytest.mark.parametrize("spec", MODES)
@pytest.mark.parametrize("linktype", [204, 9])
def test_detection_of_method_and_direction(spec, linktype):
    script = chatting(spec)
    truth = ip_packets(follow(script))
    frames = [bytes([s.end]) * (linktype == 204) + s.frame for s in script.frames[12:]]
    results = decode(pcap(frames, linktype))
    assert ip_packets(results) == truth
    assert {r.method().name for r in results[4:] if r.method()} == {spec.partition(":")[0]}
    assert finding_ids(results, "error") == []


@pytest.mark.parametrize("spec", MODES)
def test_a_wrong_assumption_gives_no_garbage(spec):
    script = chatting(spec)
    truth = set(ip_packets(follow(script)))
    capture = pcap([bytes([s.end]) + s.frame for s in script.frames[12:]], 204)
    for assumed in MODES:
        decoded = {r.data for r in decode(capture, assumed) if r.status == "decoded"}
        assert decoded <= truth, assumed
        assert assumed != spec or len(decoded) > 20


@pytest.mark.parametrize("spec", MODES)
def test_a_late_frame_is_put_in_its_place(spec):
    talk = Conversation(spec)
    for number in range(6):
        talk.send("a", ping(number))
    talk.reorder(len(talk) - 2)
    assert ip_packets(follow(talk, "pptp")) == list(map(ping, range(6)))
    if specs.from_spec(spec).counter_modulus:
        assert set(ip_packets(follow(talk))) >= set(map(ping, (0, 1, 2, 4, 5)))


@pytest.mark.parametrize("spec", MODES)
def test_the_same_packet_sent_again_is_no_copy(spec):
    talk = Conversation(spec)
    packets = [ping(0)] * 5 + [ping(1)]
    for packet in packets:
        talk.send("a", packet)
    assert ip_packets(follow(talk)) == packets


def test_other_protocols_beside_ip():
    talk = Conversation("lzs:check_mode=lcb").send("a", ping(0))
    others = [
        PPP(proto=0x2B) / noise(40),
        PPP(proto=0x281) / (bytes(4) + ping(1)),
        PPP() / IP() / UDP(chksum=0),
    ]
    for packet in others:
        talk.send("a", packet)
    assert [struct.pack(">H", r.protocol) + r.data for r in follow(talk)[-3:]] == list(
        map(bytes, others)
    )


def test_no_verify_does_not_look_at_checksums():
    talk = Conversation("deflate").send("a", IP(chksum=0x1234) / UDP())
    assert finding_ids(follow(talk)) == ["inner-checksum"]
    assert follow(talk)[-1].status == "decoded"
    assert finding_ids(follow(talk, verify=False)) == []


def test_vj_after_a_loss_is_never_rebuilt_wrongly_without_a_finding():
    frames = [bytes([direction]) + frame for direction, frame in serial_frames("deflate_vj")]
    for lost in range(20, 200, 7):
        results = decode(pcap(frames[:lost] + frames[lost + 1 :], 204))
        unflagged = [r for r in results if "inner-checksum" not in finding_ids([r])]
        assert set(ip_packets(unflagged)) <= set(sent("deflate_vj"))


@pytest.mark.parametrize("spec", ["deflate", "lzs"])
def test_compression_on_the_members_of_a_bundle(spec):
    method, records, number = specs.from_spec(spec), [], 0

    def add(member, direction, frame):
        macs = bytes([2, 0, 0, 0, 0, 1 - direction, 2, 0, 0, 0, 0, direction])
        records.append(
            macs + struct.pack(">HBBHH", 0x8864, 0x11, 0, member + 1, len(frame)) + frame
        )

    for member in (0, 1):
        script = RawConversation(member=True)
        script.open(method)
        for each in script.frames[8:]:
            add(member, each.end, each.frame)
    senders = [Sender(method), Sender(method)]
    for packet in map(ping, range(8)):
        for flags, piece in ((0x80, b"\x21" + packet[:70]), (0x40, packet[70:])):
            fragment = struct.pack(">I", flags << 24 | number) + piece
            datagram = senders[number % 2].send(0x3D, fragment, Style(compress=number != 5))
            add(
                number % 2,
                A,
                b"\x3d" + fragment if datagram is None else b"\xfb" + method.build(datagram),
            )
            number += 1
    results = decode(pcap(records, 1))
    assert (ip_packets(results), finding_ids(results)) == (list(map(ping, range(8))), [])
