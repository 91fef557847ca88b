"""Python processes that Ctrl-C does not reach, and that stop when their standard input closes."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO


def start_child(
    arguments: Sequence[str], environment: Mapping[str, str], log: IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def stop_child(process: subprocess.Popen[bytes], patience_seconds: float = 15.0) -> None:
    """Ask it to stop, then end what is left of it and of the processes that it started."""
    with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        process.communicate(timeout=patience_seconds)
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
