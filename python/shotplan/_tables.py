"""Tables between CSV and numpy."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _arrays
from ._errors import ArgumentError

Table = np.recarray[Any, Any]

TEXT_COLUMNS = ("structure", "dose_model")
WHOLE_COLUMNS = ("shot", "lesion", "fractions", *(f"sector_{number}" for number in range(1, 9)))

# As for a list in a file.
MOST_SHOTS = 10_000


def read(data: bytes) -> Table:
    """A table of a case's folder."""
    names, *rows = csv.reader(io.StringIO(data.decode(), newline=""))
    kinds = [str if it in TEXT_COLUMNS else int if it in WHOLE_COLUMNS else float for it in names]
    columns = [np.array([kind(row[at]) for row in rows], kind) for at, kind in enumerate(kinds)]
    return np.rec.fromarrays(
        columns, [(name, it.dtype) for name, it in zip(names, columns, strict=True)]
    )


def write_shots(shots: Any, path: Path) -> None:
    """A shot list from a record array, a data frame, a dict of columns or a list of dicts."""
    columns = _columns(shots)
    cells = [_cells(column, f"shots[{name!r}]") for name, column in columns.items()]
    if len({len(column) for column in cells}) > 1:
        lengths = ", ".join(f"{name} {len(it)}" for name, it in zip(columns, cells, strict=True))
        raise ArgumentError(f"shots: its columns differ in length: {lengths}")
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*cells, strict=True)])


def _columns(shots: Any) -> Mapping[Any, Any]:
    if isinstance(shots, Mapping):
        return shots
    if isinstance(shots, np.ndarray) and shots.dtype.names:
        return {name: shots[name] for name in shots.dtype.names}
    if hasattr(shots, "columns"):
        return {name: shots[name] for name in shots.columns}
    if isinstance(shots, list | tuple) and shots and all(isinstance(it, Mapping) for it in shots):
        for at, row in enumerate(shots):
            if row.keys() != shots[0].keys():
                raise ArgumentError(f"shots[{at}]: it has other keys than shots[0]")
        return {name: [row[name] for row in shots] for name in shots[0]}
    raise ArgumentError(
        "shots: it must be a path, or a table whose columns have names: a record array, a data "
        "frame, a dict of columns or a list of dicts"
    )


def _cells(given: object, name: str) -> list[object]:
    # A blocked sector may be "B", and the reader of shot lists judges any text.
    column = _arrays.numbers(given, name, "iufUO")
    if column.ndim != 1 or len(column) > MOST_SHOTS:
        shape = f"(n,), with n up to {MOST_SHOTS}"
        raise ArgumentError(f"{name}: it must have the shape {shape}, not {column.shape}")
    _arrays.check_finite(column, name)
    return [str(cell) for cell in column.tolist()]
