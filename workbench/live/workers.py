"""Worker processes, one for each kind of work, so that slow work holds up nothing and can be stopped."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from workbench.live.answers import answer_of, to_json

PATIENCE = 2.0  # seconds that outdated work may run: a new process has to read the design again
SUPERSEDED = '{"superseded": true}'
# On Linux one process imports the libraries, and the workers are its forks. Elsewhere a fork is not safe.
_FORKED = sys.platform == "linux"
_CONTEXT: Any = multiprocessing.get_context("forkserver" if _FORKED else "spawn")
_STARTING = threading.Lock()


def prepare() -> None:
    """Start the workers' imports, so that they run beside those of the server. Only in the main thread."""
    if _FORKED:
        from multiprocessing import forkserver

        _CONTEXT.set_forkserver_preload(["workbench.live.views"])
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited: Ctrl-C is for the server
        try:
            with _same_modules():
                forkserver.ensure_running()
        finally:
            signal.signal(signal.SIGINT, handler)


@contextmanager
def _same_modules() -> Iterator[None]:
    """A new Python would look in the present folder first, where a user may have a control.py."""
    wanted = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with _STARTING:
        before = {name: os.environ[name] for name in wanted if name in os.environ}
        os.environ.update(wanted)
        try:
            yield
        finally:
            for name in wanted:
                del os.environ[name]
            os.environ.update(before)


class Worker:
    """One process that does the newest job asked of it. It is started when it is first needed.

    Parameters
    ----------
    background : bool
        Give way to other processes.
    patience : float
        A job that has run this many seconds is stopped if a newer one waits.
    """

    def __init__(self, background: bool, patience: float = PATIENCE) -> None:
        self._background = background
        self._patience = patience
        self._turn = threading.Lock()
        self._newest = object()
        self._closed = False
        self._process: Any = None
        self._pipe: Any = None

    def run(self, function: Callable[..., Any], *arguments: Any) -> str:
        """The JSON of `function(*arguments)`, or of its error; `SUPERSEDED` if a newer job took its place."""
        self._newest = job = object()
        while not self._turn.acquire(timeout=0.05):
            if self._newest is not job:
                return SUPERSEDED
        try:
            return self._answer(job, function, arguments) if self._newest is job else SUPERSEDED
        except (EOFError, OSError):
            self._stop()
            return to_json({"error": "the computation ended unexpectedly; change a setting to try again"})
        finally:
            self._turn.release()

    def close(self) -> None:
        """Stop the process, and take no more jobs."""
        self._closed = True
        with self._turn:
            self._stop()

    def _answer(self, job: object, function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
        if self._closed:
            return SUPERSEDED
        if self._process is None:
            self._pipe, theirs = _CONTEXT.Pipe()
            process = _CONTEXT.Process(target=_work, args=(theirs, self._background))
            with _same_modules():
                process.start()
            self._process = process
            theirs.close()
        self._pipe.send((function, arguments))
        self._pipe.recv()  # the worker has imported what it needs, so the job's own time starts here
        deadline = time.monotonic() + self._patience
        while not self._pipe.poll(0.05):
            if self._closed or (self._newest is not job and time.monotonic() > deadline):
                self._stop()
                return SUPERSEDED
        return self._pipe.recv()

    def _stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            self._process.join(1)
            self._process.kill()  # compiled code does not stop for a signal
            self._process.join()
            self._pipe.close()
            self._process = None


def _work(pipe: Any, background: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then stops its workers
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a half-written report is rolled back
    warnings.simplefilter("ignore", RuntimeWarning)  # an overflow shows as an outcome
    if background and hasattr(os, "nice"):
        os.nice(2)
    limited = False
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            function, arguments = pipe.recv()
            if not limited:  # after the first job's imports; BLAS threads would only spin on small matrices
                limited = bool(threadpool_limits(1))
            pipe.send("started")
            pipe.send(answer_of(function, *arguments))
