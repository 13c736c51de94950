import pytest
from hypothesis import settings
from scapy.config import conf

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def dissectors_raise(monkeypatch):
    """Otherwise Scapy hides a dissector's exception behind Raw."""
    monkeypatch.setattr(conf, "debug_dissector", True)
