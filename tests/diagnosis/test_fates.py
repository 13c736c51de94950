"""The first sentence of a verdict says what became of the link, and compression's part in it.

The logs are made up, from the lines that pppd prints.
"""

import pytest
from support import rows, run


def opened(protocol, options=""):
    codes = ("ConfReq", "ConfAck")
    return [f"{v} [{protocol} {code} id=0x1{options}]" for code in codes for v in ("sent", "rcvd")]


def windows(protocol, error):
    code = error.to_bytes(4, "big").hex(" ")
    return f"rcvd [{protocol} TermReq id=0x7 00 00 00 22 00 3c cd 74 {code}]"


def bye(reason, verb="sent", protocol="LCP"):
    return f'{verb} [{protocol} TermReq id=0x9 "{reason}"]'


def rejected(protocol):
    return f"sent [LCP ProtRej id=0x3 {protocol} 13 5c a5 ee]"


MPPE_OPTION = " <mppe +H -M +S -L -D -C>"
START = ["Using interface ppp0", "Connect: ppp0 <--> /dev/pts/4"]
LCP = START + opened("LCP")
IPCP = opened("IPCP", " <addr 192.0.2.1>")
IPV6CP = opened("IPV6CP", " <addr fe80::0000:0000:0000:0001>")
ADDRESS = "local  IP address 192.0.2.1"
UP = [*LCP, *IPCP, ADDRESS]
MPPE, DEFLATE = opened("CCP", MPPE_OPTION), opened("CCP", " <deflate 15>")
NO_CCP = ["sent [CCP ConfReq id=0x1 <deflate 15>]", "rcvd [LCP ProtRej id=0x2 80 fd]"]
MPPE_REFUSED = [
    f"rcvd [CCP ConfReq id=0x1{MPPE_OPTION}]",
    f"sent [CCP ConfRej id=0x1{MPPE_OPTION}]",
]
ASK = "sent [IPCP ConfReq id=0x1 <addr 0.0.0.0> <ms-dns1 0.0.0.0>]"
NAK = "rcvd [IPCP ConfNak id=0x1 <ms-dns1 192.0.2.53>]"
ALTERED_REJECT = "rcvd [IPCP ConfRej id=0x1 <ms-dns1 192.0.2.53>]"
PAP = 'sent [PAP AuthReq id=0x1 user="lab" password=<hidden>]'
EAP_NAK = [
    "rcvd [EAP Request id=0x2 TLS 20]",
    "sent [EAP Response id=0x2 Nak <Suggested-type 04 (MD5-Challenge)>]",
]
DECLINED = ["rcvd [LCP ConfReq id=0x7 <auth pap>]", "sent [LCP ConfRej id=0x7 <auth pap>]"]
NO_KEYS = "MPPE required, but keys are not available.  Possible plugin problem?"
RESET = "sent [CCP ResetReq id=0x2]"
TOTALS = "Sent 900 bytes, received 400 bytes."
NO_PART = "had no part in that."


@pytest.fixture
def check(tmp_path):
    """The state of a log's only verdict, its text and its advice."""

    def judge(lines):
        (path := tmp_path / "pppd.log").write_text("\n".join(lines) + "\n")
        (verdict,) = run("check", path)[1].split("Verdict on ")[1:]
        head, text, *advice = map(str.strip, verdict.splitlines())
        return head.rpartition(": ")[2], text, "".join(advice)

    return judge


# Each has the words of the first sentence, of the rest of the text, and of the advice.
NOT_OVER_COMPRESSION = {
    "no address, and MPPE refused": (
        [*LCP, *MPPE_REFUSED, ASK, windows("CCP", 732), windows("IPCP", 738), windows("LCP", 0)],
        ("never came up: it failed in IPCP", "error 738", "addresses"),
    ),
    "a fixed address": (
        [*LCP, *NO_CCP, *IPCP, "Peer refused to agree to our IP address", "Modem hangup"],
        ("never came up: it failed in IPCP", 'our IP address" (line 13)', "ipcp-accept-local"),
    ),
    "an altered Reject": (
        [*LCP, *MPPE, *[ASK, ALTERED_REJECT] * 6, bye("MPPE disabled")],
        ("never came up: it failed in IPCP", "changes that option", "Stop asking"),
    ),
    "an EAP method": (
        [*LCP, *EAP_NAK, windows("LCP", 691)],
        ("at the login", "EAP-TLS, and local refused the method and proposed EAP-MD5", "EAP"),
    ),
    "an unverified server": (
        [*LCP, "sent [CCP ConfReq id=0x1 <deflate 15>]", windows("LCP", 778)],
        ("at the login", "identity of the server", "password"),
    ),
    "no login, and so no keys": (
        [*START, *DECLINED, *opened("LCP"), bye("MPPE required but not available")],
        ("at the login", "is a symptom", "secret"),
    ),
    "unanswered echoes": (
        [*UP, *NO_CCP, "No response to 3 echo-requests", bye("Peer not responding")],
        ("came up, and then was cut by local", "3 echo-requests", "Echo-Replies"),
    ),
    "a loss, and then unanswered echoes": (
        [*UP, *DEFLATE, "rcvd [Compressed data] 00 07 ...", RESET, bye("Peer not responding")],
        ("came up, and then was cut by local", "Peer not responding", "Echo-Replies"),
    ),
    "a stray request after the end": (
        [
            *LCP,
            PAP,
            bye("Authentication failed", "rcvd"),
            "rcvd [LCP ConfReq id=0x5]",
            "Modem hangup",
        ],
        ("at the login", "Authentication failed", "password"),
    ),
    "LCP starts over and over": (
        [f"gw pppd[7]: {line}" for line in START + [*opened("LCP"), PAP] * 5],
        ("is stuck in LCP", "started again 4 times", "lcp-restart"),
    ),
    "rejected IP": ([*UP, rejected("00 21")], ("came up", "all IP", "interface")),
    "no debug, and no answer": (
        [*START, "LCP: timeout sending Config-Requests", "Modem hangup"],
        ("never came up: it failed in LCP", "(line 3)", "firewall"),
    ),
    "no debug, and no dial tone": (
        ["gw chat[8]: Failed (NO DIALTONE)", "gw pppd[7]: Connect script failed"],
        ("before PPP had started", "NO DIALTONE", "chat"),
    ),
}


@pytest.mark.parametrize(
    ("lines", "words"), NOT_OVER_COMPRESSION.values(), ids=NOT_OVER_COMPRESSION
)
def test_another_stages_failure_gets_no_advice_on_compression(check, lines, words):
    state, text, advice = check(lines)
    first, _, rest = text.partition(NO_PART)
    assert state == "warning"
    assert words[0] in first and words[1] in rest and words[2] in advice
    assert "MPPE" not in advice and "ompress" not in advice


OVER_COMPRESSION = {
    "no keys": (
        [*LCP, NO_KEYS, bye("MPPE required but not available")],
        ("MPPE is the cause", "plugin problem", "RADIUS"),
    ),
    "Windows lacks encryption": (
        [*LCP, *MPPE_REFUSED, windows("CCP", 742), windows("LCP", 0)],
        ("MPPE is the cause", "error 742", "Enable MPPE"),
    ),
    "MPPE refused, and no reason": (
        [*LCP, *MPPE_REFUSED, "rcvd [LCP TermReq id=0x3]"],
        ("MPPE may be the cause", "local rejected it", "Enable MPPE"),
    ),
    "one unlikely protocol": (
        [*MPPE, rejected("00 a5")],
        ("MPPE may have failed on it", "keys of the two ends may disagree", "keys"),
    ),
    "two unlikely protocols": (
        [*UP, *DEFLATE, rejected("00 a5"), rejected("7e 11")],
        ("compression failed on it", "histories of the two ends disagree", "another method"),
    ),
    "rejected datagrams": (
        [*UP, *DEFLATE, rejected("00 fd")],
        ("compression failed on it", "protocol 00fd", "turn compression off"),
    ),
    "no debug, and lost sync": (
        [*START, ADDRESS, "Lost compression sync: disabling compression"],
        ("came up, but compression failed on it", "(line 4)", "another method"),
    ),
    "no debug, and no answer in CCP": (
        [*START, "CCP: timeout sending Config-Requests", "Modem hangup"],
        ("compression may be the cause", "CCP: timeout", "noccp"),
    ),
    "no debug, and garbage": (
        [f"Unsupported protocol {each:#x} received" for each in (0xC7, 0x11, 0x7021)],
        ("compression or MPPE may have failed on it", "00c7, 0011, 7021", "keys"),
    ),
    "an excerpt with a reset, and then garbage": (
        [RESET, rejected("00 a5"), rejected("7e 11")],
        ("compression or MPPE failed on it", "keys or compression histories", "keys"),
    ),
    "a datagram that the kernel could not read": (
        [*UP, *DEFLATE, "rcvd [Compressed data] 00 07 5e 21 90 0a 33 c1 ...", RESET],
        ("compression may have failed on it", '[Compressed data] ..." (line 16)', "lost"),
    ),
    "no debug, and no end after a refusal of MPPE": (
        [*START, "Refusing MPPE stateful mode offered by peer"],
        ("MPPE may be the cause", "(line 3)", "mppe-stateful"),
    ),
}


@pytest.mark.parametrize(("lines", "words"), OVER_COMPRESSION.values(), ids=OVER_COMPRESSION)
def test_compressions_part_is_said_first(check, lines, words):
    state, text, advice = check(lines)
    first, _, rest = text.partition(". ")
    assert state == "warning"
    assert words[0] in first and words[1] in rest and words[2] in advice


CLEAN = {
    "hung up": ([*UP, *MPPE, "Terminating on signal 15", bye("MPPE disabled")], "up normally"),
    "idle": ([*UP, windows("LCP", 926)], "hung up normally by remote"),
    "IPCP closed first": (
        [*UP, "rcvd [IPCP TermReq id=0x2]", bye("No network protocols running")],
        "hung up by remote",
    ),
    "a modem's hang-up": ([*UP, *MPPE, "Modem hangup", bye("MPPE disabled")], "of its line"),
    "IPv6 only": ([*LCP, *IPV6CP, *[ASK] * 10], "came up without IPv4"),
    "IPv6 only, and hung up": (
        [*LCP, *IPV6CP, *IPCP, "Could not determine local IP address", bye("User request")],
        "without IPv4, and then was hung up normally",
    ),
    "CCP ignored": ([*UP, *["sent [CCP ConfReq id=0x1 <deflate 15>]"] * 10], "The link came up."),
    "optional MPPE": ([*LCP, *MPPE_REFUSED, *IPCP, ADDRESS], "The link came up."),
    "a second password": (
        [*LCP, PAP, 'rcvd [PAP AuthNak id=0x1 ""]', PAP, 'rcvd [PAP AuthAck id=0x1 ""]', *IPCP],
        "The link came up.",
    ),
    "an unlikely protocol without CCP": ([*UP, rejected("00 a5")], "The link came up."),
    "resets": ([*UP, *DEFLATE, "sent [CCP ResetReq id=0x2]"], "had 1 request for a reset"),
    "a late start": ([bye("User request", "rcvd")], "does not show whether it had come up"),
    "only the end, without debug": (["Terminating on signal 15", TOTALS], "The link came up"),
    "each line as Markdown's code": ([f"`{each}`" for each in (*START, ADDRESS)], "came up"),
    "no debug": ([*START, ADDRESS, "CCP: timeout sending Config-Requests"], "only means"),
}


@pytest.mark.parametrize(("lines", "words"), CLEAN.values(), ids=CLEAN)
def test_a_link_that_works_or_may_work_is_clean(check, lines, words):
    state, text, _ = check(lines)
    assert state == "clean"
    assert words in text


UNEXPLAINED = {
    "dropped in IPCP": ([*LCP, *NO_CCP, ASK, NAK, ASK, "Modem hangup"], "it ended in IPCP"),
    "stopped in LCP": ([*START, "sent [LCP ConfReq id=0x1]", "Terminating on signal 2"], "in LCP"),
    "an argument in LCP": (
        [*START, *DECLINED * 2, "rcvd [LCP TermReq id=0x2]"],
        "would not log in",
    ),
    "an argument in IPCP": ([*LCP, *[ASK, NAK] * 3], "refused 3 requests"),
    "no debug, and dropped": ([*START, "Modem hangup"], "never came up"),
    "an early end": ([*LCP, ASK, NAK], "the log ends in IPCP"),
    "the totals of an old pppd": (["Modem hangup", "Connection terminated.", TOTALS], "was cut"),
    "totals after a failure": (["Could not determine local IP address", TOTALS], "never came up"),
    "CCP turned off": (["Unsupported protocol 0x80fd received"], "unless an end requires MPPE"),
    "two rounds of a loop in CCP": (
        [
            "sent [CCP ConfReq id=0x1 <deflate 15>]",
            "rcvd [CCP ConfAck id=0x1 <deflate 15>]",
            *["rcvd [CCP ConfReq id=0x4 <predictor 1> <deflate 15>]"] * 2,
            "sent [CCP ConfRej id=0x4 <predictor 1>]",
        ],
        "CCP is not seen to open",
    ),
    "no debug, and no end": (START, "does not show whether"),
}


@pytest.mark.parametrize(("lines", "words"), UNEXPLAINED.values(), ids=UNEXPLAINED)
def test_a_link_that_did_not_come_up_is_not_clean(check, lines, words):
    state, text, advice = check(lines)
    assert (state, words in text) == ("warning", True)
    assert advice and "ompress" not in advice


def test_no_start_of_a_sound_log_is_given_a_cause(tmp_path):
    lines = [*LCP, PAP, 'rcvd [PAP AuthAck id=0x1 ""]', *MPPE, ASK, NAK, *IPCP, bye("User request")]
    parts = [lines[:cut] for cut in range(3, len(lines))] + [
        lines[cut:] for cut in range(len(lines))
    ]
    for part in parts:
        (path := tmp_path / "pppd.log").write_text("\n".join(part) + "\n")
        output = run("check", path)[1]
        assert "0 errors, 0 warnings" in output and "cause" not in output, part
        assert (": clean\n" in output) != ("is not seen to come up" in output), part


@pytest.mark.parametrize(
    ("remark", "finding"),
    [
        ("No response to 3 echo-requests", "link-cut"),
        ("Lost compression sync: disabling compression", "compression-failure-logged"),
        ("Unsupported protocol 0xa5 received", "garbled-at-receiver"),
        ("CHAP authentication failed", "authentication-failed"),
    ],
)
def test_a_finding_that_rests_on_a_plain_line_names_that_line(tmp_path, remark, finding):
    before = [*UP, *DEFLATE]
    (path := tmp_path / "pppd.log").write_text("\n".join([*before, remark, "Exit."]))
    assert {row["id"]: row["line"] for row in rows("check", path)}[finding] == len(before) + 1


def test_no_control_character_or_password_is_quoted(check):
    _, text, _ = check(
        [
            "Connect: ppp0 <--> \x1b]0;hunter2\x07",
            r'rcvd [PAP AuthNak id=0x1 "no\033c\233"] sent [PAP AuthReq id=0x2 password="hunter2"]',
            "PAP authentication failed: hunter2\x1bc",
        ]
    )
    assert text.isprintable() and "hunter2" not in text and r"no\x1bc" in text


def test_an_altered_reject_points_at_its_sender(tmp_path):
    (path := tmp_path / "pppd.log").write_text("\n".join([*LCP, *[ASK, ALTERED_REJECT] * 6]))
    assert [(row["id"], row["at_fault"]) for row in rows("check", path)] == [
        ("negotiation-loop", "remote")
    ]


def test_a_user_name_is_not_quoted(check):
    _, text, _ = check([*START, "Peer hunter2 failed CHAP authentication"])
    assert "Peer ... failed CHAP" in text and "hunter2" not in text


def test_a_log_without_packets_has_no_findings_to_give_as_json(tmp_path):
    (path := tmp_path / "pppd.log").write_text("\n".join([*START, "Modem hangup"]))
    status, _, error = run("check", "--json", path)
    assert (status, "option debug" in error) == (2, True)
