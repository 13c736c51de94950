import argparse
import textwrap
from collections import Counter

import pytest
from support import PCAPS, rows

from scapy_ppp_comp import decoder
from scapy_ppp_comp.capture.pppd_log.remarks import Kind
from scapy_ppp_comp.cli.reading import Reading

LINES = (PCAPS / "mppe_refused.log").read_text().splitlines()
REQUEST = "sent [CCP ConfReq id=0x1 <deflate 15>]"
PEERS_REQUEST = "rcvd [CCP ConfReq id=0x1 <deflate 15>]"
HANG_UP = 'sent [LCP TermReq id=0x2 "User request"]'


def read(*paths):
    options = argparse.Namespace(
        capture=list(map(str, paths)), secrets=None, assume=None, no_verify=False
    )
    reading = Reading(options, needs_packets=False)
    list(reading.batches(progress=False))
    return reading


def kinds_by_link(path):
    links = [summary.link for summary in read(path).decoder.links()]
    return {link.name: [remark.kind for remark in link.remarks] for link in links}


def packets_by_link(path):
    return list(Counter(row["link"] for row in rows("decode", path)).values())


def test_each_process_and_connection_is_a_link(saved):
    both = "".join(f"gw pppd[1]: {line}\ngw pppd[2]: {line}\n" for line in LINES)
    path = saved(both + "".join(f"gw pppd[1]: {line}\n" for line in LINES))
    links = Counter(row["link"] for row in rows("decode", path))
    assert links == {"pppd[1]": 16, "pppd[2]": 16, "pppd[1] connection 2": 16}


@pytest.mark.parametrize(
    ("lines", "counts"),
    [
        ([REQUEST, HANG_UP, REQUEST], [2, 1]),
        ([REQUEST, HANG_UP, PEERS_REQUEST, REQUEST], [2, 2]),
        ([REQUEST, "Connection terminated.", "Modem hangup", PEERS_REQUEST], [1, 1]),
        (
            ["sent [LCP ConfReq id=0x1 <magic 0x1>]", "sent [LCP ConfReq id=0x1 <magic 0x2>]"],
            [1, 1],
        ),
        # A repeat, an identifier that wraps around, and a request that crosses the hang-up.
        ([REQUEST, REQUEST], [2]),
        (["sent [LCP ConfReq id=0x0]", "sent [LCP ConfReq id=0x1]"], [2]),
        ([REQUEST, HANG_UP, PEERS_REQUEST], [3]),
    ],
)
def test_attempts_in_an_excerpt_without_connect_lines(lines, counts, saved):
    assert packets_by_link(saved("\n".join(lines))) == counts


@pytest.mark.parametrize(
    "dress",
    [
        lambda line: [line],
        lambda line: [f"daemon.{'debug' if ' id=' in line else 'notice'} pppd[1]: {line}"],
        lambda line: [f"**{line}**"],
        lambda line: [f'[COLOR="Red"]{line}[/COLOR]'],
        lambda line: [f"gw pppd[1]: {line}"] * 2,
        lambda line: [f"gw pppd[1]: {line}", f"gw NetworkManager[7]: {line}"],
        lambda line: [f"> {part}" for part in textwrap.wrap(f"09:14:00 gw pppd[1]: {line}", 50)],
    ],
)
def test_remarks_are_with_their_link_however_the_log_was_kept(dress, saved):
    path = saved("\n".join(part for line in LINES for part in dress(line)))
    assert list(kinds_by_link(path).values()) == [
        [
            *(Kind.INTERFACE_CHOSEN, Kind.CONNECTED, Kind.LOGGED_IN, Kind.MPPE_NOT_AGREED),
            *(Kind.TERMINATED, Kind.TOTALS, Kind.TOTALS),
        ]
    ]


def test_chat_and_the_kernel_speak_of_the_right_link(saved):
    log = f"""
        gw chat[9]: Failed (BUSY)
        gw pppd[1]: Connect script failed
        gw pppd[1]: Connect: ppp0 <--> /dev/ttyS0
        gw pppd[1]: {REQUEST}
        gw pppd[2]: Connect: ppp1 <--> /dev/ttyS1
        gw pppd[2]: {REQUEST}
        gw kernel: [ 7.100000] mppe_decompress[0]: ENCRYPTED bit not set!
        gw sshd[3]: Connection terminated.
    """
    assert kinds_by_link(saved(log)) == {
        "pppd[1]": [Kind.CONNECTED, Kind.KERNEL_REFUSED_DATAGRAM],
        "pppd[2]": [Kind.CONNECTED],
        "pppd[1] at line 2": [Kind.CHAT_ABORTED, Kind.SCRIPT_FAILED],
    }


@pytest.fixture
def episodes(monkeypatch):
    """The remarks of each episode that has some, as the diagnosis gets them."""
    seen = []

    def diagnose(episode):
        seen.extend([[(r.line, r.text) for r in episode.remarks]] if episode.remarks else [])
        return episode.earlier, []

    monkeypatch.setattr(decoder, "diagnose", diagnose)
    return seen


def test_each_episode_has_its_own_remarks_in_each_file(episodes, saved):
    path = saved(
        "Connect: ppp0 <--> /dev/ttyS0\nsent [LCP ConfReq id=0x1]\nrcvd [LCP TermReq id=0x1]\n"
        "LCP terminated by peer\nsent [LCP ConfReq id=0x2]\nModem hangup"
    )
    read(path, path)
    first, second = (
        [(1, "Connect: ppp0 <-->"), (4, "LCP terminated by peer")],
        [(6, "Modem hangup")],
    )
    assert sorted(episodes) == [first, first, second, second]


def test_a_log_without_packets_gives_an_episode_and_the_hint(episodes, saved):
    reading = read(saved("Using interface ppp0\nMPPE required, but kernel has no support.\n"))
    assert episodes == [
        [(1, "Using interface ppp0"), (2, "MPPE required, but kernel has no support")]
    ]
    assert "option debug" in reading.remarks()[0]
