"""Other indications than one tumour in one session, as the independent beam model finds them."""

import json

import nibabel as nib
import numpy as np
import pytest
from score import solid
from score_dose import read_delivery

from beams import Delivery


@pytest.fixture
def plan(real_data, shotplan, tmp_path):
    """Plans one of the synthetic indications, and gives the total dose in any of its labels."""

    def planned(name, case):
        folder = real_data.parent / "faults/plans"
        case = {
            "id": "a",
            "input": str(folder / f"{name}.nii.gz"),
            "head": {"file": str(folder / "head.nii.gz")},
        } | case
        pipeline = {"dose": {"dose_rate_gy_per_min": 3}, "delivery": {}, "cases": [case]}
        (tmp_path / "plan.yaml").write_text(json.dumps(pipeline))
        shotplan("run", tmp_path / "plan.yaml")
        summary = json.loads((tmp_path / "out/a/summary.json").read_text())
        rows = read_delivery(tmp_path / "out/a/delivery.csv")
        assert rows[:, 11].min() >= 0.1
        rate = 3 * case["dose"].get("fractions", 1)
        dose = Delivery(rows, rate, solid(case["head"], case, folder)).dose

        def gy_in(label):
            points = solid({"label": label}, case, folder).sample(100_000, np.random.default_rng(0))
            return dose(points)

        return gy_in, summary

    return planned


def test_a_core_is_boosted_and_little_else(plan):
    boosts = [{"label": 2, "prescription_gy": 24}]
    case = {"target": {"label": [1, 2]}, "boosts": boosts, "dose": {"prescription_gy": 15}}
    gy_in, _ = plan("boost", case)
    assert (gy_in([1, 2]) >= 15).mean() >= 0.98 and (gy_in(2) >= 24).mean() >= 0.98
    assert (gy_in(1) >= 24).mean() < 0.15


def test_a_nerve_gets_80_gy_from_one_small_shot(plan):
    case = {
        "target": {"label": 1},
        "organs": [{"name": "pons", "label": 2, "max_gy": 15}],
        "dose": {"prescription_gy": 40},
        "delivery": {"max_shots": 1, "collimators": [4], "isodose": 0.5},
    }
    gy_in, summary = plan("trigeminal", case)
    assert summary["delivery"]["shots"] == 1
    assert gy_in(1).max() == pytest.approx(80, rel=0.01) and gy_in(2).max() < 15


def test_a_cavity_gets_30_gy_in_five_fractions(plan):
    case = {
        "target": {"label": 1},
        "organs": [
            {"name": "brainstem", "label": 2, "max_gy": 31, "limits": [{"gy": 23, "cc": 0.5}]}
        ],
        "dose": {"prescription_gy": 30, "fractions": 5},
    }
    gy_in, summary = plan("cavity", case)
    assert summary["dose"]["limits_met"] and gy_in(2).max() <= 31
    assert 0.98 <= (gy_in(1) >= 30).mean() < 0.99


def test_a_pituitary_is_treated_again(plan, real_data, tmp_path):
    mask = nib.load(real_data.parent / "faults/plans/pituitary.nii.gz")
    nib.save(nib.Nifti1Image(np.full(mask.shape, 5, "f4"), mask.affine), tmp_path / "before.nii")
    case = {
        "target": {"label": 1},
        "organs": [{"name": "optic", "label": 2, "max_gy": 8}],
        "prior_dose": {"file": "before.nii", "scale": 0.5},
        "dose": {"prescription_gy": 14},
    }
    gy_in, summary = plan("pituitary", case)
    assert (gy_in(1) >= 14).mean() >= 0.98 and gy_in(2).max() + 2.5 <= 8
    assert summary["dose"]["structures"][1]["limits"][0]["prior_gy"] == pytest.approx(2.5, abs=0.01)


def test_a_hard_limit_holds_where_the_tumour_touches_the_nerve(plan):
    case = {
        "target": {"label": 1},
        "organs": [{"name": "optic", "label": 2, "max_gy": 8, "hard": True}],
        "dose": {"prescription_gy": 25},
    }
    gy_in, _ = plan("pituitary_touching", case)
    assert (gy_in(1) >= 25).mean() >= 0.9 and gy_in(2).max() <= 8
