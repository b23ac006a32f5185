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

# By default these lesions get only 23 of their 30 shots and 127 of their 157 minutes, for a Paddick
# index of 0.853. These weights spend the caps, and spend them on conformity.
WEIGHTS = {"five-metastases": "{shots: 0.2, minutes: 0.2, falloff: 0.3}"}


@pytest.mark.parametrize("name", WANTED)
def test_a_real_delivery_is_conformal_and_steep_within_its_caps(
    name, real_data, shotplan, tmp_path
):
    path = real_data.parent / "pipelines/delivery.yaml"
    weights = f"delivery.weights={WEIGHTS.get(name, '{}')}"
    shotplan("run", path, "--case", name, "--output", tmp_path, "--set", weights)
    case, rows = read_case(path, name), read_delivery(tmp_path / name / "delivery.csv")
    score = score_dose(case, path.parent, rows, case["dose"])
    assert score["coverage"] >= 0.98 and score["prescription_isodose"] >= 0.4
    assert score["paddick"] >= WANTED[name][0] and score["gradient_index"] <= WANTED[name][1]
    assert score["shots"] <= case["delivery"]["max_shots"] and score["shortest_min"] >= 0.1
    assert score["beam_on_min"] <= case["delivery"]["max_minutes"]
    for organ in case.get("organs", []):
        assert all(gy <= organ[key] for key, gy in score["organs"][organ["name"]].items())
