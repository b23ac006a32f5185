"""The BED and the shifted figures, beside the independent beams and a stepping through time."""

import itertools
import json

import numpy as np
import pytest
from bed import bed
from score import read_case, solid
from score_dose import read_delivery

from beams import Delivery

AXES = np.vstack([np.eye(3), -np.eye(3)])
SHIFTS = 0.5 * np.vstack([AXES, np.array([*itertools.product([1, -1], repeat=3)]) / 3**0.5])


def planned(shotplan, folder, case):
    (folder / "plan.yaml").write_text(json.dumps({"cases": [case | {"id": "a"}]}))
    shotplan("run", folder / "plan.yaml")
    summary = json.loads((folder / "out/a/summary.json").read_text())
    return summary, read_delivery(folder / "out/a/delivery.csv")


def real_case(real_data, name):
    path = real_data.parent / "pipelines/delivery.yaml"
    case = read_case(path, name)
    keys = ("target", "head", "organs", "dose", "delivery")
    return {key: case[key] for key in keys if key in case} | {
        "input": str(path.parent / case["input"])
    }


def points_in(spec, case, folder, count):
    return solid(spec, case, folder).sample(count, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["schwannoma", "five-metastases"])
def test_the_bed_is_that_of_a_stepping_through_time(name, real_data, shotplan, tmp_path):
    case = real_case(real_data, name) | {"bed": {"order": True}}
    summary, rows = planned(shotplan, tmp_path, case)
    head, rate = solid(case["head"], case, tmp_path), case["dose"]["dose_rate_gy_per_min"]
    shots = [Delivery(row[None], rate, head) for row in rows]
    specs = [case["target"], *case.get("organs", [])]
    for at, (spec, found) in enumerate(zip(specs, summary["bed"]["structures"], strict=True)):
        points = points_in(spec, case, tmp_path, 30_000)
        shot_gy = np.array([shot.dose(points) for shot in shots])
        gy = bed(shot_gy, rows[:, 11])
        assert found["mean_gy"] == pytest.approx(gy.mean(), rel=0.01)
        assert found["d98_gy"] == pytest.approx(np.quantile(gy, 0.02), rel=0.01)
        assert found["min_gy"] <= 1.01 * gy.min() and found["max_gy"] >= 0.99 * gy.max()
        if at == 0 and name == "schwannoma":
            orders = [np.random.default_rng(it).permutation(len(rows)) for it in range(6)]
            shuffled = [bed(shot_gy[it, :3000], rows[it, 11]).mean() for it in orders]
            assert gy[:3000].mean() >= 1.05 * np.mean(shuffled)


def test_the_shifted_figures_are_those_of_moved_shots(real_data, shotplan, tmp_path):
    case = real_case(real_data, "schwannoma") | {"setup_error": {}}
    summary, rows = planned(shotplan, tmp_path, case)
    head, worst = solid(case["head"], case, tmp_path), summary["setup_error"]
    moved = [
        Delivery(rows - np.pad(shift, (0, rows.shape[1] - 3)), 2.5, head).dose for shift in SHIFTS
    ]
    target = points_in(case["target"], case, tmp_path, 40_000)
    inside = np.array([dose(target) for dose in moved])
    assert worst["worst_coverage"] == pytest.approx((inside >= 13).mean(1).min(), abs=0.005)
    least_gy = np.quantile(inside, 0.02, axis=1).min()
    assert worst["structures"][0]["least_d98_gy"] == pytest.approx(least_gy, rel=0.01)
    cochlea = points_in(case["organs"][0], case, tmp_path, 5000)
    highest_gy = max(dose(cochlea).mean() for dose in moved)
    assert worst["structures"][1]["highest_mean_gy"] == pytest.approx(highest_gy, rel=0.01)
    assert summary["dose"]["limits_met"] and not worst["limits_met"]


def test_the_worst_coverage_of_a_long_list_is_that_of_moved_shots(real_data, shotplan, tmp_path):
    case = {
        "input": str(real_data / "nifti/brats_met_00630.nii.gz"),
        "target": {"label": [1, 3]},
        "dose": {"prescription_gy": 18, "dose_rate_gy_per_min": 3},
        "delivery": {"effort": 0.05},
        "setup_error": {},
    }
    summary, rows = planned(shotplan, tmp_path, case)
    target = points_in(case["target"], case, tmp_path, 20_000)
    moved = (Delivery(rows, 3).dose(target + shift) for shift in SHIFTS)
    assert len(rows) > 32
    worst = min((gy >= 18).mean() for gy in moved)
    assert summary["setup_error"]["worst_coverage"] == pytest.approx(worst, abs=0.005)


def test_the_optic_limit_holds_under_every_shift(real_data, shotplan, tmp_path):
    folder = real_data.parent / "faults/plans"
    case = {
        "input": str(folder / "pituitary.nii.gz"),
        "head": {"file": str(folder / "head.nii.gz")},
        "target": {"label": 1},
        "organs": [{"name": "optic", "label": 2, "max_gy": 8}],
        "dose": {"prescription_gy": 14, "dose_rate_gy_per_min": 3},
        "delivery": {},
        "setup_error": {"plan": True},
    }
    summary, rows = planned(shotplan, tmp_path, case)
    assert summary["dose"]["goal_met"] and summary["setup_error"]["limits_met"]
    head, optic = solid(case["head"], case, folder), points_in({"label": 2}, case, folder, 20_000)
    for shift in SHIFTS:
        assert (
            Delivery(rows - np.pad(shift, (0, rows.shape[1] - 3)), 3, head).dose(optic).max() <= 8
        )
