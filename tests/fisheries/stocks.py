"""A small assessment to write out in any layout, and the model by age typed apart from the product."""

import numpy as np

from tests.cases import ROOT

PLAICE = ROOT / "designs/plaice-tables"
YEARS = range(2000, 2016)
BIOLOGY = {
    "natural_mortality": [0.5, 0.3, 0.2, 0.2],
    "selectivity": [0.2, 0.7, 1, 1],
    "maturity": [0, 0.5, 1, 1],
    "stock_weight": [0.1, 0.5, 1, 2],
    "catch_weight": [0.2, 0.6, 1.1, 2.1],
}


def tables():
    """Sixteen years of four ages. The older fish rise and fall, and the recruits level off."""
    rng, size = np.random.default_rng(1), len(YEARS)
    N = np.outer(rng.permutation(np.geomspace(0.2, 3, size)), [0, 100, 60, 80])
    M, s, m, w, c = (np.tile(row, (size, 1)).astype(float) for row in BIOLOGY.values())
    S = (N * m * w).sum(axis=1)
    N[:, 0] = 3 * np.minimum(np.roll(S, 1), 200) * np.exp(0.1 * rng.standard_normal(size))
    F = s * rng.uniform(0.2, 0.6, (size, 1))
    return {"natage": N, "fatage": F, "maturity": m, "natmort": M, "wstock": w, "wcatch": c}


def taf(values, first_age=1, first_year=YEARS[0], plus="+"):
    ages = ",".join(str(first_age + i) for i in range(values.shape[1]))
    rows = [",".join(map(str, [first_year + i, *row])) for i, row in enumerate(values.tolist())]
    return "\n".join([f"Year,{ages}{plus}", *rows, ""]).replace("nan", "NA")


def lowestoft(values):
    head = f"A title, 2016\n1 5\n{YEARS[0]} {YEARS[0] + len(values) - 1}\n1 {values.shape[1]}\n1\n"
    return head + "".join("\t".join(map(str, row)) + "\n" for row in values.tolist())


def write(folder, first_age=1, **changes):
    """A change is an array, the text of a file, or None for no file."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (tables() | changes).items():
        if table is not None:
            (folder / f"{name}.csv").write_text(table if isinstance(table, str) else taf(table, first_age))
    return folder


CURVES = {
    "segmented": lambda S, a, b: a * min(S, b),
    "beverton-holt": lambda S, a, b: a * S / (1 + b * S),
    "ricker": lambda S, a, b: a * S * np.exp(-b * S),
}


def project(N, past, efforts, lag, propf, propm, curve):
    """Rows of S, Y and the recruits. `past` holds the S of earlier years, the latest last."""
    M, s, m, w, c = map(np.array, BIOLOGY.values())
    N, past, rows = np.array(N, float), list(past), []
    for year, F in enumerate(efforts):
        past.append(N @ (m * w * np.exp(-propm * M - propf * F * s)))
        if year or (lag == 0 and propf):
            N[0] = curve(past[-1 - lag])
        Z = M + F * s
        rows.append([past[-1], c @ (N * F * s / Z * (1 - np.exp(-Z))), N[0]])
        alive = N * np.exp(-Z)
        N = np.array([0, alive[0], alive[1], alive[2] + alive[3]])
    return np.array(rows)
