"""The C functions that a kernel calls, made known to LLVM before it links the kernel.

LLVM looks first at the symbols given to it, and then in every library of the process. On Linux and macOS that
finds the system's C library. On Windows, ntdll and msvcrt export some of the same names, so the choice would
depend on the order of loading. A symbol that is not found crashes the process without a Python error.

On Windows a function with more than a page of stack calls a probe: `__chkstk`, which ntdll exports, or under
MinGW `___chkstk_ms`, which LLVM itself provides. On macOS, LLVM calls `___chkstk_darwin` only for a function
with a `probe-stack` attribute, and no kernel has one.
"""

import ctypes
import sys

from llvmlite import binding

from workbench.support.errors import DesignError
from workbench.symbolic.lowering import ELEMENTARY

# The optimizer writes pow(2, x) as exp2(x), and loops over memory as the last three.
C_FUNCTIONS = (*ELEMENTARY, "pow", "atan2", "exp2", "memcpy", "memmove", "memset")


def provide(triple: str) -> None:
    """Make sure that LLVM finds all that a kernel may call. An execution engine must exist already.

    Parameters
    ----------
    triple : str
        LLVM's name for the system, such as ``x86_64-pc-windows-msvc-elf``.

    Raises
    ------
    DesignError
        If a function is missing.
    """
    needed = list(C_FUNCTIONS)
    if sys.platform == "win32":
        _register("ucrtbase", *C_FUNCTIONS)
        _register("ntdll", "__chkstk")
        needed.append("___chkstk_ms" if "windows-gnu" in triple else "__chkstk")
    if missing := [name for name in needed if not binding.address_of_symbol(name)]:
        raise DesignError(
            f"the simulator cannot find {', '.join(missing)} in the C library of this Python ({triple}); "
            "use a Python from python.org or conda-forge"
        )


def _register(library: str, *names: str) -> None:
    exports = ctypes.CDLL(library)
    for name in names:
        if function := getattr(exports, name, None):
            binding.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)
