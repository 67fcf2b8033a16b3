"""Run the chunks of a study on a dask cluster."""

import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from workbench.support import cache
from workbench.support.errors import DesignError
from workbench.support.progress import announce
from workbench.support.workers import Result, Workers

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
REPLACEMENT_SECONDS = 20  # for a worker to join after the last has died; dask restarts one in a few
KEPT = "the finished chunks are kept"


class Cluster(Workers):
    """The scheduler gives the chunks of a worker that dies to the others."""

    def __init__(self, study: str | None, client: Any) -> None:
        super().__init__(study)
        self.client = client

    def run(
        self, function: Callable[..., Result], chunks: dict[int, tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        import cloudpickle
        from distributed import as_completed

        # As bytes, or dask would search the arguments for tasks of its own.
        futures = {}
        for index, chunk in chunks.items():
            task = cloudpickle.dumps((function, chunk))
            futures[self.client.submit(_run_chunk, cache.code_version(), task, pure=False)] = index
        # The results are fetched in the background, because a fetch from a dead worker would wait for ever.
        finished = as_completed(futures, loop=self.client.loop, with_results=True)
        for _ in futures:
            self._wait_until(finished.has_ready)
            future, result = next(finished)
            if isinstance(result, BaseException):  # the chunk was cancelled
                raise result
            if result is None:
                raise DesignError(
                    "a worker has another version of the workbench; install this one on all", "--scheduler"
                )
            yield futures[future], pickle.loads(result)

    def _wait_until(self, ready: Callable[[], bool]) -> None:
        """A chunk may take any time, as long as there is a worker to run it."""
        asked = worker_seen = time.monotonic()
        while not ready():
            time.sleep(0.005)
            if time.monotonic() - asked < 0.5:
                continue
            asked = time.monotonic()
            if self._has_worker():
                worker_seen = time.monotonic()
            elif asked - worker_seen < REPLACEMENT_SECONDS:
                announce("no worker is left; waiting for another")
            else:
                raise DesignError(
                    f"the last worker has died; {KEPT}, so start one with `dask worker` and run again",
                    "--scheduler",
                )

    def _has_worker(self) -> bool:
        try:
            return bool(self.client.nthreads())
        except (OSError, RuntimeError, AttributeError) as error:  # as far as the client has shut itself down
            raise ConnectionError from error


def _run_chunk(version: str, task: bytes) -> bytes | None:
    if version != cache.code_version():
        return None
    function, chunk = pickle.loads(task)
    return pickle.dumps(function(*chunk))


@contextmanager
def connect(scheduler: str | None, study: str | None) -> Iterator[Workers]:
    """The workers of a dask `scheduler`, or this process if there is none."""
    if scheduler is None:
        yield Workers(study)
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise DesignError("this needs dask.distributed; install the extra [cluster]", "--scheduler") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise DesignError(
            f"no scheduler answers at {scheduler}; start one with `dask scheduler`", "--scheduler"
        ) from None
    with client:
        try:
            announce("waiting for a worker")
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            yield Cluster(study, client)
        except TimeoutError:
            raise DesignError(
                f"the scheduler has no worker; start one with `dask worker {scheduler}`", "--scheduler"
            ) from None
        except (KilledWorker, CancelledError, ConnectionError) as error:
            raise DesignError(
                f"the cluster failed ({type(error).__name__}); {KEPT}, so run again to resume", "--scheduler"
            ) from None
