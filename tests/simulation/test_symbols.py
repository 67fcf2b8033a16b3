"""Kernels are compiled here for Windows and macOS, to see what they would call there."""

import ctypes
import re
from types import SimpleNamespace

import pytest
from llvmlite import binding

import workbench as wb
from tests.cases import closed, typed
from workbench.simulation.compiled import kernel
from workbench.simulation.compiled.frame import Frame
from workbench.symbolic.native import symbols


@pytest.fixture(scope="module")
def loop_program():
    """The arguments of a kernel that calls C functions and needs more than a page of stack."""
    equations = {f"x{i}": f"-x{i} + sin(x{(i + 1) % 12}) * x{i} * (2 + cos(x{i}))^1.7" for i in range(12)}
    equations["x0"] += " + x1 * (exp(x2) + 2^x3 + tanh(x4) + atan(x5))"
    asked, original = [], kernel.Kernel
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel, "_loaded", {})
        patch.setattr(kernel, "Kernel", lambda *arguments: asked.append(arguments) or original(*arguments))
        closed("constant", *typed(equations)).simulate_many([[0.1] * 12], 0.1)
    return asked[0]


@pytest.mark.parametrize(
    ("triple", "prefix", "probe"),
    [
        ("x86_64-pc-windows-msvc-elf", "", {"__chkstk"}),
        ("x86_64-apple-darwin", "_", set()),
        ("arm64-apple-darwin", "_", set()),
    ],
)
def test_a_kernel_calls_only_what_is_provided(loop_program, triple, prefix, probe, monkeypatch):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple(triple).create_target_machine(opt=2, jit=True)
    monkeypatch.setattr(machine, "emit_object", lambda module: machine.emit_assembly(module).encode())
    program, layout, kind, jump = loop_program
    assembly = kernel.Kernel._compile(None, Frame(program, layout, jump), kind, machine)[8:].decode()
    named = re.findall(r"^\s(?:movabsq\s\$|(?:callq|jmp|bl?)\s|adrp\sx\d+, )([A-Za-z_]\w*)", assembly, re.M)
    external = set(named) - set(re.findall(r"^(\w+):", assembly, re.M))
    called = {name.removeprefix(prefix) for name in external}
    assert {"sin", "pow", *probe} <= called <= {*symbols.C_FUNCTIONS, *probe}


def test_on_windows_the_functions_come_from_the_c_runtime_and_the_probe_from_ntdll(monkeypatch):
    libraries = {
        "ucrtbase": SimpleNamespace(**dict.fromkeys(symbols.C_FUNCTIONS, ctypes.c_void_p(1))),
        "ntdll": SimpleNamespace(**dict.fromkeys(["sin", "pow", "__chkstk"], ctypes.c_void_p(2))),
    }
    known = {}
    monkeypatch.setattr(symbols, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "CDLL", libraries.get)
    monkeypatch.setattr(binding, "add_symbol", known.__setitem__)
    monkeypatch.setattr(binding, "address_of_symbol", known.get)
    symbols.provide("x86_64-pc-windows-msvc-elf")
    assert (known["sin"], known["exp"], known["pow"], known["__chkstk"]) == (1, 1, 1, 2)


def test_a_missing_function_is_an_error_and_not_a_crash(monkeypatch):
    monkeypatch.setattr(kernel, "_loaded", {})
    monkeypatch.setattr(binding, "address_of_symbol", lambda name: None if name == "sin" else 1)
    with pytest.raises(wb.DesignError, match="cannot find sin in the C library"):
        closed("constant", *typed({"x": "-sin(x)"})).simulate_many([[1]], 1)
