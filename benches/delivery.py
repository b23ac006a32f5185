"""The delivery stage: its plans, its time, and a linear program beside it.

delivery.py [real] [speed] [extras] [tissue] [turned] [defaults] [scaling] [large] [baseline]
"""

import csv
import json
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import yaml
from delivery_lp import Program
from harness import Timing, binary, plan, print_table, real_data, timed
from planning import rasterizing
from tumours import write_metastases, write_tumour

HEADER = ["case", "cc", "shots", "min", "coverage", "Paddick", "gradient index", "seconds", "MB"]
COLUMNS = ["x_mm", "y_mm", "z_mm", *(f"sector_{at}" for at in range(1, 9)), "minutes"]


def case(
    name: str, file: Path, target: object, gy: float, rate: float, **more: object
) -> dict[str, Any]:
    dose = {"prescription_gy": gy, "dose_rate_gy_per_min": rate}
    return {"id": name, "input": file, "target": target, "dose": dose, "delivery": {}, **more}


def real_cases() -> list[dict[str, Any]]:
    """Four cases, each with the caps of a plan to compare it with."""
    data, skull = real_data(), {"roi": "*Skull"}
    cochlea = {"name": "cochlea", "roi": "Cochlea", "mean_gy": 2.86, "max_gy": 4.25}
    five = {"union": [{"roi": f"GTV {at}"} for at in range(1, 6)]}
    cases = [
        case(
            "schwannoma",
            data / "rtstruct/gammaplan10_vs_seg_001.dcm",
            {"roi": "TV"},
            13,
            2.5,
            head=skull,
            organs=[cochlea],
        ),
        case("schwannoma-009", data / "nifti/vs_seg_009.nii.gz", {"label": 1}, 13, 2.5),
        case("schwannoma-099", data / "nifti/vs_seg_099.nii.gz", {"label": 1}, 13, 2),
        case("five-metastases", data / "rtstruct/gammaplan10_5mets.dcm", five, 20, 3, head=skull),
    ]
    for one, (shots, minutes) in zip(cases, [(19, 50), (20, 57), (12, 54), (30, 157)], strict=True):
        one["delivery"] = {"max_shots": shots, "max_minutes": minutes}
    return cases


def turned_cases() -> Iterator[dict[str, Any]]:
    """The same, in a frame that is turned by 16° about y, at two gamma angles."""
    matrix = [[0.96, 0, -0.28, 100], [0, -1, 0, 100], [-0.28, 0, -0.96, 100], [0, 0, 0, 1]]
    for one in real_cases():
        for angle in (70, 110):
            own = {"id": f"{one['id']}-{angle}", "leksell": {"matrix": matrix}}
            yield one | own | {"delivery": one["delivery"] | {"gamma_angle_deg": angle}}


def default_cases(folder: Path) -> Iterator[dict[str, Any]]:
    """With no caps."""
    yield real_cases()[0] | {"delivery": {}}
    yield case(
        "twelve-parts", real_data() / "nifti/brats_met_00630.nii.gz", {"label": [1, 3]}, 20, 3
    )
    for seed, (volume_cc, gy) in enumerate([(0.04, 20), (2, 12.5)]):
        write_tumour(folder / "tumour.nii.gz", seed, volume_cc)
        yield case("synthetic", folder / "tumour.nii.gz", {}, gy, 2.5)


def scaling_cases(folder: Path) -> Iterator[dict[str, Any]]:
    for count in (3, 30):
        write_metastases(folder / "lesions.nii.gz", 0, count, 0.3 * count)
        yield case(f"{count}-lesions", folder / "lesions.nii.gz", {}, 20, 3)


def large_rows(folder: Path) -> Iterator[list[object]]:
    """The largest and most ragged files, each with the pipeline that `init` prints."""
    files = [
        "nifti/aurora_met_auto.nii.gz",
        "nifti/nifti1_minimal_pair.hdr",
        "rtstruct/mim_sts001_oblique_t1.dcm",
        "rtstruct/matrad_export.dcm",
    ]
    for file in files:
        pipeline = yaml.safe_load(timed(binary(), "init", real_data() / file).stdout)
        yield row(*plan(pipeline, folder))


def figures(summary: dict[str, Any]) -> list[object]:
    dose, delivery = summary["dose"], summary["delivery"]
    shares = [f"{dose[key]:.3f}" if dose[key] else "" for key in ("coverage", "paddick")]
    return [
        delivery["shots"],
        f"{delivery['beam_on_min']:.1f}",
        *shares,
        f"{index:.2f}" if (index := dose["gradient_index"]) else "",
    ]


def row(timing: Timing, summary: dict[str, Any]) -> list[object]:
    volume = f"{summary['structures'][0]['volume_cc']:.2f}"
    return [
        summary["case"],
        volume,
        *figures(summary),
        f"{timing.seconds:.1f}",
        round(timing.peak_mb),
    ]


def evaluate(rows: list[list[float]], name: str, folder: Path) -> dict[str, Any]:
    with (folder / "list.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [COLUMNS, *([f"{cell:.5f}".rstrip("0").rstrip(".") for cell in row] for row in rows)]
        )
    timed(
        binary(),
        "evaluate",
        folder / "pipeline.yaml",
        "--case",
        name,
        "--shots",
        folder / "list.csv",
        "--output",
        folder / "lp",
    )
    return dict(json.loads((folder / "lp" / name / "summary.json").read_text()))


def baseline(one: dict[str, Any], folder: Path) -> Iterator[list[object]]:
    """The program's times are scaled until D98 is the prescription, as shotplan's are."""
    timing, summary = plan({"cases": [one]}, folder)
    yield [one["id"], "shotplan, whole run", *figures(summary), f"{timing.seconds:.1f}"]
    gy, caps = one["dose"]["prescription_gy"], one["delivery"]
    program = Program.of(one["input"], caps["max_shots"], one["dose"]["dose_rate_gy_per_min"] / gy)
    times, seconds = program.solve(caps["max_minutes"], 3)
    d98_gy = evaluate(program.shots(times), one["id"], folder)["dose"]["structures"][0]["d98_gy"]
    summary = evaluate(program.shots(np.asarray(times * gy / d98_gy)), one["id"], folder)
    yield [one["id"], "HiGHS, the solve alone", *figures(summary), f"{seconds:.1f}"]


def speed_rows(folder: Path, runs: int = 5) -> Iterator[list[object]]:
    """The capped schwannoma, in turns with plastimatch on the same file."""
    one = real_cases()[0]
    peer = [*rasterizing(one["input"]), "--output-ss-img", folder / "masks.mha"]
    turns = [(timed(*peer), plan({"cases": [one]}, folder)[0]) for _ in range(runs)]
    each = list(zip(*turns, strict=True))
    seconds = [statistics.median(it.seconds for it in timings) for timings in each]
    for name, timings, own in zip(["plastimatch convert", "whole run"], each, seconds, strict=True):
        yield [
            name,
            f"{own:.2f}",
            f"{own / seconds[0]:.1f}",
            round(max(it.peak_mb for it in timings)),
        ]


def extra_cases(folder: Path) -> Iterator[dict[str, Any]]:
    """The capped schwannoma, and then with each further setting."""
    one = real_cases()[0]
    affine = np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = -128
    before = nibabel.Nifti1Image(np.full((128, 128, 128), 0.5, np.float32), affine)
    nibabel.save(before, folder / "before.nii")
    extras: dict[str, dict[str, Any]] = {
        "nothing": {},
        "isodose": {"delivery": one["delivery"] | {"isodose": 0.5}},
        "fractions": {"dose": one["dose"] | {"fractions": 3, "volumes_gy": [6, 9]}},
        "prior_dose": {"prior_dose": {"file": folder / "before.nii", "scale": 0.5}},
        "bed-and-shifts": {"bed": {"order": True}, "setup_error": {}},
        "planned-shifts": {"setup_error": {"plan": True}},
    }
    yield from (one | keys | {"id": name} for name, keys in extras.items())


def tissue_rows(folder: Path) -> Iterator[list[object]]:
    """What the BED, its ordering and the shifts add to evaluating the shots of lesions apart."""
    for count in (3, 30):
        write_metastases(folder / "lesions.nii.gz", 0, count, 0.3 * count)
        one = case("a", folder / "lesions.nii.gz", {}, 20, 3) | {"delivery": {"effort": 0.1}}
        shots = plan({"cases": [one]}, folder)[1]["delivery"]["shots"]
        command: list[Any] = [
            binary(),
            "evaluate",
            folder / "pipeline.yaml",
            "--case",
            "a",
            "--shots",
        ]
        extras = ["--set", "bed.order=true", "--set", "setup_error=true"]
        bare, full = (timed(*command, folder / "out/a/delivery.csv", *it) for it in ([], extras))
        yield [
            count,
            shots,
            f"{full.seconds - bare.seconds:.2f}",
            round(full.peak_mb - bare.peak_mb),
        ]


def main(parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        groups = {
            "real": real_cases(),
            "extras": extra_cases(folder),
            "turned": turned_cases(),
            "defaults": default_cases(folder),
            "scaling": scaling_cases(folder),
        }
        for part in parts or [*groups, "speed", "tissue", "large", "baseline"]:
            if part == "baseline":
                rows = (line for one in real_cases()[1:3] for line in baseline(one, folder))
                print_table(["case", "method", *HEADER[2:-1]], rows)
            elif part == "speed":
                print_table(["job", "seconds", "over plastimatch", "MB"], speed_rows(folder))
            elif part == "tissue":
                print_table(["lesions", "shots", "seconds more", "MB more"], tissue_rows(folder))
            elif part == "large":
                print_table(HEADER, large_rows(folder))
            else:
                print_table(HEADER, (row(*plan({"cases": [one]}, folder)) for one in groups[part]))


if __name__ == "__main__":
    main(sys.argv[1:])
