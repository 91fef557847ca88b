"""Sending jobs to Dask workers: each to the one where it is warm, and again if that one is lost or paused."""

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

from ...models.algorithms.benders.runtime import Answer, Job, Runtime
from ...models.errors import GridHorizonError
from . import resident
from .patience import ANSWER_SECONDS, within

WORKER_WAIT_SECONDS = 30.0
_POLL_SECONDS = 0.5
_STACK_SECONDS = 2.0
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
    """Solves batches on Dask."""

    def __init__(self, client: Client, address: str, replace_lost: Callable[[], None] = lambda: None) -> None:
        self.client = client
        self._address, self._replace_lost = address, replace_lost
        self._shipments: dict[int, _Shipment] = {}
        self._is_paused: dict[str, bool] = {}
        self._begun: set[object] = set()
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
                is_paused = self._look()
                for address, (names, future) in list(running.items()):
                    if address in is_paused and not future.done():
                        if is_paused[address] and not self._has_begun(future) and not future.done():
                            running.pop(address)[1].release()
                            shipment.holders.discard(address)
                            waiting.update(names)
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
                addresses = self._at_work() if running or finished else self._await_workers()
                if warm and addresses and addresses != placed_on:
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
                    return future.result(ANSWER_SECONDS)
                self._look()
            raise _LostError
        except (KilledWorker, CancelledError) as error:
            raise _LostError from error
        finally:
            future.release()

    def _has_begun(self, future: "Future[Any]") -> bool:
        """A paused worker starts nothing, but ends the job that it is in, which may be what fills it."""
        if future.key not in self._begun:
            try:
                if not any(within(_STACK_SECONDS, lambda: self.client.call_stack([future])).values()):
                    return False
            except TimeoutError:
                return True  # Deep in a solver, perhaps. It is asked again.
            except Exception:
                return False
            self._begun.add(future.key)
        return True

    def _look(self) -> dict[str, bool]:
        """The live workers' addresses, each with whether it has paused or is closing."""

        def ask() -> dict[str, bool]:
            # Without its scheduler, `scheduler_info` repeats its last answer where `nthreads` raises.
            live, known = self.client.nthreads(), self.client.scheduler_info(n_workers=-1)["workers"]
            return {one: one in known and known[one]["status"] != "running" for one in sorted(live)}

        if time.monotonic() > self._looked_at + _POLL_SECONDS:
            self._replace_lost()
            try:
                self._is_paused = within(ANSWER_SECONDS, ask)
            except Exception as error:
                raise GridHorizonError(f"the Dask scheduler at {self._address} no longer answers") from error
            self._looked_at = time.monotonic()
        return self._is_paused

    def _at_work(self) -> list[str]:
        return [address for address, is_paused in self._look().items() if not is_paused]

    def _await_workers(self) -> list[str]:
        """The workers that take jobs. With none, it waits a while for one."""
        ends = time.monotonic() + WORKER_WAIT_SECONDS
        while not (addresses := self._at_work()):
            if time.monotonic() > ends:
                place, wait = f"the Dask scheduler at {self._address}", f"{WORKER_WAIT_SECONDS:.0f} s"
                raise GridHorizonError(
                    f"every worker of {place} has been paused for {wait}. Dask pauses a worker that "
                    "nears its memory limit: raise --memory-limit, or start fewer workers on each machine."
                    if self._is_paused
                    else f"{place} has had no worker for {wait}"
                )
            time.sleep(_POLL_SECONDS / 5)
        return addresses

    def check_workers(self) -> None:
        """Before any solve. One that joins later, or is too busy to reply, is checked by its first job."""
        self._await_workers()
        ours = resident.code_version()
        try:
            found = within(ANSWER_SECONDS, lambda: self.client.run(resident.code_version))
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
            within(5, lambda: self.client.run(resident.release, tokens))


class _LostError(Exception):
    """A job's worker went away before its answer arrived."""


def _unpickling(pickled: bytes) -> Callable[[], Any]:
    return lambda: pickle.loads(pickled)


def _raising(error: Exception) -> Callable[[], Any]:
    def fail() -> Any:
        raise error

    return fail
