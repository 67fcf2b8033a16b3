"""Evaluates a diagram in Python, also one with blocks that are Python functions and have no equations."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from workbench.diagram.block import Block
from workbench.support.arrays import Array
from workbench.symbolic import Definitions, Program


class PythonProgram:
    """A `Program` in which each block with a `PythonModel` is called, in place of its linearization.

    Parameters
    ----------
    arguments, results, definitions
        As for `Program`. The arguments hold the states and the constants of those blocks.
    blocks : sequence of Block
    with_updates : bool
        Whether the results need the updates of those blocks, or only their outputs.
    """

    def __init__(
        self,
        arguments: Sequence[sp.Symbol],
        results: Sequence[sp.Expr],
        definitions: Definitions,
        blocks: Sequence[Block],
        with_updates: bool,
    ) -> None:
        self.calls = [_Call(block, arguments) for block in blocks if block.python]
        self.with_updates = with_updates
        known = [*arguments, *(signal for call in self.calls for signal in call.outputs)]
        updates = [symbol for call in self.calls for symbol in call.model.updates] if with_updates else []
        self.inputs = [Program(known, call.model.inputs, definitions) for call in self.calls]
        self.results = Program([*known, *updates], results, definitions)

    def __call__(self, values: Sequence[float]) -> list[float]:
        if not self.calls:
            return self.results(values)
        given = np.array(values, float)
        inputs = [call.model.inputs_at_rest for call in self.calls]
        known = [*values, *self._outputs(given, inputs)]
        # There is no algebraic loop, so each pass settles at least one more input.
        for _ in range(sum(map(len, inputs))):
            earlier = inputs
            inputs = [np.array(program(known)) for program in self.inputs]
            if all(new.tolist() == old.tolist() for new, old in zip(inputs, earlier, strict=True)):
                break
            known = [*values, *self._outputs(given, inputs)]
        if self.with_updates:
            for call, u in zip(self.calls, inputs, strict=True):
                known += np.ravel(call.model.update(given[call.states], u, given[call.constants])).tolist()
        return self.results(known)

    def _outputs(self, given: Array, inputs: Sequence[Array]) -> list[float]:
        outputs = []
        for call, u in zip(self.calls, inputs, strict=True):
            outputs += np.ravel(call.model.output(given[call.states], u, given[call.constants])).tolist()
        return outputs


class _Call:
    """Where a block's states and constants lie among the arguments."""

    def __init__(self, block: Block, arguments: Sequence[sp.Symbol]) -> None:
        assert block.python is not None
        place = {symbol: index for index, symbol in enumerate(arguments)}
        self.model = block.python
        self.outputs = list(block.outputs)
        self.states = [place[symbol] for symbol in block.update]
        self.constants = [place[symbol] for symbol in block.constants]
