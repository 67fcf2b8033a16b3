"""Numerical equilibria of a plant that has no closed form. A root counts once its residual is checked."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from scipy import linalg, optimize
from scipy.stats import qmc

from workbench.linear.stability import is_stable
from workbench.plants.plant import Plant
from workbench.plants.user_function import FunctionError
from workbench.plants.wrapped import SystemPlant
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.symbolic import Program

_MOST_SEARCHED = 30  # states, up to which further roots are looked for
_FARTHEST_ANGLE = 100  # radians, from the first root to a further one


class Equilibria:
    """The equations of rest over z = (x, u), with some entries of z, and some outputs, fixed.

    Parameters
    ----------
    plant : Plant
    guess : ndarray
        The z at which the searches start. It also sets the typical size of each entry.
    fixed : mapping of float
        The states, inputs and outputs that are fixed, by name.
    """

    def __init__(self, plant: Plant, guess: Array, fixed: Mapping[str, float]) -> None:
        self.plant = plant
        self.size = len(plant.states)
        self.fixed = fixed
        names = plant.states + plant.inputs
        self.guess = np.array([fixed.get(name, value) for name, value in zip(names, guess, strict=True)])
        self.free = np.array([name not in fixed for name in names])
        fixed_outputs = [self.size + i for i, name in enumerate(plant.outputs) if name in fixed]
        self.rows = [*range(self.size), *fixed_outputs]
        self.wanted = np.append(np.zeros(self.size), [fixed[name] for name in plant.outputs if name in fixed])
        self.typical = np.where(self.guess != 0, np.abs(self.guess), 1.0)

    def residual(self, z: Array) -> Array:
        """The change of each state, then the error of each fixed output. All are 0 at a root."""
        x = z[: self.size]
        u = z[self.size :]
        change = self.plant.update(x, u) - (x if self.plant.dt else 0)
        return np.append(change, self.plant.measure(x, u))[self.rows] - self.wanted

    def slopes(self, z: Array) -> Array:
        """The Jacobian of `residual`, with 0 for a slope that is not finite."""
        slopes = self.plant.jacobian(z[: self.size], z[self.size :])[self.rows]
        if self.plant.dt:
            slopes[: self.size, : self.size] -= np.eye(self.size)
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def is_root(self, z: Array) -> bool:
        """Whether each residual is as small as moving z in its last digits could make it."""
        residual = np.abs(self.residual(z))
        allowed = np.abs(self.slopes(z)) @ (1e-10 * np.abs(z) + 1e-14 * self.typical)
        return bool((residual <= allowed).all() or (residual <= allowed + 4 * self._rounding(z)).all())

    def _rounding(self, z: Array) -> Array:
        """How far rounding z and the parameters can move each residual."""
        return 2.0**-52 * self.plant.sensitivity(z[: self.size], z[self.size :])[self.rows]

    def is_stable(self, z: Array) -> bool:
        """Whether the plant returns to this root by itself."""
        A = self.plant.jacobian(z[: self.size], z[self.size :])[: self.size, : self.size]
        return bool(np.isfinite(A).all()) and is_stable(A, self.plant.dt)

    def several(self) -> list[Array]:
        """The isolated roots found from starts of many sizes, the nearest to the guess first."""
        failure = None
        roots = []
        try:
            roots = [self.nearest()]
        except DesignError as error:
            failure = error
        if roots and np.linalg.matrix_rank(self._scaled_slopes(roots[0])) < self.free.sum():
            return roots  # one of a continuum
        centre = roots[0] if roots else self.guess
        free_states = self.free & (np.arange(len(centre)) < self.size)
        factors = (2, 0.5, 4, 0.1, 10, 1e2, 1e4, 1e6, 1e9) + (() if self.plant.positive else (-1, -4))
        for factor in factors if self.size <= _MOST_SEARCHED else ():
            start = np.where(free_states, factor * np.where(centre != 0, centre, 1.0), centre)
            other = Equilibria(self.plant, start, self.fixed)
            with np.errstate(all="ignore"), contextlib.suppress(ValueError, ArithmeticError):
                z = other._polish(other._search("hybr", self.plant.positive, 1))
                new = not any(np.allclose(z, root, rtol=1e-5, atol=0) for root in roots)
                if new and roots and self._many_turns_apart(z, roots[0]):
                    continue
                if new and np.isfinite(z).all() and self._allowed(z) and self.is_root(z):
                    roots.append(z)
        if failure and not roots:
            raise failure
        return roots[:1] + sorted(roots[1:], key=lambda z: math.hypot(*(z - self.guess) / self.typical))

    def _many_turns_apart(self, z: Array, other: Array) -> bool:
        """A far start finds copies of a root at huge angles, where rounding decides what looks stable."""
        plant = self.plant
        if plant.equations is None:
            return False
        update = plant.written_out("the search").update
        angles = [call.args[0] for value in update for call in value.atoms(sp.sin, sp.cos, sp.tan)]
        program = Program([*plant.x, *plant.u, *plant.parameter_symbols], angles)
        here, there = (np.array(program([*place, *plant.pack()])) for place in (z, other))
        return bool((np.abs(here - there) > _FARTHEST_ANGLE).any())

    def _allowed(self, z: Array) -> bool:
        """Whether z is in the plant's domain, and within all its limits."""
        if not self._in_domain(z):
            return False
        x = z[: self.size]
        u = z[self.size :]
        values = dict(zip(self.plant.signals, np.append(z, self.plant.measure(x, u)), strict=True))
        return all(low <= values[name] <= high for name, (low, high) in self.plant.limits.items())

    def _scaled_slopes(self, z: Array) -> Array:
        return self.slopes(z)[:, self.free] * self.typical[self.free] * self._weights(z)[:, None]

    def undetermined(self, z: Array) -> list[str]:
        """The free states and inputs that can move from this root, to first order, with the plant at rest."""
        slopes = self._scaled_slopes(z)
        if not slopes.size:
            return []
        # Columns and rows of one size, so that the rank does not depend on units.
        for axis in (0, 1):
            sizes = np.abs(slopes).max(axis=axis, keepdims=True)
            slopes = slopes / np.where(sizes > 0, sizes, 1.0)
        moves = np.linalg.norm(linalg.null_space(slopes, rcond=1e-10), axis=1) > 1e-7
        return np.array(self.plant.states + self.plant.inputs)[self.free][moves].tolist()

    def nearest(self) -> Array:
        """Of the roots in the plant's domain that several searches find, the one nearest the guess."""
        roots: list[Array] = []
        raised = None
        with np.errstate(all="ignore"):
            if self.is_root(self.guess):
                roots = [self._polish(self.guess)]
            if self.free.any() and not any(map(self._in_domain, roots)):
                # The arguments of `_search`: method, per_capita, stretch, stride.
                searches: list[tuple[Any, ...]] = [
                    ("hybr", False, 1),
                    ("lm", False, 1, 0.01),  # short first steps, which jump no root
                    ("lm", False, 1),
                    ("hybr", True, 1),
                    ("lm", True, 4),
                    ("lm", False, 10),
                ]
                for search in searches:
                    try:
                        roots.append(self._polish(self._search(*search)))
                    except FunctionError as error:
                        raised = raised or error
                    except (ValueError, ArithmeticError):  # a search may leave the domain
                        continue
            roots = [z for z in roots if np.isfinite(z).all() and self.is_root(z)]
        if not roots:
            if isinstance(self.plant, SystemPlant):
                self.plant.require_defined(self.guess[: self.size], self.guess[self.size :])
            raise raised or DesignError(
                "no equilibrium was found from here; give a nearer guess, or check the inputs", "guess"
            )
        inside = [z for z in roots if self._in_domain(z)]
        if not inside:
            found = ", ".join(f"{value:.6g}" for value in roots[0][: self.size][:8])
            raise DesignError(
                f"the equilibrium found, ({found}), is not in the positive orthant; give a nearer guess, or "
                "check that the states do not vanish under these inputs",
                "guess",
            )
        return min(inside, key=lambda z: math.hypot(*(z - self.guess) / self.typical))

    def reachable(self, z: Array) -> Array:
        """This root, with what no input can change put back to its value at the guess.

        Where w [A, B] = 0, the quantity w x stays as it starts. A search that moves it holds a target with an
        input that would never bring the plant there. In a nonlinear plant w varies, and z is kept.
        """
        if not self.free[self.size :].any():
            return z
        slopes = self.slopes(z) * self.typical * self._weights(z)[:, None]
        conserved = linalg.null_space(slopes[: self.size].T, rcond=1e-12).T * self._weights(z)[: self.size]
        family = linalg.null_space(slopes[:, self.free], rcond=1e-12) * self.typical[self.free, None]
        if not (conserved.size and family.size):
            return z
        moves = np.zeros((len(z), family.shape[1]))
        moves[self.free] = family
        wanted = conserved @ (self.guess - z)[: self.size]
        moved = z + moves @ np.linalg.lstsq(conserved @ moves[: self.size], wanted, rcond=1e-10)[0]
        with np.errstate(all="ignore"), contextlib.suppress(FunctionError):
            linear = np.allclose(self.slopes(moved), self.slopes(z), rtol=1e-6, atol=0)
            if linear and self._in_domain(moved := self._polish(moved)) and self.is_root(moved):
                return moved
        return z

    def maximize(self, output: str) -> Array:
        """The highest of the local maxima from the guess, and from inputs spread between their limits."""
        lower, upper = self.plant.input_limits()
        row = self.plant.outputs.index(output)
        spread = self.free[self.size :] & np.isfinite(upper - lower)
        peaks = []
        starts = 16 if spread.any() else 0
        for shares in qmc.Halton(len(lower), scramble=False).random(1 + starts)[1:]:
            inputs = self.guess[self.size :].copy()
            inputs[spread] = lower[spread] + shares[spread] * (upper - lower)[spread]
            with contextlib.suppress(DesignError):
                fixed = dict(zip(self.plant.inputs, inputs, strict=True))
                at_rest = Equilibria(self.plant, self.guess, fixed).nearest()
                peaks.append(Equilibria(self.plant, at_rest, self.fixed)._climb(output))
        try:
            peaks.insert(0, self._climb(output))
        except DesignError:
            if not peaks:
                raise
        heights = np.array([self.plant.measure(z[: self.size], z[self.size :])[row] for z in peaks])
        return peaks[np.argmax(heights >= heights.max() - 1e-7 * abs(heights.max()))]  # the first of equals

    def _climb(self, output: str) -> Array:
        row = self.plant.outputs.index(output)
        scale = self.typical[self.free]
        weights = self._weights(self.guess)
        state_limits = np.tile([[0 if self.plant.positive else -np.inf], [np.inf]], self.size)
        lower, upper = np.hstack([state_limits, self.plant.input_limits()])[:, self.free] / scale

        def slope(w: Array) -> Array:
            return self.plant.jacobian(*self._split(w * scale))[self.size + row, self.free] * scale

        def residual(w: Array) -> Array:
            return self.residual(self._fill(w * scale)) * weights

        def residual_slopes(w: Array) -> Array:
            return self.slopes(self._fill(w * scale))[:, self.free] * scale * weights[:, None]

        start = self.guess[self.free] / scale
        unit = np.abs(slope(start)).max() or 1.0
        with np.errstate(all="ignore"):
            best = optimize.minimize(
                lambda w: -self.plant.measure(*self._split(w * scale))[row] / unit,
                start,
                jac=lambda w: -slope(w) / unit,
                method="SLSQP",
                bounds=optimize.Bounds(lower, upper),
                constraints={"type": "eq", "fun": residual, "jac": residual_slopes},
                options={"ftol": 1e-14, "maxiter": 500},
            )
        if not best.success or np.abs(best.x).max() > 1e8:
            raise DesignError(
                f"no maximum of {output} was found; limit the inputs, or give a nearer guess", "maximize"
            )
        return self._fill(best.x * scale)

    def _in_domain(self, z: Array) -> bool:
        return not self.plant.positive or bool((z[: self.size] > 0).all())

    def _fill(self, free: Array) -> Array:
        z = self.guess.copy()
        z[self.free] = free
        return z

    def _split(self, free: Array) -> tuple[Array, Array]:
        z = self._fill(free)
        return z[: self.size], z[self.size :]

    def _weights(self, z: Array) -> Array:
        sizes = np.abs(self.slopes(z)) @ self.typical
        return 1 / np.where(sizes > 0, sizes, 1.0)

    def _search(self, method: str, per_capita: bool, stretch: float, stride: float = 100) -> Array:
        """Per capita, the search is in log x for a zero of f / x: the origin is then no root to fall into."""
        scale = self.typical[self.free]
        weights = self._weights(self.guess)
        logarithmic = ((self.guess != 0) & per_capita & (np.arange(len(self.free)) < self.size))[self.free]
        start = stretch * self.guess[self.free]

        def point(w: Array) -> Array:
            return self._fill(np.where(logarithmic, start * np.exp(w), start + w * scale))

        def residual(w: Array) -> Array:
            z = point(w)
            relative = np.ones(len(self.rows))
            if per_capita:
                x = z[: self.size]
                guess = self.guess[: self.size]
                relative[: self.size] = np.where(guess != 0, x / guess, 1.0)
            return np.nan_to_num(self.residual(z) * weights / relative, nan=1e30, posinf=1e30, neginf=-1e30)

        def padded(w: Array) -> Array:
            """Levenberg-Marquardt takes more equations than unknowns, but not fewer."""
            return np.append(residual(w), np.zeros(max(len(w) - len(self.rows), 0)))

        method = method if len(scale) == len(self.rows) else "lm"
        found = optimize.root(padded, np.zeros(len(scale)), method=method, options={"factor": stride})
        return point(found.x)

    def _polish(self, z: Array) -> Array:
        """Newton's method to the last digit; then what is 0 but for rounding becomes exactly 0."""
        z = z.copy()
        scale = self.typical[self.free]
        if not self.free.any():
            return z
        for _ in range(60):
            residual = self.residual(z)
            weights = self._weights(z)
            if not residual.any() or not np.isfinite(residual * weights).all():
                break
            step = np.linalg.lstsq(self._scaled_slopes(z), residual * weights, rcond=1e-14)[0] * scale
            z[self.free] -= step
            if (np.abs(step) <= 1e-14 * np.abs(z[self.free]) + 1e-18 * scale).all():
                break
        error = np.zeros(len(z))
        if np.isfinite(z).all():
            inverse = np.abs(np.linalg.pinv(self._scaled_slopes(z)))
            error[self.free] = scale * (inverse @ (self._rounding(z) * self._weights(z)))
        for tiny in (1e-6, 1e-13):
            snapped = np.where(self.free & (np.abs(z) < np.maximum(tiny * self.typical, 8 * error)), 0.0, z)
            if self.is_root(snapped):
                return snapped
        return z
