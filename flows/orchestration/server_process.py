"""A Prefect server's process. It serves until its standard input closes.

That also happens when the parent is killed, so no server is ever left behind.
"""

import os
import sys
import threading

import uvicorn
from prefect.server.api.server import create_app


def serve(host: str, port: int, ephemeral: bool) -> None:
    app = create_app(ephemeral=ephemeral, final=True)
    config = uvicorn.Config(app, host, port, log_level="error", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "ephemeral")
