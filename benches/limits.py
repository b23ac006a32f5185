"""Whether the planner keeps limits that are known to be feasible.

    limits.py [COUNT] [--first SEED] [--keep FOLDER]

Each seeded case gets a witness: a valid plan of one to three random shots, or the planner's own
for random weights. The case's limits are the witness's figures with a few per cent of slack.
"""

import argparse
import csv
import json
import tempfile
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from harness import binary, print_table, timed
from numpy.typing import NDArray
from scipy import ndimage
from tumours import VOXEL_MM, write_tumour

COLUMNS = ["x_mm", "y_mm", "z_mm", *(f"sector_{at}" for at in range(1, 9)), "minutes"]
Case = dict[str, Any]


def anatomy(path: Path, rng: np.random.Generator) -> NDArray[np.float64]:
    """Writes a tumour as label 1 and an organ near it as 2, and returns the tumour's points."""
    volume_cc = np.exp(rng.uniform(np.log(0.03), np.log(4)))
    write_tumour(path, int(rng.integers(1 << 30)), volume_cc, rng.uniform(0, 0.15))
    parts, _ = ndimage.label(nibabel.Nifti1Image.from_filename(path).get_fdata())
    largest = np.argmax(np.bincount(parts.ravel())[1:]) + 1
    tumour = np.pad(parts == largest, [(int(16 / mm),) * 2 for mm in VOXEL_MM])
    points = np.moveaxis(np.indices(tumour.shape), 0, -1) * VOXEL_MM
    side, along = np.linalg.qr(rng.normal(size=(3, 3)))[0][:2]
    radius_mm, inside = rng.uniform(1.5, 4), points[tumour]
    offsets = points - inside[np.argmax(inside @ side)] - side * (radius_mm + rng.uniform(0, 4))
    offsets -= np.clip(offsets @ along, *rng.uniform(0, 8) * np.array([-1, 1]))[..., None] * along
    labels = np.where(tumour, 1, 2 * (np.linalg.norm(offsets, axis=-1) < radius_mm))
    nibabel.save(nibabel.Nifti1Image(labels.astype(np.uint8), np.diag([*VOXEL_MM, 1])), path)
    return np.asarray(inside * [-1, -1, 1])


def crude_shots(points: NDArray[np.float64], rng: np.random.Generator) -> list[list[float]]:
    """Shots along the tumour's long axis, mostly of a size that suits it."""
    centred, count = points - points.mean(axis=0), int(rng.integers(1, 4))
    along = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    radius_mm = (len(points) * VOXEL_MM.prod() / count * 3 / 4 / np.pi) ** (1 / 3)
    sizes = [size for size in (4, 8, 16) if size > 1.4 * radius_mm] or [16]
    shots = []
    for part in np.array_split(points[np.argsort(along)], count):
        middle = part.mean(axis=0) + rng.normal(size=3) * 0.3
        centre = points[np.argmin(np.linalg.norm(points - middle, axis=1))]
        sectors = np.full(8, rng.choice(sizes))
        if rng.random() < 0.4:
            sectors[rng.choice(8, 3)] = rng.choice([0, 4, 8, 16], 3)
        shots.append([*centre.round(3).tolist(), *sectors.tolist(), rng.uniform(2, 4)])
    return shots


def summary(folder: Path, case: Case, *command: str | Path) -> dict[str, Any]:
    (folder / "one.yaml").write_text(json.dumps({"cases": [case]}))
    timed(binary(), command[0], folder / "one.yaml", *command[1:], "--output", folder / command[0])
    return dict(json.loads((folder / command[0] / case["id"] / "summary.json").read_text()))


def crude_witness(folder: Path, case: Case, shots: list[list[float]]) -> dict[str, Any]:
    """The figures of `shots`, with their minutes scaled until D98 is the prescription."""
    for _ in range(2):
        with (folder / "shots.csv").open("w", newline="") as file:
            csv.writer(file).writerows([COLUMNS, *shots])
        found = summary(folder, case, "evaluate", "--case", case["id"], "--shots", file.name)
        factor = 1.001 * case["dose"]["prescription_gy"] / found["dose"]["structures"][0]["d98_gy"]
        shots = [[*shot[:-1], round(shot[-1] * factor, 4)] for shot in shots]
    return found


def feasible_case(folder: Path, seed: int) -> Case:
    rng = np.random.default_rng(seed)
    points = anatomy(folder / f"{seed}.nii.gz", rng)
    organ: dict[str, Any] = {"name": "organ", "label": 2}
    case: Case = {"id": f"seed-{seed}", "input": f"{seed}.nii.gz", "target": {"label": 1}}
    case |= {"organs": [organ], "dose": {"prescription_gy": 18, "dose_rate_gy_per_min": 3}}
    if seed % 5 == 0:
        weights = {key: 10 ** rng.uniform(-0.5, 1.5) for key in ("falloff", "minutes", "shots")}
        witness = summary(folder, case | {"seed": 1, "delivery": {"weights": weights}}, "run")
    else:
        witness = crude_witness(folder, case, crude_shots(points, rng))
    (target, spared), slack = witness["dose"]["structures"], rng.uniform(1.02, 1.05)
    caps = {
        "max_shots": witness["delivery"]["shots"],
        "max_minutes": witness["delivery"]["beam_on_min"] * slack,
        "min_gy": target["min_gy"] / slack,
        "min_isodose": min(0.95, witness["dose"]["prescription_isodose"] / slack),
    }
    limits = {key: spared[key] * slack for key in ("max_gy", "mean_gy")}
    limits["limits"] = [{"gy": spared["d50_gy"] * slack, "cc": spared["volume_cc"] / 2}]
    odds = rng.choice([0.6, 1])
    organ |= {key: limit for key, limit in limits.items() if rng.random() < odds}
    delivery = {key: cap for key, cap in caps.items() if rng.random() < odds}
    if caps["min_isodose"] < 0.4:
        delivery["min_isodose"] = caps["min_isodose"]
    return case | {"delivery": delivery}


def broken(found: dict[str, Any]) -> list[str]:
    verdicts = {key: it["met"] for key, it in found["delivery"].items() if isinstance(it, dict)}
    verdicts |= {key: found["dose"][key] for key in ("goal_met", "limits_met")}
    return [key for key, is_met in verdicts.items() if not is_met]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the cases")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        cases = [feasible_case(folder, args.first + at) for at in range(args.count)]
        (folder / "cases.yaml").write_text(json.dumps({"cases": cases}, indent=1))
        timing = timed(binary(), "run", folder / "cases.yaml", "--force")
        files = {case["id"]: folder / "out" / case["id"] / "summary.json" for case in cases}
        each = {name: broken(json.loads(file.read_text())) for name, file in files.items()}
    failed = [f"{name} ({', '.join(keys)})" for name, keys in each.items() if keys]
    row = [len(cases), len(failed), f"{timing.seconds:.0f}", "; ".join(failed)]
    print_table(["cases", "with a limit broken", "seconds", "which"], [row])


if __name__ == "__main__":
    main()
