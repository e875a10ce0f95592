"""What the four scripts share: the published tables, and printing them beside computed errors."""

import csv
from itertools import groupby
from pathlib import Path

import numpy as np

from skfem_frac import Convergence


def read(name):
    """The rows of `tables/<name>.csv`; an empty field is NaN."""
    with (Path(__file__).parent / "tables" / f"{name}.csv").open() as file:
        return [{key: _value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def _value(text):
    if text.isalpha():
        return text
    return int(text) if text.isdigit() else float(text or "nan")


def series(rows, *keys):
    """A title and the rows for each run of rows that agree in `keys`."""
    for values, group in groupby(rows, lambda row: [row[key] for key in keys]):
        title = ", ".join(f"{key} {value}" for key, value in zip(keys, values, strict=True))
        yield title.capitalize(), list(group)


def show(title, label, sizes, columns):
    """Print columns of errors, each followed by its rates; a column of NaN is left out."""
    lines = [f"{label:>9}", *(f"{size:9g}" for size in sizes)]
    for name, errors in columns.items():
        if np.isfinite(errors).all():
            rates = ["", *(f"{rate:.2f}" for rate in Convergence(sizes, errors).rates)]
            cells = [f"{error:16.4e} {rate:>5}" for error, rate in zip(errors, rates, strict=True)]
            cells.insert(0, f"{name:>16} {'rate':>5}")
            lines = [line + cell for line, cell in zip(lines, cells, strict=True)]
    print("", title, *lines, sep="\n", flush=True)


def column(rows, key):
    return [row[key] for row in rows]


def save(figure, name):
    path = Path("out") / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=75)
    print(f"\nThe figures are in {path.resolve()}")
