"""A proxy on loopback that forwards nothing, and notes who called."""

import socketserver
import threading
from contextlib import contextmanager


@contextmanager
def refusing_proxy():
    """The variables that send all traffic to it, and the first line of each request that came."""
    requests = []

    class Refusal(socketserver.BaseRequestHandler):
        def handle(self):
            requests.append(self.request.recv(4096).partition(b"\r\n")[0])
            self.request.sendall(b"HTTP/1.1 502 Bad Gateway\r\nContent-Length: 0\r\n\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Refusal) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_address[1]}"
        variables = dict.fromkeys(("HTTP_PROXY", "http_proxy", "HTTPS_PROXY", "ALL_PROXY"), address)
        try:
            yield variables | {"no_proxy": "intranet.test", "NO_PROXY": ""}, requests
        finally:
            server.shutdown()
