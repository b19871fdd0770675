"""Running independent tasks here, on several cores or on a Dask cluster."""

import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pickle import PicklingError
from typing import Any, Self, TypeVar

import cloudpickle

from tsmeta.support import guardian
from tsmeta.support.errors import TsmetaError
from tsmeta.support.limits import check_bounded
from tsmeta.support.worker import Worker, WorkerLost

T = TypeVar("T")
Tasks = Sequence[tuple[Any, ...]]
Lost = Callable[[int, str], T]  # the result of a task whose worker died, from its position and a clause that says how


def count_workers(jobs: int) -> int:
    """-1 stands for one worker per core."""
    import joblib

    if jobs != -1:
        check_bounded("jobs, unless it is -1 for all cores,", jobs, "JOBS")
    return int(joblib.cpu_count()) if jobs == -1 else jobs


def _give_up(number: int, how: str) -> Any:
    raise TsmetaError(f"a worker was lost: {how}. Try again, with fewer jobs if memory is short.")


class Workers:
    """Local processes that are started when needed, and ended on leaving the `with` block or with this process.

    Each has its own pipe, so one that dies takes only its own task with it. In a pool with a shared queue, as
    joblib's is, it would take all.
    """

    def __init__(self, jobs: int) -> None:
        self.jobs, self._lock = count_workers(jobs), threading.Lock()
        self._idle: list[Worker] = []
        self._all: set[Worker] | None = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            workers, self._all = self._all or (), None
        for worker in workers:
            worker.close()
        guardian.dismiss()

    def as_finished(
        self, function: Callable[..., T], tasks: Tasks, lost: Lost[T] | None = None
    ) -> Iterator[tuple[int, T]]:
        """Even a single task gets a worker, if its loss can be borne."""
        if self.jobs == 1 or (len(tasks) == 1 and lost is None):
            return in_threads(function, tasks, 1)
        return in_threads(functools.partial(self._call, function, lost or _give_up), list(enumerate(tasks)), self.jobs)

    def _call(self, function: Callable[..., T], lost: Lost[T], number: int, task: tuple[Any, ...]) -> T:
        with self._lock:
            if self._all is None:
                return lost(number, "the work was stopped")
            self._idle = [worker for worker in self._idle if worker.is_alive]
            self._all.add(worker := self._idle.pop() if self._idle else Worker(sys.path))
        try:
            return worker.call(function, *task)
        except WorkerLost as error:
            return lost(number, str(error))
        except PicklingError as error:
            raise TsmetaError(f"a task cannot be sent to a worker process ({error}). Use jobs=1.") from error
        finally:
            with self._lock:
                self._idle.append(worker)


def _numbered(function: Callable[..., T], number: int, arguments: tuple[Any, ...]) -> tuple[int, T]:
    return number, function(*arguments)


def in_threads(function: Callable[..., T], tasks: Tasks, threads: int) -> Iterator[tuple[int, T]]:
    """As `as_finished`, for tasks that wait on processes of their own."""
    import joblib

    if min(threads, len(tasks)) <= 1:
        return (_numbered(function, number, task) for number, task in enumerate(tasks))
    pool = joblib.Parallel(min(threads, len(tasks)), "threading", return_as="generator_unordered", batch_size=1)
    return pool(joblib.delayed(_numbered)(function, number, task) for number, task in enumerate(tasks))


def as_finished(
    function: Callable[..., T],
    tasks: Tasks,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    lost: Lost[T] | None = None,
) -> Iterator[tuple[int, T]]:
    """Yield (position, `function(*task)`) in the order in which the tasks end. Without `lost`, a death is an error."""
    with Workers(jobs) as workers:
        if scheduler is not None and tasks:
            yield from _on_cluster(function, tasks, scheduler, lost or _give_up)
        else:
            yield from workers.as_finished(function, tasks, lost)


def _packed(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """Dask would look into the arguments for tasks of its own, and would send a class of the user's by its name."""
    try:
        return cloudpickle.dumps(functools.partial(function, *arguments))
    except (PicklingError, TypeError) as error:
        raise TsmetaError(f"a task cannot be sent to the cluster ({error}). Leave out the scheduler.") from error


def _unpack_and_call(task: bytes) -> Any:
    try:
        call = cloudpickle.loads(task)
    except ImportError as error:
        raise TsmetaError(f"a worker of the cluster cannot load its task ({error}). Install that there.") from error
    return call()


def _on_cluster(function: Callable[..., T], tasks: Tasks, address: str, lost: Lost[T]) -> Iterator[tuple[int, T]]:
    try:
        import distributed
    except ImportError as error:
        raise TsmetaError(
            'a scheduler needs the extra "cluster". Install it with: pip install "dask[distributed]"'
        ) from error

    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TsmetaError(
            f"no Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give the "
            "address it prints."
        ) from error
    with client:
        futures = {
            client.submit(_unpack_and_call, _packed(function, task), pure=False): n for n, task in enumerate(tasks)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = lost(
                    futures[future], "it killed several Dask workers in a row, most likely for want of memory"
                )
            yield futures[future], result
