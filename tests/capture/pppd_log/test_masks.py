import pytest
from support import rows, run

from scapy_ppp_comp.capture.pppd_log.masks import with_stand_ins
from scapy_ppp_comp.capture.pppd_log.packets import rebuild


def unmasked(printed, is_sent=True):
    return rebuild(with_stand_ins(printed, is_sent))


@pytest.mark.parametrize(
    "mask", ["x.x.x.x", "10.1.*.*", "<GATEWAY>", "<my ip?>", "[removed]", "REDACTED", "1.2.3.400"]
)
def test_equal_masks_get_one_reserved_address(mask):
    packet = unmasked(f"[IPCP ConfReq id=0x1 <addr {mask}> <ms-dns1 {mask}> <ms-dns2 OTHER>]")
    assert packet[:9].hex() == "8021010100160306f0"
    assert packet[8:12] == packet[14:18] != packet[20:24]


def test_real_values_beside_a_mask_are_kept():
    packet = unmasked("[IPCP ConfNak id=0x1 <addr HIDDEN> <ms-dns1 192.0.2.53>]")
    assert packet.endswith(bytes.fromhex("8106c0000235"))


def test_one_mask_for_both_magic_numbers_is_no_looped_line():
    def magic(code, is_sent):
        return unmasked(f"[LCP {code} id=0x1 <magic 0xXXXXXXXX>]", is_sent)[-4:]

    assert magic("ConfReq", True) == magic("ConfAck", False) != magic("ConfReq", False)
    assert unmasked("[LCP EchoReq id=0x1 magic=0xXXXXXXXX]")[-4:] == magic("ConfReq", True)


@pytest.mark.parametrize(
    ("printed", "start"),
    [
        ('[CHAP Challenge id=0x7 <HASH>, name = "s"]', "c223 01070006 00 73"),
        ("[CHAP Response id=0x7 <0102>, name = <me>]", "c223 02070007 020102"),
        ("[PAP AuthReq id=0x1 user=*** password=***]", "c023 01010006 00 00"),
        ("[IPV6CP ConfReq id=0x1 <addr fe80::xxxx>]", "8057 0101000e 010a"),
        ("[LCP ConfReq id=0x1 <endpoint [MAC:xx:xx]>]", "c021 0101000b 130701"),
    ],
)
def test_other_masked_values(printed, start):
    assert unmasked(printed).startswith(bytes.fromhex(start))


def test_a_masked_loop_has_the_findings_of_the_real_one(saved):
    def loop(address):
        return "".join(
            f"rcvd [IPCP ConfReq id={n:#x} <addr {address}>]\n"
            f"sent [IPCP ConfNak id={n:#x} <addr 192.0.2.77>]\n"
            for n in range(1, 13)
        )

    real = [found["id"] for found in rows("check", saved(loop("192.0.2.1")))]
    path = saved(loop("<GATEWAY>"))
    assert [found["id"] for found in rows("check", path)] == real == ["negotiation-loop"]
    assert "masked values in 12 lines" in run("check", path)[2]


def test_a_wrapped_address_is_no_mask(saved):
    path = saved("sent [IPCP ConfReq id=0x1 <addr 192.0\n.2.1>]")
    assert rows("decode", path)[0]["data"] == "0101000a0306c0000201"
