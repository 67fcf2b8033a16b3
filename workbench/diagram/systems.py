"""Blocks and diagrams as python-control systems."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import control
import numpy as np
import sympy as sp

from workbench.diagram.block import Block
from workbench.diagram.diagram import Diagram
from workbench.diagram.in_python import PythonProgram
from workbench.support.arrays import Array


def block_system(
    block: Block,
    dt: float,
    inputs: Sequence[sp.Symbol] | None = None,
    outputs: Sequence[sp.Symbol] | None = None,
    lenient: bool = False,
) -> control.NonlinearIOSystem:
    """The block as a python-control system.

    Only its `parameters` are `params`, since `interconnect` would let a law's K overwrite the plant's.

    Parameters
    ----------
    block : Block
    dt : float
        The system's time step.
    inputs, outputs : sequence of Symbol, optional
        By default what the block reads, and its outputs. A state may be an output.
    lenient : bool, optional
        An interconnection calls each system with inputs of 0 and then with half-settled ones, and takes a NaN
        for an algebraic loop. So an output that is not finite counts as 0 for inputs of 0, or if `lenient`.
    """
    inputs = block.reads if inputs is None else inputs
    outputs = list(block.outputs) if outputs is None else outputs
    arguments = [*block.update, *inputs, *block.constants]
    definitions = [*block.definitions, *block.outputs.items()]
    rates = PythonProgram(arguments, list(block.update.values()), definitions, [block], with_updates=True)
    signals = PythonProgram(arguments, outputs, definitions, [block], with_updates=False)
    constants = list(block.constants.values())

    def values(x: Array, u: Array, params: Mapping[str, Any]) -> list[float]:
        given = [entry for name in block.parameters for entry in np.ravel(params[name]).tolist()]
        return [*np.ravel(x).tolist(), *np.ravel(u).tolist(), *given, *constants[len(given) :]]

    def update(t: float, x: Array, u: Array, params: Mapping[str, Any]) -> Array:
        return np.array(rates(values(x, u, params)), float)

    def output(t: float, x: Array, u: Array, params: Mapping[str, Any]) -> Array:
        y = np.array(signals(values(x, u, params)), float)
        if np.isfinite(y).all():
            return y
        if lenient or not np.any(u):
            return np.where(np.isfinite(y), y, 0.0)
        raise FloatingPointError(
            f"the {block.name} has no finite output where it reads {np.ravel(u).tolist()}"
        )

    return control.nlsys(
        update if block.update else None,
        output,
        states=[symbol.name for symbol in block.update] or None,
        inputs=[symbol.name for symbol in inputs],
        outputs=[symbol.name for symbol in outputs],
        params=dict(block.parameters),
        dt=dt,
        name=block.name,
    )


def interconnected(diagram: Diagram, outputs: Sequence[sp.Symbol], name: str) -> control.InterconnectedSystem:
    """A diagram without periods, with one subsystem for each name of a block. Its inputs are the `incoming`.

    The first block is the plant, whose outputs may be undefined before its inputs have settled.

    Every connection is made by index, because python-control only warns of a name that matches nothing.
    """
    parts = _subsystems(diagram)
    wanted = {*outputs, *(signal for part in parts for signal in part.reads)}
    gives = [[signal for signal in (*part.update, *part.outputs) if signal in wanted] for part in parts]
    source = {signal: (index, row) for index, given in enumerate(gives) for row, signal in enumerate(given)}
    sinks = [
        (signal, (index, row)) for index, part in enumerate(parts) for row, signal in enumerate(part.reads)
    ]
    incoming = list(diagram.incoming.values())
    return control.interconnect(
        [
            block_system(part, diagram.dt, outputs=given, lenient=part is parts[0])
            for part, given in zip(parts, gives, strict=True)
        ],
        connections=[[sink, source[signal]] for signal, sink in sinks if signal not in incoming] or False,
        inplist=[[sink for signal, sink in sinks if signal == one] for one in incoming],
        outlist=[source[signal] for signal in outputs],
        inputs=[signal.name for signal in incoming],
        outputs=[signal.name for signal in outputs],
        states=[symbol.name for part in parts for symbol in part.update],
        dt=diagram.dt,
        name=name,
        check_unused=False,
    )


def _subsystems(diagram: Diagram) -> list[Block]:
    """python-control settles the signals in as many passes as it has subsystems, and then calls the loop
    algebraic. So where a chain of signals passes a part twice, subsystems that give nothing add passes.
    """
    by_name: dict[str, list[Block]] = {}
    for block in diagram.blocks:
        by_name.setdefault(block.name, []).append(block)
    parts = [Block.joined(name, blocks) for name, blocks in by_name.items()]
    parts = [part for part in parts if part.outputs or part.update]
    part_of = {signal: part for part in parts for signal in (*part.update, *part.outputs)}

    @cache
    def passes(signal: sp.Symbol) -> int:
        part = part_of[signal]
        read = part.needs([signal]) & set(part.reads) & set(part_of)
        return 1 + max(map(passes, read), default=0)

    needed = max((passes(signal) for part in parts for signal in part.reads if signal in part_of), default=0)
    return parts + [Block(f"pass_{index + 1}") for index in range(needed - len(parts))]
