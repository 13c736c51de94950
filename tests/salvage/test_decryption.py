"""MPPE from a sender written from RFC 3078, with the exchange and keys of RFC 3079's samples."""

import random
from hashlib import sha1

import pytest
from Cryptodome.Cipher import ARC4
from rfc_senders import A, B, Link, any_packets, capture, control, short, sound_packets
from support import DATA, PCAPS, decode, finding_ids, pcap, run

from scapy_ppp_comp import passwords
from scapy_ppp_comp.methods import mppe_keys

CHAP, PASSWORD = 0xC223, "clientPass"
CHALLENGE = bytes.fromhex("10 5b5d7c7d7b3f2f3e3c2c602132262628")
RESPONSE = bytes.fromhex(
    "31 21402324255e262a28295f2b3a337c7e 0000000000000000"
    "82309ecd8d708b5ea08faa3981cd83544233114a3d85d6df 00"
)
# The server's, and the server is A.
START_KEY = bytes.fromhex("8b7cdc149b993a1ba118cb153f56dccb")
CLIENT_KEY = sha1(
    bytes.fromhex("fdece3717a8c838cb388e527ae3cdd31")
    + bytes(40)
    + b"On the client side, this is the send key; on the server side, it is the receive key."
    + b"\xf2" * 40
).digest()
SAMPLE = PCAPS / "mppe_pptp.pcap"


class Mppe:
    def __init__(self, bits=128, stateless=False, like_linux=False, key=START_KEY):
        flags = {40: 0x20, 56: 0x80, 128: 0x40}[bits]
        self.option = bytes([18, 6, stateless, 0, 0, flags])
        self.stateless, self.like_linux = stateless, like_linux
        self.salt = {40: b"\xd1\x26\x9e", 56: b"\xd1", 128: b""}[bits]
        self.start = self.key = key[: 16 if bits == 128 else 8]
        self.use(self.hashed())
        self.count, self.asked = 0, False

    def hashed(self):
        return sha1(self.start + bytes(40) + self.key + b"\xf2" * 40).digest()[: len(self.start)]

    def use(self, key):
        self.key = self.salt + key[len(self.salt) :]
        self.cipher = ARC4.new(self.key)

    def send(self, protocol, data):
        if self.stateless or self.count % 256 == 255 or (self.asked and self.like_linux):
            self.use(ARC4.new(self.hashed()).encrypt(self.hashed()))
        elif self.asked:
            self.use(self.key)
        header = 0x1000 | 0x8000 * (self.stateless or self.asked) | self.count % 4096
        self.count, self.asked = self.count + 1, False
        return 0xFD, short(header) + self.cipher.encrypt(short(protocol) + data)

    def reset(self):
        self.asked = True
        return [control(14, self.count % 256)], []


def logged_in(*exchange, **mode):
    link = Link()
    for side, code, identifier, data in exchange or [
        (A, 1, 7, CHALLENGE),
        (B, 2, 7, RESPONSE + b"User"),
        (A, 3, 7, b"S="),
    ]:
        link.add(side, control(code, identifier, data, CHAP))
    link.open_ccp(Mppe(**mode), Mppe(**{"key": CLIENT_KEY, **mode}))
    return link


def outcome(frames, secret=PASSWORD, linktype=204):
    """For each packet whether it came back, and the results. No wrong one may."""
    undirected = pcap([frame.octets for frame in frames], 9)
    results = decode(capture(frames) if linktype == 204 else undirected, secret=secret)
    pairs = [(r, frame.packet) for r, frame in zip(results, frames, strict=True) if frame.packet]
    assert all((r.protocol, r.data) == packet for r, packet in pairs if r.status == "decoded")
    return [r.status == "decoded" for r, _ in pairs], results


@pytest.mark.parametrize("linktype", [204, 9])
@pytest.mark.parametrize("mode", [{"stateless": True}, {}, {"like_linux": True}])
@pytest.mark.parametrize("bits", [40, 56, 128])
def test_a_healthy_link_with_resets_and_flag_packets(bits, mode, linktype):
    rng, link = random.Random(bits), logged_in(bits=bits, **mode)
    packets = any_packets(rng, 300) if linktype == 204 else sound_packets(rng, 300)
    link.converse(rng, [each for each in packets if each[0] < 0x100], [], resets=0.1)
    came_back, results = outcome(link.frames, linktype=linktype)
    assert all(came_back)
    assert finding_ids(results, "error") == []


@pytest.mark.parametrize("like_linux", [False, True])
def test_a_stateful_link_recovers_at_the_reset_or_the_next_flag_packet(like_linux):
    rng, link = random.Random(1), logged_in(like_linux=like_linux)
    for lost in (False, True, False, True):
        link.send(A, sound_packets(rng, 10))
        link.frames.pop(-5)
        link.reset(A)
        link.send(A, sound_packets(rng, 1))
        if lost:
            link.frames.pop()
    link.send(A, sound_packets(rng, 256 - 44 + 3))
    came_back = "".join(".#"[each] for each in outcome(link.frames)[0])
    assert (
        came_back == "#####....#" + "#####...." + "." * 9 + "#" + "#####...." + "." * 211 + "####"
    )


@pytest.mark.parametrize("lost", [1, 300, 4090, 4095, 4096, 5000])
def test_a_stateless_link_loses_nothing_but_the_lost_frames(lost):
    rng, link = random.Random(lost), logged_in(stateless=True)
    link.send(A, sound_packets(rng, 5))
    for _ in range(lost):
        link.senders[A].send(0x21, b"")
    link.send(A, sound_packets(rng, 5))
    link.frames[-2:] = link.frames[:-3:-1]
    assert all(outcome(link.frames)[0])


@pytest.mark.parametrize("mode", [{"stateless": True}, {}, {"like_linux": True}])
@pytest.mark.parametrize("seed", range(3))
def test_both_ends_send_in_a_capture_without_directions(seed, mode):
    rng, link = random.Random(seed), logged_in(**mode)
    link.converse(rng, sound_packets(rng, 300), sound_packets(rng, 300), resets=0.02)
    assert all(outcome(link.frames, linktype=9)[0])


@pytest.mark.parametrize("stateless", [False, True])
def test_a_sender_with_other_keys_gives_no_packet_and_no_blame(stateless):
    rng, link = random.Random(5), logged_in(stateless=stateless, key=bytes(16))
    link.send(A, sound_packets(rng, 3000))
    came_back, results = outcome(link.frames)
    assert not any(came_back)
    assert finding_ids(results, "error") == []


@pytest.mark.parametrize("seed", range(10))
def test_after_a_shortened_frame_a_stateful_link_waits_for_the_flag_packet(seed):
    rng, link = random.Random(seed), logged_in()
    link.send(A, sound_packets(rng, 10))
    link.frames[-1] = link.frames[-1]._replace(octets=link.frames[-1].octets[:-1], packet=None)
    link.send(A, sound_packets(rng, 250))
    came_back, results = outcome(link.frames)
    assert came_back == [True] * 9 + [False] * 245 + [True] * 5
    assert finding_ids(results, "error") == []


def test_a_stateful_link_goes_on_after_two_frames_that_are_swapped():
    rng, link = random.Random(6), logged_in()
    link.send(A, sound_packets(rng, 10))
    link.frames[-2:] = link.frames[:-3:-1]
    link.send(A, sound_packets(rng, 10))
    assert outcome(link.frames)[0] == [True] * 8 + [False] + [True] * 11


@pytest.mark.parametrize("linktype", [204, 9])
@pytest.mark.parametrize("lost", [-1, -2])
def test_the_capture_lacks_one_configure_ack(lost, linktype):
    rng, link = random.Random(7), logged_in(bits=40, stateless=True)
    del link.frames[lost]
    link.converse(rng, sound_packets(rng, 10), sound_packets(rng, 10))
    assert all(outcome(link.frames, linktype=linktype)[0])


def test_wild_counts_compute_no_key_twice(monkeypatch):
    rng, link = random.Random(2), logged_in(stateless=True)
    link.send(A, sound_packets(rng, 1))
    for _ in range(200):
        link.add(A, (0xFD, short(0x9000 | rng.randrange(2, 4096)) + b"\x02" + rng.randbytes(50)))
    link.send(A, sound_packets(rng, 3))
    calls = []
    monkeypatch.setattr(mppe_keys, "rc4", lambda key: calls.append(key) or ARC4.new(key).encrypt)
    came_back, results = outcome(link.frames)
    assert all(came_back)
    assert sum(result.status == "decoded" for result in results) == 4
    assert len(calls) <= 2 * 4096 + 10


def test_the_keys_come_from_the_first_exchange_that_succeeded():
    other = b"\x10" + bytes(16)
    link = logged_in(
        (A, 1, 5, other),
        (B, 2, 5, b"\x31" + bytes(49) + b"User"),
        (A, 4, 5, b"E=691 R=1 C=" + CHALLENGE[1:].hex().encode()),
        (B, 2, 6, RESPONSE + b"BIGCO\\User"),
        (A, 3, 6, b"S="),
        *[(A, 1, 9, other), (B, 2, 9, b"\x31" + bytes(49) + b"User"), (A, 3, 9, b"")] * 3,
    )
    link.send(A, sound_packets(random.Random(3), 5))
    assert all(outcome(link.frames, {"user": PASSWORD, "other": "x"})[0])


@pytest.mark.parametrize(
    ("secret", "protocol", "finding", "words"),
    [
        ("not it", CHAP, "secret-wrong", 'not the password of "User"'),
        ({"somebody": PASSWORD}, CHAP, "encrypted", 'no entry for the user "User"'),
        (PASSWORD, 0xC227, "encrypted", "the authentication is EAP"),
        (PASSWORD, 0xC025, "encrypted", "MS-CHAP exchange at its start, which the capture lacks"),
    ],
)
def test_why_a_secret_opens_nothing(secret, protocol, finding, words):
    link = logged_in()
    link.send(A, sound_packets(random.Random(4), 3))
    frames = [
        f._replace(octets=f.octets.replace(short(CHAP), short(protocol), 1)) for f in link.frames
    ]
    results = outcome(frames, secret)[1][-3:]
    assert [(r.status, finding_ids([r])) for r in results] == [("encrypted", [finding])] * 3
    assert words in results[0].findings[0].message


@pytest.mark.parametrize("name", ["freebsd_56_stateless_serial", "mppc_in_mppe_dubiec_stateless"])
def test_a_lone_frame_is_encrypted(name):
    results = decode((DATA / "others" / f"{name}.pcap").read_bytes())
    frames = [b"\x01\x00\xfd" + r.data for r in results if r.status == "encrypted"][:100]
    assert [decode(pcap([frame], 204))[0].status for frame in frames] == ["encrypted"] * 100


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_chap_secrets(encoding):
    text = '# names\r\nlab * "a #b" *\r\nNET\\\\me s \\\r\n  x\\ y\\101\'"\' *\r\nshort *'
    assert passwords.parse(text.encode(encoding)) == [(b"lab", b"a #b"), (b"NET\\me", b'x yA"')]


def test_an_unquoted_hash_ends_a_word_of_the_secrets():
    text = b'a * one#2 *\nb * "two"#office\nc * th\\#ree *# Carol\'s\nd *#none'
    assert passwords.parse(text) == [(b"a", b"one"), (b"b", b"two"), (b"c", b"th#ree")]


@pytest.mark.parametrize("name", ["alice", "Bob", "tom", "sam", "xavier", "007", "zoe"])
def test_a_domain_with_a_single_backslash(name):
    entries = passwords.parse(f"NET\\{name} * right\nNET\\other * wrong".encode())
    assert passwords.Passwords(entries).of(f"NET\\{name}".encode()) == [b"right"]


def test_a_password_in_a_file_of_its_own(tmp_path):
    (tmp_path / "word").write_text('# lab\n"a b" c\n')
    (tmp_path / "secrets").write_text(f"lab * @{tmp_path}/word\nlab * @{tmp_path}/absent")
    assert passwords.for_command(str(tmp_path / "secrets")).of(b"lab")[0] == b"a b"


def test_the_secret_shows_nowhere(tmp_path):
    (secrets := tmp_path / "chap-secrets").write_text('lab * "correct horse" *\n')
    commands = ["decode", "--json"], ["decode"], ["check"], ["report", "-o", tmp_path / "page"]
    said = ["".join(run(*command, SAMPLE, "--secrets", secrets)[1:]) for command in commands]
    said.append((tmp_path / "page").read_text())
    assert '"status": "decoded"' in said[0] and '"encrypted"' not in said[0]
    secrets.write_text('lab \\\n * "correct horse *\n')
    status, _, error = run("decode", SAMPLE, "--secrets", secrets)
    assert status == 2 and "line 2" in error
    assert "horse" not in "".join([*said, error, run("decode", SAMPLE, "--secrets", "horse")[2]])


def test_without_a_secret_the_summary_says_how_to_give_one(monkeypatch):
    monkeypatch.delenv("PPP_COMP_SECRET", raising=False)
    assert "PPP_COMP_SECRET" in run("decode", SAMPLE)[1]
