"""Planned deliveries, as a scorer that shares no code with shotplan finds them."""

import pytest
from score import read_case
from score_dose import read_delivery, score_dose

# The least Paddick index and the greatest gradient index.
WANTED = {
    "schwannoma": (0.895, 2.5),
    "schwannoma-009": (0.852, 2.43),
    "schwannoma-099": (0.850, 2.45),
    "five-metastases": (0.860, 2.78),
}


@pytest.mark.parametrize("name", WANTED)
def test_a_real_delivery_is_conformal_and_steep_within_its_caps(
    name, real_data, shotplan, tmp_path
):
    path = real_data.parent / "pipelines/delivery.yaml"
    # With low prices the planner spends all that the caps allow.
    spending = ["--set", "delivery.weights={shots: 0.2, minutes: 0.2}"]
    shotplan("run", path, "--case", name, "--output", tmp_path, *spending)
    case, rows = read_case(path, name), read_delivery(tmp_path / name / "delivery.csv")
    score = score_dose(case, path.parent, rows, case["dose"])
    assert score["coverage"] >= 0.98 and score["prescription_isodose"] >= 0.4
    assert score["paddick"] >= WANTED[name][0] and score["gradient_index"] <= WANTED[name][1]
    assert score["shots"] <= case["delivery"]["max_shots"] and score["shortest_min"] >= 0.1
    assert score["beam_on_min"] <= case["delivery"]["max_minutes"]
    for organ in case.get("organs", []):
        assert all(gy <= organ[key] for key, gy in score["organs"][organ["name"]].items())
