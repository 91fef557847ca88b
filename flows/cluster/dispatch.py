"""Sending jobs to Dask workers: each to the one where it is warm, and again if that one is lost."""

import math
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from ...models.errors import GridHorizonError
from ...models.runtime import Answer, Job, Runtime
from . import resident

ANSWER_SECONDS = 20.0
WORKER_WAIT_SECONDS = 30.0
_POLL_SECONDS = 0.5
_MOST_LOSSES = 3
_MOST_SHIPMENTS = 8
_MOST_JOBS_IN_A_TURN = 8


@dataclass
class _Shipment:
    """A callable as it was first seen, and where it lives."""

    worker: object
    """Held so that no other object takes its id."""
    pickled: bytes
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    holders: set[str] = field(default_factory=set)
    homes: dict[tuple[str, int], str] = field(default_factory=dict)

    def place(self, names: Iterable[str], addresses: Sequence[str]) -> dict[str, str]:
        """Each job's worker: the last one of its name before the comma, unless that has over its share.

        Jobs of one call that share that name, such as chunks of outages, are told apart by their order.
        """
        seen: Counter[str] = Counter()
        slots = {}
        for name in names:
            stem = name.partition(",")[0]
            slots[name] = (stem, seen[stem])
            seen[stem] += 1
        share, load = math.ceil(len(slots) / len(addresses)), dict.fromkeys(addresses, 0)
        homeless = []
        for slot in slots.values():
            if (home := self.homes.get(slot)) in load and load[home] < share:
                load[home] += 1
            else:
                homeless.append(slot)
        tenants = Counter(self.homes.values())
        for slot in homeless:
            self.homes[slot] = home = min(addresses, key=lambda one: (load[one], tenants[one]))
            load[home] += 1
            tenants[home] += 1
        return {name: self.homes[slot] for name, slot in slots.items()}


class Cluster(Runtime):
    """Runs steps in place and batches on Dask."""

    def __init__(self, client: Client, address: str, replace_lost: Callable[[], None] = lambda: None) -> None:
        self.client = client
        self._address, self._replace_lost = address, replace_lost
        self._shipments: dict[int, _Shipment] = {}
        self._addresses: list[str] = []
        self._looked_at = -math.inf

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        with closing(self.as_finished(worker, jobs)) as finished:
            answers = {name: answer() for name, answer in finished}
        return [answers[name] for name in jobs]

    def as_finished(
        self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job], *, warm: bool = True
    ) -> Generator[tuple[str, Callable[[], Answer]], None, None]:
        """Each job's name, and a function that gives its answer or raises its error.

        Unless ``warm``, a job goes to whichever worker is free first. Warm jobs travel together,
        since a round trip can take longer than a job, until a loss has to be traced to one of them.
        """
        shipment, waiting = self._shipment(worker), set(jobs)
        running: dict[str, tuple[list[str], Future[Any]]] = {}
        news: queue.SimpleQueue[object] = queue.SimpleQueue()
        losses: Counter[str] = Counter()
        finished: list[tuple[str, Callable[[], Answer]]] = []
        placed_on: list[str] = []
        homes: dict[str, str] = {}
        try:
            while waiting or running:
                addresses = self._workers()
                for address, (names, future) in list(running.items()):
                    if address in addresses and not future.done():
                        continue
                    del running[address]
                    try:
                        answers = [_unpickling(pickled) for pickled in self._collect(future)]
                    except _LostError:
                        losses.update(names)
                        self._looked_at, answers = -math.inf, []
                    except Exception as error:
                        answers = [_raising(error)]
                    if not answers:
                        shipment.holders.discard(address)
                    finished += zip(names, answers, strict=False)
                    for name in names[len(answers) :]:
                        if losses[name] < _MOST_LOSSES:
                            waiting.add(name)
                        else:
                            cause = f"{_MOST_LOSSES} Dask workers were lost on {name!r}; they may lack memory"
                            finished.append((name, _raising(GridHorizonError(cause))))
                addresses = self._workers()
                if warm and addresses != placed_on:
                    homes, placed_on = shipment.place(jobs, addresses), addresses
                for address in (one for one in addresses if one not in running):
                    its_own = (one for one in jobs if one in waiting and homes.get(one, address) == address)
                    if due := list(islice(its_own, _MOST_JOBS_IN_A_TURN if warm and not losses else 1)):
                        waiting.difference_update(due)
                        running[address] = due, self._submit(shipment, [jobs[one] for one in due], address)
                        running[address][1].add_done_callback(news.put)
                while finished:
                    yield finished.pop(0)
                if running:
                    with suppress(queue.Empty):
                        news.get(timeout=_POLL_SECONDS)
        finally:
            for _, future in running.values():
                future.release()

    def _shipment(self, worker: object) -> _Shipment:
        shipment = self._shipments.pop(id(worker), None) or _Shipment(worker, cloudpickle.dumps(worker))
        self._shipments[id(worker)] = shipment
        if len(self._shipments) > _MOST_SHIPMENTS:
            del self._shipments[next(iter(self._shipments))]
        return shipment

    def _submit(self, shipment: _Shipment, jobs: Sequence[object], address: str) -> "Future[Any]":
        pickled = None if address in shipment.holders else shipment.pickled
        arguments = (resident.code_version(), shipment.token, pickled, [*map(cloudpickle.dumps, jobs)])
        key = f"gridhorizon-{uuid.uuid4().hex}"
        future = self.client.submit(resident.answer, *arguments, key=key, workers=[address])
        shipment.holders.add(address)
        return future

    def _collect(self, future: "Future[Any]") -> list[bytes]:
        try:
            if future.status == "error":
                future.result()
            while future.status == "finished":
                # The worker may die between finishing and handing over, and then no result ever comes.
                with suppress(TimeoutError):
                    return self.client.sync(future._result, callback_timeout=ANSWER_SECONDS)
            raise _LostError
        except (KilledWorker, CancelledError) as error:
            raise _LostError from error
        finally:
            future.release()

    def _workers(self) -> list[str]:
        """The live workers' addresses. With none, it waits a while for one."""
        began = time.monotonic()
        while not self._addresses or time.monotonic() > self._looked_at + _POLL_SECONDS:
            self._replace_lost()
            try:
                assert self.client.scheduler
                found = self.client.sync(self.client.scheduler.ncores, callback_timeout=ANSWER_SECONDS)
            except Exception as error:
                raise GridHorizonError(f"the Dask scheduler at {self._address} no longer answers") from error
            self._addresses, self._looked_at = sorted(found), time.monotonic()
            if found:
                break
            if time.monotonic() > began + WORKER_WAIT_SECONDS:
                raise GridHorizonError(
                    f"the Dask scheduler at {self._address} has had no worker for {WORKER_WAIT_SECONDS:.0f} s"
                )
            time.sleep(_POLL_SECONDS / 5)
        return self._addresses

    def check_workers(self) -> None:
        """Before any solve. One that joins later, or is too busy to reply, is checked by its first job."""
        self._workers()
        ours = resident.code_version()
        try:
            found = self.client.sync(self.client._run, resident.code_version, callback_timeout=ANSWER_SECONDS)
        except OSError:
            return
        except Exception as error:
            raise resident.other_version(f"none that works ({error!r})", ours) from error
        if others := sorted(set(found.values()) - {ours}):
            raise resident.other_version(others[0], ours)

    def release(self) -> None:
        """Free this run's solvers on a cluster that outlives it."""
        tokens = [shipment.token for shipment in self._shipments.values()]
        with suppress(Exception):
            self.client.sync(self.client._run, resident.release, tokens, callback_timeout=5)


class _LostError(Exception):
    """A job's worker went away before its answer arrived."""


def _unpickling(pickled: bytes) -> Callable[[], Any]:
    return lambda: pickle.loads(pickled)


def _raising(error: Exception) -> Callable[[], Any]:
    def fail() -> Any:
        raise error

    return fail
