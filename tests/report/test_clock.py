"""Dates and times on the page."""

from types import SimpleNamespace

import pytest

from scapy_ppp_comp.report.clock import Clock

# 2001-09-09 01:46:40 UTC.
START = 10**9


@pytest.mark.parametrize(
    ("seconds", "span", "first"),
    [
        (
            [START + 0.25, START + 20],
            "on 2001-09-09, from 01:46:40 to 01:47:00 UTC",
            "01:46:40.250",
        ),
        ([START, START + 86400], "from 2001-09-09 01:46:40 to 2001-09-10", "Sep 09 01:46:40"),
        ([3600, 3601], "no full date", "01:00:00"),
        ([0, 0], "", ""),
        ([START, 10**15], "", ""),
    ],
)
def test_span_and_first_event(seconds, span, first):
    clock, times = Clock(), [int(each * 1000) * 10**6 for each in seconds]
    for time in reversed(times):
        clock.take([SimpleNamespace(frame=SimpleNamespace(time=time))])
    assert span in clock.describe_span() if span else not clock.describe_span()
    assert clock.show(times[0]) == first
