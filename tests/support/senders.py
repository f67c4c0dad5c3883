"""Devices for capture tests that answer no commands."""

import socket
import threading
from contextlib import contextmanager, suppress


@contextmanager
def socket_sender(*connections):
    """Yields the URL of a local server that sends each connection its pieces, and never reads."""
    server = socket.create_server(("127.0.0.1", 0))
    server.settimeout(60)

    def serve():
        with suppress(OSError):
            for pieces in connections:
                with server.accept()[0] as connection:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    for piece in pieces:
                        connection.sendall(piece)

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    with server:
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        thread.join()
