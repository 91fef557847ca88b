"""Keeping the traffic with a Prefect server on this machine away from proxies.

Prefect's HTTP and websocket clients take no setting for it. Both read ``no_proxy``.
"""

import ipaddress
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from urllib.request import getproxies, getproxies_environment

import httpx

_NAMES = ("no_proxy", "NO_PROXY")
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
# httpx reads these as "no proxy for this scheme". To other programs they are hosts that match nothing.
_EVERY_SCHEME = ("http://", "https://", "all://")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def exempt_from_proxies(*hosts: str) -> None:
    """Loopback and these, for the rest of the process: Prefect's threads send logs and events until exit."""
    proxies = getproxies()
    if not proxies.keys() - {"no"}:
        return
    if not getproxies_environment():
        # They are those of Windows or macOS, which Python forgets once any such variable is set.
        os.environ.update({f"{scheme}_proxy": address for scheme, address in proxies.items()})
    _add_exemptions([*_LOOPBACK, *hosts])


@contextmanager
def reaching_directly(host: str) -> Iterator[None]:
    """Within this, Prefect's clients and child processes reach the host, whatever proxy is set."""
    exempt_from_proxies(host)
    before = {} if _httpx_accepts_proxies() else {name: os.environ.get(name, "") for name in _NAMES}
    if before:
        _add_exemptions(_EVERY_SCHEME)
    try:
        yield
    finally:
        os.environ.update(before)


def _httpx_accepts_proxies() -> bool:
    """It builds no client at all beside a proxy that it cannot speak to, such as one for SOCKS."""
    try:
        httpx.Client(verify=False).close()  # It sends nothing, so it need not load certificates.
    except (ImportError, ValueError, httpx.InvalidURL):
        return False
    return True


def _add_exemptions(hosts: Sequence[str]) -> None:
    lower, upper = (os.environ.get(name) for name in _NAMES)
    for name, listed in zip(_NAMES, (lower or upper, upper or lower), strict=True):
        entries = [entry.strip() for entry in (listed or "").split(",") if entry.strip()]
        os.environ[name] = "*" if entries == ["*"] else ",".join(dict.fromkeys([*entries, *hosts]))
