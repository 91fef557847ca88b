"""Where the service may listen."""

import errno
import ipaddress
import socket

from ...models.errors import GridHorizonError, InputError
from ...tasks.files import reason


def allowed_host(host: str, credentials: str | None) -> str:
    """The host as an IP address. Whoever reaches the API can run code, so only loopback may be open."""
    try:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise InputError(f"--host must be an IP address or localhost, not {host!r}") from None
    if credentials is None and not address.is_loopback:
        raise InputError(
            f"serving on {address} needs authentication: set PREFECT_SERVER_API_AUTH_STRING to USER:PASSWORD"
        )
    if credentials is not None and not credentials.partition(":")[2]:
        raise InputError("PREFECT_SERVER_API_AUTH_STRING must be USER:PASSWORD, with a password")
    return str(address)


def check_port(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise GridHorizonError(f"port {port} on {host} is in use; choose another with --port") from error
        raise GridHorizonError(f"cannot listen on {host}, port {port}: {reason(error)}") from error
