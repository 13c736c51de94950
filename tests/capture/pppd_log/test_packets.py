import pytest

from scapy_ppp_comp.capture.pppd_log.packets import rebuild

# The octets are worked out from the RFCs.
PACKETS = {
    "[LCP ConfReq id=0x1 <mru 1400> <asyncmap 0xa0000> <pcomp> <accomp>]": (
        "c021 01010012 01040578 0206000a0000 0702 0802"
    ),
    "[LCP ConfNak id=0x2 <auth chap MS-v2> <auth pap> <auth chap 99> <auth 0xc027 01>]": (
        "c021 03020017 0305c22381 0304c023 0305c22399 0305c02701"
    ),
    "[LCP ConfRej id=0x0 <callback CBCP> <mrru 1614> <ssnhf> < 17 04 00 01>]": (
        "c021 04000011 0d0306 1104064e 1202 17040001"
    ),
    "[LCP ConfReq id=0x1 <endpoint [MAC:02:00:00:00:00:01]> <endpoint [IP:192.0.2.1]>]": (
        "c021 01010014 130903020000000001 130702c0000201"
    ),
    r'[LCP TermReq id=0x2 "a]\"\\\n\000\377"] 00 00': "c021 0502000b 615d225c0a00ff",
    "[LCP TermReq id=0x3 05 e2 32]": "c021 05030007 05e232",
    "[LCP ProtRej id=0x4 2b 51 aa ...]": "c021 08040007 2b51aa",
    "[LCP EchoReq id=0x0 magic=0x1234 01]": "c021 09000009 00001234 01",
    '[LCP Ident id=0x1 magic=0x1 "MS"]': "c021 0c01000a 00000001 4d53",
    "[CCP ConfReq id=0x1 <deflate 15> <deflate(old#) 9 method 7 check 1> <bsd v1 12>]": (
        "80fd 0101000f 1a047800 18041701 15032c"
    ),
    "[CCP ConfAck id=0x1 <mppe +H -M +S +L -D +C> <predictor 1>]": (
        "80fd 0201000c 120601000061 0102"
    ),
    "[CCP ConfReq id=0x1 <mppe -H -M -S -L -D -C +U (00 00 02 00)>]": "80fd 0101000a 120600000200",
    "[CCP ConfReq id=0x1 <mppe 1 0 0 40> <lzs 0 1 4> < 11 05 00 01 03>]": (
        "80fd 01010014 120601000040 1105000104 1105000103"
    ),
    '[CCP TermReq id=0x3"No"]': "80fd 05030006 4e6f",
    "[CCP ResetReq id=0xff 00 01]": "80fd 0eff0006 0001",
    "[CCP ResetAck id=0x2]": "80fd 0f020004",
    "[CCP code=0x20 id=0x2 ab]": "80fd 20020005 ab",
    "[IPCP ConfReq id=0x1 <compress VJ 0f 01> <addr 192.0.2.1> <ms-dns3 0.0.0.0>]": (
        "8021 01010016 0206002d0f01 0306c0000201 830600000000"
    ),
    "[IPCP ConfRej id=0x1 <ms-wins 0.0.0.0> <ms-wins 0.0.0.1>]": (
        "8021 04010010 820600000000 840600000001"
    ),
    "[IPV6CP ConfReq id=0x1 <addr fe80::0001:0002:0003:0004>]": (
        "8057 0101000e 010a0001000200030004"
    ),
    '[PAP AuthReq id=0x1 user="ab" password=<hidden>]': "c023 01010008 026162 00",
    '[PAP AuthNak id=0x1 "no"]': "c023 03010007 026e6f",
    '[CHAP Challenge id=0x7 <0102>, name = "s"]': "c223 01070008 020102 73",
    '[CHAP Challenge id=0x7 <0102>, name "s"]': "c223 01070008 020102 73",
    '[EAP Response id=0x3 Identity <Name "a">]': "c227 02030006 0161",
    "[EAP Request id=0x3 MD5-Challenge <Value 01 02> <No name>]": "c227 01030008 04020102",
    "[EAP Failure id=0x3]": "c227 04030004",
    "[IPCP ConfNak id=0x1 <ms-wins 10.11.12.13>]": "8021 0301000a 82060a0b0c0d",
    '[PAP AuthNak id=0x1 "no" 00]': "c023 03010008 026e6f00",
    "[PAP AuthNak id=0x1 6e 6f]": "c023 03010006 6e6f",
    "[LCP EchoRep id=0x1 magic=0x2 5a ...]": "c021 0a010009 00000002 5a",
    "[LCP CodeRej id=0x2 0c 01 ...]": "c021 07020006 0c01",
    "[EAP Request id=0x1 TLS --S]": "c227 01010005 0d",
    "[EAP Request id=0x1 type=0x2b 01 02]": "c227 01010005 2b",
    # A token card's answer is a password, so only the type is kept.
    "[EAP Response id=0x1 Generic-Token 73 65 73]": "c227 02010005 06",
    '[EAP Request id=0x1 MSCHAPv2 Failure <Message "E=">]': "c227 0101000b 1a 04000006 453d",
    "[proto=0x8207] 01 01 00 04 00 00": "8207 01010004",
    "[proto=0x8207] 01 01 00 04": "8207 01010004",
}


@pytest.mark.parametrize("printed", PACKETS)
def test_a_packet_is_rebuilt(printed):
    assert rebuild(printed) == bytes.fromhex(PACKETS[printed])


def test_a_text_that_no_packet_can_hold_is_refused():
    with pytest.raises(ValueError, match="too long"):
        rebuild(f'[LCP TermReq id=0x1 "{"a" * 70000}"]')
