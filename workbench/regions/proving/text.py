"""V as text in the design file's syntax, which is the form that gets certified."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from workbench.regions.proving.polynomials import Polynomial, monomials
from workbench.support.arrays import Array

if TYPE_CHECKING:
    from workbench.loop import Loop


def polynomial_text(polynomial: Polynomial, names: Sequence[str], rest: Array) -> str:
    """A polynomial in x - rest, in the design file's syntax."""
    shifted = [
        f"({name} {'-' if at > 0 else '+'} {abs(at)!r})" if at else name
        for name, at in zip(names, rest.tolist(), strict=True)
    ]
    text = ""
    for powers, coefficient in zip(polynomial.powers, polynomial.coefficients.tolist(), strict=True):
        if coefficient:
            factors = [
                x if power == 1 else f"{x}^{power}" for x, power in zip(shifted, powers, strict=True) if power
            ]
            text += f" {'+' if coefficient > 0 else '-'} {'*'.join([repr(abs(coefficient)), *factors])}"
    return text.removeprefix(" +").strip()


def quadratic_text(P: Array, names: Sequence[str], rest: Array) -> str:
    """(x - rest)'P(x - rest)."""
    coefficients = (P + P.T - np.diag(np.diag(P)))[np.triu_indices(len(P))]
    return polynomial_text(Polynomial(monomials(len(P), 2, 2), coefficients), names, rest)


def in_numbers(text: str, loop: "Loop") -> str:
    """A candidate with the value of each parameter or constant that it names, so that it stands alone."""
    plant = loop.plant
    symbols = dict(zip(plant.parameter_symbols, plant.pack(), strict=True)) | dict(
        loop.controller.block.constants
    )
    known = {f"{name}_star": at for name, at in zip(plant.states, loop.point.state, strict=True)}
    known |= {symbol.name: value for symbol, value in symbols.items()}
    numbers = {name: f"({float(value)!r})" for name, value in known.items() if name not in loop.state_names}
    return re.sub(r"[\w.]+", lambda word: numbers.get(word[0], word[0]), text)
