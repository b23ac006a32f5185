"""The size of report.html for the real cases, and what the report and its image add to a run."""

import shutil
import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from harness import plan, print_table, real_data

# Each case's file, target and organs.
CASES: dict[str, tuple[str, dict[str, Any], list[str]]] = {
    "schwannoma": ("rtstruct/gammaplan10_vs_seg_001.dcm", {"roi": "TV"}, ["Cochlea"]),
    "five metastases": (
        "rtstruct/aria_ckplan_5mets_oars.dcm",
        {"roi": "GTV_ALL"},
        ["BRAIN STEM", "Optic Chiasm"],
    ),
    "24 cc glioma": ("nifti/brats_tcga_du7294.nii.gz", {"label": [1, 2]}, []),
}


RUNS = 5
SLICES = 2000


def measure(name: str, with_dose: bool) -> list[str]:
    file, target, rois = CASES[name]
    organs = [{"name": roi, "roi": roi} for roi in rois]
    pipeline = {
        "grid": {"margin_mm": 2},
        "dose": {"prescription_gy": 12} if with_dose else False,
        "cases": [{"id": "case", "input": real_data() / file, "target": target, "organs": organs}],
    }
    with tempfile.TemporaryDirectory() as folder:
        timing, summary = plan(pipeline, Path(folder))
        megabytes = Path(folder, "out/case/report.html").stat().st_size / 1e6
    seconds = summary["seconds"]["report"]
    figures = [f"{megabytes:.2f}", f"{seconds:.2f}", f"{timing.seconds:.1f}"]
    return [name, "yes" if with_dose else "no", *figures]


def large_export(folder: Path) -> Path:
    """The schwannoma's export, with its MR continued to SLICES slices by copies of one."""
    export = folder / "export"
    shutil.copytree(real_data() / "series/vs_seg_001_mr", export)
    shutil.copy(real_data() / CASES["schwannoma"][0], export)
    images = [pydicom.dcmread(file) for file in (real_data() / "series/vs_seg_001_mr").iterdir()]
    top = max(images, key=lambda image: image.ImagePositionPatient[2])
    first = np.array(top.ImagePositionPatient)
    for number in range(1, SLICES - len(images) + 1):
        top.SOPInstanceUID = pydicom.uid.generate_uid()
        position = first + (0, 0, number * top.SliceThickness)
        top.ImagePositionPatient = [f"{mm:.6f}" for mm in position]
        top.save_as(export / f"copy-{number}.dcm")
    return export


def measure_image(name: str, source: Path, image: dict[str, Path] | None) -> list[str]:
    case = {"id": "case", "input": source, "target": CASES["schwannoma"][1]}
    pipeline = {
        "dose": {"prescription_gy": 12},
        "cases": [case if image is None else {**case, "image": image}],
    }
    with tempfile.TemporaryDirectory() as folder:
        timings = [plan(pipeline, Path(folder))[0] for _ in range(RUNS)]
        megabytes = Path(folder, "out/case/report.html").stat().st_size / 1e6
    seconds = statistics.median(timing.seconds for timing in timings)
    peak_mb = max(timing.peak_mb for timing in timings)
    figures = [f"{megabytes:.2f}", f"{seconds:.2f}", f"{peak_mb:.0f}"]
    return [name, "no" if image is None else "yes", *figures]


def main() -> None:
    print_table(
        ["Case", "Dose", "report.html (MB)", "Report stage (s)", "Whole run (s)"],
        (measure(name, with_dose) for name in CASES for with_dose in (False, True)),
    )
    structures, series = real_data() / CASES["schwannoma"][0], real_data() / "series/vs_seg_001_mr"
    with tempfile.TemporaryDirectory() as folder:
        export = large_export(Path(folder))
        runs: list[tuple[str, Path, dict[str, Path] | None]] = [
            ("18 slices", structures, None),
            ("18 slices", structures, {"file": series}),
            (f"{SLICES:,} slices", export, None),
            (f"{SLICES:,} slices", export, {}),
        ]
        print_table(
            ["Series", "Image", "report.html (MB)", "Whole run (s)", "Peak memory (MB)"],
            (measure_image(*run) for run in runs),
        )


if __name__ == "__main__":
    main()
