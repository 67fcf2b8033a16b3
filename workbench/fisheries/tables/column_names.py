"""How stock assessors head their columns: in FLR, in TAF, and in the files and forecast tables of ICES.

A name with two meanings is left out, so that the user is asked: `weight` is of the stock or of the catch,
`landings.wt` leaves out the discards, and `F` is a fishing mortality or a fecundity.
"""

from workbench.fisheries.tables.vocabulary import Product, Vocabulary

_MORTALITY = ("M", "natmort", "natmor", "nm", "M at age")
_SELECTION = ("q", "Sel", "selectivity", "selection", "exploitation pattern")
_FISHING = ("harvest", "fatage", "fishing mortality")  # as a catchability, it makes the effort a multiplier
_CATCH_WEIGHT = ("catch.wt", "wcatch", "CWt", "weca", "cw", "catch weights", "weight in catch")
_STOCK_WEIGHT = ("stock.wt", "wstock", "SWt", "west", "sw", "stock weight", "weight in stock")
_MATURITY = ("mat", "maturity", "matprop", "mo", "proportion mature", "maturity ogive")
_BEFORE_SPAWNING = ("PF", "PM", "harvest.spwn", "m.spwn", "propf", "propm", "fprop", "mprop")
_NUMBERS = ("N", "stock.n", "catch.n", "landings.n", "discards.n", "natage", "catage", "canum", "numbers")
_OTHERS = ("abundance", "count", "samples", "sample size", "length", "mean length", "year", "cohort", "F")

BEVERTON_HOLT_HEADERS = Vocabulary(
    synonyms={
        "natural_mortality": _MORTALITY,
        "catchability": _SELECTION + _FISHING,
        "catch_weight": _CATCH_WEIGHT,
        "fecundity": (),
        "transition": (),
    },
    # S is counted at the start of the year, so it is the spawning biomass only if none die before then.
    products={"fecundity": Product((_MATURITY, _STOCK_WEIGHT), zero=_BEFORE_SPAWNING)},
    unrelated=_BEFORE_SPAWNING + _NUMBERS + _OTHERS,
)
STAGE_HEADERS = Vocabulary(synonyms={"natural_mortality": _MORTALITY, "catchability": _SELECTION})
