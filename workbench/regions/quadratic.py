"""A searched quadratic V, for a loop that is linear but for a few nonlinear scalars."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import block_diag, matrix_balance

from workbench.checker.ellipsoids.argument import (
    MOST_SCALARS,
    EllipsoidCertificate,
    check_ellipsoid,
    loop_for_ellipsoids,
)
from workbench.checker.ellipsoids.scalars import Structure
from workbench.checker.loop import MOST_STATES, ExactLoop
from workbench.checker.terms import Unproved
from workbench.linear.lyapunov import lyapunov_matrix
from workbench.records import Region
from workbench.regions.certified import certifying, provable
from workbench.regions.lyapunov_search.ellipsoid import EllipsoidSearch
from workbench.regions.lyapunov_search.nominal import nominal_part
from workbench.regions.proving.floats import at_rest
from workbench.regions.proving.shape import whitening
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.support.arrays import Array
from workbench.support.errors import Refused

_SIZES = 4.0 ** -np.arange(14)  # of the first ellipsoid, in units of the states' scales
_THICKNESSES = (1e-5, 1e-3, 1e-7)  # in the same units; too thin a set is lost in the rounding


@certifying
def quadratic(request: Request) -> Region:
    """The largest ellipsoid found on which V falls at every corner of the scalars' ranges."""
    dynamics = loop_for_ellipsoids(provable(request.loop, sampled=True))
    failure = Unproved("V fails to fall next to the operating point; the loop is too stiff or on a kink")
    for axes in _candidates(dynamics, request):
        try:
            return region_of(check_ellipsoid(dynamics, _certificate(dynamics, axes)), request.box)
        except Unproved as error:
            failure = error
    raise failure


def _candidates(dynamics: ExactLoop, request: Request) -> Iterator[Array]:
    """The axes of ellipsoids to put to the checker, best first."""
    moving = [index for index in range(len(dynamics.states)) if index not in dynamics.detached]
    nominal = nominal_part(dynamics, moving)
    structure = Structure(nominal)
    if not structure.varying:
        yield from _with_detached(dynamics, moving, [_covering(nominal, request.box)])
    if len(moving) > MOST_STATES:
        raise Unproved(f"the loop has {len(dynamics.states)} states; the search goes up to {MOST_STATES}")
    if len(structure.varying) <= MOST_SCALARS:
        yield from _with_detached(dynamics, moving, _searched(EllipsoidSearch(structure, request.box)))
    elif (known := request.found.get("level-set")) and known.proof:
        raise Refused(
            f"the loop has {len(structure.varying)} nonlinear scalars, and with more than {MOST_SCALARS} "
            "this method does no better than level-set"
        )
    else:
        yield from _with_detached(dynamics, moving, _scaled(nominal))


def _covering(dynamics: ExactLoop, box: Array) -> Array:
    """For a linear loop, whose V falls everywhere: an ellipsoid that holds the whole box."""
    shape = _first_shape(dynamics)
    reach = abs(box.T - dynamics.rest[: len(box)]).max(0)
    return 1.01 * np.linalg.norm(abs(np.linalg.inv(shape)[:, : len(box)]) @ reach) * shape


def _with_detached(dynamics: ExactLoop, moving: list[int], found: Iterable[Array]) -> Iterator[Array]:
    """Each ellipsoid, made thin in the states that start at rest and stay there but for rounding."""
    if not (detached := dynamics.detached):
        yield from found
        return
    shape = _first_shape(nominal_part(dynamics, detached))
    for axes in found:
        for thickness in _THICKNESSES:
            yield block_diag(axes, thickness * shape)[np.argsort([*moving, *detached])]


def _searched(search: EllipsoidSearch) -> Iterator[Array]:
    """The search's ellipsoids, best first, and then smaller ones in case rounding defeats those."""
    shape = _first_shape(search.dynamics)
    if size := next((size for size in _SIZES if search.works(size * shape)), None):
        for axes in reversed(list(search.grown(size / 2 * shape))):
            yield from (axes, 0.99 * axes)
        yield from (size * shape, size / 4 * shape)


def _scaled(dynamics: ExactLoop) -> Iterator[Array]:
    """Multiples of the first ellipsoid, from the least that fails down to the largest that is proved."""
    shape = _first_shape(dynamics)
    for size in _SIZES:
        with suppress(Unproved):
            check_ellipsoid(dynamics, _certificate(dynamics, size * shape))
            yield from (factor * size * shape for factor in (2.8, 2, 1.4, 1))


def _first_shape(dynamics: ExactLoop) -> Array:
    """The axes of a V that falls, in the linearized loop, at no less than half the slowest pole's rate."""
    A = at_rest(dynamics, dynamics.jacobian) * dynamics.scale / dynamics.scale[:, None]
    if not np.isfinite(A).all():
        raise Unproved("the loop's formulas have no derivative at the operating point")
    A, (stretch, _) = matrix_balance(A, permute=False, separate=True)
    poles = np.linalg.eigvals(A)
    identity = np.eye(len(A))
    slower = A * 2 / (1 + abs(poles).max()) if dynamics.discrete else A - poles.real.max() / 2 * identity
    try:
        axes = stretch[:, None] * whitening(lyapunov_matrix(slower, identity, float(dynamics.discrete)))
    except Refused:
        raise Unproved("no quadratic V falls clearly at the operating point") from None
    return dynamics.scale[:, None] * axes / np.linalg.norm(axes, axis=1).max()


def _certificate(dynamics: ExactLoop, axes: Array) -> EllipsoidCertificate:
    """With triangular rows, which halve the length of V."""
    rows = np.linalg.qr(np.linalg.inv(axes)).R
    try:
        return EllipsoidCertificate(format=1, centre=dynamics.rest.tolist(), rows=rows.tolist())
    except ValueError:
        raise Unproved("the set is too large or too small for floating point; rescale the states") from None
