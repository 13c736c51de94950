import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from conformance.transports import rig
from scapy.layers.inet import IP
from support import COMMAND, run

from scapy_ppp_comp import DeviceLink
from scapy_ppp_comp.conformance.transports import program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
# Both it and its child ignore SIGTERM and the end of their input.
STUBBORN = "trap '' TERM; sleep 600 & echo $$ $! > draft; mv draft pids; wait"


def shell(script):
    return "exec:" + shlex.join(["sh", "-c", script])


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def have_ended(pids):
    def is_running(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
        except OSError:
            return False

    return not any(map(is_running, pids.read_text().split()))


def test_the_program_is_started_again_for_a_new_link(device):
    rig.assert_two_calls(run("test", f"exec:socat - {device.address}", *rig.TWO_CALLS)[1])
    assert device.calls == 2


def test_pptp_leads_to_pptpd(device, tmp_path):
    rig.require("pptp", "pptpd")
    # pptpd passes nothing on until its pppd has written something.
    rig.stand_in_for_pppd(
        tmp_path, f"cd {tmp_path}; printf '~'; exec socat -,rawer {device.address}"
    )
    (tmp_path / "conf").write_text("localip 192.0.2.1\nremoteip 192.0.2.2-9\n")
    script = f"""
        {rig.VETH_PAIR}
        # pptp resolves no IPv4 address unless the host has one besides loopback.
        ip address add 198.51.100.1/24 dev near
        pptpd --fg --conf conf --ppp "$PWD/pppd" --listen 127.0.0.2 --option /dev/null &
        listening 1723
        tester 'exec:pptp 127.0.0.2 --nolaunchpppd'
    """
    rig.assert_two_calls(rig.in_namespace(script, tmp_path))


def test_a_crash_fails_its_case_with_the_status_and_the_last_words(device):
    device.hangs_up_at = b"\x00\xfd"
    flood = "yes noise | head -c 3000000 >&2"
    crash = r"printf 'inflate.c:7: \033[2Jassertion\n' >&2; kill -SEGV $$"
    script = f"ulimit -c 0; {flood}; socat -t 0 - {device.address}; {crash}"
    cases = ["--case", "valid-ordinary", "--case", "valid-smallest-packet"]
    status, out, _ = run("test", shell(script), *rig.MODE, *cases)
    assert (status, "FAIL  valid-ordinary" in out, "pass  valid-small" in out) == (
        1,
        True,
        True,
    )
    assert (
        "the program was killed by SIGSEGV; its standard error ends with "
        r'"noise | noise | inflate.c:7: \x1b[2Jassertion"'
    ) in out


def test_a_crash_on_a_malformed_packet_is_no_skip(device):
    device.hangs_up_at = b"\x00\xfd"
    out = run("test", f"exec:socat - {device.address}", *rig.MODE, "--case", "sequence-wrong-s*")[1]
    assert "FAIL  sequence-wrong-start" in out
    assert "the program exited with status 0" in out


def test_a_device_link_reports_a_crash_and_stays_ended(device):
    device.hangs_up_at = b"\x00\xfd"
    with DeviceLink(shell(f"socat -t 0 - {device.address}; exit 3"), "deflate") as link:
        link.send(IP(dst=link.device_address, src=link.address) / bytes(99))
        for _ in range(2):
            with pytest.raises(ValueError, match="the program exited with status 3"):
                while link.receive():
                    pass


def test_a_program_that_runs_only_once_is_reported_once(device):
    script = f"mkdir lock 2>/dev/null || exit 9; exec socat - {device.address}"
    status, out, err = run("test", shell(script), *rig.TWO_CALLS, "--case", "valid-*")
    assert (status, (out + err).count("exited with status 9")) == (1, 1)


@pytest.mark.parametrize(
    ("device_", "said"),
    [
        ("exec:/no/such/program", "cannot run /no/such/program: No such file"),
        ("exec:/dev/null", "cannot run /dev/null: Permission denied"),
        ("exec:cat", "the line is looped back"),
        (shell("echo usage >&2; exit 4"), 'status 4; its standard error ends with "usage"'),
        (
            shell(r"head -c 1 >/dev/null; printf '\033[2J\377login: '"),
            r'status 0; 12 octets came, but no PPP frame, ending in "\x1b[2J\xfflogin:"',
        ),
        (shell("sleep 600 & exit 5"), "exited with status 5"),
        (shell("echo Password: >&2; cat >/dev/null"), 'its standard error ends with "Password:"'),
    ],
)
def test_no_link_says_what_the_program_did(device_, said):
    status, _, err = run("test", device_, "--link-timeout", 1)
    assert (status, err.count("\n"), said in err) == (2, 1, True), err


def test_no_shell_sees_the_words_and_no_secret_is_inherited(monkeypatch):
    for name in ("PPP_COMP_SECRET", "PPP_COMP_TUNNEL_SECRET", "PPP_COMP_OTHER"):
        monkeypatch.setenv(name, "x")
    err = run("test", shell('echo "$@" $(env | grep ^PPP_COMP_[STO]) >&2') + " sh $HOME ; '*'")[2]
    assert 'ends with "$HOME ; * PPP_COMP_OTHER=x"' in err


def test_stubborn_processes_end_with_the_link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(program, "_SECONDS_AFTER_SIGTERM", 0.1)
    with pytest.raises(ValueError, match="no answer"):
        DeviceLink(shell(STUBBORN), link_timeout=0.5)
    eventually(lambda: have_ended(tmp_path / "pids"))


def test_ctrl_c_ends_the_processes_even_if_it_is_pressed_again(tmp_path):
    process = subprocess.Popen(
        [*COMMAND, "test", shell(STUBBORN)],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    eventually((tmp_path / "pids").exists)
    for _ in range(2):
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
    assert (process.communicate()[1], process.returncode) == (b"ppp-comp: interrupted\n", 130)
    eventually(lambda: have_ended(tmp_path / "pids"))


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_just_as_the_program_starts_ends_it_too(number, status, monkeypatch, request):
    started = []

    class Interrupted(subprocess.Popen):
        def __init__(self, *arguments, **keywords):
            super().__init__(*arguments, **keywords)
            started.append(self)
            request.addfinalizer(self.kill)
            signal.raise_signal(number)

    # A job in the background ignores SIGINT.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    monkeypatch.setattr(subprocess, "Popen", Interrupted)
    assert run("test", "exec:sleep 600")[0] == status
    assert [process.poll() for process in started] == [-signal.SIGTERM]


def test_a_link_that_is_never_closed_ends_its_program_when_python_exits(device, tmp_path):
    device_ = shell(f"echo $$ > pids; socat - {device.address}; sleep 600")
    script = f"from scapy_ppp_comp import DeviceLink; link = DeviceLink({device_!r}, 'deflate')"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
    eventually(lambda: have_ended(tmp_path / "pids"))
