"""The public schwannomas, planned with the defaults, on a clinic-like budget and with open sectors.

schwannomas.py [--beside OTHER_BINARY] [--every N] [--keep FOLDER]
"""

import argparse
import copy
import json
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml
from harness import binary, print_table, real_data, timed

Summary = dict[str, Any]
SMALL_CC = 0.6

FIGURES: dict[str, tuple[Callable[[Summary], float], int]] = {
    "shots": (lambda it: it["delivery"]["shots"], 1),
    "min": (lambda it: it["delivery"]["beam_on_min"], 1),
    "coverage": (lambda it: it["dose"]["coverage"], 3),
    "Paddick": (lambda it: it["dose"]["paddick"], 3),
    "gradient index": (lambda it: it["dose"]["gradient_index"], 3),
    "least dose": (lambda it: it["dose"]["structures"][0]["min_gy"] / 13, 3),
}


def volume_cc(summary: Summary) -> float:
    return float(summary["structures"][0]["volume_cc"])


def keeps_all(summary: Summary) -> bool:
    caps = (summary["delivery"].get(key) for key in ("max_shots", "max_minutes", "min_isodose"))
    dose = summary["dose"]
    return dose["goal_met"] and dose["limits_met"] and all(cap["met"] for cap in caps if cap)


def run(program: Path, pipeline: dict[str, Any], folder: Path) -> list[Summary]:
    """Cases that are already in the folder are not planned again."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "pipeline.yaml").write_text(json.dumps(pipeline))
    timed(program, "run", folder / "pipeline.yaml")
    files = (folder / "out" / case["id"] / "summary.json" for case in pipeline["cases"])
    return [json.loads(file.read_text()) for file in files]


def on_budget(pipeline: dict[str, Any], volumes_cc: list[float]) -> dict[str, Any]:
    """About the coverage, minutes, shots and cochlea dose that the clinic's plans have."""
    pipeline = copy.deepcopy(pipeline) | {"cover": {"goal": 0.95}}
    pipeline["dose"]["dose_rate_gy_per_min"] = 2.5
    for case, cc in zip(pipeline["cases"], volumes_cc, strict=True):
        case["delivery"] = {"max_minutes": 45, "max_shots": max(2, round(9 * cc**0.4))}
        for organ in case.get("organs", []):
            organ["mean_gy"] = 3
    return pipeline


def rows(name: str, summaries: list[Summary]) -> Iterator[list[object]]:
    small = [it for it in summaries if volume_cc(it) < SMALL_CC]
    for label, some, middle in [
        ("mean", summaries, statistics.mean),
        ("median", summaries, statistics.median),
        (f"mean under {SMALL_CC} cc", small, statistics.mean),
    ]:
        figures = (f"{middle(map(of, some)):.{places}f}" for of, places in FIGURES.values())
        seconds = middle(sum(it["seconds"].values()) for it in some)
        broken = sum(not keeps_all(it) for it in some)
        yield [name, label, len(some), broken, *figures, f"{seconds:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="another release, to plan the same cases")
    parser.add_argument("--every", type=int, default=1, help="take every Nth case")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the plans")
    args = parser.parse_args()
    programs = [binary(), *([args.beside.resolve()] if args.beside else [])]
    pipeline = yaml.safe_load(timed(programs[-1], "init", real_data() / "cohort").stdout)
    pipeline["dose"]["prescription_gy"] = 13
    pipeline["cases"] = pipeline["cases"][:: args.every]
    with tempfile.TemporaryDirectory() as scratch:
        tables: dict[str, list[list[object]]] = {"Defaults": [], "Clinic-like budget": []}
        for program in programs:
            folder = (args.keep or Path(scratch)) / program.name
            defaults = run(program, pipeline, folder / "defaults")
            budget = on_budget(pipeline, [volume_cc(it) for it in defaults])
            tables["Defaults"] += rows(program.name, defaults)
            tables["Clinic-like budget"] += rows(
                program.name, run(program, budget, folder / "budget")
            )
            if program == programs[0]:
                opened = pipeline | {"delivery": {"sectors": "open"}}
                tables["Open sectors"] = [
                    *rows(program.name, run(program, opened, folder / "open"))
                ]
    for title, table in tables.items():
        print(f"{title}\n")
        print_table(["program", "", "cases", "with a limit broken", *FIGURES, "seconds"], table)


if __name__ == "__main__":
    main()
