"""Machine code for a loop: compiled once for this processor, and kept in memory and on disk."""

import ctypes
import threading
from ctypes import c_int64, c_void_p
from typing import Literal

import llvmlite
import numpy as np
from llvmlite import binding

from workbench.simulation.compiled import symbols
from workbench.simulation.compiled.continuous import write_continuous
from workbench.simulation.compiled.discrete import write_discrete
from workbench.simulation.compiled.frame import Frame
from workbench.simulation.compiled.lanes import WIDTH
from workbench.simulation.compiled.layout import Layout
from workbench.simulation.compiled.rosenbrock import Rosenbrock
from workbench.simulation.compiled.runge_kutta import RungeKutta
from workbench.support import cache
from workbench.support.arrays import Array
from workbench.symbolic import StagedProgram

Kind = Literal["explicit", "stiff", "discrete"]
_Signature = ctypes.CFUNCTYPE(None, c_void_p, c_int64, c_void_p, c_void_p, c_int64, c_void_p, c_int64)
_lock = threading.Lock()
_loaded: dict[tuple[str, str, Layout, Kind], "Kernel"] = {}


def kernel(program: StagedProgram, layout: Layout, kind: Kind, jump: StagedProgram | None = None) -> "Kernel":
    """The kernel for this program, made on first use."""
    with _lock:
        key = (program.source, jump.source if jump else "", layout, kind)
        if key not in _loaded:
            _loaded[key] = Kernel(program, layout, kind, jump)
        return _loaded[key]


class Kernel:
    """Machine code that advances a table of runs by one method."""

    def __init__(
        self, program: StagedProgram, layout: Layout, kind: Kind, jump: StagedProgram | None = None
    ) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        processor = {
            "cpu": binding.get_host_cpu_name(),
            "features": binding.get_host_cpu_features().flatten(),
        }
        machine = binding.Target.from_default_triple().create_target_machine(**processor, opt=2, jit=True)
        triple = machine.triple
        versions = (llvmlite.__version__, cache.code_version("simulation"), cache.code_version("symbolic"))
        entry = cache.Entry(
            "kernels", program.source, jump and jump.source, layout, kind, processor, triple, versions
        )
        if (compiled := entry.read()) is None:
            compiled = self._compile(Frame(program, layout, jump), kind, machine)
            entry.write(compiled)
        self.workspace, machine_code = int.from_bytes(compiled[:8]), compiled[8:]
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        symbols.provide(triple)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self._advance = _Signature(self._engine.get_function_address("advance"))

    def _compile(self, frame: Frame, kind: Kind, machine: binding.TargetMachine) -> bytes:
        """The number of scratch vectors in 8 bytes, and then the machine code."""
        if kind == "discrete":
            write_discrete(frame)
        else:
            write_continuous(frame, Rosenbrock if kind == "stiff" else RungeKutta)
        module = binding.parse_assembly(str(frame.module))
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
        passes = binding.create_pass_builder(machine, options)
        passes.getModulePassManager().run(module, passes)
        return frame.used.to_bytes(8) + bytes(machine.emit_object(module))

    def __call__(self, table: Array, common: Array, attempts: int, log: Array | None = None) -> None:
        """Advance each running column by at most `attempts` steps. Other threads run meanwhile."""
        assert table.flags.c_contiguous and table.shape[1] % WIDTH == 0
        scratch = np.empty((self.workspace + 1) * WIDTH)
        aligned = -(-scratch.ctypes.data // 64) * 64
        logged = (None, 0) if log is None else (log.ctypes.data, 1)
        self._advance(table.ctypes.data, table.shape[1], common.ctypes.data, aligned, attempts, *logged)
