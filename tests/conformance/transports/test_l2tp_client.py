import socket
import threading

import pytest
from conformance.transports import lns, rig
from support import run

from scapy_ppp_comp.conformance.transports.table import transport_for
from scapy_ppp_comp.conformance.transports.transport import LineDown

CONFIGURATION = """
[global]
listen-addr = 127.0.0.1
force userspace = yes
[lns default]
ip range = 192.0.2.2-192.0.2.9
local ip = 192.0.2.1
challenge = yes
hidden bit = yes
"""


def test_against_xl2tpd_with_a_tunnel_secret(device, tmp_path):
    rig.require("xl2tpd", "pppd")
    rig.stand_in_for_pppd(tmp_path, f"cd {tmp_path}; exec socat $1,rawer {device.address}")
    (tmp_path / "conf").write_text(CONFIGURATION)
    (tmp_path / "secrets").write_text("* ppp-comp sesame\n")
    script = """
        mount --bind pppd /usr/sbin/pppd
        xl2tpd -D -c conf -s secrets -p pid -C control 2>log &
        listening 1701
        PPP_COMP_TUNNEL_SECRET=sesame tester l2tp://127.0.0.1
        tester l2tp://127.0.0.1
    """
    output = rig.in_namespace(script, tmp_path)
    rig.assert_two_calls(output)
    assert "set PPP_COMP_TUNNEL_SECRET" in output
    log = (tmp_path / "log").read_text()
    assert log.count("Call established") == log.count("Connection established") == 2
    assert log.count("Connection closed") >= 4


def udp_socket(host):
    try:
        made = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        made.bind((host, 0))
    except OSError:
        pytest.skip(f"this host lacks the address {host}")
    made.settimeout(30)
    return made


@pytest.mark.parametrize(("host", "written"), [("127.0.0.1", "127.0.0.1"), ("::1", "[::1]")])
def test_an_lns_that_answers_from_another_port_and_stops_in_mid_call(host, written):
    def serve():
        request, caller = well_known.recvfrom(999)
        tunnel = int.from_bytes(lns.heard(request).values[9], "big")
        own.connect(caller)

        def ask(*message):
            own.send(lns.control(tunnel, *message))
            return lns.heard(own.recv(999))

        ask(0, 1, lns.SCCRP, lns.REPLY + lns.OWN_TUNNEL)
        session = ask(1, 2).values[14]
        ask(1, 3, lns.ICRP, lns.OWN_SESSION)
        data = b"\0\2" + lns.short(tunnel) + session
        # This frame overtakes the ICCN's acknowledgment, and the next has the wrong port.
        own.send(data + b"\xff\3early")
        well_known.sendto(data + b"stray", caller)
        own.send(lns.control(tunnel, 2, 4))
        own.send(data + own.recv(999)[6:])
        ask(2, 4, lns.STOPCCN, lns.OWN_TUNNEL + lns.result(6))

    with udp_socket(host) as well_known, udp_socket(host) as own:
        (server := threading.Thread(target=serve, daemon=True)).start()
        line, frames = transport_for(f"l2tp://{written}:{well_known.getsockname()[1]}", 0), []
        line.open(30)
        line.send([b"echo"])
        with pytest.raises(LineDown, match=r"ended the tunnel: result code 6 \(shutting down\)"):
            for _ in range(5):
                frames += line.receive(10)
        line.close()
        server.join()
    assert frames == [b"early", b"echo"]


def test_no_answer():
    with udp_socket("127.0.0.1") as deaf:
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        status, _, err = run("test", f"l2tp://{address}", "--link-timeout", 0.1)
    assert (status, err.endswith(f"no LNS answers at {address}\n")) == (2, True)
