"""Word to systemd, by its sd_notify protocol."""

import contextlib
import os
import socket


def notify(text: str) -> None:
    """Send a line such as `READY=1`. With no service manager it does nothing."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(text.encode(), "\0" + address[1:] if address.startswith("@") else address)
