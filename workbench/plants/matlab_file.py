"""The matrices of a state-space plant, from a MATLAB file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat

from workbench.plants.registry import Reading
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems, listed
from workbench.support.validation import Settings, Text, about

_HOW_TO_SAVE = "in MATLAB, [A, B, C, D] = ssdata(sys); save('model.mat', 'A', 'B', 'C', 'D', '-v7')"
_STEPS = ("dt", "Ts")


class MatlabFile(Settings):
    """The key of [plant] that names the file."""

    file: Annotated[
        Text | None, about("a .mat file that holds A, B, C and D, and any Ts, in their place")
    ] = None


def read_matrices(keys: MatlabFile, given: Mapping[str, Any], folder: Path) -> Reading:
    """The keys of a state-space plant: those that the design gives, and those in its file."""
    name = str(keys.file)
    variables = _variables(folder / name)
    problems = Problems()
    found: dict[str, Any] = {}
    for key in ("A", "B", "C", "D", *_STEPS):
        if key in variables:
            with problems.at("file"):
                if (value := _real_matrix(variables[key], f"{key} in {name}")).size:
                    found[key] = value.item() if key in _STEPS and value.size == 1 else value.tolist()
    problems.check()
    if missing := [key for key in "AB" if key not in found and key not in given]:
        raise DesignError(
            f"{name} has no matrix {missing[0]}, only {listed(variables) or 'nothing'}; {_HOW_TO_SAVE}",
            "file",
        )
    if "Ts" in found:
        found.setdefault("dt", found.pop("Ts"))
    if found.get("dt") == -1:  # MATLAB's word for a step that is not stated
        if "dt" not in given:
            raise DesignError(f"the model in {name} is discrete, but states no time step; add this key", "dt")
        del found["dt"]
    for key in found.keys() & given.keys():
        if key != "dt" or given[key] != found[key]:
            problems.add(f"{name} holds this too; remove one of the two", key)
    problems.check()
    if found.get("D") == [[0.0]]:
        del found["D"]
    unread = [key for key in variables if key not in ("A", "B", "C", "D", *_STEPS)]
    if "E" in unread:
        raise DesignError(
            f"{name} holds E, as of E dx/dt = A x + B u; save E \\ A and E \\ B without it", "file"
        )
    return Reading({**given, **found}, [f"In {name}, nothing reads {listed(unread)}"] if unread else [])


def _variables(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > size_limits.TABLE_BYTES:
            raise DesignError(
                f"{path.name} is over {size_limits.TABLE_BYTES:,} bytes; save only A, B, C and D", "file"
            )
        variables = loadmat(path, appendmat=False)
    except DesignError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise DesignError(
            f"cannot read {path}: {error.strerror}; give a path from the design's folder", "file"
        ) from None
    except Exception:  # SciPy has no one error for a file that is of version 7.3, or damaged
        raise DesignError(
            f"{path.name} is no MAT-file of version 7 or earlier; {_HOW_TO_SAVE}", "file"
        ) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _real_matrix(value: Any, place: str) -> Any:
    if max(np.shape(value), default=0) > size_limits.STATES:
        raise DesignError(f"{place} has over {size_limits.STATES} rows or columns; reduce the model")
    matrix = value.toarray() if sparse.issparse(value) else np.asarray(value)
    if matrix.dtype.kind not in "fiub" or matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise DesignError(f"{place} is no matrix of finite real numbers; {_HOW_TO_SAVE}")
    return matrix.astype(float)
