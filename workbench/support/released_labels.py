"""Lets a released program still find `u_command` in a law's system, whose output is now called `u`."""

from typing import Any

import control


def _today(name: Any) -> Any:
    return name.removesuffix("_command") if isinstance(name, str) else name


class _Index(dict[str, int]):
    def __missing__(self, name: str) -> int:
        if (index := self.get(name)) is None:
            raise KeyError(name)
        return index

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name, super().get(_today(name), default))


class _Labels(list[str]):
    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or super().__contains__(_today(name))


class LawSystem(control.NonlinearIOSystem):
    """A system each of whose outputs may also be named with `_command` after it, in a connection."""

    @classmethod
    def of(cls, system: control.NonlinearIOSystem, outputs: list[str]) -> "LawSystem":
        """That system, with these names for its outputs."""
        signals = {"states": system.state_labels or None, "inputs": system.input_labels, "outputs": outputs}
        law = cls(
            system.updfcn if system.nstates else None,
            system.outfcn,
            system.params,
            dt=system.dt,
            name=system.name,
            **signals,
        )
        law.output_index = _Index(law.output_index)
        return law

    @property
    def output_labels(self) -> list[str]:
        return _Labels(self.output_index)
