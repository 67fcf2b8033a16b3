"""Where the chunks of a study run: here, or on a dask cluster. Finished chunks are kept on disk."""

import copy
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from workbench import cache
from workbench.errors import DesignError
from workbench.progress import announce

Result = TypeVar("Result")
CONNECT_SECONDS, WORKER_SECONDS = 10, 60


class Workers:
    """Runs chunks in this process. A chunk's result depends on its arguments alone, wherever it runs."""

    def __init__(self, study: str | None = None) -> None:
        self.study = study  # identifies the design; without it, nothing is kept
        self.kept: list[cache.Entry] = []

    def about(self, subject: str) -> Self:
        """These workers, for a part of the design whose labels may be those of another part."""
        workers = copy.copy(self)
        workers.study = self.study and f"{self.study}/{subject!r}"
        return workers

    def map(
        self, label: str, function: Callable[..., Result], chunks: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        """function(*chunk) for each chunk. `label` is shown as progress, and is unique within the design."""
        entries = [
            cache.Entry("studies", self.study, cache.code_version(), label, i) for i in range(len(chunks))
        ]
        results: dict[int, Result] = {}
        if self.study is not None:
            self.kept += entries
            results = {i: pickle.loads(saved) for i, entry in enumerate(entries) if (saved := entry.read())}
        for index, result in self.run(
            function, {i: chunk for i, chunk in enumerate(chunks) if i not in results}
        ):
            results[index] = result
            if self.study is not None:
                entries[index].write(pickle.dumps(result))
            announce(f"{label}: {len(results)} of {len(chunks)} chunks")
        return [results[index] for index in range(len(chunks))]

    def run(
        self, function: Callable[..., Result], chunks: dict[int, tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        for index, chunk in chunks.items():
            yield index, function(*chunk)

    def forget(self) -> None:
        """Remove the kept chunks, once the whole run has finished."""
        for entry in self.kept:
            entry.remove()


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
        futures = {
            self.client.submit(
                _run_chunk, cache.code_version(), cloudpickle.dumps((function, chunk)), pure=False
            ): index
            for index, chunk in chunks.items()
        }
        for future in as_completed(futures, loop=self.client.loop):
            if (result := future.result()) is None:
                raise DesignError(
                    "a worker has another version of the workbench; install this one on all", "--scheduler"
                )
            yield futures[future], pickle.loads(result)


def _run_chunk(version: str, task: bytes) -> bytes | None:
    if version != cache.code_version():
        return None
    function, chunk = pickle.loads(task)
    return pickle.dumps(function(*chunk))


@contextmanager
def connect(scheduler: str | None, study: str | None) -> Iterator[Workers]:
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
                f"the cluster failed ({type(error).__name__}); run again to resume", "--scheduler"
            ) from None


LOCAL = Workers()
