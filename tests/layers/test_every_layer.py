"""Every public layer goes through what a Scapy user does with any layer."""

import json
import pickle
import random

import pytest
import scapy.all
from scapy.all import IP, PPP, UDP, Ether, PPPoE, RandNum, RawVal, StrField, fuzz, rfc

import scapy_ppp_comp
from scapy_ppp_comp import *  # noqa: F403
from scapy_ppp_comp.layers.datagram import DatagramLayer

# ruff: noqa: F405
PUBLIC = {name: getattr(scapy_ppp_comp, name) for name in scapy_ppp_comp.__all__}
NAMES = vars(scapy.all) | PUBLIC
LAYERS = [layer for name, layer in PUBLIC.items() if name.startswith("PPP_")]
PING = IP(src="192.0.2.2", dst="192.0.2.1") / UDP(sport=7, dport=7) / b"hello hello"


def displays(packet):
    return repr(packet) and packet.summary() and packet.show(dump=True) and packet.show2(dump=True)


def generators(field):
    """Values that give two packets each."""
    if field.name == "options":
        return []
    if isinstance(getattr(field, "fld", field), StrField | scapy.all.StrLenField):
        return [[b"a", b"b"]]
    low = 9 if field.name == "bits" else 0
    return [[low, low + 1], (low, low + 1), range(low, low + 2)]


@pytest.mark.parametrize("layer", LAYERS)
def test_everyday_habits(layer):
    random.seed(1)

    def made(**fields):
        return layer(**fields) / PING if issubclass(layer, DatagramLayer) else layer(**fields)

    packet = made()
    assert displays(packet) and layer.__name__ in rfc(layer, ret=True)
    for twin in packet.copy(), pickle.loads(pickle.dumps(packet)), eval(packet.command(), NAMES):
        assert bytes(twin) == bytes(packet) and layer in twin
    assert json.loads(packet.json()).keys() >= {f.name for f in layer.fields_desc} - {"options"}
    assert json.loads((packet / b"more").json())["payload"]
    assert displays(fuzz(packet))
    # PPP_Partial adds no bytes, so only its fields can vary.
    outcome = layer.command if layer is PPP_Partial else bytes
    assert len({outcome(next(iter(fuzz(packet)))) for _ in range(8)}) > 1 or not layer.fields_desc
    for field in layer.fields_desc:
        for values in generators(field):
            packet = made(**{field.name: values})
            assert displays(packet), (field.name, values)
            singly = values if isinstance(values, list) else [values[0], values[0] + 1]
            assert [bytes(p) for p in packet] == [bytes(made(**{field.name: v})) for v in singly]
            if isinstance(values, tuple):
                assert displays(made(**{field.name: RandNum(*values)}))


def test_show2_and_pickle_keep_the_format_under_any_carrier():
    carrier = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / PPPoE() / PPP()
    packet = carrier / PPP_LZS(check_mode="lcb", history=300) / b"A"
    twin = pickle.loads(pickle.dumps(packet))
    # ff, 00, 21 and 41 give 9f.
    assert (twin.history, twin.lcb, twin[PPPoE].len) == (300, 0x9F, 10)
    assert "lcb = 0x9f" in " ".join(packet.show2(dump=True).split())


@pytest.mark.parametrize(
    ("frame", "summary"),
    [
        ("003d 80000102 41", "Multilink sequence=258 begins"),
        ("003d c102 0021", "Multilink sequence=258 begins ends"),
        ("002f 450000280001000040 07 0000", "VJ uncompressed connection=7"),
    ],
)
def test_multilink_and_vj_headers(frame, summary):
    assert PPP(bytes.fromhex(frame)).summary() == f"PPP / {summary}"


@pytest.mark.parametrize(
    ("frame", "deltas"), [("64 03 abcd 000100 02 41", "00010002"), ("4f 03 abcd 41", "")]
)
def test_vj_deltas_end_where_the_data_starts(frame, deltas):
    layer = PPP_VJ_Compressed(bytes.fromhex(frame))
    assert (layer.connection, layer.tcp_checksum, layer.deltas.hex()) == (3, 0xABCD, deltas)
    assert layer.data == b"A"


def test_lists_and_ranges_in_options_give_every_request():
    options = [PPP_CCP_Option_LZS(history_count=(1, 2)), PPP_CCP_Option_BSD(bits=[9, 15])]
    request = PPP() / PPP_CCP_Configure(id=1, options=options)
    expected = [f"80fd0101000c1105000{n}031503{bits}" for n in "12" for bits in ("29", "2f")]
    assert [bytes(each).hex() for each in request] == expected and displays(request)
    assert len(Conversation().inject("a", request)) == len(Conversation()) + 4
    assert bytes(PPP_CCP_Configure(options=RawVal(b"abc"))).endswith(b"\x07abc")


@pytest.mark.parametrize("layer", [each for each in LAYERS if "CCP_" not in each.__name__])
def test_one_octet_is_dissected(layer):
    assert layer(b"\x01").summary()
