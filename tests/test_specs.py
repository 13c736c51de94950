import pytest

from scapy_ppp_comp import specs


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("deflate:window=15", "1a047800"),
        ("deflate:window=7", "1a047800"),
        ("deflate:window=0xc", "1a044800"),
        ("deflate:window=8", "1a040800"),
        ("\ufeff Deflate : Window = 09\r\n", "1a041800"),
        ("Stac:check-mode=lcb", "1105000101"),
        ("predictor", "0102"),
        ("bsdcomp:bits=15", "15032f"),
    ],
)
def test_spellings(text, option):
    assert specs.from_spec(text).option().hex() == option


@pytest.mark.parametrize("window", ["16", "32768", "-1", ""])
def test_a_wrong_window_names_both_scales(window):
    with pytest.raises(ValueError, match=r"0 to 7 .* 8 to 15"):
        specs.from_spec(f"deflate:window={window}")
