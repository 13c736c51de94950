"""Run by test_suite.py in its own network namespace: device on `far`, tester on `near`."""

import sys
import threading
import time

from scapy_ppp_comp.cli.main import main
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.conformance.transports import pppoe_packets as pppoe
from scapy_ppp_comp.conformance.transports.pppoe_session import PppoeSession

COOKIE = pppoe.tag(pppoe.AC_COOKIE, b"biscuit")


def concentrator(line):
    device = SimulatedDevice(mru=1492)
    while True:
        p = line.read(0.05) or pppoe.Packet(b"", b"", None, 0)
        source, code, session, body = p.source, p.code, p.session, p.body
        if code == pppoe.PADI:
            line.session = 0
            line.write(source, pppoe.PADO, body + COOKIE)
        elif code == pppoe.PADR and COOKIE in body:
            line.other, line.session, device = source, 77, SimulatedDevice(mru=1492)
            line.write(source, pppoe.PADS, body)
        elif code == 0 and session == 77:
            device.receive(body, time.time())
        device.tick(time.time())
        if line.session:
            line.send(device.outbox)
        device.outbox = []


far = PppoeSession("far")
far.bind(5)
threading.Thread(target=concentrator, args=[far], daemon=True).start()
modes = ["deflate:window=7", "lzs:history_count=4", "lzs-dcp:history_count=1"]
sys.exit(max(main(["test", "pppoe:near", "--method", mode, "--timeout", "3"]) for mode in modes))
