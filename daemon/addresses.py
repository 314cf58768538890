"""Where a client on this machine reaches one of the station's own listeners."""

_LOOPBACKS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def reachable_host(host: str | None) -> str:
    """Return the host, or loopback for the address that stands for every interface."""
    return _LOOPBACKS.get(host or "", host or "")


def reachable_url(scheme: str, host: str | None, port: int | None) -> str:
    """Return the address as a URL with no path."""
    host = reachable_host(host)
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"
