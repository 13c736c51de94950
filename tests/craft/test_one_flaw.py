"""Each datagram fault has one flaw, as told by readers that were written from the RFCs alone."""

import zlib

import pytest
from rfc_readers import fields, lcb
from rfc_senders import udp
from support import MODES

from scapy_ppp_comp import Compressor, specs
from scapy_ppp_comp.craft import fault as faults
from scapy_ppp_comp.craft.catalogue import FAULTS

MRU = 1500
_, PACKET = udp(b"some text " * 16)
# The first entry with a part of the fault's name gives its flaw. The rest spoil the stream.
FLAWS = {
    "counter": "sequence-",
    "bits": "-bit -unflushed dcp-ack-missing",
    "check": "lcb- crc- check-",
    "history number": "history-number",
    "width": "inner-protocol-wide inner-protocol-narrow",
    "protocol": "inner-",
    "outer": "outer-",
    "datagram size": "datagram-over-mru",
    "packet size": "packet-over-mru output-too-long",
    "growth": "packet-expanded",
    "length": "predictor-length",
}
# These leave no whole header with data behind it.
SHAPELESS = {"header-truncated", "data-missing", "dcp-ack-without-data", "dcp-header-extended"}


def flaws(method, frame, twin, history, plain):
    """How `frame` departs from the RFC, given the right frame for the same packet."""
    got, right = (fields(method.name, method.values, each) for each in (frame, twin))
    found = {
        key
        for key in ("outer", "bits", "counter", "history number")
        if got.get(key) != right.get(key)
    }
    if "history number" in found:
        # Another history has its own counter, and starts empty.
        found, history = found - {"counter", "bits"}, b""
    if got["size"] > MRU:
        found.add("datagram size")
    try:
        packet = got["read"](got["data"], history) if got["packed"] else got["data"]
    except (ValueError, zlib.error):
        packet = None
    if "strict" in got and len(got["data"]) > len(packet or plain):
        found.add("growth")
    if packet is None:
        return found | {"stream"}
    start = plain[: -len(PACKET)]
    if not packet.startswith(start):
        found.add("width" if packet.lstrip(b"\0")[0] == 0x21 else "protocol")
    elif len(packet) - len(start) > MRU:
        found.add("packet size")
    if got["check"] != got["sum"](packet):
        found.add("check")
    if "length" in got and int.from_bytes(got["length"], "big") != 0x8000 | len(packet):
        found.add("length")
    return found


def after_prelude(spec, fault):
    """A compressor that is ready for the fault, and how many packets its history holds."""
    compressor = Compressor(spec)
    count = {faults.NOTHING: 0, faults.A_WINDOW: 30}.get(fault.after, 5)
    for _ in range(count):
        compressor.compress(PACKET)
    if fault.after == faults.A_RESET:
        compressor.reset()
        return compressor, 0
    return compressor, count


@pytest.mark.parametrize("spec", [spec for spec in MODES if not spec.startswith("bsd")])
def test_a_datagram_fault_has_one_flaw(spec):
    method, wrong = specs.from_spec(spec), {}
    plain = (b"\x21" if method.name == "deflate" else b"\0\x21") + PACKET
    for name, fault in FAULTS.items():
        if not fault.encoding or not fault.fits(method) or name in SHAPELESS:
            continue
        # These two are faults of uncompressed data, so their twin is uncompressed too.
        how = {"uncompressed": name in ("extended-unflushed", "dcp-lcb-on-uncompressed")}
        (spoiler, count), (fair, _) = after_prelude(spec, fault), after_prelude(spec, fault)
        frame = bytes(spoiler.compress(PACKET, fault=name, **how))
        twin = bytes(fair.compress(PACKET, **how))
        history = b"" if method.stateless else plain * count
        if name == "distance-beyond-window":
            history = history[-(256 << method.values["window"]) :]
        assert flaws(method, twin, twin, b"" if method.stateless else plain * count, plain) == set()
        if name == "dcp-lcb-on-uncompressed":
            assert frame == twin + lcb(plain)
            continue
        named = (flaw for flaw, parts in FLAWS.items() if any(p in name for p in parts.split()))
        if (found := flaws(method, frame, twin, history, plain)) != {next(named, "stream")}:
            wrong[name] = found
    assert wrong == {}
