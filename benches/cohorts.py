"""How a cohort's cost grows with its size, falls with threads, and shrinks on a rerun."""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from harness import Timing, binary, print_table, timed
from tumours import write_tumour

SMALL, LARGE = 20, 200


def write_cohort(folder: Path, count: int, effort: float) -> Path:
    """Each case has a shape of its own. Every 20 have the same volumes, from 0.2 to 3 cc."""
    (folder / "masks").mkdir(parents=True, exist_ok=True)
    for case in range(count):
        mask = folder / "masks" / f"{case:03}.nii.gz"
        if not mask.exists():
            rank = case * 7 % SMALL
            write_tumour(mask, seed=case, volume_cc=0.2 * 15 ** (rank / (SMALL - 1)))
    efforts = {"pack": {"effort": effort}, "cover": {"effort": effort}}
    pipeline = folder / "pipeline.yaml"
    pipeline.write_text(json.dumps({"pattern": "masks/*.nii.gz", "target": {}, **efforts}))
    return pipeline


def run(pipeline: Path, threads: int, *, afresh: bool = True) -> Timing:
    if afresh:
        shutil.rmtree(pipeline.parent / "out", ignore_errors=True)
    return timed(binary(), "run", pipeline, "--jobs", str(threads), "--quiet")


def measure(folder: Path, effort: float) -> None:
    small, large = (write_cohort(folder / str(count), count, effort) for count in (SMALL, LARGE))
    one_thread, few, many = run(small, 1), run(small, 2), run(large, 2)
    again = run(large, 2, afresh=False)
    sweep = small.with_name("sweep.yaml")
    seeds = {"seed": list(range(LARGE // SMALL))}
    sweep.write_text(json.dumps({**json.loads(small.read_text()), "sweep": seeds}))
    swept = run(sweep, 2)
    runs = [
        (f"{SMALL} cases, 1 thread", one_thread),
        (f"{SMALL} cases, 2 threads", few),
        (f"{LARGE} cases, 2 threads", many),
        (f"{LARGE} cases again, unchanged", again),
        (f"{SMALL} cases in a sweep of {LARGE // SMALL} seeds, 2 threads", swept),
    ]
    rows = [(name, f"{it.seconds:.2f}", f"{it.peak_mb:.0f}") for name, it in runs]
    print_table(["run", "seconds", "peak MB"], rows)
    ratios = [
        (f"time, {LARGE} over {SMALL} cases", f"{many.seconds / few.seconds:.1f}", "at most 11"),
        (f"memory, {LARGE} over {SMALL} cases", f"{many.peak_mb / few.peak_mb:.2f}", "flat"),
        ("speed, 2 threads over 1", f"{one_thread.seconds / few.seconds:.2f}", "at least 1.8"),
        ("rerun over first run", f"{100 * again.seconds / many.seconds:.2f} %", "under 2 %"),
    ]
    print_table(["ratio", "measured", "target"], ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=float, default=0.2, help="of the pack and cover stages")
    parser.add_argument("--folder", type=Path, help="keep the masks here between runs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(args.folder or Path(scratch), args.effort)


if __name__ == "__main__":
    main()
