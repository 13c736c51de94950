"""Helpers for the tests that give datagrams straight to a receiver or an observer."""

from scapy_ppp_comp import specs
from scapy_ppp_comp.craft.traffic import DEVICE, TESTER, echo, text
from scapy_ppp_comp.methods.receiver import Receiver
from scapy_ppp_comp.methods.sender import Sender, Style


def ends(spec, mru=1500):
    method = specs.from_spec(spec)
    return Sender(method, mru), Receiver(method)


def send(sender, data, protocol=0x21, **style):
    """The datagram's octets, or None if the packet goes in its native form."""
    datagram = sender.send(protocol, data, Style(**style))
    return None if datagram is None else sender.method.build(datagram)


def ping(number, payload=None):
    return echo(TESTER, DEVICE, number, text(100) if payload is None else payload)


def ids(reception):
    return [finding.id for finding in reception.findings]
