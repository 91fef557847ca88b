"""Python processes that Ctrl-C does not reach, and that stop when asked or when their parent is gone.

A child polls for both. It must not wait on a pipe instead: on Windows, a thread that is blocked on
piped standard input can deadlock a later import of NumPy or SciPy.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import psutil

_PARENT, _STOP_FILE = "GRIDHORIZON_PARENT_PID", "GRIDHORIZON_STOP_FILE"
_POLL_SECONDS = 0.1


class Child(subprocess.Popen[bytes]):
    """A module that calls ``when_told_to_stop``. Its standard input holds ``secret``, and then ends."""

    def __init__(
        self,
        module: str,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        log: IO[bytes] | None = None,
        secret: bytes = b"",
    ) -> None:
        self._stop_file = Path(tempfile.gettempdir(), f"gridhorizon-stop-{uuid.uuid4().hex}")
        with tempfile.TemporaryFile() as given:
            given.write(secret)
            given.seek(0)
            super().__init__(
                [sys.executable, "-P", "-m", module, *arguments],
                # On Windows a launcher stands between the two, so the child cannot ask for its parent.
                env={**environment, _PARENT: str(os.getpid()), _STOP_FILE: str(self._stop_file)},
                stdin=given,
                stdout=log,
                stderr=log,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def stop(self, patience_seconds: float = 15.0) -> None:
        """Ask it to stop, then end what is left of it and of the processes that it started."""
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt, OSError):
            self._stop_file.touch()
            self.wait(patience_seconds)
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
        self.kill()
        self.wait()
        with suppress(OSError):
            self._stop_file.unlink()


def when_told_to_stop(stop: Callable[[], object]) -> None:
    """In a child: call ``stop`` from a thread, once the parent has asked for it or has ended in any way."""
    parent_pid, stop_file = int(os.environ.pop(_PARENT)), Path(os.environ.pop(_STOP_FILE))

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE and not stop_file.exists():
                time.sleep(_POLL_SECONDS)
        stop()

    threading.Thread(target=watch, daemon=True).start()
