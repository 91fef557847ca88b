"""A Prefect server's process."""

import sys

import uvicorn
from prefect.server.api.server import create_app

from ..children import when_told_to_stop
from .report_server import with_reports


def serve(host: str, port: int, ephemeral: bool) -> None:
    app = create_app(ephemeral=ephemeral, final=True)
    served = app if ephemeral else with_reports(app)
    config = uvicorn.Config(served, host, port, log_level="error", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)
    when_told_to_stop(lambda: setattr(server, "should_exit", True))
    server.run()


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "ephemeral")
