"""ppp-comp links."""

import pytest
from call_captures import HANG_UP, control, negotiation, opening, packet, traffic
from subscribers import CHAP, IPCP, MALFORMED, PAP, PASSWORD, busy, ipcp, pap, session, write
from support import DATA, PCAPS, pcap, read_pcap, rows, run

from scapy_ppp_comp import limits
from scapy_ppp_comp.cli import links

NAME = "PPPoE 00:00:5e:00:53:01 - 00:00:5e:00:53:02 session"


def test_a_row_outlives_the_hang_up(tmp_path):
    assert rows("links", write(tmp_path / "in.pcap", [(7, session(7, ending=HANG_UP))])) == [
        {
            "link": f"{NAME} 7",
            "user": "user7",
            "addresses": ["192.0.2.254", "192.0.2.7"],
            "methods": ["deflate", "deflate"],
            "frames": 20,
            "plain_octets": sum(len(packet(7, number)) for number in range(4)),
            "wire_octets": sum(len(frame) - 2 for _, frame in traffic(7, 4)),
            "unread_octets": 0,
            "bundle": None,
            "verdict": "clean",
        }
    ]


def test_the_worst_link_comes_first(tmp_path):
    listed = rows("links", busy(tmp_path / "in.pcap", 8, malformed=[6], lossy=[3]))
    assert [row["user"] for row in listed] == [f"user{n}" for n in (6, 3, 1, 2, 4, 5, 7, 8)]
    assert [row["verdict"] for row in listed[:3]] == ["error", "warning", "clean"]


def test_no_limit_leaves_a_link_out(monkeypatch, tmp_path):
    calls = [(n, session(n, ending=[MALFORMED] * (n % 3 == 0) + HANG_UP)) for n in range(1, 31)]
    path = write(tmp_path / "in.pcap", calls)
    unlimited = rows("links", path)
    for name in ("LINKS", "ENDED_CALLS", "LINK_SUMMARIES", "FINDINGS_KEPT"):
        monkeypatch.setattr(limits, name, 2)
    monkeypatch.setattr(links, "_CLOSED_AT_ONCE", 3)
    assert rows("links", path) == unlimited
    assert [row["verdict"] for row in unlimited] == ["error"] * 10 + ["clean"] * 20
    assert run("links", path)[2] == ""
    # A compiled module would not see the lowered limits, so make sure that they were reached.
    warnings = run("check", path)[2]
    assert "closed links past the limit" in warnings and "counted but not listed" in warnings


def test_a_bundle_counts_the_packets_and_its_members_name_it():
    bundle, *members = sorted(
        rows("links", PCAPS / "deflate_multilink.pcap"), key=lambda row: bool(row["bundle"])
    )
    assert bundle["plain_octets"] == sum(map(len, read_pcap(DATA / "deflate_multilink.sent.pcap")))
    assert [(row["bundle"], row["plain_octets"]) for row in members] == [(bundle["link"], 0)] * 2


def test_a_bundle_has_the_user_of_its_members(tmp_path):
    frames = negotiation(0xC021, [b"\x11\x04\x05\xdc"] * 2) + pap(b"ann") + ipcp(9)
    member, bundle = rows("links", write(tmp_path / "in.pcap", [(1, frames)]))
    assert (member["user"], bundle["user"], bundle["addresses"][1]) == ("ann", "ann", "192.0.2.9")


def test_addresses_are_found_without_directions(tmp_path):
    (tmp_path / "in.pcap").write_bytes(pcap([frame for _, frame in session(7)], 9))
    (row,) = rows("links", tmp_path / "in.pcap")
    assert (row["user"], sorted(row["addresses"])) == ("user7", ["192.0.2.254", "192.0.2.7"])


def test_an_address_that_was_only_asked_for_is_not_shown(tmp_path):
    asked = [(1, control(IPCP, 1, 1, bytes([3, 6, 192, 0, 2, 9])))]
    assert rows("links", write(tmp_path / "in.pcap", [(1, asked)]))[0]["addresses"] == []


def test_the_stand_in_for_a_masked_address_is_not_shown(tmp_path):
    (tmp_path / "log").write_text(
        "sent [IPCP ConfReq id=0x1 <addr x.x.x.x>]\nrcvd [IPCP ConfAck id=0x1 <addr x.x.x.x>]\n"
        "rcvd [IPCP ConfReq id=0x1 <addr 192.0.2.1>]\nsent [IPCP ConfAck id=0x1 <addr 192.0.2.1>]\n"
    )
    assert rows("links", tmp_path / "log")[0]["addresses"] == ["192.0.2.1"]


@pytest.mark.parametrize(
    ("login", "user"),
    [
        (pap("zoë\x1b[2J".encode() + b"\xff"), "zoë\\x1b[2J\\xff"),
        ([(1, control(CHAP, 2, 1, b"\x10" + bytes(16) + b"LAB\\ann"))], "LAB\\ann"),
        ([(1, control(0xC227, 2, 1, b"\x01ann@example.net"))], "ann@example.net"),
        # The length of the name is wrong, and takes in the password.
        ([(1, control(PAP, 1, 1, b"\x0aann\x06" + PASSWORD))], None),
    ],
)
def test_a_user_is_safe_text_and_never_a_password(login, user, tmp_path):
    path = write(tmp_path / "in.pcap", [(1, session(1, login))])
    assert rows("links", path)[0]["user"] == user
    table = run("links", path)[1]
    assert (user or "") in table
    assert "\x1b" not in table
    assert PASSWORD.decode() not in table


def test_encrypted_octets_are_unread_until_the_password_is_given(monkeypatch):
    (locked,) = rows("links", PCAPS / "mppe_pptp.pcap")
    monkeypatch.setenv("PPP_COMP_SECRET", "correct horse")
    (opened,) = rows("links", PCAPS / "mppe_pptp.pcap")
    assert (locked["plain_octets"], locked["unread_octets"]) == (0, opened["wire_octets"])
    assert (opened["plain_octets"] < opened["wire_octets"], opened["unread_octets"]) == (True, 0)


@pytest.mark.parametrize(("width", "lines_each"), [(80, 2), (120, 2), (160, 1)])
def test_the_table_fits_the_terminal_and_cuts_nothing(width, lines_each, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", str(width))
    table = run("links", busy(tmp_path / "in.pcap", 3, [2], []))[1]
    assert max(map(len, table.splitlines())) <= width
    assert len(table.splitlines()) == 4 * lines_each
    assert f"error {NAME} 2 user2 192.0.2.254 192.0.2.2 Deflate 19" in " ".join(table.split())


def test_the_table_has_no_empty_column(tmp_path):
    table = run("links", write(tmp_path / "in.pcap", [(1, opening(1))]))[1]
    assert table.split()[:5] == ["Verdict", "Link", "Method", "Frames", "clean"]


def test_a_capture_without_links_says_so(tmp_path):
    path = write(tmp_path / "in.pcap", [])
    assert run("links", path)[1].startswith("No PPP frames")
    assert run("links", path, "--json")[:2] == (0, "")
