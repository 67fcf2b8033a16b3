"""Run the chunks of a study in this process, and keep the finished ones on disk."""

import copy
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self, TypeVar

from workbench.support import cache
from workbench.support.progress import announce

Result = TypeVar("Result")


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
        remaining = {index: chunk for index, chunk in enumerate(chunks) if index not in results}
        for index, result in self.run(function, remaining):
            results[index] = result
            if self.study is not None:
                entries[index].write(pickle.dumps(result))
            announce(f"{label}: {len(results)} of {len(chunks)} chunks")
        return [results[index] for index in range(len(chunks))]

    def run(
        self, function: Callable[..., Result], chunks: dict[int, tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        """Yield (index, result) for each chunk as it finishes. A cluster overrides this."""
        for index, chunk in chunks.items():
            yield index, function(*chunk)


LOCAL = Workers()
