"""Module paths that released programs import, as aliases of today's. New code uses none of them."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "workbench.controllers.sketch": "workbench.controllers.builder",
    "workbench.errors": "workbench.support.errors",
    "workbench.runner": "workbench.results.runner",
    "workbench.validation": "workbench.support.validation",
    "workbench.verification": "workbench.results.verification",
}
RENAMED = {"Sketch": "LawBuilder", "NoStock": "Extinct"}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        today = vars(import_module(MOVED[module.__name__]))
        vars(module).update({name: value for name, value in today.items() if not name.startswith("__")})
        vars(module).update({old: today[new] for old, new in RENAMED.items() if new in today})


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.append(_Aliases())
