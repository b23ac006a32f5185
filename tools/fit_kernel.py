#!/usr/bin/env python3
"""Fit the shot kernels to single-shot dose profiles, and print src/dose/collimators.rs.

    tools/fit_kernel.py PROFILES.csv > src/dose/collimators.rs

The table has the columns collimator_mm, axis, position_mm and relative_dose. The errors of
the fit go to standard error. Needs numpy and scipy.

The profiles lie on the axes, and most of a shot's volume does not. Between the axes the dose is
taken from a model of the machine, rings of beams that cross at the focus, fitted to the profiles.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

Array = NDArray[np.float64]

OUTPUT_FACTORS = {4: 0.814, 8: 0.900, 16: 1.0}
TERMS = 4
STARTS = 12
# Farther out, the profiles show the phantom's surface more than the shot.
FIT_REACH_MM = 65.0
# Errors count relative to the dose plus this, so that the tails are fitted as well as the peak.
ERROR_FLOOR = 0.01
# Beams spread no more slowly than by the inverse square.
LEAST_POWER = 2.0
# A term narrower than this share of the radius would put a spike on the centre.
LEAST_HALF_SHARE = 0.25
# The kernel's cones, as the squared cosine of the angle from z. The first and last are the axes.
CONES = np.linspace(0, 1, 5)
# Where the search starts for the five rings' angles out of the axial plane.
RING_DEGREES = [4, 12, 20, 28, 36]
BEAMS_PER_HALF_RING = 48

HEADER = """\
//! The Icon's collimators. Printed by `tools/fit_kernel.py`: change that, not this.
//!
//! Fitted to the single-shot GammaPlan profiles in <https://github.com/noahbice/GK-profiles>
//! (MIT licence; commit 57ec6813, folder LGP/npy).

use super::kernel::{Collimator, Term};

pub(super) const COLLIMATORS: [Collimator; 3] = ["""


def read_profile(path: Path, collimator_mm: int, axes: str) -> tuple[Array, Array]:
    """The distances from the centre and the doses, along both halves of each of `axes`."""
    with path.open(newline="") as file:
        rows = [
            (abs(float(row["position_mm"])), float(row["relative_dose"]))
            for row in csv.DictReader(file)
            if int(row["collimator_mm"]) == collimator_mm and row["axis"] in axes
        ]
    table = np.array(rows)
    return table[:, 0], table[:, 1]


def to_terms(unknowns: Array) -> Array:
    """Rows of share, half_mm and power; the shares add up to 1."""
    share, half_mm, power = np.exp(unknowns.reshape(3, TERMS))
    return np.column_stack([share / share.sum(), half_mm, LEAST_POWER + power])


def profile(terms: Array, distance_mm: Array) -> Array:
    share, half_mm, power = terms.T
    with np.errstate(over="ignore"):
        return np.asarray((share / (1 + (distance_mm[:, None] / half_mm) ** power)).sum(axis=1))


def importance(distance_mm: Array, dose: Array, radius_mm: float) -> Array:
    """The tails have most of the points, and would otherwise outvote the penumbra."""
    return np.asarray(((abs(dose) + ERROR_FLOOR) * (1 + distance_mm / (3 * radius_mm))) ** -0.5)


def fit(distance_mm: Array, dose: Array, radius_mm: float) -> Array:
    """The best terms from several seeded starts, for the mean dose at each distance."""
    near = distance_mm <= FIT_REACH_MM
    at_mm, group = np.unique(distance_mm[near], return_inverse=True)
    mean = np.bincount(group, dose[near]) / np.bincount(group)
    weight = importance(at_mm, mean, radius_mm)

    def errors(unknowns: Array) -> Array:
        return np.asarray((profile(to_terms(unknowns), at_mm) - mean) * weight)

    rng = np.random.default_rng(0)
    typical = np.log([[0.5, 0.3, 0.15, 0.05], np.array([1.1, 1.3, 2, 4]) * radius_mm, [8, 4, 2, 1]])
    starts = typical.ravel() + rng.normal(0, 0.4, (STARTS, 3 * TERMS))
    lowest = np.log([1e-4, LEAST_HALF_SHARE * radius_mm, 1e-4]).repeat(TERMS)
    bounds = (lowest, np.log(100))
    fits = [least_squares(errors, start, bounds=bounds, max_nfev=150) for start in starts]
    terms = to_terms(min(fits, key=lambda result: result.cost).x).round(5)
    terms[0, 0] += 1 - terms[:, 0].sum()
    return terms[terms[:, 1].argsort()]


def crossed_beams(unknowns: Array, distance_mm: Array, cosine: float) -> Array:
    """The dose at an angle from z, for a beam's cross profile and then the rings' angles."""
    beam, rings = to_terms(unknowns[: 3 * TERMS]), unknowns[3 * TERMS :, None]
    turns = (np.arange(BEAMS_PER_HALF_RING) + 0.5) / BEAMS_PER_HALF_RING * np.pi
    aligned = np.sqrt(1 - cosine**2) * np.cos(rings) * np.cos(turns) + cosine * np.sin(rings)
    off_beam_mm = distance_mm[:, None] * np.sqrt(1 - aligned.ravel() ** 2)
    table_mm = np.linspace(0, FIT_REACH_MM, 2000)
    return np.asarray(np.interp(off_beam_mm, table_mm, profile(beam, table_mm)).mean(axis=1))


def between_axes(across: Array, along: Array, radius_mm: float) -> list[Array]:
    """The terms of the inner cones."""
    at_mm = FIT_REACH_MM * np.linspace(0, 1, 150) ** 2
    on_axes = np.array([profile(across, at_mm), profile(along, at_mm)])
    weight = importance(at_mm, on_axes, radius_mm)

    def misfit(unknowns: Array) -> Array:
        return on_axes - [crossed_beams(unknowns, at_mm, cosine) for cosine in (0, 1)]

    beam = np.log(along.T - [[0], [0], [LEAST_POWER]]).ravel()
    start = np.r_[beam, np.radians(RING_DEGREES)]
    machine = least_squares(lambda x: (misfit(x) * weight).ravel(), start, max_nfev=40).x
    left = misfit(machine)
    degrees = np.sort(abs(np.degrees(machine[3 * TERMS :]))).round()
    print(f"  rings at {degrees} degrees, worst error {abs(left).max():.2%}", file=sys.stderr)

    # Evenly spread cosines stand for equal volumes, so that the cones keep the beams' energy.
    cosines = (np.arange(60) + 0.5) / 60
    dose = np.array([crossed_beams(machine, at_mm, cosine) for cosine in cosines])
    dose += np.column_stack([1 - cosines**2, cosines**2]) @ left
    hats = np.array([np.interp(cosines**2, CONES, unit) for unit in np.eye(len(CONES))]).T
    inner = np.linalg.lstsq(hats[:, 1:-1], dose - hats[:, [0, -1]] @ on_axes)[0]
    # No direction gets less than the z axis, which no beam comes near.
    return [fit(at_mm, np.maximum(cone, on_axes[1]), radius_mm) for cone in inner]


def on_axis(path: Path, collimator_mm: int, axes: str) -> Array:
    distance_mm, dose = read_profile(path, collimator_mm, axes)
    terms = fit(distance_mm, dose, collimator_mm / 2)
    fine_mm = np.arange(0, 20, 0.001)
    width_mm = 2 * fine_mm[profile(terms, fine_mm) >= 0.5].max()
    worst = abs(profile(terms, distance_mm) - dose).max()
    summary = f"FWHM {width_mm:.2f} mm, worst error {worst:.2%} of the peak"
    print(f"{collimator_mm} mm, {axes}: {summary}", file=sys.stderr)
    return terms


def main(path: Path) -> None:
    print(HEADER)
    for collimator_mm, output_factor in OUTPUT_FACTORS.items():
        across, along = (on_axis(path, collimator_mm, axes) for axes in ["xy", "z"])
        print("    Collimator {")
        print(f"        radius_mm: {collimator_mm / 2},")
        print(f"        output_factor: {output_factor},")
        print("        cones: [")
        for terms in [across, *between_axes(across, along, collimator_mm / 2), along]:
            print("            [")
            for share, half_mm, power in terms:
                values = f"share: {share:.5f}, half_mm: {half_mm:.5f}, power: {power:.5f}"
                print(f"                Term {{ {values} }},")
            print("            ],")
        print("        ],")
        print("    },")
    print("];")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
