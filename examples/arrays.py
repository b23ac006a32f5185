"""Plans from arrays, then solves a linear program on the dose matrix, and plots both DVHs.

python examples/arrays.py dvh.png
"""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, sparse
from scipy.optimize import linprog

import shotplan

PRESCRIPTION_GY, GY_PER_MIN, COCHLEA_GY = 13, 3, 4

# Voxels of 1 mm. The affine is in RAS, and points are in LPS, so x and y change sign.
affine = np.eye(4)
affine[:3, 3] = -20
ras = np.moveaxis(np.indices((41, 41, 41)), 0, -1) - 20
lps = ras * [-1, -1, 1]
tumour = np.linalg.norm((ras - [2, 0, 0]) / [8, 6, 5], axis=-1) <= 1
cochlea = np.linalg.norm(ras - [14, 3, 0], axis=-1) <= 2.5
head = {"ellipsoid_mm": [75, 95, 85]}

case: dict[str, Any] = {
    "target": shotplan.Mask(tumour, affine),
    "organs": [{"name": "cochlea", "mask": shotplan.Mask(cochlea, affine), "mean_gy": COCHLEA_GY}],
    "head": head,
    "dose": {"prescription_gy": PRESCRIPTION_GY, "dose_rate_gy_per_min": GY_PER_MIN},
}
plan = shotplan.plan(**case, delivery={})
assert plan.delivery is not None

# The linear program keeps the plan's centres, and chooses the minutes of each of their sectors
# with each collimator.
centres = np.column_stack([plan.delivery.x_mm, plan.delivery.y_mm, plan.delivery.z_mm])


def rates(voxels: np.ndarray) -> np.ndarray:
    """Gy/min, with a row for each voxel and 24 columns for each centre."""
    matrix = shotplan.sector_rates(centres, lps[voxels], GY_PER_MIN, head)
    return matrix.reshape(len(matrix), -1)


surface = rates(tumour & ~ndimage.binary_erosion(tumour))
shell = rates(ndimage.binary_dilation(tumour, iterations=3) & ~tumour)
in_cochlea = rates(cochlea).mean(axis=0, keepdims=True)
count, times = surface.shape
# Least dose around the tumour and least time, with a slack for the Gy that each point lacks. The
# dose falls between a voxel's centre and its outer face, so the centres get a tenth more.
found = linprog(
    c=np.concatenate([shell.mean(axis=0) + 0.005, np.full(count, 50 / count)]),
    A_ub=sparse.bmat([[-surface, -sparse.eye(count)], [in_cochlea, None]]),
    b_ub=np.append(np.full(count, -1.1 * PRESCRIPTION_GY), 0.95 * COCHLEA_GY),
)
assert found.success, found.message
minutes = found.x[:times].reshape(len(centres), 3, 8)


def shots_at(centre: np.ndarray, minutes: np.ndarray) -> Iterator[dict[str, float]]:
    """Each sector runs through its collimators in steps of 0.2 min. Any change starts a shot."""
    steps = np.rint(minutes / 0.2).astype(int)
    sectors = [np.repeat([4, 8, 16], steps[:, sector]) for sector in range(8)]
    for setting, run in itertools.groupby(itertools.zip_longest(*sectors, fillvalue=0)):
        shot = dict(zip(["x_mm", "y_mm", "z_mm"], centre, strict=True))
        shot |= {f"sector_{number}": mm for number, mm in enumerate(setting, 1)}
        yield shot | {"minutes": 0.2 * len(list(run))}


shots = [shot for pair in zip(centres, minutes, strict=True) for shot in shots_at(*pair)]
own = shotplan.evaluate(shots=shots, **case)

figure, axes = plt.subplots()
for name, result, line in [("shotplan", plan, "-"), ("linear program", own, "--")]:
    assert result.delivery is not None and result.dvh is not None
    dose = result.summary["dose"]
    print(
        f"{name}: {len(result.delivery)} shots, {dose['beam_on_min']:.1f} min, "
        f"coverage {dose['coverage']:.3f}, Paddick index {dose['paddick']:.3f}"
    )
    for structure, colour in [("target", "C0"), ("cochlea", "C1")]:
        curve = result.dvh[result.dvh["structure"] == structure]
        label = f"{structure}, {name}"
        axes.plot(curve["dose_gy"], curve["volume_share"], line, color=colour, label=label)
axes.set(xlabel="dose (Gy)", ylabel="share of the volume")
axes.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "dvh.png")
