import pytest

from scapy_ppp_comp.capture.pppd_log.remarks import Kind, Remark, Remarks, find

# A line of each kind, as its program prints it.
LINES = {
    Kind.STARTED: "pppd 2.4.9 started by sesame, uid 0",
    Kind.DIALLED: "Serial connection established.",
    Kind.INTERFACE_CHOSEN: "Using interface pppoe-wan",
    Kind.CONNECTED: "Connect: ppp0 <--> /dev/pts/1",
    Kind.NO_KERNEL_DRIVER: "Couldn't open the /dev/ppp device: No such device or address",
    Kind.DEVICE_UNUSABLE: "Failed to open /dev/ttyUSB0: Input/output error",
    Kind.NO_SECRET_FOR_PEER: "The remote system (sesame) is required to authenticate itself",
    Kind.CHAT_ABORTED: "Failed (NO CARRIER)",
    Kind.SCRIPT_FAILED: "Connect script failed",
    Kind.PPPOE_DISCOVERY_FAILED: "Timeout waiting for PADO packets",
    Kind.LCP_TIMEOUT: "LCP: timeout sending Config-Requests",
    Kind.LINE_LOOPED: "Serial line is looped back.",
    Kind.LINE_NOT_8_BIT: "Problem: all had bit 7 set to 0",
    Kind.ANSWER_DISCARDED: "Received bad configure-rej:  81 06 sesame",
    Kind.LOGGED_IN: "CHAP authentication succeeded: sesame",
    Kind.OUR_LOGIN_FAILED: "MS-CHAP authentication failed: sesame",
    Kind.PEER_LOGIN_FAILED: "Peer sesame failed CHAP authentication",
    Kind.PEER_REFUSED_LOGIN: "peer refused to authenticate: terminating link",
    Kind.SERVER_NOT_VERIFIED: "MS-CHAPv2 mutual authentication failed.",
    Kind.LOGIN_TIMEOUT: "No response to PAP authenticate-requests",
    Kind.NO_SECRET: "no PAP secret found for sesame",
    Kind.EAP_METHOD_REFUSED: "EAP: unknown authentication type 25; Naking",
    Kind.CERTIFICATE_TROUBLE: "EAP-TLS: Cannot load key with URI: 'pkcs11:pin-value=sesame'",
    Kind.RADIUS_TROUBLE: "rc_send_server: no reply from RADIUS server sesame:1812",
    Kind.COMPRESSION_ENABLED: "Deflate (15) / BSD-Compress (12) compression enabled",
    Kind.CCP_TIMEOUT: "CCP: timeout sending Config-Requests",
    Kind.CCP_REJECTED_BY_PEER: "Protocol-Reject for 0x80fd received",
    Kind.CCP_TURNED_OFF: "Unsupported protocol 'Compression Control Protocol' (0x80fd) received",
    Kind.CCP_CLOSED_BY_PEER: "CCP terminated by peer (sesame)",
    Kind.MPPE_NOT_IN_KERNEL: "MPPE required, but kernel has no support.",
    Kind.MPPE_WITHOUT_MSCHAP: "MPPE required, but MS-CHAP[v2] auth not performed.",
    Kind.MPPE_WITHOUT_KEYS: "MPPE required, but keys are not available.  Possible plugin problem?",
    Kind.MPPE_KEYS_UNUSABLE: "RADIUS: Incorrect key length (9) for MS-MPPE-Send-Key attribute",
    Kind.MPPE_40_BIT_DISABLED: "Disabling 40-bit MPPE; MS-CHAP LM not supported",
    Kind.MPPE_NO_KEY_LENGTH: "MPPE required, but both 40-bit and 128-bit disabled.",
    Kind.MPPE_STATEFUL_REFUSED: "Refusing MPPE stateful mode offered by peer",
    Kind.MPPE_NOT_AGREED: "MPPE required but peer refused",
    Kind.MPPE_CLOSED_BY_PEER: "MPPE disabled, closing LCP",
    Kind.PEER_HUNG_UP_OVER_MPPE: "LCP terminated by peer (MPPE required but not available)",
    Kind.COMPRESSION_OUT_OF_STEP: "Lost compression sync: disabling compression",
    Kind.MPPE_OUT_OF_STEP: "Too many MPPE errors, closing LCP",
    Kind.KERNEL_DROPPED_DATAGRAM: "mppe_compress[0]: osize too small! (have: 1400 need: 1404)",
    Kind.KERNEL_REFUSED_DATAGRAM: "mppe_decompress[0]: FLUSHED bit not set in stateless mode!",
    Kind.DATAGRAM_NOT_DECOMPRESSED: "rcvd [Compressed data] sesame",
    Kind.NETWORK_UP: "local  IP address sesame",
    Kind.IPCP_TIMEOUT: "IPCP: timeout sending Config-Requests",
    Kind.IPV6CP_TIMEOUT: "IPV6CP: timeout sending Config-Requests",
    Kind.IPCP_CLOSED_BY_PEER: "IPCP terminated by peer (Unauthorized remote IP address)",
    Kind.REMOTE_ADDRESS_MADE_UP: "Could not determine remote IP address: defaulting to 10.64.64.64",
    Kind.NO_ADDRESS: "Could not determine local IP address",
    Kind.ADDRESS_REFUSED: "Peer refused to agree to our IP address",
    Kind.INTERFACE_FAILED: "Interface failed to come up",
    Kind.CONTROL_PROTOCOL_REJECTED: "Unsupported protocol 'IP Control Protocol' (0x8021) received",
    Kind.UNKNOWN_PROTOCOL_RECEIVED: "Unsupported protocol 0x2b51 received",
    Kind.UNKNOWN_PROTOCOL_REJECTED_BY_PEER: "Protocol-Reject for unsupported protocol 0xa5",
    Kind.ECHOES_UNANSWERED: "No response to 4 echo-requests",
    Kind.MODEM_HANGUP: "Modem hangup",
    Kind.PEER_HUNG_UP: "LCP terminated by peer (sesame)",
    Kind.STOPPED_BY_SIGNAL: "Terminating on signal 15",
    Kind.LIMIT_REACHED: "Connect time expired",
    Kind.CRASHED: "Fatal signal 11",
    Kind.MPPE_WENT_DOWN: "MPPE disabled",
    Kind.TOTALS: "Sent 10 bytes, received 15 bytes.",
    Kind.TERMINATED: "Connection terminated.",
}


def test_each_kind_is_known_by_its_line_and_quotes_no_secret():
    for kind in Kind:
        prefix, remark = find(f"Dec  3 09:14:00 gw pppd[812]: {LINES[kind]}", 7)
        assert (prefix, remark.kind, remark.line) == ("Dec  3 09:14:00 gw pppd[812]: ", kind, 7)
        assert "sesame" not in remark.text
        assert remark.text == LINES[kind].rstrip(".") or "..." in remark.text


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("Peer sesame failed CHAP authentication", "Peer ... failed CHAP authentication"),
        ("MS-CHAP authentication failed: E=647 Account disabled", None),
        ("LCP terminated by peer (User request)", None),
        ("MPPE 128-bit stateless compression enabled", None),
        ("> > Modem hangup", "Modem hangup"),
        ("gw pppd[1]: message repeated 2 times: [ Modem hangup]", "Modem hangup"),
    ],
)
def test_what_is_quoted(line, text):
    assert find(line, 1)[1].text == (text or line)


@pytest.mark.parametrize(
    "line",
    [
        "After a minute I get Modem hangup",
        "Modem hangup is what it says",
        "gw pppd[1]: Remote message: Modem hangup",
        "gw pppd[1]: Script chat ogin: me word: sesame finished (pid 2), status = 0x3",
        "gw chat[2]: Failed (sesame)",
    ],
)
def test_other_lines_are_no_remarks(line):
    assert find(line, 1) is None


def test_a_flood_keeps_its_first_and_last_lines_and_hides_nothing_else():
    remarks = Remarks()
    for line in range(1, 1001):
        remarks.add(Remark(Kind.UNKNOWN_PROTOCOL_RECEIVED, f"protocol {line}", line))
    remarks.add(Remark(Kind.MODEM_HANGUP, "Modem hangup", 1001))
    assert [remark.line for remark in remarks] == [*range(1, 32), 1000, 1001]
