"""The report shows no user's name, even where the capture or a finding quotes it."""

import html

import pytest
from call_captures import LCP, control, opening
from subscribers import PAP, pap, write
from support import PCAPS, run

TERMINATE_REQUEST, AUTHENTICATE_NAK = 5, 3


def page_of(tmp_path, *arguments):
    assert run("report", *arguments, "-o", tmp_path / "out.html")[0] == 0
    return html.unescape((tmp_path / "out.html").read_text(encoding="utf-8"))


def refused_login(user, message):
    request, _ = pap(user)
    return [
        *opening(1)[:4],
        request,
        (0, control(PAP, AUTHENTICATE_NAK, 1, bytes([len(message)]) + message)),
        (0, control(LCP, TERMINATE_REQUEST, 2, message)),
    ]


@pytest.mark.parametrize("secrets", ["lab * wrong", "other * wrong"])
def test_a_secret_that_does_not_fit_names_its_user_only_in_the_terminal(secrets, tmp_path):
    (tmp_path / "secrets").write_text(secrets)
    arguments = PCAPS / "mppe_pptp.pcap", "--secrets", tmp_path / "secrets"
    assert '"lab"' in run("check", *arguments)[1]
    page = page_of(tmp_path, *arguments)
    assert '"(user)"' in page and '"lab"' not in page


@pytest.mark.parametrize(
    ("user", "message", "shown"),
    [
        (b"ann@isp.example", b"no user ann@isp.example", "no user (user)"),
        (b"OFFICE\\ann", b'"ANN" cannot log in', '"(user)" cannot log in'),
        ("zoë (a+b)".encode(), "zoë (a+b) is locked".encode(), "(user) is locked"),
        (b"local", b"locally refused", "locally refused"),
    ],
)
def test_a_server_that_repeats_the_name_is_quoted_without_it(user, message, shown, tmp_path):
    page = page_of(tmp_path, write(tmp_path / "in.pcap", [(1, refused_login(user, message))]))
    assert f'Terminate-Request 2: "{shown}"' in page
    assert page.count('saying "') == page.count(f'saying "{shown}"') > 1


def test_the_name_of_an_earlier_login_is_hidden_too(tmp_path):
    request, _ = pap(b"second")
    frames = refused_login(b"anneliese", b"anneliese is locked")
    frames.insert(-1, request)
    page = page_of(tmp_path, write(tmp_path / "in.pcap", [(1, frames)]))
    assert "(user) is locked" in page and "anneliese" not in page
