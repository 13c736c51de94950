"""Against the client of rp-pppoe, and against packets written out from RFC 2516."""

import struct
from collections import deque

import pytest
from conformance.transports import rig

from scapy_ppp_comp.conformance.transports import pppoe_session
from scapy_ppp_comp.conformance.transports.pppoe_server import PppoeServer
from scapy_ppp_comp.conformance.transports.transport import LineDown

OWN, ROUTER, OTHER = (bytes.fromhex(f"00005e0053{last}") for last in ("01", "0a", "0b"))
ALL = b"\xff" * 6
PADI, PADO, PADR, PADS, PADT = 0x09, 0x07, 0x19, 0x65, 0xA7
# A Service-Name, a Host-Uniq and a Relay-Session-Id, which all have to come back.
TAGS = bytes.fromhex("0101 0004 64736c1b  0103 0002 beef  0110 0003 010203")
ANSWER = b"\x01\x02\x00\x08ppp-comp" + TAGS
VENDOR_TAG = bytes.fromhex("0105 0004 00000de9")


def packet(destination, source, code, body=b"", session=0):
    header = struct.pack(">HBBHH", 0x8863 if code else 0x8864, 0x11, code, session, len(body))
    return (destination + source + header + body).ljust(60, b"\0")


def dial(source):
    return [packet(ALL, source, PADI, TAGS + VENDOR_TAG), packet(OWN, source, PADR, TAGS)]


class Wire:
    """Stands in for the packet socket, and for a clock that only waiting moves."""

    def __init__(self):
        self.coming, self.sent, self.said, self.time = deque(), [], [], 0.0
        self.send = self.sent.append

    def select(self, readers, writers, others, seconds):
        self.time += 0 if self.coming else seconds
        return (self.coming,)

    def recv(self, size):
        return self.coming.popleft()


@pytest.fixture
def wire(monkeypatch):
    monkeypatch.setattr(pppoe_session, "select", wire := Wire())
    return wire


def server_on(wire, client=b""):
    server = PppoeServer("eth0", client)
    server._socket, server.own = wire, OWN
    server.now, server.announce = lambda: wire.time, wire.said.append
    return server


def test_against_the_client_of_rp_pppoe(device, tmp_path):
    rig.require("pppoe")
    script = f"""
        {rig.VETH_PAIR}
        ip link set far address 00:00:5e:00:53:0a
        # The client repeats a PADI only after five seconds, so it waits for the tester's socket.
        until ss -H0 | grep -q near; do sleep 0.05; done &&
            while :; do socat -t 0 {device.address} EXEC:'pppoe -I far -U -S lab' || true; done &
        tester pppoe-server:near
    """
    output = rig.in_namespace(script, tmp_path)
    rig.assert_two_calls(output)
    assert output.count('client 00:00:5e:00:53:0a, which asks for the service "lab"') == 1


def test_the_clients_tags_come_back_and_a_lost_confirmation_is_repeated(wire):
    server = server_on(wire)
    wire.coming += [*dial(ROUTER), dial(ROUTER)[1]]
    server.open(5)
    assert server.receive(0) == []
    confirmation = packet(ROUTER, OWN, PADS, ANSWER, server.session)
    assert wire.sent == [packet(ROUTER, OWN, PADO, ANSWER), confirmation, confirmation]
    assert wire.said[-1].endswith(r'00:00:5e:00:53:0a, which asks for the service "dsl\x1b"')


def test_a_second_client_is_ignored_in_a_session_and_after_it(wire):
    server = server_on(wire)
    wire.coming += dial(ROUTER)
    server.open(5)
    first = server.session
    wire.coming += [*dial(OTHER), packet(OWN, OTHER, PADT, session=first)]
    wire.coming += [packet(OWN, ROUTER, 0, b"\xc0\x21", first)]
    assert [server.receive(0) for _ in range(4)] == [[], [], [], [b"\xc0\x21"]]
    server.hang_up()
    assert wire.sent[-1] == packet(ROUTER, OWN, PADT, session=first)
    wire.coming += [*dial(OTHER), *dial(ROUTER), packet(OWN, ROUTER, PADT, session=first)]
    server.open(5)
    assert (server.receive(0), server.session != first) == ([], True)
    assert {frame[:6] for frame in wire.sent} == {ROUTER}


def test_a_pinned_server_names_whom_it_ignored(wire):
    wire.coming += dial(OTHER)
    with pytest.raises(LineDown, match=r"no call from 00:00:5e:00:53:0a .*:0b asked, and was ign"):
        server_on(wire, ROUTER).open(5)
    assert wire.sent == []


def test_nothing_is_sent_after_the_clients_padt(wire):
    server = server_on(wire)
    wire.coming += dial(ROUTER)
    server.open(5)
    wire.sent.clear()
    wire.coming += [packet(OWN, ROUTER, PADT, b"\x02\x03\x00\x03bye", server.session)]
    with pytest.raises(LineDown, match='ended the PPPoE session; Generic-Error "bye"'):
        server.receive(0)
    with pytest.raises(LineDown):
        server.send([b"\xc0\x21"])
    server.hang_up()
    assert wire.sent == []


@pytest.mark.parametrize(
    "frame",
    [
        packet(ALL, ALL, PADI, TAGS),
        packet(ALL, ROUTER, PADI, TAGS, session=1),
        packet(ALL, ROUTER, PADR, TAGS),
        packet(OTHER, ROUTER, PADR, TAGS),
        packet(ALL, ROUTER, PADI, TAGS)[:30],
        packet(ALL, ROUTER, PADI, TAGS).replace(b"\x11\x09", b"\x21\x09"),
        packet(ALL, ROUTER, PADI, b"\x01\x03\x05\xd2" + bytes(1490)),
    ],
    ids=["group", "session", "broadcast", "elsewhere", "cut", "version", "no room for an answer"],
)
def test_an_invalid_request_gets_no_answer(frame, wire):
    wire.coming.append(frame)
    with pytest.raises(LineDown, match="no call from a PPPoE client on eth0 within 5 s"):
        server_on(wire).open(5)
    assert wire.sent == []
