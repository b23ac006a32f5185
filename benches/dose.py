#!/usr/bin/env python3
"""The dose stage's conformity and time on the real cases, and what the exports cost."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

from harness import plan, print_table, real_data

SEEDS = 5
SCHWANNOMA: dict[str, Any] = {
    "input": "rtstruct/gammaplan10_vs_seg_001.dcm",
    "target": {"roi": "TV"},
    "organs": [{"name": "cochlea", "roi": "Cochlea"}],
}
METASTASES: dict[str, Any] = {
    "input": "rtstruct/aria_ckplan_5mets_oars.dcm",
    "target": {"roi": "GTV_ALL"},
    "organs": [{"name": "brainstem", "roi": "BRAIN STEM"}],
}
GLIOMA: dict[str, Any] = {"input": "nifti/brats_tcga_du7294.nii.gz", "target": {"label": [1, 2]}}


def run(case: dict[str, Any], **settings: Any) -> tuple[dict[str, Any], float, float]:
    """The case's summary, and the MB of memory and of exports."""
    cases = [{**case, "id": "case", "input": real_data() / case["input"]}]
    with tempfile.TemporaryDirectory() as folder:
        pipeline = {"cases": cases, "dose": {"prescription_gy": 12}, **settings}
        timing, summary = plan(pipeline, Path(folder))
        size = sum(path.stat().st_size for path in Path(folder).glob("out/case/export/*"))
        return summary, timing.peak_mb, size / 1e6


def conformity(name: str, case: dict[str, Any], machine: str, margin: int, seeds: int) -> list[str]:
    settings = {"machine": machine, "grid": {"margin_mm": margin}}
    summaries = [run(case, seed=seed, **settings)[0] for seed in range(seeds)]

    def spread(section: str, key: str, digits: int) -> str:
        values = [summary[section][key] for summary in summaries]
        low, middle, high = (f"{of(values):.{digits}f}" for of in (min, statistics.median, max))
        return middle if low == high else f"{middle} ({low}-{high})"

    figures = [("coverage", 3), ("paddick", 3), ("gradient_index", 2), ("prescription_isodose", 2)]
    return [
        f"{name}, {machine}, {margin} mm",
        spread("plan", "shots", 0),
        *(spread("dose", key, digits) for key, digits in figures),
        spread("seconds", "dose", 2),
    ]


def export_cost(name: str, case: dict[str, Any], formats: list[str]) -> list[str]:
    summary, peak_mb, size_mb = run(case, grid={"margin_mm": 2}, export=formats)
    seconds = summary["seconds"]["report"]
    return [
        name,
        ", ".join(formats) or "none",
        f"{seconds:.2f}",
        f"{peak_mb:.0f}",
        f"{size_mb:.1f}",
    ]


def main() -> None:
    plans = [
        ("schwannoma", SCHWANNOMA, "icon", 1, SEEDS),
        ("schwannoma", SCHWANNOMA, "model-c", 1, 1),
        ("schwannoma", SCHWANNOMA, "icon", 2, 1),
        ("five metastases", METASTASES, "icon", 2, 1),
        ("24 cc glioma", GLIOMA, "icon", 2, 1),
    ]
    header = ["case, machine, margin", "shots", "coverage", "Paddick", "gradient index", "isodose"]
    print_table([*header, "dose stage, s"], (conformity(*row) for row in plans))
    costs = (
        export_cost(name, case, formats)
        for name, case in [("schwannoma", SCHWANNOMA), ("five metastases", METASTASES)]
        for formats in ([], ["rtstruct", "slicer"], ["rtdose"], ["nifti"])
    )
    print_table(["case", "export", "report stage, s", "peak MB", "files, MB"], costs)


if __name__ == "__main__":
    main()
