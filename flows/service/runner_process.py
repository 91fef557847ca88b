"""The process that starts the deployments' runs. When told to stop, it cancels them and ends."""

import asyncio
import os
import signal
import sys
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect.runner import Runner

from ..children import when_told_to_stop
from .deployments import deployments_to_serve
from .form import arrange_form


def run_deployments(max_runs: int, ready_file: Path) -> None:
    when_told_to_stop(lambda: os.kill(os.getpid(), signal.SIGTERM))
    runner = Runner("gridhorizon", limit=max_runs, pause_on_shutdown=False)
    for deployment in deployments_to_serve():
        arrange_form(cast(UUID, runner.add_deployment(deployment)))
    ready_file.touch()
    asyncio.run(runner.start())


if __name__ == "__main__":
    run_deployments(int(sys.argv[1]), Path(sys.argv[2]))
