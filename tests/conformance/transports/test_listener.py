import socket

import pytest
from conformance.transports import rig
from support import run

from scapy_ppp_comp.conformance.transports.table import transport_for
from scapy_ppp_comp.conformance.transports.transport import LineDown

FRAME = bytes.fromhex("c021 09010008 00000000")


@pytest.fixture
def listener(request):
    """Listens already. `dial` connects to it, and `said` has what it has announced."""
    host = getattr(request, "param", "127.0.0.1")
    line = transport_for(f"listen://{host}:0", 0)
    line.said = []
    line.announce = line.said.append
    with pytest.raises(LineDown, match=r"no device connected|cannot listen") as failure:
        line.open(0.01)
    if not line.said:
        pytest.skip(str(failure.value))
    port = int(line.said[0].rpartition(":")[2])
    line.dial = lambda to=host: socket.create_connection((to.strip("[]"), port), 5)
    yield line
    line.close()


def test_socat_connects_once_and_serves_both_calls(device, tmp_path):
    script = f"""
        (listening 7110; exec socat TCP:127.0.0.1:7110 {device.address}) &
        tester listen://127.0.0.1:7110
    """
    output = rig.in_namespace(script, tmp_path)
    rig.assert_two_calls(output)
    assert output.startswith(
        "waiting for the device to connect to 127.0.0.1:7110\n"
        "the device has connected from 127.0.0.1\n"
    )


@pytest.mark.parametrize("listener", ["127.0.0.1", "[::1]"], indirect=True)
def test_a_device_may_connect_between_two_calls(listener):
    for _ in range(2):
        # A port scan, which is no call.
        listener.dial().close()
        with listener.dial() as line:
            line.sendall(rig.stuffed(FRAME))
            listener.open(5)
            assert listener.receive(5) == [FRAME]
        with pytest.raises(LineDown, match="the device closed the connection"):
            listener.receive(5)
        listener.hang_up()


def test_a_silent_connection_makes_way_for_the_next(listener):
    with listener.dial() as silent, listener.dial() as line:
        listener.open(5)
        listener.hang_up()
        listener.open(5)
        listener.send([FRAME])
        assert (silent.recv(99), line.recv(99)) == (b"", rig.stuffed(FRAME))


def test_a_device_that_stops_reading_is_no_hang(listener):
    with listener.dial():
        listener.open(0.2)
        with pytest.raises(LineDown, match="stopped reading"):
            while True:
                listener.send([b"A" * 1000] * 100)


def test_only_the_named_address_is_bound(listener):
    assert listener.said[0].startswith("waiting for the device to connect to 127.0.0.1:")
    with pytest.raises(OSError):
        listener.dial("127.0.0.2")


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as other:
        address = f"127.0.0.1:{other.getsockname()[1]}"
        status, _, err = run("test", f"listen://{address}")
    assert (status, f"cannot listen on {address}: Address already in use\n" in err) == (2, True)
