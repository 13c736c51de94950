"""The verdicts that check ends with."""

import pytest
from rfc_senders import CCP, A, Link, capture
from support import PCAPS, decode, fcs16, pcap, read_pcap, run

from scapy_ppp_comp import Conversation, limits
from scapy_ppp_comp.diagnosis.causes import CAUSES
from scapy_ppp_comp.diagnosis.folding import FoldedFindings
from scapy_ppp_comp.link import rules

LOCAL, REMOTE = b"\x01", b"\x00"
MPPE_128 = bytes.fromhex("120601000040")


def control(end, protocol, code, identifier, data=b""):
    header = bytes([code, identifier]) + (4 + len(data)).to_bytes(2, "big")
    return end + bytes.fromhex(protocol) + header + data


def opened(protocol, options=b""):
    return [control(end, protocol, code, 1, options) for code in (1, 2) for end in (LOCAL, REMOTE)]


def encrypted(count):
    return LOCAL + b"\x00\xfd\x90" + bytes([count]) + bytes(range(count, count + 40))


@pytest.fixture
def verdict(tmp_path):
    """The state and the text of the last verdict on a file, a conversation or serial frames."""

    def judge(source):
        path = tmp_path / "in.pcap"
        if isinstance(source, Conversation):
            source.write(path)
        elif isinstance(source, list):
            path.write_bytes(pcap(source, 204))
        else:
            path = source
        last = run("check", path)[1].rpartition("\nVerdict on ")[2]
        head, *lines = map(str.strip, last.splitlines())
        return head.rpartition(": ")[2], " ".join(lines)

    return judge


def test_a_healthy_link_is_clean(verdict):
    assert verdict(PCAPS / "deflate_pptp.pcap") == (
        "clean",
        "The link carried traffic. 149 of 149 compressed frames decoded (Deflate, 32 KiB window).",
    )


def test_a_reset_that_worked_reads_as_a_recovery(verdict):
    state, text = verdict(PCAPS / "deflate_loss.pcap")
    assert state == "warning"
    assert text.endswith("1 loss and recovered with 1 reset. Neither end is shown to be at fault.")


def test_no_recovery_is_claimed_if_the_last_frames_do_not_decode(verdict):
    frames = read_pcap(PCAPS / "deflate_loss.pcap")
    # Frame 37 is the Reset-Ack. Without the frame that follows it, the history is lost again.
    after = next(n for n in range(37, 60) if frames[n][0] and b"\xfd" in frames[n][1:5])
    assert "is not seen to recover" in verdict(frames[:after] + frames[after + 1 : 60])[1]


def test_an_error_names_the_end_and_the_rfc(verdict):
    state, text = verdict(Conversation.with_fault("lcb-wrong", "lzs-dcp"))
    assert state == "error"
    assert "At fault: local broke RFC 1967 section 2.5.6" in text


@pytest.mark.parametrize("holds_fcs", [False, True])
def test_wrong_data_may_be_damage_unless_the_capture_holds_the_fcs(verdict, holds_fcs):
    talk = Conversation.with_fault("lcb-wrong", "lzs-dcp")
    records = [data for _, data in talk._raw.records("serial")]
    state, text = verdict([each + fcs16(each[1:]) * holds_fcs for each in records])
    assert (state, "damage on the line" in text) == ("error", not holds_fcs)


def test_damage_cannot_make_a_frame_too_early(verdict):
    state, text = verdict(Conversation.with_fault("data-before-open", "deflate"))
    assert (state, "damage" in text) == ("error", False)


def test_a_warning_puts_nobody_at_fault():
    said = run("check", PCAPS / "bsd_lost_sync.pcap")[1].lower()
    assert ("warning" in said, "at fault" in said, "broke" in said) == (True, False, False)


def test_a_warning_does_not_hide_an_error_with_the_same_id():
    (result,) = decode(pcap([control(LOCAL, "c021", 9, 1)], 204))
    error, folded = rules.DATA_BEFORE_OPEN.found(), FoldedFindings()
    folded.add(result, error.unproven("a packet is missing"))
    folded.add(result, error)
    assert (folded.total("warning"), folded.total("error")) == (1, 1)


@pytest.mark.parametrize("count", [1, 2, 12])
@pytest.mark.parametrize("rejected", [b"\x00\xfd", b"\x2b\x17"])
def test_a_link_whose_every_frame_is_rejected_is_not_clean(verdict, rejected, count):
    frames = opened("c021") + opened("80fd", MPPE_128)
    for number in range(count):
        frames += [encrypted(number), control(REMOTE, "c021", 8, 2 + number, rejected + bytes(9))]
    assert verdict(frames)[0] == "warning"


def test_a_reject_of_a_protocol_that_was_really_sent_is_no_garbage(verdict):
    frames = [*opened("c021"), *opened("80fd", MPPE_128), encrypted(0), LOCAL + b"\x40\x03data"]
    assert verdict([*frames, control(REMOTE, "c021", 8, 2, b"\x40\x03data")])[0] == "clean"


@pytest.mark.parametrize(("pause", "state"), [(20_000, "clean"), (5_000_000, "warning")])
def test_ip_in_clear_after_mppe_is_mentioned(verdict, tmp_path, pause, state):
    link = Link()
    link.agree(CCP, MPPE_128, MPPE_128)
    link.add(A, (0x21, bytes(20)), gap=pause)
    (path := tmp_path / "clear.pcap").write_bytes(capture(link.frames))
    said = verdict(path)
    assert said[0] == state
    assert "IP passed in clear after MPPE was agreed: 1 packet" in said[1]


def test_a_working_link_whose_peer_ignores_ccp_is_clean(verdict):
    requests = [control(LOCAL, "80fd", 1, 1, bytes.fromhex("1a047800"))] * 10
    traffic = [end + b"\x00\x21" + bytes(20) for end in (LOCAL, REMOTE)]
    for count in (1, 10):
        state, text = verdict([*opened("c021"), *opened("8021"), *requests[:count], *traffic])
        assert (state, text.startswith("The link carried traffic. ")) == ("clean", True)


def test_a_capture_may_lack_one_of_ipcps_acks(verdict):
    frames = [*opened("c021"), *opened("8021")[:-1], control(LOCAL, "c021", 5, 2)]
    assert verdict(frames)[0] == "clean"


def test_rejecting_a_control_protocol_is_healthy(verdict):
    frames = [*opened("c021"), *opened("80fd", MPPE_128), encrypted(0)]
    assert verdict([*frames, control(REMOTE, "c021", 8, 2, b"\x80\x57")]) == (
        "clean",
        "The link carried traffic. "
        "1 frame cannot be read without the password (MPPE, 128 bits, stateless).",
    )


def test_a_failed_start_is_the_cause_only_until_datagrams_flow(verdict):
    failed = [*opened("c021"), control(LOCAL, "80fd", 1, 9, MPPE_128)]
    failed += [control(LOCAL, "c021", 5, 2, b"No MPPE"), control(REMOTE, "c021", 6, 2)]
    assert 'local hung up, saying "No MPPE"' in verdict(failed)[1]
    state, text = verdict([*failed, *opened("c021"), *opened("80fd", MPPE_128), encrypted(0)])
    assert (state, text.startswith("The link carried traffic. ")) == ("warning", True)
    assert "An earlier attempt had trouble" in text
    assert "Check" not in text


def test_a_failed_link_gets_its_cause_and_what_to_change(verdict):
    state, text = verdict(PCAPS / "mppe_refused.log")
    assert state == "warning"
    assert "local asked for MPPE, 128 bits, stateless, and remote rejected it" in text
    assert "Enable MPPE at both ends" in text


def test_a_hang_up_by_the_user_gets_no_advice(verdict):
    frames = [*opened("c021"), control(LOCAL, "c021", 5, 2, b"User request")]
    state, text = verdict(frames)
    assert state == "clean"
    assert text.startswith("The link was hung up normally by local")
    assert text.endswith("Nothing was compressed.")


def test_a_link_whose_findings_found_no_room_is_not_clean(verdict, monkeypatch):
    monkeypatch.setattr(limits, "FINDINGS_KEPT", 0)
    assert verdict([control(LOCAL, "80fd", 99, 1)])[0] == "error"


def test_every_cause_has_advice():
    assert [cause.rule.id for cause in CAUSES if not cause.rule.advice] == []
