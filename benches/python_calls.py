"""The Python package: `sector_rates` beside beams.py with numba, and `plan` beside the command.

It measures the `shotplan` that is installed, and that package's command.
"""

import json
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from harness import REPO, print_table, timed

import shotplan

sys.path.append(str(REPO / "tests" / "peers"))
from score import Ellipsoid

import beams

RUNS = 5
HEAD_MM = [75, 95, 85]
SETUP = """
import numpy as np, shotplan
centres, points = np.split(np.random.default_rng(0).uniform(-15, 15, (20_100, 3)), [100])
rates = shotplan.sector_rates
"""


def by_turns(*calls: Callable[[], object]) -> list[tuple[float, float]]:
    """The median seconds of each on the clock, and of this process's CPU."""
    spent: list[list[tuple[float, float]]] = [[] for _ in calls]
    for _ in range(RUNS):
        for call, times in zip(calls, spent, strict=True):
            clock, cpu = time.perf_counter(), time.process_time()
            call()
            times.append((time.perf_counter() - clock, time.process_time() - cpu))
    return [
        (statistics.median(it[0] for it in times), statistics.median(it[1] for it in times))
        for times in spent
    ]


def peer_rates(centres: np.ndarray, points: np.ndarray, head: Any) -> np.ndarray:
    """With the points last, which is the quickest order for it to fill."""
    matrix = np.empty((len(centres), 3, 8, len(points)), np.float32)
    for centre, size, sector in np.ndindex(matrix.shape[:3]):
        row = np.r_[centres[centre], beams.SIZES[size] * (np.arange(8) == sector), 1]
        matrix[centre, size, sector] = beams.Delivery(row[None], 3, head).dose(points)
    return np.moveaxis(matrix, -1, 0)


def matrix_rows() -> Iterator[list[str]]:
    given: dict[str, Any] = {}
    exec(SETUP, given)
    centres, points = given["centres"], given["points"]
    for head in None, {"ellipsoid_mm": HEAD_MM}:
        own = partial(shotplan.sector_rates, centres, points, 3, head)
        peer = partial(peer_rates, centres, points, head and Ellipsoid(HEAD_MM))
        found, expected = own(), peer()
        error = np.abs(found - expected).max(axis=0) / expected.max(axis=0)
        (own_s, own_cpu), (peer_s, peer_cpu) = by_turns(own, peer)
        before, after = (
            timed(sys.executable, "-c", SETUP + call).peak_mb
            for call in ("", f"rates(centres, points, 3, {head})")
        )
        yield [
            "yes" if head else "no",
            f"{own_s:.2f} s ({own_cpu:.2f})",
            f"{peer_s:.2f} s ({peer_cpu:.2f})",
            f"{peer_s / own_s:.1f} ({peer_cpu / own_cpu:.1f})",
            f"{after - before:.0f} MB for {found.nbytes / 1e6:.0f}",
            f"{100 * error.max():.2f} %",
        ]


def plan_rows(folder: Path) -> Iterator[list[str]]:
    labels = REPO / "testdata/demo/labels.nii.gz"
    mask = shotplan.Mask.of(nibabel.load(labels))
    dose = {"prescription_gy": 13, "dose_rate_gy_per_min": 3}
    for name, keys in ("balls", {}), ("a delivery", {"dose": dose, "delivery": {}}):
        case = {"id": "a", "target": {"file": str(labels), "label": 1}, **keys}
        (folder / "plan.yaml").write_text(json.dumps({"cases": [case]}))
        times = by_turns(
            partial(shotplan.plan, target={"mask": mask, "label": 1}, **keys),
            partial(
                timed, sys.executable, "-m", "shotplan", "run", folder / "plan.yaml", "--force"
            ),
        )
        yield [name, *(f"{clock:.2f} s" for clock, _ in times)]


def main() -> None:
    warnings.simplefilter("ignore", shotplan.FindingWarning)
    header = ["head", "sector_rates (CPU)", "beams.py (CPU)", "ratio (CPU)", "memory", "difference"]
    print_table(header, matrix_rows())
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["plan", "from Python", "the command"], plan_rows(Path(scratch)))


if __name__ == "__main__":
    main()
