"""How a controller was designed, and what is known of it. Nothing here changes how it runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from workbench.records import BlockRecord
from workbench.support.arrays import Array


@dataclass(frozen=True, eq=False)
class DesignRecord:
    """What a family reports beside its law.

    Parameters
    ----------
    family : str
        The family's name, which the `family` decorator sets.
    settings : mapping
        The settings that were given, likewise.
    own_limits : mapping
        The limits in the controller's own table of a design file.
    notes : sequence of str
        Remarks for the report.
    shown : sequence of Symbol
        Constants to list although the law does not use them, such as a gain of 0.
    diagram : mapping
        For a law that the user drew: each block, by the name of its signal.
    schedule : mapping
        The `schedule` that was given, for a law that is designed afresh along it.
    scheduled_on : mapping
        Each signal that some gain follows -> the values at which that gain is given.
    K : ndarray, optional
        The gain in u = u* - K (x - x*), over the plant's states and then the controller's.
    P : ndarray, optional
        The solution of the design's Riccati or Lyapunov equation.
    decay : ndarray, optional
        On the linearization, x'Px falls at least as fast as x' decay x.
    gamma : float, optional
        The H-infinity norm of the weighted closed loop.
    lyapunov : Expr, optional
        The law's own Lyapunov function, in numbers.
    theorem : str, optional
        Why the point attracts every start with positive states, if that is proved.
    no_theorem : str
        Otherwise, why it is not.
    claim : str, optional
        What the law's paper claims without a valid proof.
    """

    family: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    own_limits: Mapping[str, list[float]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    shown: Sequence[sp.Symbol] = ()
    diagram: Mapping[str, BlockRecord] = field(default_factory=dict)
    schedule: Mapping[str, Any] = field(default_factory=dict)
    scheduled_on: Mapping[str, Sequence[float]] = field(default_factory=dict)

    K: Array | None = None
    P: Array | None = None
    decay: Array | None = None
    gamma: float | None = None

    lyapunov: sp.Expr | None = None
    theorem: str | None = None
    no_theorem: str = "no theorem covers this law on this plant"
    claim: str | None = None
