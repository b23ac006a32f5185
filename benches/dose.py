#!/usr/bin/env python3
"""What the dose stage, the RTDOSE export and a dose file cost."""

import json
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import pydicom
from harness import Timing, binary, plan, print_table, real_data, timed

RUNS = 3
DOSE = {"prescription_gy": 13, "dose_rate_gy_per_min": 2.5}

Case = dict[str, Any]


def schwannoma() -> Case:
    return {
        "input": str(real_data() / "rtstruct/gammaplan10_vs_seg_001.dcm"),
        "head": {"roi": "*Skull"},
        "target": {"roi": "TV"},
        "organs": [{"name": "cochlea", "roi": "Cochlea"}],
    }


def mask(name: str, labels: list[int]) -> Case:
    return {"input": real_data() / "nifti" / name, "target": {"label": labels}}


def save_centred(values: np.ndarray, path: Path) -> Path:
    """Saves an image of 1 mm voxels whose middle is the origin."""
    affine = np.eye(4)
    affine[:3, 3] = -(np.array(values.shape) - 1) / 2
    nibabel.save(nibabel.Nifti1Image(values, affine), path)
    return path


def metastases(count: int, folder: Path) -> Case:
    """Balls of 1 cc, scattered through a head."""
    rng, centres = np.random.default_rng(0), np.empty((0, 3))
    while len(centres) < count:
        centre = rng.uniform(-60, 60, 3)
        if np.linalg.norm(centre) < 60 and (np.linalg.norm(centres - centre, axis=1) > 16).all():
            centres = np.vstack([centres, centre])
    x, y, z = np.ogrid[-70:71, -70:71, -70:71]
    inside = sum((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 < 6.2**2 for a, b, c in centres)
    path = save_centred(np.asarray(inside, np.uint8), folder / f"{count}.nii.gz")
    return {"input": path, "target": {"label": 1}, "head": {"ellipsoid_mm": [80, 95, 80]}}


def run(case: Case, folder: Path, **settings: Any) -> tuple[Timing, dict[str, Any]]:
    return plan({"cases": [{"id": "case", **case}], "dose": DOSE, **settings}, folder)


def stage(name: str, case: Case, folder: Path, **settings: Any) -> list[str]:
    summaries = [run(case, folder, **settings)[1] for _ in range(RUNS)]
    dose = summaries[0]["dose"]
    return [
        name,
        f"{dose['structures'][0]['volume_cc']:.1f}",
        summaries[0]["plan"]["shots"],
        f"{dose['coverage']:.3f}",
        f"{dose['paddick']:.3f}",
        f"{statistics.median(summary['seconds']['dose'] for summary in summaries):.2f}",
    ]


def stages(folder: Path) -> Iterator[list[str]]:
    yield stage("schwannoma in its skull", schwannoma(), folder)
    yield stage("eleven real metastases", mask("brats_met_00630.nii.gz", [1, 3]), folder)
    for count in (3, 10, 34):
        yield stage(f"{count} balls of 1 cc in a head", metastases(count, folder), folder)
    glioma = mask("brats_tcga_du7294.nii.gz", [1, 2])
    yield stage("glioma, `cover: false`", glioma, folder, cover=False)


def export(folder: Path) -> list[str]:
    """The schwannoma's dose on the exported grid."""
    timing, summary = run(schwannoma(), folder, export=["rtdose"])
    voxels = pydicom.dcmread(folder / "out/case/export/rtdose.dcm").pixel_array.size
    return [f"{voxels:,}", f"{summary['seconds']['report']:.2f}", f"{timing.peak_mb:.0f}"]


def dose_file(name: str, half_width_mm: float, folder: Path) -> list[str]:
    """A bell-shaped dose of 256³ voxels, with an organ as large as a brain."""
    x, y, z = np.ogrid[-127.5:128, -127.5:128, -127.5:128]
    gy = 26 * 0.5 ** ((x**2 + y**2 + z**2) / half_width_mm**2)
    path = save_centred(gy.astype(np.float32), folder / "dose.nii")
    organs = [{"name": "brain", "ellipsoid_mm": [65, 80, 60], "penalty": 0}]
    case = {"id": "case", "target": {"ellipsoid_mm": [10, 10, 10]}, "organs": organs}
    (folder / "pipeline.yaml").write_text(json.dumps({"cases": [case], "dose": DOSE}))
    options = ["--case", "case", "--dose", str(path), "--output", str(folder / name)]
    timing = timed(binary(), "evaluate", folder / "pipeline.yaml", *options)
    summary = json.loads((folder / name / "case/summary.json").read_text())
    error = summary["dose"]["prescription_volume_cc"] / (4 / 3 * np.pi * half_width_mm**3 / 1000)
    return [name, f"{timing.seconds:.2f}", f"{timing.peak_mb:.0f}", f"{100 * (error - 1):+.2f} %"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(["case", "cc", "shots", "coverage", "Paddick", "dose stage, s"], stages(folder))
        print_table(["voxels", "s", "peak MB"], [export(folder)])
        files = (dose_file(*row, folder) for row in [("narrow", 10.0), ("wide", 80.0)])
        print_table(["dose", "s", "peak MB", "error in the isodose volume"], files)


if __name__ == "__main__":
    main()
