"""The names that the blocks of a diagram may read."""

from collections.abc import Iterable, Mapping

import sympy as sp

from workbench.controllers.builder import LawBuilder
from workbench.controllers.signals import readable_names, with_predictions, with_references
from workbench.plants.named_parts import parse_with_parts
from workbench.support.errors import DesignError, Problems
from workbench.symbolic import Constant, check_name


class DiagramVocabulary:
    """The plant's signals and parameters, their operating values and references, and the blocks.

    Attributes
    ----------
    builder : LawBuilder
        It holds the constants that the blocks share.
    signals : dict
        Each block's name -> the symbol by which others read it.
    """

    def __init__(self, builder: LawBuilder, blocks: Iterable[str]) -> None:
        self.builder = builder
        plant = builder.plant
        self.names = readable_names(builder)
        self.followed = {f"{name}_reference": name for name in plant.states + plant.outputs}
        self.signals = {name: Constant(name) for name in blocks}
        problems = Problems()
        for name in self.signals:
            if name not in plant.inputs and name in {*self.names, *self.followed, *plant.parts, "t"}:
                problems.add(
                    f"the plant gives {name} already, and a signal has only one source; give this block "
                    "another name",
                    name,
                )
        for name in plant.inputs:
            if name not in self.signals:
                problems.add(
                    f"nothing drives the input {name}; add a block of that name, such as {name} = "
                    f'"{name}_star"'
                )
        problems.check()
        builder.names.taken |= set(self.signals)

    def parse(self, text: str, own: Mapping[str, sp.Expr]) -> sp.Expr:
        """An expression in these names and in the block's `own`."""
        plant = self.builder.plant
        names = with_references(self.builder, text, {**self.names, **self.signals, **own})
        value = parse_with_parts(text, names, plant.parts, plant.u)
        self.builder.typed |= value.free_symbols
        return self.builder.modelled(with_predictions(self.builder, value), measures_disturbances=True)

    def reference_of(self, measured: str) -> sp.Expr:
        """The reference of a state or an output."""
        if (name := measured.strip()) not in self.followed.values():
            example = next(iter(self.followed))
            raise DesignError(
                f"{name} is no state or output of the plant, so it has no reference of its own; add this "
                "key, as in "
                f'reference = "{example}"'
            )
        return self.builder.reference(name)

    def check_unused(self, name: str) -> None:
        """A block's own state or constant may not hide a signal."""
        check_name(name)
        if name in {*self.signals, *self.builder.plant.signals, *self.builder.plant.disturbances}:
            raise DesignError(f"{name!r} is a signal; choose another name")
