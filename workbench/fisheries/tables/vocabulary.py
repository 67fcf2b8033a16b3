"""What a model tells the table reader about the headers that its users write."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Names = tuple[str, ...]


@dataclass(frozen=True)
class Product:
    """A parameter that tables give as several columns, to be multiplied.

    Attributes
    ----------
    factors : tuple of tuple of str
        The headers that each factor goes by.
    zero : tuple of str
        Headers of columns that must be absent or 0 for the product to be the parameter.
    """

    factors: tuple[Names, ...]
    zero: Names = ()


@dataclass(frozen=True)
class Vocabulary:
    """The headers of a field of work. Letter case, punctuation and a unit in brackets do not count.

    Attributes
    ----------
    synonyms : mapping of str to tuple of str
        For each parameter, the headers that can mean nothing else.
    products : mapping of str to Product
        How to make a parameter that has no column of its own.
    unrelated : tuple of str
        Headers that are known not to be a parameter that has a default.
    """

    synonyms: Mapping[str, Names] = field(default_factory=dict)
    products: Mapping[str, Product] = field(default_factory=dict)
    unrelated: Names = ()

    def headers(self, parameter: str) -> Names:
        """The headers that a parameter may be read from, besides its name.

        Parameters
        ----------
        parameter : str
            Its name.

        Returns
        -------
        tuple of str
            Its synonyms, and the names of its factors.
        """
        factors = self.products[parameter].factors if parameter in self.products else ()
        return (*self.synonyms.get(parameter, ()), *(name for names in factors for name in names))
