"""Plans of synthetic cases, as the scorers find them; and the scorers, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from bed import bed
from export_readers import summary
from score import read_shots, score
from score_dose import read_delivery, score_dose

from beams import Delivery

TESTDATA = Path(__file__).resolve().parents[2] / "testdata/demo"
DOSE = {"prescription_gy": 13, "dose_rate_gy_per_min": 3}
CASES = {
    "ellipsoid": {"target": {"ellipsoid_mm": [8, 6, 5]}, "head": {"ellipsoid_mm": [70, 90, 60]}},
    "contours": {
        "input": TESTDATA / "rtstruct.dcm",
        "target": {"roi": "Schwannoma"},
        "organs": [{"name": "cochlea", "roi": "Cochlea", "mean_gy": 4}],
    },
    "turned": {
        "target": {"ellipsoid_mm": [8, 6, 5]},
        "head": {"ellipsoid_mm": [70, 90, 60]},
        "leksell": {
            "matrix": [[0.96, 0, -0.28, 100], [0, -1, 0, 100], [-0.28, 0, -0.96, 100], [0, 0, 0, 1]]
        },
        "delivery": {"gamma_angle_deg": 70},
    },
    "mask": {"input": TESTDATA / "labels.nii.gz", "target": {"label": 1}},
}


@pytest.fixture(scope="module", params=CASES)
def planned(request, plan):
    """A case, and the folder of its plan."""
    case = {"id": "a", **CASES[request.param]}
    return case, plan({"cases": [case], "dose": DOSE, "delivery": {"max_shots": 12}}) / "a"


def test_the_balls_keep_their_margin_and_cover_what_is_reported(planned):
    case, folder = planned
    found, reported = score(case, folder, read_shots(folder / "shots.csv")), summary(folder)["plan"]
    assert found["protrusion_mm"] <= 1.15 and found["centre_outside_mm"] <= 0.01
    for figure, tolerance in (("coverage", 0.003), ("spill", 0.01), ("overlap", 0.01)):
        assert reported[figure] == pytest.approx(found[figure], abs=tolerance), figure
    assert reported["goal_met"]


def test_the_delivery_keeps_its_limits_and_gives_the_dose_that_is_reported(planned):
    case, folder = planned
    found = score_dose(case, folder, read_delivery(folder / "delivery.csv"), DOSE)
    reported = summary(folder)["dose"]
    assert reported["goal_met"] and found["prescription_isodose"] >= 0.4
    assert found["shots"] <= 12 and found["shortest_min"] >= 0.1
    for figure, tolerance in (("coverage", 0.004), ("paddick", 0.008), ("gradient_index", 0.03)):
        assert reported[figure] == pytest.approx(found[figure], abs=tolerance), figure
    for organ in case.get("organs", []):
        assert found["organs"][organ["name"]]["mean_gy"] <= organ["mean_gy"]


def test_the_scorer_measures_a_ball_in_a_box():
    found = score({"target": {"box_mm": [10, 10, 10]}}, Path(), np.array([[5.0, 5, 5, 6]]))
    ball, caps = 4 / 3 * np.pi * 6**3, 6 * np.pi * (3 * 6 - 1) / 3
    assert found["coverage"] == pytest.approx((ball - caps) / 1000, abs=0.003)
    assert found["spill"] == pytest.approx(caps / 1000, abs=0.005)
    assert found["protrusion_mm"] == pytest.approx(1, abs=0.02)


def test_the_scorer_refuses_a_form_that_it_would_misread():
    with pytest.raises(ValueError, match="grow_mm"):
        score({"target": {"box_mm": [4, 4, 4], "grow_mm": 1}}, Path(), np.ones((1, 4)))


def test_the_scorers_open_16_mm_shot_gives_the_calibrated_dose():
    two_minutes = Delivery(np.array([[1.0, 2, 3, *[16] * 8, 2]]), dose_rate=3)
    assert two_minutes.dose(np.array([[1.0, 2, 3]])) == pytest.approx([6], rel=1e-6)


def test_the_scorers_bed_of_one_shot_has_lea_and_catchesides_factor():
    decays = np.log(2) / np.array([11.4, 129.6]) * 30
    factors = 2 * (decays - 1 + np.exp(-decays)) / decays**2
    expected = 13 + 13**2 / 2.47 * np.average(factors, weights=[1, 0.98])
    assert bed(np.array([[13.0]]), [30]) == pytest.approx([expected], rel=1e-5)
