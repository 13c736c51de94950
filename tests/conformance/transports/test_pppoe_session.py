from scapy_ppp_comp.conformance.raw_device_link import RawDeviceLink
from scapy_ppp_comp.conformance.transports.pppoe_session import PppoeSession


def test_pppoe_rejects_the_lcp_options_of_a_serial_line():
    peer = RawDeviceLink(PppoeSession("never-opened")).peer
    peer.lcp.event("Up")
    peer.receive(bytes.fromhex("c021 01070010 010405d4 020600000000 0802"), 0)
    assert peer.outbox[-1] == bytes.fromhex("c021 0407000c 020600000000 0802")


def test_pppoe_neither_grants_nor_requests_an_mru_over_1492():
    peer = RawDeviceLink(PppoeSession("never-opened")).peer
    peer.lcp.event("Up")
    peer.receive(bytes.fromhex("c021 01070008 010405dc"), 0)
    assert peer.outbox[-1] == bytes.fromhex("c021 03070008 010405d4")
    peer.receive(bytes.fromhex("c021 03010008 010405dc"), 0)
    assert peer.outbox[-1].startswith(bytes.fromhex("c021 01020010 010405d4"))
