"""The summary that decode prints."""

from subscribers import busy
from support import run


def test_troubled_links_are_not_the_ones_left_out_of_a_long_summary(tmp_path):
    out = run("decode", busy(tmp_path / "in.pcap", 55, malformed=[54], lossy=[52]))[1]
    shown = [line.split()[-3] for line in out.splitlines() if line.startswith("PPPoE")]
    assert (shown[:3], len(shown)) == (["52:", "54:", "1:"], 50)
    assert out.splitlines()[-1].startswith("5 more links:")
    assert ", 0 undecodable" in out.splitlines()[-1]
