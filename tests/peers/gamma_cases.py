"""Pairs of doses for the gamma index, and pymedphys's pass rate for them."""

import json
from dataclasses import dataclass
from pathlib import Path

import nibabel
import numpy as np
import pymedphys
from numpy.typing import NDArray

from beams import Delivery

SHOTS = np.array(
    [
        [-2, 0, 1, 8, 8, 8, 8, 8, 8, 8, 8, 5],
        [3, 1, -1, 4, 8, 16, 0, 4, 8, 4, 0, 4],
        [0, -4, 0, 4, 4, 4, 4, 4, 4, 4, 4, 3],
    ],
    dtype=float,
)
ABOVE_PERCENT = 10


@dataclass(frozen=True)
class Cube:
    """A dose on a cube around the origin, indexed by x, y and z."""

    axis: NDArray[np.float64]
    gy: NDArray[np.float64]

    @classmethod
    def of(cls, voxel_mm: float, reach_mm: float, shift_mm: float = 0, scale: float = 1) -> "Cube":
        axis = np.arange(-reach_mm, reach_mm + voxel_mm / 2, voxel_mm, dtype=float)
        points = np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1)
        moved = points.reshape(-1, 3) - shift_mm * np.array([0.8, 0.36, 0.48])
        gy = scale * Delivery(SHOTS, dose_rate=3).dose(moved)
        return cls(axis, gy.reshape(points.shape[:3]))

    def noisy(self, share: float) -> "Cube":
        noise = np.random.default_rng(1).normal(0, share * self.gy.max(), self.gy.shape)
        return Cube(self.axis, np.abs(self.gy + noise))

    def save(self, path: Path) -> Path:
        affine = np.diag([*[self.axis[1] - self.axis[0]] * 3, 1])
        affine[:3, 3] = self.axis[0]
        nibabel.save(nibabel.Nifti1Image(self.gy.astype(np.float32), affine), path)
        return path


def evaluate_arguments(
    folder: Path, reference: Cube, evaluated: Cube, percent: float, mm: float
) -> list[str | Path]:
    """Writes the files, and returns the arguments with which shotplan compares them."""
    case = {
        "id": "a",
        "target": {"ellipsoid_mm": [4, 4, 4]},
        "dose": {"prescription_gy": 12},
        "reference_dose": {"file": str(reference.save(folder / "reference.nii"))},
        "gamma_index": {"percent": percent, "mm": mm, "above_percent": ABOVE_PERCENT},
    }
    (folder / "gamma.yaml").write_text(json.dumps({"cases": [case]}))
    dose = evaluated.save(folder / "evaluated.nii")
    return ["evaluate", folder / "gamma.yaml", "--case", "a", "--dose", dose, "--output", folder]


def peer_pass_share(
    reference: Cube, evaluated: Cube, percent: float, mm: float, steps: int
) -> tuple[float, int]:
    """The share and the number of voxels, with so many steps in `mm` and the quickest options."""
    gamma = pymedphys.gamma(
        (reference.axis,) * 3,
        reference.gy,
        (evaluated.axis,) * 3,
        evaluated.gy,
        percent,
        mm,
        lower_percent_dose_cutoff=ABOVE_PERCENT,
        interp_fraction=steps,
        max_gamma=1.001,
        skip_once_passed=True,
    )
    tested = reference.gy >= ABOVE_PERCENT / 100 * reference.gy.max()
    return float(np.mean(gamma[tested] <= 1)), int(tested.sum())
