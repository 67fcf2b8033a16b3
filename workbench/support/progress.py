"""How long work says what it is doing, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], object]] = ContextVar("listener", default=lambda message: None)


def announce(message: str) -> None:
    """Tell the listener, if there is one, what is being done."""
    _listener.get()(message)


def heading(subject: str) -> AbstractContextManager[None]:
    """Put `subject` before what is announced in the block."""
    outer = _listener.get()
    outer(subject)
    return listening(lambda message: outer(f"{subject}: {message}"))


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    """Send what is announced in the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
