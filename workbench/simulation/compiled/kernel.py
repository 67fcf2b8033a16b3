"""Machine code for a loop: compiled once for this processor, and kept in memory and on disk."""

import ctypes
from ctypes import c_int64, c_void_p
from typing import Literal

import numpy as np
from llvmlite import binding

from workbench.simulation.compiled.continuous import write_continuous
from workbench.simulation.compiled.discrete import write_discrete
from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.layout import Layout
from workbench.simulation.compiled.rosenbrock import Rosenbrock
from workbench.simulation.compiled.runge_kutta import RungeKutta
from workbench.support import cache
from workbench.support.arrays import Array
from workbench.symbolic import StagedProgram
from workbench.symbolic.native.machine_code import MachineCode, assemble, compiling
from workbench.symbolic.native.vectors import WIDTH

Kind = Literal["explicit", "stiff", "discrete"]
_Signature = ctypes.CFUNCTYPE(None, c_void_p, c_int64, c_void_p, c_void_p, c_int64, c_void_p, c_int64)
_loaded: dict[tuple[str, str, Layout, Kind], "Kernel"] = {}


def kernel(program: StagedProgram, layout: Layout, kind: Kind, jump: StagedProgram | None = None) -> "Kernel":
    """The kernel for this program, made on first use."""
    with compiling:
        key = (program.source, jump.source if jump else "", layout, kind)
        if key not in _loaded:
            _loaded[key] = Kernel(program, layout, kind, jump)
        return _loaded[key]


class Kernel:
    """Machine code that advances a table of runs by one method."""

    def __init__(
        self, program: StagedProgram, layout: Layout, kind: Kind, jump: StagedProgram | None = None
    ) -> None:
        self._code = MachineCode(
            (program.source, jump and jump.source, layout, kind, cache.code_version("simulation")),
            lambda machine: self._compile(Frame(program, layout, jump), kind, machine),
        )
        self.workspace = self._code.workspace
        self._advance = _Signature(self._code.address("advance"))

    def _compile(self, frame: Frame, kind: Kind, machine: binding.TargetMachine) -> bytes:
        """The number of scratch vectors in 8 bytes, and then the machine code."""
        if kind == "discrete":
            write_discrete(frame)
        else:
            write_continuous(frame, Rosenbrock if kind == "stiff" else RungeKutta)
        return assemble(frame.module, frame.used, machine)

    def __call__(self, table: Array, common: Array, attempts: int, log: Array | None = None) -> None:
        """Advance each running column by at most `attempts` steps. Other threads run meanwhile."""
        assert table.flags.c_contiguous and table.shape[1] % WIDTH == 0
        scratch = np.empty((self.workspace + 1) * WIDTH)
        aligned = -(-scratch.ctypes.data // 64) * 64
        logged = (None, 0) if log is None else (log.ctypes.data, 1)
        self._advance(table.ctypes.data, table.shape[1], common.ctypes.data, aligned, attempts, *logged)
