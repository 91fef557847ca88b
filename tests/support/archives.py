"""A tiny study, and runs of it in child processes that can be killed or restricted."""

import itertools
import multiprocessing
import os
import resource
import time
from functools import partial

from typer.testing import CliRunner

from gridhorizon.cli.main import app
from gridhorizon.tasks.cache import folder as cache_folder

from .triangle import write_triangle

NOBODY = 65534
PATIENCE_S = 60


def write_study(folder):
    return write_triangle(folder, "ac_check: none\nreasons: false\n")


def command(*arguments):
    result = CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)
    return result.exit_code, result.output


class Child:
    """A direct run, forked from a process that has imported everything and solved nothing."""

    def __init__(self, study, out, cache, **conditions):
        context = multiprocessing.get_context("forkserver")
        modules = (
            "cli.main",
            "cli.results",
            "cli.progress",
            "flows.launch",
            "models.studies.expansion.solve",
        )
        libraries = ["pytest", "typer.testing", "pyarrow.dataset", "pyarrow.pandas_compat"]
        context.set_forkserver_preload([*libraries, *(f"gridhorizon.{name}" for name in modules)])
        self._pipe, theirs = context.Pipe()
        arguments = ("run", study, "--direct", "--out", out, "--cache", cache)
        self._process = context.Process(target=_run, args=(theirs, arguments), kwargs=conditions, daemon=True)
        self._process.start()
        theirs.close()
        assert self.hear() == "ready"

    def start(self):
        self._pipe.send("go")
        return self

    def hear(self):
        """Its next word: `writing` if it halts, or else its exit status, output and number of writes."""
        assert self._pipe.poll(PATIENCE_S)
        return self._pipe.recv()

    def kill(self):
        self._process.kill()
        self._process.join()


def _run(pipe, arguments, halt_in_write=None, largest_file_bytes=None, unprivileged=False):
    # The study takes far less than the usual time between the cache's writes.
    cache_folder.EvaluationCache = partial(cache_folder.EvaluationCache, flush_seconds=0)
    writes, fsync = itertools.count(), os.fsync

    def counted_fsync(descriptor):
        if next(writes) == halt_in_write:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
            pipe.send("writing")
            time.sleep(PATIENCE_S)
        fsync(descriptor)

    os.fsync = counted_fsync
    if largest_file_bytes is not None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file_bytes, largest_file_bytes))
    if unprivileged and os.geteuid() == 0:
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)
    pipe.send("ready")
    pipe.recv()
    pipe.send((*command(*arguments), next(writes)))
