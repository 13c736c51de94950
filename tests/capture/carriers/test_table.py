"""A link between two Linux kernels is put into each carrier, and has to come out as it went in."""

import carrier_forms as forms
import pytest
from carrier_forms import CARRIERS, cooked, gre, over_ip, pppoe, stuffed, wifi
from support import decode, finding_ids, ip_packets, needs_tshark, pcap, sent, serial_frames, tshark

from scapy_ppp_comp.capture.carriers.table import Carriers
from scapy_ppp_comp.capture.records import Interface, Record

FRAMES = serial_frames()
OTHER_FRAMES = serial_frames("deflate_vj")
# tshark cannot tell by itself what these labels carry.
PSEUDOWIRES = {
    "Ethernet in MPLS": "pwethnocw",
    "Ethernet in MPLS, control word": "pwethcw",
    "PPP in MPLS": "pw_hdlc_nocw_hdlc_ppp",
}
# Of a dial-up capture tshark shows only control packets, and it reads neither of the others.
NOT_IN_TSHARK = ("dial-up", "PPP in MPLS, control word", "flags and escapes")


def fed(records, linktype=1):
    carriers, interface = Carriers(), Interface(linktype)
    for data in records:
        carriers.feed(Record(interface, 0, data))
    carriers.finish()
    return carriers


def assert_whole(records, linktype, expected=None, links=1):
    results = decode(pcap(records, linktype))
    assert sorted(ip_packets(results)) == (expected or sent())
    assert finding_ids(results, "error") == finding_ids(results, "warning") == []
    assert len({result.link for result in results}) == links


@pytest.mark.parametrize("name", CARRIERS)
def test_each_carrier_gives_the_packets_that_were_sent(name):
    linktype, wrap = CARRIERS[name]
    assert_whole(wrap(FRAMES), linktype)


@needs_tshark
@pytest.mark.parametrize(
    "linktype, label",
    sorted(
        {(t, PSEUDOWIRES.get(n, "")) for n, (t, _) in CARRIERS.items() if n not in NOT_IN_TSHARK}
    ),
)
def test_tshark_finds_the_same_frames(linktype, label, tmp_path):
    """tshark is slow to start, so carriers share a file where they can."""
    records, ours = [], []
    for name, (own_linktype, wrap) in CARRIERS.items():
        if (own_linktype, PSEUDOWIRES.get(name, "")) == (
            linktype,
            label,
        ) and name not in NOT_IN_TSHARK:
            own = wrap(FRAMES[:40])
            ours += [(len(records) + f.number, f.protocol) for f in fed(own, linktype).take()]
            records += own
    (tmp_path / "c.pcap").write_bytes(pcap(records, linktype))
    hint = ["-d", f"mpls.label==100-101,{label}"] if label else []
    fields = "-Tfields", "-Eoccurrence=f", "-eframe.number", "-eppp.protocol"
    lines = tshark(tmp_path / "c.pcap", *hint, "-Yppp", *fields).splitlines()
    assert [(int(n), int(protocol, 16)) for n, protocol in map(str.split, lines)] == ours
    assert len(ours) == len(records)


@needs_tshark
def test_tshark_finds_the_same_control_packets_in_a_dial_up_capture(tmp_path):
    records = CARRIERS["dial-up"][1](FRAMES)
    (tmp_path / "c.pcap").write_bytes(pcap(records, 1))
    theirs = tshark(tmp_path / "c.pcap", "-Ylcp or ccp or ipcp", "-Tfields", "-eframe.number")
    ours = [f.number for f in fed(records).take() if f.protocol in (0xC021, 0x80FD, 0x8021)]
    assert list(map(int, theirs.split())) == ours != []


@pytest.mark.parametrize("name", CARRIERS)
def test_a_record_cut_anywhere_gives_no_false_frame(name):
    linktype, wrap = CARRIERS[name]
    whole = wrap(FRAMES[:1])[0]
    for size in range(len(whole)):
        for frame in fed([whole[:size]], linktype).take():
            assert (
                frame.damage or frame.protocol != 0xC021 or FRAMES[0][1][2:].startswith(frame.data)
            )


@pytest.mark.parametrize("copies", [1, 2])
def test_a10_frames_span_packets(copies):
    assert_whole([record for record in forms.a10(FRAMES, 100) for _ in range(copies)], 1)


def test_a_lost_a10_packet_spoils_only_its_frame():
    records = forms.a10(FRAMES, 100)
    del records[max(n for n, r in enumerate(records) if 0x7E not in r[46:])]
    frames = fed(records).take()
    assert len(frames) == len(FRAMES)
    assert [frame.damage.id for frame in frames if frame.damage] == ["fcs-wrong"]


def test_one_record_holds_several_frames():
    octets = b"".join(stuffed(frame) for _, frame in FRAMES[:5])
    frames = fed([gre(0, "2000888100000007", octets)]).take()
    assert [(f.number, f.data) for f in frames] == [(1, frame[2:]) for _, frame in FRAMES[:5]]


@pytest.mark.parametrize(
    "cut",
    [
        lambda octets: [octets[at : at + 50] for at in range(0, len(octets), 50)],
        lambda octets: [octets[1:]],
        lambda octets: [octets[:-1]],
        lambda octets: [octets[1:-1]],
    ],
    ids=["in pieces", "no first flag", "no last flag", "no flags"],
)
def test_stuffed_records(cut):
    assert_whole([bytes([w]) + piece for w, f in FRAMES for piece in cut(stuffed(f))], 204)


def test_noise_that_starts_with_a_flag_does_not_make_a_line_stuffed():
    records = [b"\x00\x7enoise\x7e", *(bytes([way]) + frame for way, frame in FRAMES)]
    assert sorted(ip_packets(decode(pcap(records, 204)))) == sent()


def test_wireless_retries_are_copies():
    records = []
    for number, (way, frame) in enumerate(FRAMES):
        # Every third frame is sent three times, and of others only the retry is heard.
        records += [wifi(way, frame, number, flags=f) for f in ([0, 8, 8], [0], [8])[number % 3]]
    assert_whole(records, 105)


def test_a_bridge_shows_each_frame_coming_and_going():
    ways = [(3, 0), (4, 1)]
    assert_whole([cooked(t, 2 + (w ^ k), pppoe(w, f)) for w, f in FRAMES for t, k in ways], 276)


def test_a_tap_has_an_interface_for_each_direction():
    assert_whole([cooked(3, 2 + way, pppoe(way, frame)) for way, frame in FRAMES], 276)


def test_two_uplinks_with_one_session_id():
    first = [cooked(4 * way, 2, pppoe(way, frame)) for way, frame in FRAMES]
    second = [cooked(4 * w, 3, pppoe(w, f).replace(b"\2", b"\6", 2)) for w, f in OTHER_FRAMES]
    mixed = [r for n in range(len(first + second)) for r in first[n : n + 1] + second[n : n + 1]]
    assert_whole(mixed, 276, sorted(sent() + sent("deflate_vj")), links=2)


def test_nesting_has_a_limit():
    record = pppoe(*FRAMES[0])
    for _ in range(10):
        record = gre(0, "00006558", record)
    assert len(fed([record]).take()) == 1
    carriers = fed([gre(0, "00006558", gre(0, "00006558", record))])
    assert carriers.take() == []
    assert carriers.skipped() == ["skipped 1 record of tunnels nested past the limit of 32 headers"]


def test_a_capture_without_ppp_is_described():
    records = [over_ip(0, 6, bytes(20))] * 2 + [over_ip(0, 50, bytes(20))]
    records.append(over_ip(0, 17, forms.udp(53, bytes(12))))
    assert fed(records).held() == ["TCP (2)", "UDP (1)"]
    assert fed(records).skipped() == ["skipped 1 record of IPsec ESP, which is not decrypted here"]
    assert fed([*records, pppoe(*FRAMES[0])]).skipped() == []
    assert "encrypted 802.11" in fed([wifi(*FRAMES[0], 0, flags=0x40)], 105).skipped()[0]
