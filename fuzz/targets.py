"""What the fuzzer runs. Each target takes bytes, and raises only if it has found a fault."""

import argparse
import bz2
import contextlib
import functools
import gzip
import hashlib
import io
import lzma
import pickle
import runpy
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from scapy.config import conf
from scapy.layers.ppp import PPP

import scapy_ppp_comp as public
from scapy_ppp_comp import limits, passwords
from scapy_ppp_comp.capture.carriers.table import Carriers
from scapy_ppp_comp.capture.files import pcap
from scapy_ppp_comp.capture.files.opening import CaptureFile, open_capture
from scapy_ppp_comp.capture.records import Interface, Record
from scapy_ppp_comp.cli.keep_carrier import CarrierWriter
from scapy_ppp_comp.cli.reading import Reading
from scapy_ppp_comp.cli.summary import summary_lines
from scapy_ppp_comp.cli.writers import CaptureWriter, json_line
from scapy_ppp_comp.codecs import checks, ciphers, loops, lzs, lzw, mppc, predictor, status
from scapy_ppp_comp.conformance.serving_peer import ServingPeer
from scapy_ppp_comp.conformance.transports import l2tp_tunnel, pppoe_packets, pppoe_server
from scapy_ppp_comp.craft.catalogue import FAULTS
from scapy_ppp_comp.craft.raw_conversation import RawConversation
from scapy_ppp_comp.craft.suite import play_fault
from scapy_ppp_comp.decoder import Decoder
from scapy_ppp_comp.errors import UnusableInput
from scapy_ppp_comp.layers.base import Weightless
from scapy_ppp_comp.methods import registry
from scapy_ppp_comp.report.timeline import Timelines

ROOT = Path(__file__).parent.parent
SEPARATOR = b"\xa5\x5a\xa5"
LINKTYPES = [1, 101, 113, 276, 51, 166, 50, 0, 9, 204, 105, 119, 127, 163, 192, 108]
PACKERS = [lambda data: gzip.compress(data, mtime=0), lambda data: lzma.compress(data, preset=0)]
PACKERS += [lambda data: bz2.compress(data, 1), bytes]
# Of pcaps/mppe_pptp.pcap.
PASSWORD = "correct horse"
TUNNEL_SECRET = b"sesame"
MODES = [None, *registry.showcase()]
LAYERS = [getattr(public, name) for name in public.__all__ if name.startswith("PPP_")]


def _decode(batches: Iterator[list[Record]] | list[list[Record]], decoder: Decoder) -> None:
    writers, timelines = [CaptureWriter(True, False), CaptureWriter(False, True)], Timelines()
    count = 0
    for results in decoder.run(batches):
        count += len(results)
        timelines.take(results, decoder.late_findings())
        for writer in writers:
            writer.encode(results)
        for result in results:
            json_line(result)
            assert result.status != "undecodable" or result.findings, "no reason is given"
    assert count == decoder.frames, "a frame has no result, or two"
    list(summary_lines(decoder.links()))


def _records(linktype: int, data: bytes) -> list[Record]:
    interface = Interface(linktype)
    return [Record(interface, n * 10**7, part) for n, part in enumerate(data.split(SEPARATOR))]


@functools.cache
def _forms() -> dict[str, Any]:
    return runpy.run_path(str(ROOT / "tests" / "carrier_forms.py"))


def files(data: bytes) -> None:
    with contextlib.suppress(UnusableInput):
        _decode(CaptureFile(io.BufferedReader(io.BytesIO(data)), "fuzz").batches(), Decoder())


def packed(data: bytes) -> None:
    """Each part is packed here, as its first octet says, which gets it past the checksums."""
    parts = filter(None, data.split(SEPARATOR, 8))
    files(b"".join(PACKERS[part[0] % len(PACKERS)](part[1:]) for part in parts))


def raw_octets(data: bytes) -> None:
    """A frame with a good FCS gets any octets past recognition and into the reader."""
    files(_forms()["stuffed"](bytes.fromhex("c02106010004")) + data)


def logs(data: bytes) -> None:
    """The first line gets any text past recognition and into the parser."""
    files(b"sent [LCP TermAck id=0x1]\n" + data)


def secrets(data: bytes) -> None:
    with contextlib.suppress(UnusableInput):
        entries = passwords.parse(data)
        for user, password in entries[:3]:
            assert password in passwords.Passwords(entries).of(user)


def mppe(data: bytes) -> None:
    _decode([_records(204, data)], Decoder(passwords=passwords.from_argument(PASSWORD)))


def carriers(data: bytes) -> None:
    if data:
        _decode(
            [_records(LINKTYPES[data[0] % len(LINKTYPES)], data[1:])],
            Decoder(look_ahead=data[0] < 128),
        )


def _write_again(capture: bytes) -> None:
    """What --keep-carrier writes has to be a sound file with as many records."""
    with tempfile.NamedTemporaryFile() as file, contextlib.suppress(UnusableInput):
        file.write(capture)
        file.flush()
        options = argparse.Namespace(
            capture=[file.name], secrets=None, assume=None, no_verify=False
        )
        reading = Reading(options)
        writer = CarrierWriter(reading, "-", partial=True)
        parts = [writer.encode(results) for results, _ in reading.batches(progress=False)]
        written = CaptureFile(io.BufferedReader(io.BytesIO(b"".join(parts) + writer.finish())), "")
        count = sum(map(len, written.batches()))
        assert (count, written.warning) == (reading.decoder.carriers.count, "")


def kept_files(data: bytes) -> None:
    _write_again(data)


def kept_carriers(data: bytes) -> None:
    if data:
        header = pcap.file_header(LINKTYPES[data[0] % len(LINKTYPES)])
        parts = data[1:].split(SEPARATOR)
        _write_again(header + b"".join(pcap.record_header(0, len(part)) + part for part in parts))


def link(data: bytes) -> None:
    if len(data) > 1:
        decoder = Decoder(MODES[data[1]] if data[1] < len(MODES) else None, not data[0] & 2)
        records = _records(9 if data[0] & 1 else 204, data[2:])
        for record in records if data[0] & 1 else ():
            record.data = record.data[1:]
        _decode([records], decoder)


def layers(data: bytes) -> None:
    conf.debug_dissector = True
    if len(data) > 1:
        protocols = [b"\x80\xfd", b"\x00\xfd", b"\x40\x21"]
        for make, octets in (
            (LAYERS[data[0] % len(LAYERS)], data[1:]),
            (PPP, protocols[data[0] % 3] + data[1:]),
        ):
            # A layer of one kind of CCP packet or option is only ever reached by dispatch.
            if not make.__name__.startswith("PPP_CCP_"):
                packet = make(octets)
                packet.summary(), packet.show(dump=True), packet.command()
                packet.clear_cache()
                # A layer that only annotates a frame is never on the wire.
                assert bytes(packet) == (b"" if isinstance(packet, Weightless) else octets)


def l2tp_control(data: bytes) -> None:
    """Each part is a datagram from an LNS. The first octet says whether there is a secret."""
    tunnel = l2tp_tunnel.Tunnel(TUNNEL_SECRET if data[:1] == b"s" else None, 0)
    # These are random, and no input could guess them.
    tunnel.own_tunnel, tunnel.own_session, tunnel.challenge = 1, 2, b""
    for second, datagram in enumerate(data[1:].split(SEPARATOR)):
        tunnel.outbox.clear()
        if frame := tunnel.receive(datagram, second):
            tunnel.send_frame(frame)
        tunnel.tick(second)
        assert len(tunnel.outbox) <= 2, "one datagram draws a flood"
    assert tunnel.trouble.isprintable()
    assert tunnel.trouble or tunnel.state is not l2tp_tunnel.State.IDLE, "no reason is given"
    tunnel.close()
    for second in range(0, 200, 10):
        tunnel.tick(len(data) + second)
    assert tunnel.is_settled, "the tunnel never ends"


def pppoe_control(data: bytes) -> None:
    """Each part is an Ethernet frame from a client: discovery, or else LCP, a login or IPCP."""
    peer = ServingPeer(3, 1492, None)
    peer.lcp.event("Up")
    for frame in data.split(SEPARATOR):
        packet = pppoe_packets.Packet.parse(frame)
        if packet is None:
            continue
        assert packet.errors().isprintable()
        assert len(pppoe_server.answer_tags(packet) or b"") <= pppoe_packets.LONGEST_BODY
        if packet.body == b"ack":
            # This stands for the Configure-Ack, whose magic number no input could guess.
            peer.receive(b"\xc0\x21\x02" + peer.lcp.request.build()[1:], 0)
        elif not packet.code:
            peer.receive(packet.body, 0)


def lzs_codec(data: bytes) -> None:
    history, _, plain = data.partition(SEPARATOR)
    assert loops.lzs_expand(plain, history, 9 * len(history)) == lzs.expand(
        plain, history, 9 * len(history)
    )
    block = loops.lzs_compress(plain, history)
    assert block == lzs.compress(plain, history)
    assert loops.lzs_expand(block, history, limits.PACKET_OCTETS)[:2] == (status.OK, plain)
    assert (loops.lcb(data), loops.fcs16(data)) == (checks.lcb(data), checks.fcs16(data))
    assert loops.word_sum(data, len(history), len(plain)) == checks.word_sum(
        data, len(history), len(plain)
    )


def mppc_codec(data: bytes) -> None:
    history, _, plain = data[: mppc.RING].partition(SEPARATOR)
    block = loops.mppc_compress(plain, history)
    assert block == mppc.compress(plain, history)
    for given, start in ((plain, 31 * len(history) % mppc.RING), (block, len(history))):
        ours, theirs = bytearray(history.ljust(mppc.RING)), bytearray(history.ljust(mppc.RING))
        assert loops.mppc_expand(given, ours, start) == mppc.expand(given, theirs, start)
        assert ours == theirs
    assert ours.startswith(history + plain)


def predictor_codec(data: bytes) -> None:
    ours, theirs = bytearray(predictor.TABLE_SIZE), bytearray(predictor.TABLE_SIZE)
    for part in data.split(SEPARATOR):
        length = sum(part[:1])
        assert loops.predictor_compress(part, ours, 0) == predictor.compress(part, theirs, 0)
        assert loops.predictor_expand(part, length, ours, 9) == predictor.expand(
            part, length, theirs, 9
        )
    assert ours == theirs


def lzw_codec(data: bytes) -> None:
    bits = 9 + sum(data[:1]) % 8
    ours, theirs = loops.lzw_table(bits), lzw.Table(bits)
    for part in filter(None, data[1:].split(SEPARATOR)):
        if part[0] & 1:
            block, size = ours.copy().compress(part)
            assert ours.copy().expand(block, len(part))[1] == part
            assert ours.compress(part) == theirs.compress(part) == (block, size)
        else:
            assert ours.expand(part, 2000) == theirs.expand(part, 2000)


def c_loops(data: bytes) -> None:
    """Every loop without a slow Python twin, which gives the sanitizers many more runs."""
    history, _, plain = data[: mppc.RING].partition(SEPARATOR)
    loops.lzs_expand(plain, history, 9 * len(history))
    assert loops.lzs_expand(loops.lzs_compress(plain, history), history, len(plain))[1] == plain
    ring = bytearray(history.ljust(mppc.RING))
    loops.mppc_expand(loops.mppc_compress(plain, history), ring, len(history))
    assert ring.startswith(history + plain)
    loops.mppc_expand(plain, ring, 31 * len(history) % mppc.RING)
    table = bytearray(predictor.TABLE_SIZE)
    block = loops.predictor_compress(plain, table.copy(), 0)[0]
    assert loops.predictor_expand(block, len(plain), table, 0)[1] == plain
    loops.predictor_expand(plain, len(history), table, 9)
    codes = loops.lzw_table(9 + len(history) % 4)
    codes.compress(b"!" + history)
    codes.expand(plain, 9 * len(history))
    restored = pickle.loads(pickle.dumps(codes))
    assert restored.compress(b"!" + plain) == codes.compress(b"!" + plain)
    assert loops.fcs16(data) == checks.fcs16(data)
    key = history[:256] or b"key"
    cipher = loops.rc4(key)
    assert cipher(history) + cipher(plain) == ciphers.rc4(key)(history + plain)


TARGETS: dict[str, Callable[[bytes], None]] = {
    target.__name__: target
    for target in (
        *(files, packed, raw_octets, logs, secrets, carriers, link, mppe, layers),
        *(kept_files, kept_carriers, l2tp_control, pppoe_control),
        *(lzs_codec, mppc_codec, predictor_codec, lzw_codec, c_loops),
    )
}


def _conversations() -> Iterator[RawConversation]:
    for number, (method, fault) in enumerate(
        (m, f) for m in registry.showcase() for f in FAULTS.values()
    ):
        if fault.fits(method) and number % 7 == 0:
            play_fault(talk := RawConversation(), fault, method)
            talk.chat(2, tuple(talk.senders), 40)
            yield talk


def _opening(sample: str, count: int) -> list[tuple[int, bytes]]:
    """The direction and the octets of a sample's first frames."""
    reader = Carriers()
    for batch in open_capture(str(ROOT / "pcaps" / sample)).batches():
        for record in batch:
            reader.feed(record)
    reader.finish()
    return [(f.origin.direction, f.protocol.to_bytes(2, "big") + f.data) for f in reader.take()][
        :count
    ]


def _rotation() -> list[bytes]:
    """Three short files of one link, and a pcapng file."""
    frames = [bytes([way]) + frame for way, frame in _opening("deflate_serial.pcap", 21)]
    records = [pcap.record_header(0, len(frame)) + frame for frame in frames]
    parts = [pcap.file_header(204, at == 7) + b"".join(records[at : at + 7]) for at in (0, 7, 14)]
    return [*parts, CaptureWriter(True, False).finish()]


def _mppe_seeds() -> list[bytes]:
    frames = [bytes([way]) + frame for way, frame in _opening("mppe_pptp.pcap", 40)]
    stateless = SEPARATOR.join(frame for frame in frames if len(frame) < 200)
    # The option for stateless 128 bits becomes stateful, 40 bits, 56 bits, and with MPPC.
    others = ("01000040", "00000040", "01000020", "00000080", "01000041")
    option = b"\x12\x06" + bytes.fromhex(others[0])
    return [stateless.replace(option, option[:2] + bytes.fromhex(bits)) for bits in others]


def _l2tp_seeds() -> list[bytes]:
    """A whole call, without a secret and with one, which the LNS ends in either way."""
    lns = runpy.run_path(str(ROOT / "tests/conformance/transports/lns.py"))
    control, avp = lns["control"], lns["avp"]
    proof = hashlib.md5(b"\x02" + TUNNEL_SECRET).digest()
    hidden = avp(36, b"v") + lns["hidden"](11, bytes(20), TUNNEL_SECRET, b"v") + avp(13, proof)
    return [
        mark
        + SEPARATOR.join(
            [
                control(1, 0, 1, lns["SCCRP"], lns["REPLY"] + lns["OWN_TUNNEL"] + more),
                control(1, 1, 2),
                control(1, 1, 3, lns["ICRP"], lns["OWN_SESSION"], 2),
                bytes.fromhex("0802 0001 0002 0000 0000 ff03 c021 09010004"),
                control(1, 2, 4, lns["HELLO"]),
                control(1, 3, 4, lns[ending], lns["result"](2, 6, b"bye"), 2),
            ]
        )
        for mark, more in ((b"-", b""), (b"s", hidden))
        for ending in ("CDN", "STOPCCN")
    ]


def _pppoe_seeds() -> list[bytes]:
    """A client that dials, logs in with PAP, asks for addresses and leaves."""
    tags = "0101 0003 64736c  0103 0002 beef  0110 0001 07"
    session = ["c021 03010008 0304c023", "c021 01010008 010405d4", b"ack".hex()]
    session += ["c023 01010008 0161 0162", "8021 01010010 030600000000 810600000000"]
    packets = [(0x09, 0, tags), (0x19, 0, tags), *((0, 1, frame) for frame in session)]
    packets.append((0xA7, 1, "0203 0003 627965"))
    frames = (
        pppoe_packets.Packet(bytes(6), b"router", code, number, bytes.fromhex(body)).build()
        for code, number, body in packets
    )
    # Without Ethernet's padding, so that more mutations hit what counts.
    return [SEPARATOR.join(frame[: 20 + frame[19]] for frame in frames)]


def seeds(name: str) -> list[bytes]:
    """Valid inputs to start from."""
    name = name.removeprefix("kept_")
    if name == "l2tp_control":
        return _l2tp_seeds()
    if name == "pppoe_control":
        return _pppoe_seeds()
    if name == "mppe":
        return _mppe_seeds()
    if name == "secrets":
        text = '# user server\r\nlab * "a b" *\n"D\\\\u" s \\\n \'c\\x41\'\\101\\s\n* * d#e\n'
        return [text.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")]
    if name == "packed":
        return [
            SEPARATOR.join(bytes([first + n]) + part for n, part in enumerate(_rotation()))
            for first in range(len(PACKERS))
        ]
    if name == "raw_octets":
        frames = _opening("deflate_serial.pcap", 24)
        return [b"".join(_forms()["stuffed"](f) for w, f in frames if w == way) for way in (0, 1)]
    if name == "logs":
        lines = (ROOT / "pcaps/mppe_refused.log").read_bytes().splitlines(keepends=True)
        forms = (
            b"%b",
            b"> Dec  3 09:14:00 gw pppd[812]: %b",
            b"2024-12-03T09:14:00.5+01:00 gw pppd[812]: %b",
            b"__CURSOR=s\n__REALTIME_TIMESTAMP=1733213640500000\n_PID=812\nMESSAGE=%b",
        )
        return [b"".join(form % line for line in lines) for form in forms]
    samples = sorted((ROOT / "pcaps").glob("*.pcap"))
    captured = [
        [r.data for batch in open_capture(str(p)).batches() for r in batch][:40] for p in samples
    ]
    if name == "files":
        pppd = (ROOT / "tests/data/deflate_serial.pppd").read_bytes()
        return [
            pppd[:1500],
            *(b"".join(map(pack, _rotation())) for pack in PACKERS),
            b"CONNECT 33600\r\n" + seeds("raw_octets")[0],
            next(_conversations()).capture("l2tp", True),
            *(p.read_bytes()[:3000] for p in samples),
        ]
    if name == "carriers":
        made = [
            [data for _, data in next(_conversations()).records(kind)]
            for kind in ("pppoe", "pptp", "l2tp")
        ]
        opening = [(sent.end, sent.frame) for sent in next(_conversations()).frames[:24]]
        return [b"\x00" + SEPARATOR.join(records) for records in made + captured] + [
            bytes([LINKTYPES.index(linktype)]) + SEPARATOR.join(wrap(opening))
            for linktype, wrap in _forms()["CARRIERS"].values()
        ]
    frames = [
        [bytes([sent.end]) + sent.frame for sent in talk.frames[8:]] for talk in _conversations()
    ]
    if name == "link":
        forms = [(0, 0), (1, 0), (0, 4), (2, 4), (1, 4)]
        every = enumerate(frames + captured)
        return [
            bytes([forms[n % 5][0], 0]) + SEPARATOR.join(each[forms[n % 5][1] :])
            for n, each in every
        ]
    return [
        SEPARATOR.join([frame[3:], frame[3:] * 2])
        for each in frames[::4]
        for frame in each[-1:] + each[:1]
    ]
