"""The tables of an assessment, and the names that TAF, SAM, FLR and the Lowestoft suite give them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """One of the tables of an assessment."""

    words: str
    file_names: tuple[str, ...]  # besides its key; letter case and punctuation do not count
    headers: tuple[str, ...] = ()  # in a forecast table
    parameter: str | None = None  # of the model, which may stand in for the table
    required: bool = True


QUANTITIES = {
    "natage": Quantity("numbers at age", ("stock.n", "n"), ("N", "stock.n")),
    "fatage": Quantity("fishing mortality", ("harvest", "f"), ("Sel", "selectivity", "harvest")),
    "maturity": Quantity("maturity", ("mo", "mat", "matprop", "mo_raw", "propmat"), ("Mat",), "maturity"),
    "natmort": Quantity("natural mortality", ("nm", "natmor", "m"), ("M",), "natural_mortality"),
    "wstock": Quantity("stock weights", ("sw", "west", "stock.wt"), ("SWt", "stock.wt"), "stock_weight"),
    "wcatch": Quantity("catch weights", ("cw", "weca", "catch.wt"), ("CWt", "catch.wt"), "catch_weight"),
    "propf": Quantity(
        "F before spawning",
        ("pf", "fprop", "harvest.spwn", "f.spwn"),
        ("PF", "harvest.spwn", "fprop"),
        "propf",
        required=False,
    ),
    "propm": Quantity(
        "M before spawning", ("pm", "mprop", "m.spwn"), ("PM", "m.spwn", "mprop"), "propm", required=False
    ),
    "landfrac": Quantity(
        "landed shares", ("lf", "landings.fraction"), ("landfrac", "LF"), "landfrac", required=False
    ),
    "catage": Quantity("catch numbers", ("cn", "canum", "catch.n", "catage_full"), required=False),
}
PARAMETERS = {key: quantity.parameter for key, quantity in QUANTITIES.items() if quantity.parameter}
SHARES = ("maturity", "propf", "propm", "landfrac")
WEIGHTS = ("wstock", "wcatch")


def names_of(key: str) -> list[str]:
    """All that a table may be called, in the order in which the names are tried."""
    quantity = QUANTITIES[key]
    return list(dict.fromkeys([key, *quantity.file_names, quantity.parameter or key]))
