"""The gamma index beside pymedphys's: pass rates and time.

gamma_index.py [STEPS...]
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from harness import REPO, binary, print_table

sys.path.append(str(REPO / "tests" / "peers"))
from gamma_cases import Cube, evaluate_arguments, peer_pass_share

# The voxels and the shift in mm, the scale, the reference's noise, and the test's per cent and mm.
PAIRS = [
    (1, 0.3, 1.02, 0.01, 2, 1),
    (1, 1.3, 1, 0, 2, 1),
    (0.5, 1.1, 1, 0, 2, 1),
    (0.5, 0.4, 1.08, 0.01, 1, 0.5),
    (0.5, 2.5, 0.97, 0, 3, 2),
]
REACH_MM = 16
STEPS = [int(steps) for steps in sys.argv[1:]] or [10, 25]


def gamma_seconds(arguments: list[str | Path]) -> float:
    """The time of the gamma index alone, as pymedphys's is of the one call."""
    command = [binary(), *arguments, "-vv", "--log-format", "json"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    events = map(json.loads, log.splitlines())
    return next(float(it["seconds"]) for it in events if it.get("stage") == "gamma index")


def rows(folder: Path) -> Iterator[list[object]]:
    # The first call compiles pymedphys's interpolation.
    peer_pass_share(Cube.of(2, 4), Cube.of(2, 4, 1), 2, 1, STEPS[0])
    for voxel_mm, shift_mm, scale, noise, percent, mm in PAIRS:
        reference = Cube.of(voxel_mm, REACH_MM).noisy(noise)
        evaluated = Cube.of(voxel_mm, REACH_MM, shift_mm, scale)
        arguments = evaluate_arguments(folder, reference, evaluated, percent, mm)
        seconds = statistics.median(gamma_seconds(arguments) for _ in range(3))
        found = json.loads((folder / "a" / "summary.json").read_text())["comparison"]
        row = [f"{voxel_mm} mm", f"{shift_mm} mm, × {scale}", f"{percent} %, {mm} mm"]
        row += [found["gamma_voxels"], f"{found['gamma_pass_share']:.4f}", f"{seconds:.3f}"]
        for steps in STEPS:
            start = time.perf_counter()
            share, _ = peer_pass_share(reference, evaluated, percent, mm, steps)
            row += [f"{share:.4f}", f"{time.perf_counter() - start:.2f}"]
        yield list(row)


def main() -> None:
    header = ["voxels", "difference", "test", "tested", "shotplan", "s"]
    header += [title for steps in STEPS for title in (f"pymedphys, {steps} steps", "s")]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, rows(Path(scratch)))


if __name__ == "__main__":
    main()
