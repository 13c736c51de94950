import os
import pty
import re
import subprocess
from contextlib import suppress

from support import COMMAND, run

ARGUMENTS = ["test", "simulated", "--method", "deflate:window=7", "--case", "reset-ack-*"]


def test_the_bar_is_on_the_terminal_and_the_verdicts_stay_on_standard_output():
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    process = subprocess.Popen(
        [*COMMAND, *ARGUMENTS], stdout=subprocess.PIPE, stderr=terminal, env=environment, text=True
    )
    os.close(terminal)
    shown = b""
    # Reading fails once the command has closed its end.
    with suppress(OSError):
        while more := os.read(screen, 1 << 16):
            shown += more
    os.close(screen)
    assert re.search(rb"1 of 2 cases, \d+ frames.*2 of 2 cases", shown, re.S)
    assert run(*ARGUMENTS) == (0, process.communicate()[0], "")
