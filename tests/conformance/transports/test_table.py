import pytest
from support import run

from scapy_ppp_comp.conformance.transports.addresses import Address
from scapy_ppp_comp.conformance.transports.serial_line import SerialLine
from scapy_ppp_comp.conformance.transports.table import transport_for


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("//lns.example", "lns.example", 1701),
        ("//192.0.2.1:17/", "192.0.2.1", 17),
        ("192.0.2.1 ", "192.0.2.1", 1701),
        ("//[2001:db8::1]", "2001:db8::1", 1701),
        ("//[fe80::1%Lab0]:17", "fe80::1%Lab0", 17),
    ],
)
def test_addresses(text, host, port):
    assert Address.parse(text, "", 1701) == Address(host, port)


@pytest.mark.parametrize(
    "mac", ["00:00:5e:00:53:0a", "00-00-5E-00-53-0A", "0000.5e00.530a", " 00005E00530A"]
)
def test_a_mac_address_as_people_write_it(mac):
    server = transport_for(f"PPPoE-server:eth0.7, mac={mac}", 0)
    assert (server.interface, server.other.hex()) == ("eth0.7", "00005e00530a")


@pytest.mark.parametrize("device", ["COM3", "/dev/by-path/pci-0000:00", "socket://h:1"])
def test_all_else_is_a_serial_line(device):
    assert isinstance(transport_for(device, 9600), SerialLine)


@pytest.mark.parametrize(
    ("device", "said"),
    [
        ("exec: ", "name the program"),
        ("exec:sh -c 'hunter2", "no closing quotation"),
        ("listen://:7110", "name the host"),
        ("listen://127.0.0.1", "name the port"),
        ("listen://127.0.0.1:70000", "a port up to 65535"),
        ("l2tp://", "name the host"),
        ("l2tp://::1", "in brackets"),
        ("l2tp://[::1", "in brackets"),
        ("l2tp://lab:hunter2@127.0.0.1", "secrets come from the environment"),
        ("l2tp://127.0.0.1?secret=hunter2", "secrets come from the environment"),
        ("pppoe:", "name the interface"),
        ("pppoe-server:,mac=00005e00530a", "name the interface"),
        ("pppoe-server:eth0,mac=00:00:5e", "name the client as in"),
    ],
)
def test_a_malformed_device_gets_one_line(device, said):
    status, _, err = run("test", device)
    assert (status, err.count("\n"), said in err, "hunter2" in err) == (2, 1, True, False)
