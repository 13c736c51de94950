import pytest

from scapy_ppp_comp.capture.pppd_log.text import Clock

# 2024-12-03 09:14:00 UTC
THEN = 1733217240


@pytest.mark.parametrize(
    ("prefixes", "seconds"),
    [
        (["2024-12-03T10:14:00.25+01:00 gw", "no time"], THEN + 0.25),
        (["2024-12-03T05:44:00-0330 gw"], THEN),
        (["Tue Dec  3 09:14:00 2024 : "], THEN),
        ([f"{THEN}.500000 gw"], THEN + 0.5),
        (["[   12.500000] gw"], 12.5),
        (["Jan  2 00:00:01 gw pppd[2001]: "], 86401),
        (["Dec 31 23:59:59 gw", "Jan  1 00:00:01 gw"], 365 * 86400 + 1),
        (["23:59:59 ", "00:00:01 "], 86401),
    ],
)
def test_times(prefixes, seconds):
    clock = Clock()
    assert [clock.read(prefix) for prefix in prefixes][-1] == int(seconds * 4) * 250_000_000
