"""The baseline: a linear program for the sector times on fixed centres, solved by HiGHS.

It follows Sjölund et al. (2019): underdose on the target, overdose on a shell around it and on a
second shell at half the prescription, and a bound on the beam-on time. Its dose is computed here,
from the numbers in the beam model's data file.
"""

import time
from dataclasses import dataclass
from pathlib import Path

import nibabel
import numpy as np
import yaml
from harness import REPO
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.cluster.vq import kmeans2
from scipy.optimize import linprog
from scipy.special import erfc

Array = NDArray[np.float64]

MODEL = yaml.safe_load((REPO / "src/beams/icon.yaml").read_text())
SIZES = (4, 8, 16)
VOXEL_MM = 0.25


def sector_dose(offsets: Array, sector: int, size: int) -> Array:
    """One sector's dose around its focus in a water phantom, as a share of the dose rate."""
    beam, counts = MODEL[f"collimator_{size}"], MODEL["sources_per_ring"]
    ring = np.repeat(np.arange(5), counts)
    turn = np.concatenate([(np.arange(n) + 0.5) / n for n in counts]) + sector - 0.5
    polar = np.radians(beam["middle_polar_deg"] - beam["polar_step_deg"] * (ring - 2))
    flat = np.sin(polar) * np.exp(1j * turn * np.pi / 4)
    along = offsets @ np.array([flat.imag, -flat.real, np.cos(polar)])
    across = np.sqrt(np.maximum(np.sum(offsets**2, axis=1)[:, None] - along**2, 0))
    across /= 1 - along / MODEL["scaling_distance_mm"]
    core = erfc((across - beam["radius_mm"]) / (beam["penumbra_mm"] * np.sqrt(2))) / 2
    profile = core.copy()
    for tail in beam["tails"]:
        profile += tail["share"] * (np.exp(-across / tail["length_mm"]) - core)
    profile *= np.exp(MODEL["beam_attenuation_per_mm"] * along)
    profile /= (1 - along / MODEL["virtual_source_mm"]) ** 2
    total = 8 * np.dot(counts, MODEL["collimator_16"]["ring_output"])
    return np.asarray(profile @ np.array(beam["ring_output"])[ring] / total)


@dataclass(frozen=True)
class Program:
    """The dose of each centre, sector and collimator at points in and around a target."""

    centres: Array
    # In prescriptions a minute: the target's rim and core, the inner shell and the outer shell.
    doses: list[Array]

    @staticmethod
    def of(mask: Path, centres: Array | int, prescriptions_per_min: float) -> "Program":
        """`centres` are given, or else so many are found by k-means."""
        image = nibabel.nifti1.load(mask)
        voxels, to_lps = np.asarray(image.dataobj) > 0, np.diag([-1, -1, 1, 1]) @ image.affine
        held = np.argwhere(voxels) @ to_lps[:3, :3].T + to_lps[:3, 3]
        low = held.min(axis=0) - 8
        size = ((held.max(axis=0) + 8 - low) / VOXEL_MM).astype(int)
        points = low + np.indices(size).reshape(3, -1).T * VOXEL_MM
        indices = (points - to_lps[:3, 3]) @ np.linalg.inv(to_lps[:3, :3]).T
        inside = ndimage.map_coordinates(voxels, indices.T, order=0).reshape(size)
        out_mm = (
            ndimage.distance_transform_edt(~inside) - ndimage.distance_transform_edt(inside)
        ).ravel() * VOXEL_MM
        rng = np.random.default_rng(0)
        bands = [(-0.8, 0, 1500), (-99, -0.8, 300), (0, 0.8, 1500), (2.5, 4, 500)]
        groups = [rng.choice(points[(out_mm > a) & (out_mm <= b)], n) for a, b, n in bands]
        if isinstance(centres, int):
            centres = np.asarray(
                kmeans2(rng.choice(points[out_mm < 0], 5000), centres, seed=0, minit="++")[0]
            )
        columns = [(c, sector, size) for c in centres for sector in range(8) for size in SIZES]
        doses = [
            np.column_stack([sector_dose(group - c, *rest) for c, *rest in columns])
            for group in groups
        ]
        return Program(centres, [dose * prescriptions_per_min for dose in doses])

    def solve(self, minutes: float, underdose_price: float) -> tuple[Array, float]:
        """The times by centre, sector and collimator, and HiGHS's seconds."""
        rim, core, inner, outer = self.doses
        count, rows = len(self.centres), np.vstack([-rim, -core, inner, outer])
        levels = np.repeat([-1, -1, 1, 0.5], [len(dose) for dose in self.doses])
        prices = np.repeat(
            [underdose_price, underdose_price, 1, 0.5], [len(dose) for dose in self.doses]
        )
        # A centre takes as long as its longest sector.
        by_sector = sparse.kron(sparse.eye(8 * count), np.ones((1, 3)))
        longest = sparse.kron(sparse.eye(count), -np.ones((8, 1)))
        matrix = sparse.bmat(
            [
                [rows, -sparse.eye(len(rows)), None],
                [by_sector, None, longest],
                [None, None, np.ones((1, count))],
            ]
        )
        bounds = np.concatenate([levels, np.zeros(8 * count), [minutes]])
        cost = np.concatenate([np.zeros(24 * count), prices, np.zeros(count)])
        start = time.perf_counter()
        solved = linprog(cost, A_ub=matrix, b_ub=bounds, method="highs-ipm")
        return solved.x[: 24 * count].reshape(count, 8, 3), time.perf_counter() - start

    def shots(self, times: Array) -> list[list[float]]:
        """Splits sector times into rows of a delivery list, however short they come out."""
        rows = []
        for centre, sectors in zip(self.centres, times, strict=True):
            ends = np.cumsum(sectors, axis=1)
            steps = np.unique(np.append(ends.round(4), 0))
            for start, end in zip(steps, steps[1:], strict=False):
                running = np.sum(ends < (start + end) / 2, axis=1)
                if running.min() < 3:
                    rows.append([*centre, *((*SIZES, 0)[at] for at in running), end - start])
        return rows
