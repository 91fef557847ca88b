"""One Dask worker of a local cluster. It reads its settings from its input, and ends when that closes."""

import asyncio
import json
import os
import sys
import threading
from typing import Any

import dask.config
from distributed import Security, Worker


def _end_with_parent() -> None:
    while os.read(0, 1024):
        pass
    os._exit(0)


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
    given = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_work(given))
    os._exit(0)
