"""Plans of real cases, scored by a script that shares no geometry with shotplan."""

import json

import pytest
import yaml
from score import read_case, read_shots, score


@pytest.fixture(scope="module")
def scores(shotplan, real_data, tmp_path_factory):
    """For each case of the reference pipelines: its margin, its summary and its score."""
    scored = {}
    for margin in (1, 2):
        pipeline = real_data.parent / "pipelines" / f"real-margin-{margin}.yaml"
        out = tmp_path_factory.mktemp("real")
        shotplan("run", pipeline, "--output", out)
        for case in (case["id"] for case in yaml.safe_load(pipeline.read_text())["cases"]):
            shots = read_shots(out / case / "shots.csv")
            found = score(read_case(pipeline, case), pipeline.parent, shots)
            scored[case, margin] = json.loads((out / case / "summary.json").read_text()), found
    return scored


def test_the_figures_agree(scores):
    assert len(scores) == 9
    for key, (summary, found) in scores.items():
        for figure, tolerance in (("coverage", 0.003), ("spill", 0.01), ("overlap", 0.01)):
            assert summary["plan"][figure] == pytest.approx(found[figure], abs=tolerance), key
        for organ in summary["structures"][1:]:
            expected = found["organ_covered_cc"][organ["name"]]
            assert organ["covered_cc"] == pytest.approx(expected, rel=0.05, abs=0.001), key


def test_every_plan_keeps_the_rules_and_meets_the_goal(scores):
    for (case, margin), (summary, found) in scores.items():
        assert found["protrusion_mm"] <= margin + 0.15, case
        assert found["centre_outside_mm"] <= 0.01, case
        assert summary["plan"]["goal_met"] and found["coverage"] >= 0.98, case


def test_the_eight_single_targets_take_no_more_shots_than_plain_annealing(scores):
    single = [found["shots"] for (case, _), (_, found) in scores.items() if "five" not in case]
    assert len(single) == 8 and sum(single) <= 105


def test_each_of_five_metastases_is_covered(scores):
    summary, found = scores["five-metastases", 2]
    assert len(summary["lesions"]) == 5
    assert all(lesion["coverage"] >= 0.98 for lesion in summary["lesions"])
    assert set(found["organ_covered_cc"].values()) == {0}
