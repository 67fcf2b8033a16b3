"""The format of a level set's certificate. It is data from anywhere, so every field has a type and a size."""

from typing import Annotated, Literal

from pydantic import Field

from workbench.checker.level_sets.pieces import MOST_DEGREE, MOST_PIECES
from workbench.checker.loop import MOST_STATES
from workbench.checker.saved_loop import Data, Positive, Real

MOST_MONOMIALS = 130

_Radius = Annotated[float, Field(ge=1e-9, le=64)]
_Axes = Annotated[list[Annotated[list[Real], Field(max_length=MOST_STATES)]], Field(max_length=MOST_STATES)]
_Monomial = Annotated[list[Annotated[int, Field(ge=0, le=MOST_DEGREE)]], Field(max_length=MOST_STATES)]
_Row = Annotated[list[Real], Field(max_length=MOST_MONOMIALS)]


class Squares(Data):
    """The sum of the squares of rows . monomials, times the piece's constraints with these indices."""

    constraints: Annotated[list[Annotated[int, Field(ge=0)]], Field(max_length=2)]
    monomials: Annotated[list[_Monomial], Field(max_length=MOST_MONOMIALS)]
    rows: Annotated[list[_Row], Field(max_length=MOST_MONOMIALS)]


class Identity(Data):
    """weight * goal - sum of squares is plainly positive. A weight of 0 shows that the piece is empty."""

    weight: Literal[0, 1]
    squares: Annotated[list[Squares], Field(max_length=300)]


Proof = Literal["intervals"] | Annotated[list[Identity], Field(max_length=2 * MOST_PIECES)]
"""One identity for each piece, or the instruction to run branch and bound."""


class Ball(Data):
    """|z| <= radius, where x = rest + axes z."""

    axes: _Axes
    radius: _Radius


class Enclosure(Ball):
    """A ball that holds all of a level set of V."""

    growth: Identity  # for V > level outside it


class Attraction(Data):
    """That V falls throughout V <= reach."""

    reach: Positive
    core: Ball
    enclosure: Enclosure
    falls: Proof | None  # None where the core holds the enclosure


class Safety(Data):
    """That no limit is ever broken from where V and each wall are at most the level."""

    enclosure: Enclosure
    walls: Annotated[list[str], Field(max_length=2 * MOST_STATES)]
    proofs: dict[str, Proof]  # by claim


class LevelSetCertificate(Data):
    """The claim that runs from `function` <= level stay there and converge, with its proof."""

    format: Literal[1]
    V: str
    level: Positive
    attraction: Attraction
    safety: Safety | None  # None where nothing is claimed about limits

    @property
    def function(self) -> str:
        """The region is where this is at most the level."""
        walls = self.safety.walls if self.safety else []
        return f"max({', '.join([*walls, self.V])})" if walls else self.V
