"""The worker processes of a local cluster.

Dask's own launcher is not used: it imports the caller's script again in each worker, and its workers
share the terminal, where Ctrl-C would end them before they could cost the best plan.
"""

import json
import os
from pathlib import Path
from typing import Any

from ...models.errors import GridHorizonError
from ..children import Child

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalWorkers:
    def __init__(self, settings: dict[str, Any], folder: Path) -> None:
        self._settings = json.dumps(settings | {"folder": str(folder)}).encode()
        self._log = folder / "workers.log"
        self._processes: list[Child] = []

    def add(self) -> None:
        with self._log.open("ab") as log:
            module = f"{__package__}.worker_process"
            self._processes.append(Child(module, [], _ONE_THREAD | os.environ, log, self._settings))

    def check_started(self) -> None:
        if any(process.poll() is not None for process in self._processes):
            lines = self._log.read_text(errors="replace").strip().splitlines() or ["it gave no reason"]
            raise GridHorizonError(f"a Dask worker did not start: {lines[-1]}")

    def replace_lost(self) -> None:
        for process in [one for one in self._processes if one.poll() is not None]:
            self._end(process)
            self.add()

    def stop(self) -> None:
        """They hold nothing worth saving, and may be deep in a solve."""
        for process in list(self._processes):
            self._end(process)

    def _end(self, process: Child) -> None:
        self._processes.remove(process)
        process.stop(0)
