"""Second tries, for what can succeed on one: reading and writing on a disk that is briefly away."""

import errno
import time
from collections.abc import Callable

from ...models.algorithms.runtime import Answer
from ..runtime import StudyRuntime

_FILE_STEPS = ("Prepare data", "Write results")
_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ECONNRESET}
_DELAYS_SECONDS = (2.0, 10.0)


class RetryingRuntime(StudyRuntime):
    """Each try is a task run of its own."""

    def step(self, name: str, work: Callable[[], Answer]) -> Answer:
        for delay in _DELAYS_SECONDS if name in _FILE_STEPS else ():
            try:
                return super().step(name, work)
            except Exception as error:
                if not _may_pass(error):
                    raise
                self.stage(f"{name} failed: {error}. Trying again in {delay:g} s")
                time.sleep(delay)
        return super().step(name, work)


def _may_pass(error: BaseException | None) -> bool:
    if isinstance(error, OSError):
        return error.errno in _PASSING
    return error is not None and _may_pass(error.__cause__)
