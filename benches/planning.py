"""Shots, time and memory of whole runs, beside plastimatch. Name some tables to run only those.

python benches/planning.py [shots] [speed] [scaling] [lesions] [large]
"""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from harness import REPO, binary, plan, print_table, real_data, timed
from tumours import write_metastases, write_ragged, write_tumour

RUNS = 9
ORIGIN_MM, PITCH_MM, SIZE = (0, -30, -61), 0.25, (180, 180, 120)

# Each case's file, target, and ROIs of organs at the default penalty.
CASES: dict[str, tuple[str, dict[str, Any], list[str]]] = {
    "schwannoma": ("rtstruct/gammaplan10_vs_seg_001.dcm", {"roi": "TV"}, ["Cochlea"]),
    "metastasis-gtv": ("rtstruct/gammaplan10_5mets.dcm", {"roi": "GTV 4"}, []),
    "metastasis-ptv": ("rtstruct/raystation6_5mets.dcm", {"roi": "PTV_4"}, ["BRAIN STEM"]),
    "glioma-core": ("nifti/brats_tcga_fg6692.nii.gz", {"label": [1, 4]}, []),
    "glioma-whole": ("nifti/brats_tcga_du7294.nii.gz", {"label": [1, 2]}, []),
}
MODEL_C_MARGINS_MM = {
    1: ["schwannoma", "metastasis-ptv", "glioma-core"],
    2: list(CASES),
}


def real(name: str, **settings: object) -> dict[str, Any]:
    """The pipeline of one real case."""
    file, target, organs = CASES[name]
    case = {"id": name, "input": str(real_data() / file), "target": target}
    return {**settings, "cases": [{**case, "organs": [{"name": it, "roi": it} for it in organs]}]}


def cells(pipeline: dict[str, Any], folder: Path) -> list[object]:
    """The volume, shots, coverage, seconds and MB of one run."""
    timing, summary = plan(pipeline, folder)
    volume_cc, found = summary["structures"][0]["volume_cc"], summary["plan"]
    figures = [f"{volume_cc:.1f}", found["shots"], f"{found['coverage']:.4f}"]
    return [*figures, f"{timing.seconds:.2f}", round(timing.peak_mb)]


COLUMNS = ["cc", "shots", "coverage", "run s", "MB"]


def shots(folder: Path) -> None:
    """The real cases with the defaults and with model-c radii, and their lower bounds."""

    def row(name: str, machine: str, margin_mm: int) -> list[object]:
        pipeline = real(name, machine=machine, grid={"margin_mm": margin_mm})
        timing, summary = plan({**pipeline, "cover": {"bound": True}}, folder)
        bound = [summary["plan"]["least_shots"], f"{timing.seconds:.1f}"]
        return [name, margin_mm, *cells(pipeline, folder), *bound]

    header = ["case", "margin mm", *COLUMNS, "lower bound", "run with bound s"]
    print_table(header, (row(name, "icon", 1) for name in CASES))
    model_c = [(name, margin) for margin, names in MODEL_C_MARGINS_MM.items() for name in names]
    print_table(header, (row(name, "model-c", margin) for name, margin in model_c))


def rasterizing(file: Path) -> list[Any]:
    """plastimatch's command for the schwannoma's grid, with no output yet."""
    grid = {"--origin": ORIGIN_MM, "--spacing": (PITCH_MM,) * 3, "--dim": SIZE}
    parts = (part for flag, values in grid.items() for part in (flag, " ".join(map(str, values))))
    return ["plastimatch", "convert", "--input", file, *parts]


def speed(folder: Path) -> None:
    """The schwannoma at a margin of 1 mm, in turns with plastimatch on the same file and grid."""
    pipeline = real("schwannoma")
    plan(pipeline, folder)
    (folder / "model-c.yaml").write_text(json.dumps({**pipeline, "machine": "model-c"}))
    voxelize = binary().parent / "examples" / "voxelize"
    if not voxelize.exists():
        build = ["cargo", "build", "--release", "--quiet", "--example", "voxelize"]
        subprocess.run(build, cwd=REPO, check=True)
    convert = rasterizing(pipeline["cases"][0]["input"])
    ours = [folder / "pipeline.yaml", folder / "mask.raw", *ORIGIN_MM, PITCH_MM, *SIZE]
    commands: dict[str, list[Any]] = {
        "plastimatch convert": [*convert, "--output-ss-img", folder / "masks.mha"],
        "read and voxelize": [voxelize, *map(str, ours)],
        "whole run, defaults": [binary(), "run", folder / "pipeline.yaml", "--force"],
        "whole run, model-c": [binary(), "run", folder / "model-c.yaml", "--force"],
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
        return cells({"cases": [{"id": "a", "input": "tumour.nii.gz", "target": {}}]}, folder)

    print_table(COLUMNS, map(row, (0.3, 1, 3, 10, 30, 100)))


def lesions(folder: Path) -> None:
    """The schwannoma, and ten times its volume in many lesions or a ragged one, all with dose."""

    def row(name: str, path: Path) -> list[object]:
        case = {"id": "a", "input": path, "target": {}}
        return [name, *cells({"dose": dose, "cases": [case]}, folder)]

    def rows() -> Iterator[list[object]]:
        yield ["schwannoma", *cells(real("schwannoma", dose=dose), folder)]
        write_metastases(mask, seed=1, count=34, volume_cc=33.6)
        yield row("34 lesions", mask)
        for kind in ("noise", "sponge", "shell"):
            write_ragged(mask, kind)
            yield row(kind, mask)

    dose, mask = {"prescription_gy": 12}, folder / "mask.nii.gz"
    print_table(["target", *COLUMNS], rows())


def large(folder: Path) -> None:
    """An ellipsoid of 900 cc with the default settings, with and without a time limit."""

    def row(limit_s: float | None) -> list[object]:
        case = {"id": "a", "target": {"ellipsoid_mm": [70, 60, 51]}}
        cover = {"time_limit_s": limit_s} if limit_s else {}
        figures = cells({"cover": cover, "cases": [case]}, folder)
        seconds = json.loads((folder / "out" / "a" / "summary.json").read_text())["seconds"]
        return [limit_s or "none", *figures, f"{seconds['cover']:.1f}"]

    print_table(["cover.time_limit_s", *COLUMNS, "cover stage s"], map(row, (None, 5)))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (shots, speed, scaling, lesions, large)}
    for name in sys.argv[1:] or tables:
        with tempfile.TemporaryDirectory() as scratch:
            tables[name](Path(scratch))
