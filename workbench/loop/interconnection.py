"""The loop as a `control.InterconnectedSystem`."""

from collections.abc import Sequence
from dataclasses import replace

import control
import numpy as np
import sympy as sp

from workbench.controllers.block import Block
from workbench.plants.plant import Plant
from workbench.support.arrays import Array


def interconnect(
    plant: Plant, blocks: Sequence[Block], incoming: Sequence[sp.Symbol], pushes: Sequence[sp.Symbol]
) -> control.InterconnectedSystem:
    """Plant states come first. The inputs are `incoming`, and the outputs are the plant's signals.

    Every connection is made by index, because python-control only warns of a name that matches nothing.
    """
    blocks = [part for block in blocks if block.outputs or block.update for part in _parts(block, plant)]
    reads = [[*plant.u, *pushes], *(block.reads for block in blocks)]
    writes = [[*plant.x, *plant.y], *(list(block.outputs) for block in blocks)]
    source = {
        symbol: (index, row) for index, symbols in enumerate(writes) for row, symbol in enumerate(symbols)
    }
    sinks = [
        (symbol, (index, row)) for index, symbols in enumerate(reads) for row, symbol in enumerate(symbols)
    ]
    return control.interconnect(
        [_plant_block(plant, pushes), *(block.system(plant.dt) for block in blocks)],
        connections=[[sink, source[symbol]] for symbol, sink in sinks if symbol not in incoming] or False,
        inplist=[[sink for symbol, sink in sinks if symbol == signal] for signal in incoming],
        outlist=[source[symbol] for symbol in (*plant.x, *plant.u, *plant.y)],
        inputs=[symbol.name for symbol in incoming],
        outputs=list(plant.signals),
        states=[*plant.states, *(symbol.name for block in blocks for symbol in block.update)],
        dt=plant.dt,
        name="loop",
        check_unused=False,
    )


def _parts(block: Block, plant: Plant) -> list[Block]:
    """A controller whose states integrate a plant output, as two blocks: the states, and the static law.

    python-control settles signals in one more pass than there are blocks, and then reports an algebraic loop.
    The chain state, command, input, output needs a fourth block to fit, although it closes no loop.
    """
    if block.name != "controller" or not block.needs(list(block.update.values())) & set(plant.y):
        return [block]
    memory = replace(block, name="integrals", outputs={state: state for state in block.update})
    return [memory, replace(block, update={})]


def _plant_block(plant: Plant, pushes: Sequence[sp.Symbol]) -> control.NonlinearIOSystem:
    count = len(plant.inputs)

    def update(t: float, x: Array, u: Array, params: dict[str, object]) -> Array:
        return plant.update(x, u[:count], params) + (u[count:] if pushes else 0)

    def output(t: float, x: Array, u: Array, params: dict[str, object]) -> Array:
        # The first pass has u = 0, where an output may be undefined; a NaN would spread to every signal.
        y = plant.measure(x, u[:count], params)
        return np.concatenate([x, np.where(np.isfinite(y), y, 0.0)])

    return control.nlsys(
        update,
        output,
        states=list(plant.states),
        inputs=[*plant.inputs, *(symbol.name for symbol in pushes)],
        outputs=[*plant.states, *plant.outputs],
        params=dict(plant.parameters),
        dt=plant.dt,
        name="plant",
    )
