"""What check says to somebody whose link does not come up, or works without compression."""

import random

import pytest
from rfc_senders import A, B, Link, control, sound_packets
from support import decode, pcap, run

LCP = """sent [LCP ConfReq id=0x1 <magic 0x11>]
rcvd [LCP ConfReq id=0x1 <magic 0x22>]
sent [LCP ConfAck id=0x1 <magic 0x22>]
rcvd [LCP ConfAck id=0x1 <magic 0x11>]
"""
DEFLATE = """sent [CCP ConfReq id=0x1 <deflate 15>]
rcvd [CCP ConfReq id=0x1 <deflate 15>]
sent [CCP ConfAck id=0x1 <deflate 15>]
rcvd [CCP ConfAck id=0x1 <deflate 15>]
"""
NO_CCP = "sent [CCP ConfReq id=0x1 <deflate 15>]\nrcvd [LCP ProtRej id=0x2 80 fd]\n"
EMPTY_CCP = """sent [CCP ConfReq id=0x1 <deflate 15>]
rcvd [CCP ConfReq id=0x1]
sent [CCP ConfAck id=0x1]
rcvd [CCP ConfRej id=0x1 <deflate 15>]
sent [CCP ConfReq id=0x2]
rcvd [CCP ConfAck id=0x2]
"""
CALL = "sent [LCP ConfReq id=0x1 <magic 0x11>]\n"
HEARD = "rcvd [LCP ConfReq id=0x1 <magic 0x22>]\nsent [LCP ConfAck id=0x1 <magic 0x22>]\n"
ASK = "sent [IPCP ConfReq id=0x1 <addr 192.0.2.1>]\n"
REFUSED = ASK + "rcvd [IPCP ConfNak id=0x1 <addr 192.0.2.9>]\n"
GRANTED = ASK + "rcvd [IPCP ConfAck id=0x1 <addr 192.0.2.1>]\n"
NO_LOGIN = "rcvd [LCP ConfReq id=0x1 <auth pap>]\nsent [LCP ConfRej id=0x1 <auth pap>]\n"
AGAIN = "Dec  3 09:14:27 gw last message repeated 9 times\n"
IPCP = GRANTED + "rcvd [IPCP ConfReq id=0x1]\nsent [IPCP ConfAck id=0x1]\n"
BLANKED = GRANTED.replace("192.0.2.1", "x.x.x.x")
NO_ADDRESS = 'sent [IPCP TermReq id=0x2 "Could not determine local IP address"]\n'
ECHOED = "sent [LCP ConfReq id=0x1 <magic 0x11>]\nrcvd [LCP ConfNak id=0x1 <magic 0x12>]\n"
RESETS = "gw pppd[3]: message repeated 4000 times: [ sent [CCP ResetReq id=0x1]]\n"


def windows_hangs_up(error):
    return (
        f"rcvd [LCP TermReq id=0x7 00 00 00 22 00 3c cd 74 {error.to_bytes(4, 'big').hex(' ')}]\n"
    )


def hang_up(reason):
    return f'rcvd [LCP TermReq id=0x7 "{reason}"]\n'


LOGS = {
    "silence": (CALL * 10, "warning", "local sent 10 LCP requests"),
    "folded by syslog": (CALL + AGAIN, "warning", "local sent 10 LCP requests"),
    "another line folded": (CALL + "gw cron[7]: tick\n" + AGAIN, "warning", "ends in LCP"),
    "heard one way": ((CALL + HEARD) * 10, "warning", "local sent 10 LCP requests"),
    "a late answer": (CALL * 9 + LCP + DEFLATE, "clean", "agreed on Deflate"),
    "loop in LCP": (NO_LOGIN * 6, "warning", "option 3 (the authentication method)"),
    "no login": (NO_LOGIN + hang_up("refused to authenticate"), "warning", "would not log in"),
    "loop in IPCP": (LCP + DEFLATE + REFUSED * 8 + hang_up(""), "warning", "3 (the IP address)"),
    "blanked addresses": (LCP + REFUSED * 8 + BLANKED, "clean", "not show whether"),
    "IPCP half open": (LCP + GRANTED + hang_up("Peer not responding"), "warning", "Peer not"),
    "no address": (LCP + GRANTED + NO_ADDRESS + windows_hangs_up(0), "warning", "the server gives"),
    "no address, with CCP": (
        LCP + DEFLATE + GRANTED + NO_ADDRESS + hang_up("No network protocols running"),
        "warning",
        'closed IPCP, saying "Could not determine local IP address"',
    ),
    "a looped line": (ECHOED * 6, "warning", "seems to echo"),
    "a login that Windows refuses": (LCP + windows_hangs_up(691), "warning", "Check the user name"),
    "an excerpt": ('sent [CCP TermReq id=0x2"Lost compression sync"]', "warning", "closed CCP"),
    "folded for another": (CALL + AGAIN.replace("gw", "gw cron[7]:"), "warning", "ends in LCP"),
    "folded thousands": (RESETS, "warning", "resets in a row"),
    "a dead peer, and no CCP": (
        LCP + IPCP + hang_up("Peer not responding"),
        "warning",
        "Peer not",
    ),
    "a slow modem": (LCP + REFUSED * 12 + GRANTED, "clean", "names no method"),
    "IPCP, and not CCP": (LCP + NO_CCP + ASK * 9 + hang_up("No"), "warning", "9 IPCP requests"),
    "no IPCP": (LCP + ASK * 5 + "rcvd [LCP ProtRej id=0x2 80 21]\n", "warning", "ends in IPCP"),
    "no CCP": (LCP + NO_CCP + GRANTED, "clean", "works without compression"),
    "no wish to compress": (LCP + EMPTY_CCP + GRANTED, "clean", "works without compression"),
    "compression required": (LCP + NO_CCP + hang_up("CCP failed"), "warning", "does not run CCP"),
    "a dead peer": (
        LCP + DEFLATE + hang_up("Peer not responding"),
        "warning",
        "Peer not responding",
    ),
}


@pytest.mark.parametrize(("log", "state", "words"), LOGS.values(), ids=LOGS)
def test_the_verdict_on_a_log(tmp_path, log, state, words):
    path = tmp_path / "pppd.log"
    path.write_text(log)
    verdict = run("check", path)[1].partition("Verdict on pppd")[2].partition(": ")[2]
    assert verdict.startswith(state)
    assert words in verdict


def test_the_report_of_a_log_shows_ipcp_closing_and_claims_no_count(tmp_path):
    path, page = tmp_path / "pppd.log", tmp_path / "report.html"
    path.write_text(LCP + DEFLATE + IPCP + NO_ADDRESS)
    run("report", path, "-o", page)
    assert "IPCP Terminate-Request 2" in page.read_text()
    assert "decoded" not in page.read_text()


def findings(frames, times=1):
    octets = pcap([frame.octets for frame in frames for _ in range(times)], 9)
    return [[finding.id for finding in result.findings] for result in decode(octets)]


def test_without_directions_equal_ccp_packets_are_from_the_two_ends():
    assert findings(Link("deflate-15").frames)[-4:] == [[]] * 4


def test_a_protocol_reject_finishes_the_negotiation():
    link = Link()
    link.add(A, control(1, 1, bytes.fromhex("1a047800")))
    link.add(B, control(8, 2, b"\x80\xfd", 0xC021))
    assert findings(link.frames)[-2:] == [["no-common-method"], ["ccp-refused"]]


@pytest.mark.parametrize(("traffic", "loops"), [(0, True), (1, False)])
def test_an_ip_packet_shows_that_ipcp_opened(traffic, loops):
    link = Link()
    for identifier in range(20, 26):
        link.add(A, control(1, identifier, bytes([3, 6, 0, 0, 0, 0]), 0x8021))
        link.add(B, control(3, identifier, bytes([3, 6, 192, 0, 2, 9]), 0x8021))
    for packet in sound_packets(random.Random(0), 9 * traffic):
        link.add(A, packet)
    assert any("negotiation-loop" in each for each in findings(link.frames)) == loops


def test_decode_sends_the_reader_of_a_log_to_check(tmp_path):
    (path := tmp_path / "pppd.log").write_text(LCP + DEFLATE)
    said = run("decode", path)[1]
    assert "ppp-comp check" in said and "No compression" not in said
