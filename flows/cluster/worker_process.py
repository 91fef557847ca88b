"""One Dask worker of a local cluster. Its settings, which hold a key, are on its standard input."""

import asyncio
import json
import os
import sys
from typing import Any

import dask.config
from distributed import Security, Worker

from ..children import when_told_to_stop


async def _work(settings: dict[str, Any]) -> None:
    dask.config.set(settings["config"])
    async with Worker(
        settings["scheduler"],
        security=Security(require_encryption=True, **settings["credentials"]),
        host="127.0.0.1",
        protocol="tls",
        nthreads=1,
        memory_limit=0,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        local_directory=settings["folder"],
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    when_told_to_stop(lambda: os._exit(0))
    asyncio.run(_work(json.load(sys.stdin)))
    os._exit(0)
