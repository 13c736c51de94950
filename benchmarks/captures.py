"""Makes the captures that the benchmarks decode."""

import itertools
import struct
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from scapy_ppp_comp import ppp, specs
from scapy_ppp_comp.capture import wrap
from scapy_ppp_comp.capture.carriers.headers import ETHERTYPE_PPPOE
from scapy_ppp_comp.capture.files import pcap
from scapy_ppp_comp.capture.records import LINKTYPE_ETHERNET, LINKTYPE_PPP
from scapy_ppp_comp.codecs.checks import internet_checksum
from scapy_ppp_comp.codecs.ciphers import rc4
from scapy_ppp_comp.codecs.lzs import MAX_OFFSET
from scapy_ppp_comp.craft.packer import Outer, pack_frame
from scapy_ppp_comp.methods import mppe_keys, mschap
from scapy_ppp_comp.methods.method import Method
from scapy_ppp_comp.methods.sender import Sender, Style

# A packet or a frame, after its direction.
Directed = tuple[int, bytes]

MPPE, PASSWORD = "mppc:supported_bits=0x1000040", "benchmark"
SIZES = [64, 576, 64, 64, 576, 64, 1400, 64, 576, 64, 64, 576]
HOSTS = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])
MACS = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")


def source_text() -> bytes:
    """The top-level modules of Python's standard library."""
    return b"".join(p.read_bytes() for p in sorted(Path(sysconfig.get_path("stdlib")).glob("*.py")))


def text_packets() -> list[tuple[bytes, bytes]]:
    """That text in packets of 1400 octets, each with its LZS history."""
    text = source_text()
    starts = range(0, len(text), 1400)
    return [(text[at : at + 1400], text[max(0, at - MAX_OFFSET) : at]) for at in starts]


def udp_packets(count: int) -> Iterator[Directed]:
    """Direction and packet: 64, 576 and 1400 octets, mixed 7:4:1, with every checksum right."""
    text, at = source_text(), 0
    for number, size in zip(range(count), itertools.cycle(SIZES), strict=False):
        direction = number // len(SIZES) % 2
        payload = text[at : at + size - 28]
        at = (at + size) % (len(text) - max(SIZES))
        hosts = HOSTS[direction], HOSTS[1 - direction]
        header = struct.pack(">HHH", 4000, 4000, size - 20)
        checksum = internet_checksum(
            b"".join(hosts) + struct.pack(">HH", 17, size - 20) + header + payload
        )
        yield direction, wrap.ipv4_packet(*hosts, 17, number, header + checksum + payload)


def mppe_frames(packets: Iterable[Directed]) -> Iterator[Directed]:
    """An MS-CHAPv2 exchange with PASSWORD, then stateless MPPE with 128 bits. 0 is the server."""
    nt_hash, challenge = mschap.nt_password_hashes(PASSWORD.encode())[0], bytes(16)
    response = mschap.challenge_response(mschap.challenge_hash(challenge, challenge, b"u"), nt_hash)
    messages = b"\x10" + challenge, b"\x31" + bytes(24) + response + b"\x00u", b""
    for code, data in enumerate(messages, 1):
        yield int(code == 2), ppp.join_protocol(ppp.CHAP, ppp.Control(code, 1, data).build())
    yield from negotiation(specs.from_spec(MPPE).option())
    master_key = mppe_keys.v2_master_key(nt_hash, response)
    starts = [mppe_keys.v2_start_key(master_key, to_server) for to_server in (False, True)]
    keys, counts = [mppe_keys.initial_key(start, 128) for start in starts], [0, 0]
    for direction, packet in packets:
        keys[direction] = mppe_keys.changed_key(starts[direction], keys[direction], 128)
        header = struct.pack(">HH", ppp.COMPRESSED, 0x9000 | counts[direction] % 4096)
        yield direction, header + rc4(keys[direction])(ppp.join_protocol(ppp.IPV4, packet))
        counts[direction] += 1


def negotiation(option: bytes) -> Iterator[Directed]:
    for code, direction in itertools.product((ppp.CONFIGURE_REQUEST, ppp.CONFIGURE_ACK), (0, 1)):
        yield direction, ppp.join_protocol(ppp.CCP, ppp.Control(code, 1, option).build())


def write_late_start(path: Path, count: int) -> None:
    """Deflate on a serial line without directions, from its thousandth packet on."""
    senders = [Sender(specs.from_spec("deflate")) for _ in range(2)]
    with path.open("wb") as file:
        file.write(pcap.file_header(LINKTYPE_PPP))
        for number, (direction, packet) in enumerate(udp_packets(count + 1000)):
            frame = pack_frame(senders[direction], ppp.IPV4, packet, Style(), Outer())
            if number >= 1000:
                file.write(pcap.record_header(number * 100_000, len(frame)) + frame)


def link_frames(method: Method, packets: Iterable[Directed]) -> Iterator[Directed]:
    """The frames of one link: its negotiation, and then the packets. The histories take turns."""
    if method.encrypted:
        yield from mppe_frames(packets)
        return
    yield from negotiation(method.option())
    senders, outer = (Sender(method), Sender(method)), Outer()
    for number, (direction, packet) in enumerate(packets):
        style = Style(history=number % method.histories + 1)
        yield direction, pack_frame(senders[direction], ppp.IPV4, packet, style, outer)


def write_capture(path: Path, spec: str, count: int, links: int = 1) -> None:
    """`count` packets in all, over PPPoE sessions that take turns."""
    method = specs.from_spec(spec)
    if links == 1:
        write_sessions(path, [link_frames(method, udp_packets(count))])
        return
    # A sender is large, so each link's packets are compressed together, and then interleaved.
    packets = list(udp_packets(count))
    write_sessions(path, [list(link_frames(method, packets[at::links])) for at in range(links)])


def write_lossy_links(path: Path, spec: str, links: int) -> None:
    """Sessions of 48 packets. Each lacks one datagram, and ends before any reset mends the loss."""
    method, packets = specs.from_spec(spec), udp_packets(48 * links)
    sessions = [list(link_frames(method, itertools.islice(packets, 48))) for _ in range(links)]
    for frames in sessions:
        del frames[len(frames) // 3]
    write_sessions(path, sessions)


def write_sessions(path: Path, sessions: Sequence[Iterable[Directed]]) -> None:
    """Write the frames of PPPoE sessions, one of each in turn."""
    times = itertools.count(0, 100_000)
    with path.open("wb") as file:
        file.write(pcap.file_header(LINKTYPE_ETHERNET))
        for turn in itertools.zip_longest(*sessions):
            for session, (direction, frame) in enumerate(filter(None, turn), 1):
                body = wrap.pppoe_packet(0, session, frame)
                data = wrap.ethernet_frame(
                    MACS[1 - direction], MACS[direction], ETHERTYPE_PPPOE, body
                )
                file.write(pcap.record_header(next(times), len(data)) + data)
