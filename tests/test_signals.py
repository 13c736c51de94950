"""A signal is safe wherever it lands."""

import gc
import io
import os
import shutil
import signal
import tempfile

import pytest

from scapy_ppp_comp.capture.files import output, pcap
from scapy_ppp_comp.capture.records import Input, Interfaces

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    numbers = signal.SIGINT, signal.SIGVTALRM
    before = [signal.signal(number, signal.default_int_handler) for number in numbers]
    yield
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    for number, handler in zip(numbers, before, strict=True):
        signal.signal(number, handler)


def then_ctrl_c(function):
    def interrupted(*arguments, **options):
        result = function(*arguments, **options)
        signal.raise_signal(signal.SIGINT)
        return result

    return interrupted


def test_ctrl_c_as_the_draft_is_made_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "mkstemp", then_ctrl_c(tempfile.mkstemp))
    with pytest.raises(KeyboardInterrupt), output.whole_file(str(tmp_path / "out")):
        pass
    assert list(tmp_path.iterdir()) == []


def test_ctrl_c_waits_until_a_file_is_copied_in(tmp_path, monkeypatch):
    def copy_slowly(draft, target):
        with open(draft, "rb") as source, then_ctrl_c(open)(target, "wb") as copy:
            copy.write(source.read())

    # A file that has a second name cannot be replaced by renaming.
    (tmp_path / "out").write_bytes(b"old")
    os.link(tmp_path / "out", tmp_path / "link")
    monkeypatch.setattr(shutil, "copyfile", copy_slowly)
    with pytest.raises(KeyboardInterrupt), output.whole_file(str(tmp_path / "out")) as stream:
        stream.write(b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new", b"new"]


@pytest.fixture
def no_garbage_collection():
    """Python drops an exception that is raised in the collector's callbacks and finalizers."""
    gc.disable()
    yield
    gc.enable()


def test_a_signal_in_a_multiplication_is_raised_like_any_other(no_garbage_collection):
    """Without build_support/interruptible_multiply.h, a compiled build aborts here."""
    # The reader multiplies each record's seconds by a thousand million.
    capture = pcap.file_header(1) + (pcap.record_header(2**31 * 10**9, 1) + b"x") * 3000
    for _ in range(25):
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.001)
            for _ in range(10_000):
                list(pcap.read(Input(io.BytesIO(capture).read), Interfaces()))
