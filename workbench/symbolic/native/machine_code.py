"""From LLVM's IR to a function that Python can call: compiled once for this processor, and kept on disk."""

import threading
from collections.abc import Callable

import llvmlite
from llvmlite import binding, ir

from workbench.support import cache
from workbench.symbolic.native import symbols

compiling = threading.Lock()  # LLVM's context serves one thread at a time


def assemble(written: ir.Module, scratch: int, machine: binding.TargetMachine) -> bytes:
    """The number of scratch vectors in 8 bytes, and then the machine code."""
    module = binding.parse_assembly(str(written))
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return scratch.to_bytes(8) + bytes(machine.emit_object(module))


class MachineCode:
    """The code for `key`, loaded into this process. Unless the cache has it, `build` assembles it."""

    def __init__(self, key: tuple[object, ...], build: Callable[[binding.TargetMachine], bytes]) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        processor = {
            "cpu": binding.get_host_cpu_name(),
            "features": binding.get_host_cpu_features().flatten(),
        }
        machine = binding.Target.from_default_triple().create_target_machine(**processor, opt=2, jit=True)
        triple = machine.triple
        versions = (llvmlite.__version__, cache.code_version("symbolic"))
        entry = cache.Entry("kernels", *key, processor, triple, versions)
        if (compiled := entry.read()) is None:
            compiled = build(machine)
            entry.write(compiled)
        self.workspace = int.from_bytes(compiled[:8])
        machine_code = compiled[8:]
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
        symbols.provide(triple)
        self._engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        """Where a function lies, for as long as this object lives."""
        return int(self._engine.get_function_address(function))
