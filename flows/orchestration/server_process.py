"""The embedded server's process. It serves on loopback until its standard input closes.

That also happens when the parent is killed, so no server is ever left behind.
"""

import os
import sys
import threading

import uvicorn
from prefect.server.api.server import create_app


def serve(port: int) -> None:
    app = create_app(ephemeral=True, final=True)
    config = uvicorn.Config(app, "127.0.0.1", port, log_level="error", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    serve(int(sys.argv[1]))
