"""Regions of attraction. A method is a function `Request -> Region` in a file of its own name."""

from collections.abc import Callable
from importlib import import_module
from typing import get_args

from workbench.records import Region
from workbench.regions.request import Request
from workbench.regions.settings import Method


def _on_first_use(name: str) -> Callable[[Request], Region]:
    """So that checking a certificate never loads the solver."""
    return lambda request: getattr(import_module(f"{__name__}.{name}"), name)(request)


METHODS = {method: _on_first_use(method.replace("-", "_")) for method in get_args(Method)}
