import socket
import threading
from contextlib import suppress
from types import SimpleNamespace

import pytest
from conformance.transports.rig import play_device, require


@pytest.fixture
def device(tmp_path, monkeypatch):
    """A new device for each connection to a Unix socket, which any namespace can reach.

    `address` is for socat. `calls` counts connections, and the first ends at `hangs_up_at`.
    """
    require("socat")
    # The name is relative, because a socket's path may have only about a hundred octets.
    monkeypatch.chdir(tmp_path)
    state = SimpleNamespace(address="UNIX-CONNECT:device", calls=0, hangs_up_at=None)

    def serve():
        with suppress(OSError):
            while True:
                line = server.accept()[0]
                state.calls += 1
                arguments = line, state.hangs_up_at if state.calls == 1 else None
                threading.Thread(target=play_device, args=arguments, daemon=True).start()

    with socket.socket(socket.AF_UNIX) as server:
        server.bind("device")
        server.listen()
        threading.Thread(target=serve, daemon=True).start()
        yield state
        server.shutdown(socket.SHUT_RDWR)
