"""Shots, time and memory of whole runs, beside plastimatch. Name some tables to run only those.

python benches/planning.py [shots] [speed] [scaling]
"""

import json
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import yaml
from harness import REPO, binary, plan, print_table, real_data, timed
from tumours import write_tumour

RUNS = 9
ORIGIN_MM, PITCH_MM, SIZE = (0, -30, -61), 0.25, (180, 180, 120)


def real_cases() -> Iterator[tuple[Path, dict[str, Any]]]:
    """Each reference case as a pipeline of its own, with the file that it came from."""
    for margin in (1, 2):
        path = real_data().parent / "pipelines" / f"real-margin-{margin}.yaml"
        pipeline = yaml.safe_load(path.read_text())
        for case in pipeline["cases"]:
            yield path, {**pipeline, "cases": [{**case, "input": path.parent / case["input"]}]}


def greedy_shots(folder: Path) -> int:
    """The shots of the greedy cover that the last plan in `folder` started from, from its log."""
    run: list[str | Path]
    run = [binary(), "run", folder / "pipeline.yaml", "--output", folder / "log", "--force", "-v"]
    log = subprocess.run([*run, "--log-format", "json"], capture_output=True, text=True, check=True)
    return sum(map(int, re.findall(r'"greedy_shots":(\d+)', log.stderr)))


def shots(folder: Path) -> None:
    """The real cases, scored independently."""

    def row(path: Path, pipeline: dict[str, Any]) -> list[object]:
        timing, summary = plan(pipeline, folder)
        case = summary["case"]
        scorer = real_data().parent / "tools" / "score.py"
        listed = folder / "out" / case / "shots.csv"
        score = json.loads(timed(sys.executable, scorer, path, case, listed).stdout)
        return [
            *(case, f"{score['target_cc']:.2f}", pipeline["grid"]["margin_mm"]),
            *(greedy_shots(folder), score["shots"], f"{score['coverage']:.4f}"),
            *(f"{score['protrusion_mm']:.2f}", f"{summary['seconds']['pack']:.2f}"),
            *(f"{timing.seconds:.2f}", round(timing.peak_mb)),
        ]

    header = ["case", "cc", "margin mm", "greedy start", "shots", "coverage", "protrusion mm"]
    print_table([*header, "pack s", "run s", "MB"], (row(*case) for case in real_cases()))


def speed(folder: Path) -> None:
    """The schwannoma at a margin of 1 mm, in turns with plastimatch on the same file and grid."""
    pipeline = next(real_cases())[1]
    plan(pipeline, folder)
    voxelize = binary().parent / "examples" / "voxelize"
    if not voxelize.exists():
        build = ["cargo", "build", "--release", "--quiet", "--example", "voxelize"]
        subprocess.run(build, cwd=REPO, check=True)
    grid = {"--origin": ORIGIN_MM, "--spacing": (PITCH_MM,) * 3, "--dim": SIZE}
    convert = ["plastimatch", "convert", "--input", pipeline["cases"][0]["input"]]
    convert += [
        part for flag, values in grid.items() for part in (flag, " ".join(map(str, values)))
    ]
    ours = [folder / "pipeline.yaml", folder / "mask.raw", *ORIGIN_MM, PITCH_MM, *SIZE]
    commands: dict[str, list[Any]] = {
        "plastimatch convert": [*convert, "--output-ss-img", folder / "masks.mha"],
        "read and voxelize": [voxelize, *map(str, ours)],
        "whole run": [binary(), "run", folder / "pipeline.yaml", "--force"],
    }
    turns = [[timed(*command).seconds for command in commands.values()] for _ in range(RUNS)]
    medians = [statistics.median(seconds) for seconds in zip(*turns, strict=True)]
    rows = zip(commands, medians, strict=True)
    print_table(
        ["job", "seconds", "over plastimatch"],
        ([job, f"{seconds:.3f}", f"{seconds / medians[0]:.2f}"] for job, seconds in rows),
    )
    timed(*convert, "--output-prefix", folder / "masks", "--prefix-format", "nii")
    theirs = (
        nibabel.Nifti1Image.from_filename(folder / "masks" / "TV.nii").get_fdata().T.ravel() > 0
    )
    mask = np.fromfile(folder / "mask.raw", np.uint8) > 0
    cc = [round(float(voxels.sum()) * PITCH_MM**3 / 1000, 3) for voxels in (mask, theirs)]
    print(f"Voxelized cc: {cc[0]} here, {cc[1]} by plastimatch; of those,", end=" ")
    print(f"{(mask & theirs).sum() / theirs.sum():.4f} are inside here too.\n")


def scaling(folder: Path) -> None:
    """Synthetic tumours with the default settings."""

    def row(volume_cc: float) -> list[object]:
        write_tumour(folder / "tumour.nii.gz", seed=1, volume_cc=volume_cc)
        case = {"id": "tumour", "input": "tumour.nii.gz", "target": {}}
        timing, summary = plan({"cases": [case]}, folder)
        counts = greedy_shots(folder), summary["plan"]["shots"]
        return [volume_cc, *counts, f"{timing.seconds:.2f}", round(timing.peak_mb)]

    print_table(["cc", "greedy start", "shots", "run s", "MB"], map(row, (0.3, 1, 3, 10, 30, 100)))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (shots, speed, scaling)}
    for name in sys.argv[1:] or tables:
        with tempfile.TemporaryDirectory() as scratch:
            tables[name](Path(scratch))
