"""The size of report.html for the real cases, and the time that reporting adds to a run."""

import tempfile
from pathlib import Path
from typing import Any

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


def main() -> None:
    print_table(
        ["Case", "Dose", "report.html (MB)", "Report stage (s)", "Whole run (s)"],
        (measure(name, with_dose) for name in CASES for with_dose in (False, True)),
    )


if __name__ == "__main__":
    main()
