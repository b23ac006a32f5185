"""The dose matrix."""

import json
import math
import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays
from ._case import case_of
from ._errors import ArgumentError, about_pipeline, warn_of

MOST_BYTES = 4 * 2**30

# The points are held in single precision, which is good to a few micrometres this far out.
FARTHEST_MM = 10_000

ASSUMED_GY_PER_MIN = 3


def sector_rates(
    centres_mm: ArrayLike,
    points_mm: ArrayLike,
    dose_rate_gy_per_min: float | None = None,
    head: object = None,
    *,
    gamma_angle_deg: float = 90,
    leksell: Mapping[str, object] | None = None,
    beam_model: str | os.PathLike[str] | None = None,
) -> NDArray[np.float32]:
    """The dose rate of each sector at each point, in Gy/min, for an optimizer of your own.

    `centres_mm` and `points_mm` are (n, 3), in LPS. The result is (points, centres, 3, 8):
    the collimators are 4, 8 and 16 mm, and the sectors 1 to 8. It may take at most 4 GiB, at 96
    bytes for each point and centre. `head` is a structure, as `plan` takes it, and must hold every
    centre. The other arguments are the pipeline's keys of the same names. With no dose rate,
    3 Gy/min is taken, with a warning.
    """
    centres = _arrays.rows_of_three(centres_mm, "centres_mm")
    points = _arrays.rows_of_three(points_mm, "points_mm")
    shape = (len(points), len(centres), 3, 8)
    if len(centres) == 0:
        raise ArgumentError("centres_mm: it has no centre")
    if (size := 4 * math.prod(shape)) > MOST_BYTES:
        raise ArgumentError(
            f"centres_mm, points_mm: {len(centres)} centres and {len(points)} points need "
            f"{size / 2**30:.2f} GiB, and the limit is 4 GiB. Ask for some of the points at a time"
        )
    centres = _arrays.points(centres, "centres_mm", FARTHEST_MM)
    points = _arrays.points(points, "points_mm", FARTHEST_MM)
    if dose_rate_gy_per_min is None:
        dose_rate_gy_per_min = ASSUMED_GY_PER_MIN
        warn_of(
            about_pipeline([f"no `dose_rate_gy_per_min` was given: {ASSUMED_GY_PER_MIN} is taken"])
        )
    dose = {"dose_rate_gy_per_min": dose_rate_gy_per_min, "beam_model": beam_model}
    keys = {
        # Every case needs a target and a prescription. Neither enters the matrix.
        "target": {"box_mm": [1, 1, 1]},
        "dose": {"prescription_gy": 1, **dose},
        "delivery": {"gamma_angle_deg": gamma_angle_deg},
        "head": head,
        "leksell": leksell,
    }
    with case_of({key: value for key, value in keys.items() if value is not None}) as case:
        matrix = np.empty(shape, np.float32)
        findings = case.pipeline.sector_rates(case.id, centres, points, matrix)
    warn_of(about_pipeline(case.pipeline.warnings(case.id)) + json.loads(findings))
    return matrix
