"""Planning and evaluating one case."""

import os

from . import _arrays, _tables
from ._case import case_of
from ._errors import ArgumentError, about_pipeline, warn_of
from ._result import Plan


def plan(**keys: object) -> Plan:
    """Plans one case, with the shots that `shotplan run` would give.

    The arguments are a case's keys in a pipeline, such as `target`, `organs`, `head`, `input`,
    `dose`, `delivery` and `seed`. A structure may also be a `Mask`, a nibabel or SimpleITK image or
    a path, or have a mask or an image as its key `mask`. A string is an ROI's name if there is an
    `input`, and otherwise a path. Paths are relative to the working folder.

    Raises `ArgumentError` or `CaseError`. Each finding is a `FindingWarning`.
    """
    with case_of(keys) as case:
        planned = Plan(*case.pipeline.report(case.id, None, None))
    warn_of(about_pipeline(case.pipeline.warnings(case.id)) + planned.summary["findings"])
    return planned


def evaluate(
    *, shots: object = None, dose_file: str | os.PathLike[str] | None = None, **keys: object
) -> Plan:
    """Measures shots or a dose that were made elsewhere, as `shotplan evaluate` does.

    `shots` has the columns of shots.csv or delivery.csv. It is a record array, a data frame, a dict
    of columns, a list of dicts or the path of a file. `dose_file`, in its place, is an RTDOSE,
    NIfTI or NRRD file. The other arguments, the errors and the warnings are those of `plan`.
    """
    if (shots is None) == (dose_file is None):
        raise ArgumentError("shots, dose_file: give exactly one of the two")
    dose_path = None if dose_file is None else _arrays.path(dose_file, "dose_file")
    with case_of(keys) as case:
        if shots is not None and not isinstance(shots, str | os.PathLike):
            _tables.write_shots(shots, case.folder / "shots.csv")
            shots = case.folder / "shots.csv"
        shots_path = None if shots is None else _arrays.path(shots, "shots")
        evaluated = Plan(*case.pipeline.report(case.id, shots_path, dose_path))
    warn_of(about_pipeline(case.pipeline.warnings(case.id)) + evaluated.summary["findings"])
    return evaluated
