"""Run by test_suite.py in its own network namespace: device on `far`, tester on `near`."""

import sys
import threading
import time

from scapy_ppp_comp.cli.main import main
from scapy_ppp_comp.conformance.device import SimulatedDevice
from scapy_ppp_comp.conformance.transports import pppoe_client as pppoe

COOKIE = pppoe.tag(pppoe.AC_COOKIE, b"biscuit")


def concentrator(line):
    device = SimulatedDevice(mru=1492)
    while True:
        source, code, session, body = line.read(0.05) or (b"", None, 0, b"")
        if code == pppoe.PADI:
            line.session = 0
            line.write(source, pppoe.PADO, body + COOKIE)
        elif code == pppoe.PADR and COOKIE in body:
            line.other, line.session, device = source, 77, SimulatedDevice(mru=1492)
            line.write(source, pppoe.PADS, body)
        elif code == 0 and session == 77:
            device.receive(body, time.time())
        device.tick(time.time())
        line.send(device.outbox)
        device.outbox = []


far = pppoe.Pppoe("far")
far.bind(5)
threading.Thread(target=concentrator, args=[far], daemon=True).start()
modes = ["deflate:window=7", "lzs:history_count=4", "lzs-dcp:history_count=1"]
sys.exit(max(main(["test", "pppoe:near", "--method", mode, "--timeout", "3"]) for mode in modes))
