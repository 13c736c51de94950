import zlib

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.ppp import PPP
from support import MODES, PCAPS, load_script, needs_tshark, rows, tshark

from scapy_ppp_comp import (
    PPP_LZS,
    Compressor,
    Conversation,
    PPP_CCP_Option_Deflate,
    PPP_CCP_Option_LZS,
    PPP_Decompressed,
    decompress,
    lzs_assemble,
    lzs_disassemble,
    specs,
)
from scapy_ppp_comp.methods import registry

CARRIERS = ["serial", "pppoe", "pptp", "l2tp"]


def packet(number):
    return (
        IP(src="192.0.2.2", dst="192.0.2.1", id=number)
        / UDP(sport=4000, dport=4001)
        / (b"some text " * 20)
    )


def test_assembler_on_the_ansi_example():
    block = lzs_assemble([b"ABA", (1, 5), b"C", (9, 3), (2, 4), "end"])
    assert block.hex() == "209088381c21e25c1580"
    tokens = lzs_disassemble(block)
    assert [(t.position, t.kind) for t in tokens[2:5]] == [
        (18, "literal"),
        (27, "copy"),
        (40, "literal"),
    ]
    assert (tokens[3].offset, tokens[3].length, tokens[-1].kind) == (1, 5, "end")
    assert lzs_assemble(tokens) == block


def test_assembler_writes_illegal_blocks():
    assert lzs_assemble([(0, 2)], pad=1) == b"\x80\x01"
    assert lzs_disassemble(b"\x20\xc0")[-1].kind == "truncated"
    with pytest.raises(ValueError, match="0 to 2047"):
        lzs_assemble([(2048, 2)])


def test_compressor_choices():
    tx = Compressor(PPP_CCP_Option_LZS(history_count=4))
    assert bytes(tx.compress(packet(1), history=2))[:4] == b"\x00\xfd\x02\x01"
    assert bytes(tx.compress(packet(2), 2, protocol=0xFB, pfc_outside=True))[:3] == b"\xfb\x02\x02"
    assert tx.compress(packet(3), 2, fault="sequence-skipped")[PPP_LZS].sequence == 4
    assert bytes(tx.compress(packet(4), uncompressed=True)) == b"\x00\x21" + bytes(packet(4))
    assert bytes(tx.compress(packet(5), padding=b"pad")).endswith(b"pad")
    assert lzs_disassemble(tx.compress(packet(6), 3, pfc_inside=True).data)[0].octet == 0x21
    assert bytes(tx.compress(PPP(proto=0x8021) / b"\5\1\0\4")) == b"\x80\x21\5\1\0\4"
    sizes = [
        [len(Compressor("lzs").compress(packet(n), zero_deletion=z)) for z in (0, 1)]
        for n in range(9)
    ]
    assert max(whole - cut for whole, cut in sizes) == 1


def test_reset_restarts_deflate():
    tx = Compressor(PPP_CCP_Option_Deflate)
    tx.compress(packet(1))
    tx.reset()
    again = tx.compress(packet(1))
    assert again.sequence == 0
    assert zlib.decompressobj(-15).decompress(again.data) == b"\x21" + bytes(packet(1))


@pytest.mark.parametrize(
    ("spec", "choice", "cause"),
    [
        ("lzs", {"fault": "crc-wrong"}, "does not fit .* it needs a CRC"),
        ("lzs", {"fault": "sequence-skiped"}, "did you mean sequence-skipped"),
        ("lzs", {"fault": "ack-differs"}, "not a fault of one datagram"),
        ("lzs", {"fault": "sequence-restarted"}, r"call reset\(\) first"),
        ("lzs", {"history": 2}, "not one of 1 to 1"),
        ("deflate", {"padding": b"\x00"}, "no way to mark padding"),
        ("lzs:check_mode=extended", {"zero_deletion": True}, "no zero deletion"),
    ],
)
def test_a_choice_that_does_not_fit_says_why(spec, choice, cause):
    with pytest.raises(ValueError, match=cause):
        Compressor(spec).compress(IP() / TCP(), **choice)


@pytest.mark.parametrize("spec", MODES)
def test_one_way_list_decodes_with_and_without_assume(spec):
    tx = Compressor(spec)
    packets = [packet(n // 3) for n in range(9)]
    frames = [tx.compress(each) for each in packets]
    for assume in (spec, None):
        assert [bytes(p[IP]) for p in decompress(frames, assume)] == list(map(bytes, packets))


@needs_tshark
@pytest.mark.parametrize("carrier", CARRIERS)
def test_wireshark_opens_a_conversation_cleanly(carrier, tmp_path):
    talk = Conversation().negotiate("lzs", "deflate", nak="lzs:history_count=8", reject="bsd")
    talk.send("a", packet(1)).send("b", IP() / ICMP()).reset("a").write(
        tmp_path / "x.pcapng", carrier
    )
    assert len(tshark(tmp_path / "x.pcapng", "-Y", "ppp").splitlines()) == len(talk)
    assert (
        tshark(
            tmp_path / "x.pcapng", "-oip.check_checksum:true", "-Y", "_ws.expert.severity > note"
        )
        == ""
    )
    assert rows("check", tmp_path / "x.pcapng") == []


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_different_method_each_way(carrier):
    talk = Conversation().negotiate("mppc", "bsd")
    for number in range(4):
        talk.send("ab"[number % 2], packet(number))
    assert [p[PPP_Decompressed][IP].id for p in decompress(talk.packets(carrier))[-4:]] == [
        0,
        1,
        2,
        3,
    ]


def test_piggybacked_reset_and_unequal_counts():
    talk = Conversation().negotiate("lzs-dcp:history_count=300", "lzs-dcp")
    talk.send("a", packet(1)).reset("a", piggyback=True).send("b", packet(2)).send("a", packet(3))
    frames = decompress(talk)[-3:]
    assert [bytes(p)[5:9].hex() for p in frames] == ["e0000101", "f0000101", "e0000102"]
    assert [(p[IP].id, p.findings) for p in frames] == [(1, []), (2, []), (3, [])]


def test_the_samples_are_what_the_builders_make(tmp_path):
    maker = load_script("pcaps/make_samples.py")
    for name, mode in maker.MODES.items():
        maker.sample(mode).write(tmp_path / "x.pcap")
        assert (tmp_path / "x.pcap").read_bytes() == (PCAPS / f"{name}.pcap").read_bytes()


@pytest.mark.parametrize("spec", ["lzs", "lzs:history_count=4,check_mode=crc", "lzs:check_mode=4"])
def test_protocol_4021_is_a_bare_block_from_its_own_history(spec):
    tx = Compressor(spec)
    tx.compress(packet(1))
    block = bytes(Compressor("lzs").compress(packet(1)))[3:]
    assert bytes(tx.compress(packet(1), protocol=0x4021)) == b"\x40\x21" + block
    tx.reset()
    assert bytes(tx.compress(packet(1), protocol=0x4021)) == b"\x40\x21" + block


def test_protocol_4021_carries_no_other_method():
    with pytest.raises(ValueError, match="Stac LZS, not Deflate"):
        Compressor("deflate").compress(packet(1), protocol=0x4021)


def test_a_one_way_dcp_reset_is_a_bare_reset_request():
    talk = Conversation().negotiate("lzs-dcp", None).send("a", packet(1))
    request, answer = talk.reset("a").send("a", packet(2)).packets()[-2:]
    assert bytes(request).endswith(b"\x00\xfd\x90")
    assert bytes(answer)[3:7] == b"\x00\xfd\xe0\x02"


def test_no_mppc_packet_ends_on_the_last_octet_of_the_history():
    tx = Compressor("mppc")
    at_front = [bool(bytes(tx.compress(b"\x45" * 1022))[2] & 0x40) for _ in range(8)]
    assert at_front == [True] + [False] * 6 + [True]


def test_an_uncompressed_mppc_packet_has_bit_a():
    tx = Compressor("mppc")
    tx.compress(packet(1))
    assert bytes(tx.compress(packet(2), uncompressed=True))[2] == 0x80


@pytest.mark.parametrize("spec", ["lzs", "lzs-dcp"])
def test_a_packet_over_the_mru_builds_and_is_valid_under_lzs(spec):
    last = decompress(Conversation.with_fault("packet-over-mru", spec))[-1]
    assert (len(last[IP]), last.findings) == (1501, [])
    assert "packet-over-mru" not in [r["fault"] for r in rows("craft", "--list", "--method", spec)]


@pytest.mark.parametrize("step", ["send", "inject"])
@pytest.mark.parametrize(
    "packets",
    [packet([1, 2, 3]), packet((1, 3)), [packet(1), packet([2, 3])], PPP() / packet([1, 2, 3])],
    ids=["field-list", "field-range", "list", "below-ppp"],
)
def test_a_conversation_sends_every_packet_of_a_generator(step, packets):
    talk = Conversation("lzs")
    start = len(talk)
    getattr(talk, step)("a", packets)
    assert [p[IP].id for p in decompress(talk)[start:]] == [1, 2, 3]


def test_a_generator_is_refused_where_only_one_fits():
    tx, options = Compressor("lzs"), PPP_CCP_Option_LZS(history_count=[1, 2])
    with pytest.raises(ValueError, match="one packet at a time"):
        tx.compress(packet([1, 2]))
    assert tx.compress(packet([1])).sequence == 1
    for build in (Compressor, Conversation, lambda option: Compressor("lzs", reverse=option)):
        with pytest.raises(ValueError, match="one option at a time"):
            build(options)


REAL = {"macs": ("02:00:00:00:00:0a", "02-00-00-00-00-0B"), "hosts": ("10.0.0.1", "10.0.0.2")}


@pytest.mark.parametrize(
    ("carrier", "ids", "offset", "to_b", "to_a"),
    [
        ("pppoe", {"session": 0x1234}, 16, "1234", "1234"),
        ("pptp", {"session": (0xA1, 0xB1)}, 40, "00b1", "00a1"),
        ("l2tp", {"session": (0xA1, 0xB1), "tunnel": (0xA2, 0xB2)}, 46, "00b200b1", "00a200a1"),
    ],
)
def test_frames_carry_the_addresses_and_the_receivers_ids(carrier, ids, offset, to_b, to_a):
    talk = Conversation("lzs", **REAL, **ids).send("a", packet(1)).send("b", packet(2))
    from_a, from_b = map(bytes, talk.packets(carrier)[-2:])
    assert from_a[:12].hex() == "02000000000b02000000000a"
    assert from_b[:12].hex() == "02000000000a02000000000b"
    assert from_a[offset:].hex().startswith(to_b)
    assert from_b[offset:].hex().startswith(to_a)
    if carrier != "pppoe":
        assert from_a[26:34].hex() == "0a0000010a000002"
    faulty = Conversation.with_fault("sequence-skipped", "lzs", **REAL, **ids)
    assert bytes(faulty.packets(carrier)[0])[:12] == from_a[:12]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"macs": "02:00:00:00:00:0a"}, "as a pair"),
        ({"macs": ("02:00", "02:01")}, "a MAC address looks like"),
        ({"hosts": ("10.0.0.1", "router")}, "IPv4 address"),
        ({"session": 65536}, "0 to 65535"),
        ({"session": (1, 2)}, "PPPoE has one session id"),
    ],
)
def test_a_wrong_carrier_value_says_why(given, cause):
    with pytest.raises(ValueError, match=cause):
        Conversation(**given).packets("pppoe")


def test_dcp_against_another_method_is_reset_by_negotiating_again():
    talk = Conversation().negotiate("lzs-dcp", "deflate").send("a", packet(1))
    start = len(talk)
    *control, after = decompress(talk.reset("a").send("a", packet(2)))[start:]
    assert [bytes(p)[3:6].hex() for p in control] == ["80fd01", "80fd01", "80fd02", "80fd02"]
    assert (bytes(after)[3:7].hex(), after[IP].id, after.findings) == ("00fde001", 2, [])


@pytest.mark.parametrize("window", range(16))
def test_a_deflate_window_reads_back_as_it_is_printed(window):
    option = bytes([26, 4, window << 4 | 8, 0])
    spec = registry.from_option(option).spec()
    assert ("illegal" in spec) == (window > 7)
    assert specs.from_spec(spec).option() == option
