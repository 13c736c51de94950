"""`exec:COMMAND`: the device is a program that speaks PPP on its standard input and output."""

import os
import shlex
import signal
import socket
import subprocess
import threading
import time
import weakref
from contextlib import suppress

from ... import passwords, signals
from ...errors import UnusableInput
from ...text import printable
from .l2tp_tunnel import SECRET_VARIABLE
from .octet_stream import READ_SIZE, SocketStream
from .transport import LineDown, reason

# How long a program has to exit after the end of its input, and then after SIGTERM.
_SECONDS_AFTER_EOF = 0.5
_SECONDS_AFTER_SIGTERM = 2.0
# How much of the end of its standard error is kept, and how many lines of that are shown.
_KEPT_OCTETS = 400
_SHOWN_LINES = 3


def split_command(command: str) -> list[str]:
    """The words of a command, quoted as for a shell. Nothing in them is expanded."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise UnusableInput(f"cannot split the command into words: {str(error).lower()}") from None
    if not words:
        raise UnusableInput("name the program, as in 'exec:pppd notty noauth'")
    return words


def _how_it_ended(status: int | None) -> str:
    if status is None:
        return "closed its standard streams"
    if status >= 0:
        return f"exited with status {status}"
    try:
        return f"was killed by {signal.Signals(-status).name}"
    except ValueError:
        return f"was killed by signal {-status}"


class _Child:
    """One run of the program, together with the processes that it starts.

    They have a session of their own. One signal therefore reaches them all, and Ctrl-C reaches
    only the tester, which can still terminate LCP before it ends them.
    """

    def __init__(self, words: list[str], line: socket.socket) -> None:
        secrets = (passwords.VARIABLE, SECRET_VARIABLE)
        self.process = subprocess.Popen(
            words,
            bufsize=0,
            stdin=line.fileno(),
            stdout=line.fileno(),
            stderr=subprocess.PIPE,
            env={name: value for name, value in os.environ.items() if name not in secrets},
            start_new_session=True,
        )
        self._error_tail = b""
        # A thread, so that a talkative program never blocks, even while a DeviceLink is idle.
        self._error_reader = threading.Thread(target=self._read_errors, daemon=True)
        self._error_reader.start()

    def _read_errors(self) -> None:
        assert self.process.stderr is not None
        with self.process.stderr as stream:
            while octets := stream.read(READ_SIZE):
                self._error_tail = (self._error_tail + octets)[-_KEPT_OCTETS:]

    def last_words(self) -> str:
        """The end of the standard error, as one line that is safe to show."""
        lines = [line.strip() for line in self._error_tail.decode(errors="replace").splitlines()]
        return printable(" | ".join([line for line in lines if line][-_SHOWN_LINES:]))

    def wait(self, seconds: float) -> bool:
        """Whether the program has exited, and every process that shared its standard error."""
        deadline = time.monotonic() + seconds
        self._error_reader.join(seconds)
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(max(0.0, deadline - time.monotonic()))
        return self.process.poll() is not None and not self._error_reader.is_alive()

    def _signal(self, number: int) -> None:
        # The group may be empty by now, or belong to root, as after sudo.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, number)

    def end(self) -> None:
        """Ask ever more firmly. A second Ctrl-C only skips the waiting."""
        try:
            if not self.wait(_SECONDS_AFTER_EOF):
                self._signal(signal.SIGTERM)
                self.wait(_SECONDS_AFTER_SIGTERM)
        finally:
            self._signal(signal.SIGKILL)
        self.wait(_SECONDS_AFTER_EOF)


class Program(SocketStream):
    """Starts the program for each call.

    Its standard input and output are one socket and not two pipes, because some programs expect
    a line that works both ways: pptp writes to its standard input.
    """

    def __init__(self, words: list[str]) -> None:
        super().__init__()
        self._words = words
        self._child: _Child | None = None
        self._end_child: weakref.finalize[[], Program] | None = None
        self._why_ended = "the program is not running"

    def open(self, limit: float) -> None:
        self.close()
        if os.name != "posix":
            raise LineDown("exec: needs a POSIX system")
        self._connection, theirs = socket.socketpair()
        self._connection.settimeout(limit)
        try:
            # An interrupt between these two steps would leave a program that nobody ends.
            with theirs, signals.postponed():
                self._child = _Child(self._words, theirs)
                # This also ends the program of a DeviceLink that is never closed, at Python's exit.
                self._end_child = weakref.finalize(self, self._child.end)
        except (OSError, ValueError) as error:
            self._disconnect()
            raise LineDown(f"cannot run {self._words[0]}: {reason(error)}") from None

    def read(self, seconds: float) -> bytes:
        has_exited = self._child is not None and self._child.process.poll() is not None
        octets = super().read(seconds)
        if has_exited and not octets:
            # A process that it left behind keeps the socket open.
            raise self.ended()
        return octets

    def ended(self) -> LineDown:
        if (child := self._child) is not None:
            child.wait(_SECONDS_AFTER_SIGTERM if child.process.poll() is None else 0.1)
            self._why_ended = f"the program {_how_it_ended(child.process.poll())}{self.remark()}"
            self.close()
        return LineDown(self._why_ended)

    def remark(self) -> str:
        words = self._child.last_words() if self._child else ""
        return super().remark() + (f'; its standard error ends with "{words}"' if words else "")

    def close(self) -> None:
        self._disconnect()
        end_child, self._end_child, self._child = self._end_child, None, None
        if end_child is not None:
            end_child()
