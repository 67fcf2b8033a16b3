"""Which of the plant's signals a controller measures, and what it reads for each when they have errors."""

from collections.abc import Collection, Mapping

import sympy as sp

from workbench.blocks.noise import with_error
from workbench.controllers.controller import Controller
from workbench.diagram import DiagramBuilder


class Sensors:
    """The measurements of a controller, with the signals that something else in the loop `also` reads.

    Of the signals that are `foreseen`, the controller reads no measurement itself.

    Attributes
    ----------
    measured : list of Symbol
        The plant's signals that are fed back.
    with_errors : list of Symbol
        Those on which a measurement error acts.
    """

    def __init__(
        self, controller: Controller, also: set[sp.Symbol], foreseen: Collection[sp.Symbol] = ()
    ) -> None:
        self.controller = controller
        plant = controller.plant
        self.read_by_the_law = controller.reads.difference(foreseen)
        reads = self.read_by_the_law | also
        self.measured = [signal for signal in (*plant.x, *plant.y) if signal in reads]
        if controller.observer:
            self.measured = list(controller.observer.measured)
        self.predicted = self._predicted()
        self.with_errors = self.measured
        if self.predicted is not None:
            self.with_errors = [y for y in plant.y if y == self.predicted or y in self.measured]

    def _predicted(self) -> sp.Symbol | None:
        """The output that the law predicts from the states, if they are read only for its sake."""
        controller = self.controller
        plant = controller.plant
        if not plant.roles.predicted or controller.observer or not {*self.measured} & {*plant.x}:
            return None
        if controller.signals.reads_states_to_predict or not self.read_by_the_law & set(plant.x):
            return sp.Symbol(plant.roles.predicted[0])
        return None

    def readings(
        self, diagram: DiagramBuilder, noisy: bool, errors: Mapping[str, sp.Expr]
    ) -> dict[sp.Symbol, sp.Expr]:
        """What is read for each signal with an error: a Monte Carlo study's if `noisy`, and a scenario's.

        A predicted output is linear in the states, which so share its error.
        """
        block = diagram.block("sensors")
        values = {y: with_error(block, y, "measurement", y.name) for y in self.with_errors if noisy}
        if (output := self.predicted) is not None and (noisy or output.name in errors):
            plant = self.controller.plant
            point = self.controller.point
            relative = block.incoming.get(f"measurement_relative.{output}", 0)
            absolute = block.incoming.get(f"measurement_absolute.{output}", 0) + errors.get(output.name, 0)
            shares = point.state / point.output[plant.y.index(output)]
            for x, share in zip(plant.x, shares, strict=True):
                values[x] = x * (1 + relative) + block.constant(f"{x}_share", share) * absolute
        for name, error in errors.items():
            signal = sp.Symbol(name)
            values[signal] = values.get(signal, signal) + error
        return {signal: block.output(f"{signal}_measured", value) for signal, value in values.items()}
