"""What planning or evaluating a case gives."""

import html
import json
import os
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _core, _tables
from ._errors import CaseError, OutputError
from ._tables import Table


class Plan:
    """A planned or evaluated case, from `plan`, `evaluate` or `Pipeline.plan`.

    It holds all of its results, needs none of the case's files, and can be pickled. Changing its
    summary or its tables changes neither its dose nor what it writes. In a notebook it shows as its
    report.
    """

    def __init__(self, files: list[tuple[Path, bytes]], stored_dose: bytes | None) -> None:
        self._files = {path.as_posix(): data for path, data in files}
        self._stored_dose = stored_dose
        self._version = _core.VERSION

    @cached_property
    def summary(self) -> dict[str, Any]:
        """All of the figures and findings, as in summary.json."""
        summary: dict[str, Any] = json.loads(self._files["summary.json"])
        return summary

    @cached_property
    def balls(self) -> Table | None:
        """The rows of shots.csv. An evaluated delivery or dose file has none."""
        return self._table("shots.csv")

    @cached_property
    def delivery(self) -> Table | None:
        """The rows of delivery.csv, if a delivery was planned or given."""
        return self._table("delivery.csv")

    @cached_property
    def dvh(self) -> Table | None:
        """The rows of dvh.csv, if the case has a `dose`."""
        return self._table("dvh.csv")

    def dose_at(self, points_mm: ArrayLike) -> NDArray[np.float64]:
        """The dose in Gy, over all fractions, at each of (n, 3) points in LPS.

        It is that of the delivery, or else of the weighted balls, with no `prior_dose`. An
        evaluated dose file's is interpolated, and is NaN outside its grid.
        """
        points = _arrays.points(points_mm, "points_mm")
        gy = np.empty(len(points))
        self._dose.fill(points, gy)
        return gy

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Writes the case's files, all or none, into a new or empty folder, and returns it."""
        path = Path(os.path.realpath(_arrays.path(folder, "folder")))
        try:
            if path.exists() and any(path.iterdir()):
                raise FileExistsError("it is not empty")
            if path == Path.cwd():
                raise FileExistsError("it is the working folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".shotplan-", dir=path.parent) as scratch:
                draft = Path(scratch, "draft")
                for name, data in self._files.items():
                    (draft / name).parent.mkdir(parents=True, exist_ok=True)
                    (draft / name).write_bytes(data)
                if path.exists():
                    path.rmdir()
                draft.rename(path)
        except OSError as error:
            raise OutputError(f"folder: cannot write {path}: {error.strerror or error}") from None
        return path

    @cached_property
    def _dose(self) -> _core.Dose:
        if self._stored_dose is None:
            raise CaseError("the plan has no dose: give the case a `dose`")
        if self._version != _core.VERSION:
            raise CaseError(f"the plan is from shotplan {self._version}: evaluate its shots again")
        return _core.Dose(self._stored_dose)

    def _table(self, name: str) -> Table | None:
        return _tables.read(self._files[name]) if name in self._files else None

    def __getstate__(self) -> dict[str, Any]:
        return {key: vars(self)[key] for key in ("_files", "_stored_dose", "_version")}

    def __repr__(self) -> str:
        tables = {"balls": self.balls, "delivery": self.delivery}
        rows = [f"{name}: {len(table)}" for name, table in tables.items() if table is not None]
        return f"<shotplan.Plan: {', '.join(rows) or 'a dose file'}>"

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles and scripts apart from the notebook's. Its link to
        # the cohort's page would lead nowhere.
        page = html.escape(
            self._files["report.html"].decode() + "<style>#above{display:none}</style>"
        )
        style = "width: 100%; height: 50em; border: 0; background: white"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
