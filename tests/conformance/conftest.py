import pytest


@pytest.fixture
def plug_in(monkeypatch):
    """Puts a device of the test's choice behind the name `simulated`."""
    return lambda device: monkeypatch.setattr(
        "scapy_ppp_comp.conformance.transports.table.SimulatedDevice", lambda: device
    )
