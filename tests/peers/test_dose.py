"""The dose and its figures, against GammaPlan, an independent beam model and the exported grid."""

import json

import nibabel
import numpy as np
import pydicom
import pytest
from export_readers import Image, Slabs, summary, table
from score import solid
from score_dose import score_dose

from beams import Delivery

SCHWANNOMA = "rtstruct/gammaplan10_vs_seg_001.dcm"


@pytest.fixture(scope="module")
def schwannoma(real_data, plan):
    case = {
        "id": "case",
        "input": real_data / SCHWANNOMA,
        "target": {"roi": "TV"},
        "organs": [{"name": "Cochlea", "roi": "Cochlea"}],
    }
    settings = {"dose": {"prescription_gy": 12}, "export": ["rtdose"]}
    return plan({"cases": [case], **settings}) / "case"


def doses_in(name, folder, real_data):
    slabs = Slabs(pydicom.dcmread(real_data / SCHWANNOMA), name, 1.5)
    return Image.rtdose(folder / "export/rtdose.dcm").at(slabs.sample()), slabs.moments()[0]


def test_the_schwannoma_is_as_conformal_as_a_clinical_plan(schwannoma, real_data):
    figures, dose = summary(schwannoma)["dose"], Image.rtdose(schwannoma / "export/rtdose.dcm")
    assert figures["coverage"] >= 0.98 and figures["paddick"] >= 0.83
    gy, volume_cc = doses_in("TV", schwannoma, real_data)
    full_cc, half_cc = (np.sum(dose.values >= level) * dose.voxel_cc for level in (12, 6))
    paddick = np.mean(gy >= 12) ** 2 * volume_cc / full_cc
    assert paddick == pytest.approx(figures["paddick"], abs=0.015)
    assert half_cc / full_cc == pytest.approx(figures["gradient_index"], rel=0.01)
    assert full_cc == pytest.approx(figures["v12gy_cc"], rel=0.01)
    assert 12 / dose.values.max() == pytest.approx(figures["prescription_isodose"], rel=0.01)


@pytest.mark.parametrize(("at", "name"), [(0, "TV"), (1, "Cochlea")])
def test_histograms_agree_with_the_grid(schwannoma, real_data, at, name):
    gy, volume_cc = doses_in(name, schwannoma, real_data)
    figures = summary(schwannoma)["dose"]["structures"][at]
    hottest = {"d98_gy": 0.98, "d95_gy": 0.95, "d50_gy": 0.5, "d2_gy": 0.02}
    for key, share in {**hottest, "d0_035cc_gy": 0.035 / volume_cc}.items():
        assert figures[key] == pytest.approx(np.quantile(gy, 1 - share), rel=0.01), key
    assert figures["mean_gy"] == pytest.approx(gy.mean(), rel=0.005)
    assert 0.9 * gy.min() < figures["min_gy"] < 1.01 * gy.min()
    assert 0.99 * gy.max() < figures["max_gy"] < 1.1 * gy.max()
    rows = [row for row in table(schwannoma / "dvh.csv") if row["structure"] == name]
    assert len(rows) > 200
    for row in rows:
        share = np.mean(gy >= float(row["dose_gy"]))
        assert float(row["volume_share"]) == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("collimator_mm", [4, 8, 16])
def test_one_exported_shot_follows_the_published_profiles(
    collimator_mm, real_data, shotplan, tmp_path
):
    pipeline = {
        "cases": [{"id": "case", "target": {"ellipsoid_mm": [5, 5, 5]}}],
        "dose": {"prescription_gy": 12},
        "export": ["nifti"],
    }
    (tmp_path / "pipeline.yaml").write_text(json.dumps(pipeline))
    shots = tmp_path / "shots.csv"
    shots.write_text(f"x_mm,y_mm,z_mm,radius_mm,weight\n0,0,0,{collimator_mm / 2},1\n")
    options = ["--case", "case", "--shots", shots, "--output", tmp_path / "out"]
    shotplan("evaluate", tmp_path / "pipeline.yaml", *options)
    dose = Image.nifti(tmp_path / "out/case/export/dose.nii.gz")
    rows = table(real_data / "dose/icon_profiles.csv")
    rows = [row for row in rows if int(row["collimator_mm"]) == collimator_mm]
    points = [np.eye(3)["xyz".index(row["axis"])] * float(row["position_mm"]) for row in rows]
    found, published = dose.at(points), np.array([float(row["relative_dose"]) for row in rows])
    beyond = np.isnan(found)
    assert published[beyond].max() < 0.06
    # The model is within 0.03, and interpolating the image rounds its shoulders a little more.
    assert abs(found - published)[~beyond].max() < 0.033


@pytest.fixture
def evaluate(shotplan, tmp_path):
    """Evaluates a file for one case, and returns the case's folder."""

    def run(case, flag, file, **settings):
        pipeline = tmp_path / "pipeline.yaml"
        pipeline.write_text(json.dumps({"cases": [{"id": "a", **case}], **settings}, default=str))
        out = tmp_path / flag.strip("-")
        shotplan("evaluate", pipeline, "--case", "a", flag, file, "--output", out)
        return out / "a"

    return run


def write_delivery(path, rows):
    columns = ["x_mm", "y_mm", "z_mm", *(f"sector_{k}" for k in range(1, 9)), "minutes"]
    np.savetxt(path, rows, "%.10g", ",", header=",".join(columns), comments="")
    return path


def voxel_centres(image):
    return nibabel.affines.apply_affine(image.affine, np.argwhere(np.ones(image.values.shape)))


def assert_scores_agree(figures, score):
    for key, tolerance in (("coverage", 0.004), ("paddick", 0.008), ("gradient_index", 0.03)):
        assert figures[key] == pytest.approx(score[key], abs=tolerance), key
    assert figures["v12gy_cc"] == pytest.approx(score["v12gy_cc"], rel=0.01)
    for organ in figures["structures"][1:]:
        expected = score["organs"][organ["name"]]
        assert organ["mean_gy"] == pytest.approx(expected["mean_gy"], rel=0.005)
        assert 0.995 < organ["max_gy"] / expected["max_gy"] < 1.04


def in_its_skull(real_data):
    return {
        "input": str(real_data / SCHWANNOMA),
        "head": {"roi": "*Skull"},
        "target": {"roi": "TV"},
        "organs": [{"name": "Cochlea", "roi": "Cochlea"}],
    }


def test_mixed_and_blocked_shots_in_a_skull_agree_with_the_scorer(real_data, evaluate, tmp_path):
    case, rng = in_its_skull(real_data), np.random.default_rng(3)
    settings = {"prescription_gy": 13, "dose_rate_gy_per_min": 2.5}
    skull, tumour = (solid(case[key], case, tmp_path) for key in ("head", "target"))
    centres = rng.permutation(tumour.sample(1000, rng))[:19]
    sectors = rng.choice([0, 4, 8, 16], (19, 8), p=[0.2, 0.25, 0.4, 0.15])
    rows = np.column_stack([centres, sectors, rng.uniform(1, 4, 19)]).round(3)
    shots = write_delivery(tmp_path / "delivery.csv", rows)
    folder = evaluate(case, "--shots", shots, dose=settings, export=["rtdose"])
    figures = summary(folder)["dose"]
    assert_scores_agree(figures, score_dose(case, tmp_path, rows, settings))

    rtdose = folder / "export/rtdose.dcm"
    assert figures["model"] in pydicom.dcmread(rtdose).ImageComments
    image = Image.rtdose(rtdose)
    gy = image.values.ravel()
    hot = np.flatnonzero(gy > 4)
    picked = np.concatenate([rng.choice(hot, 20_000), rng.integers(len(gy), size=20_000)])
    expected = Delivery(rows, 2.5, skull).dose(voxel_centres(image)[picked])
    assert abs(gy[picked] - expected).max() < 0.01 * gy.max()

    again = summary(evaluate(case, "--dose", rtdose, dose=settings))["dose"]
    for key in ("coverage", "paddick"):
        assert again[key] == pytest.approx(figures[key], abs=0.01), key


def test_planned_beam_on_times_cover_the_tumour_in_its_skull(real_data, plan, evaluate, tmp_path):
    case, settings = in_its_skull(real_data), {"prescription_gy": 13, "dose_rate_gy_per_min": 2.5}
    folder = plan({"cases": [{"id": "a", **case}], "dose": settings, "export": ["rtdose"]}) / "a"
    columns = ["x_mm", "y_mm", "z_mm", *["collimator_mm"] * 8, "beam_on_min"]
    rows = np.array([[float(row[key]) for key in columns] for row in table(folder / "shots.csv")])
    figures = summary(folder)["dose"]
    assert figures["goal_met"]
    assert_scores_agree(figures, score_dose(case, tmp_path, rows, settings))
    again = summary(evaluate(case, "--dose", folder / "export/rtdose.dcm", dose=settings))["dose"]
    for key in ("coverage", "paddick"):
        assert again[key] == pytest.approx(figures[key], abs=0.01), key


def test_one_shot_in_a_skull_gives_gammaplans_dose(real_data, evaluate, tmp_path):
    centre = np.array([55.33, 64.03, -4.48])
    affine = np.diag([-3.0, -3.0, 3.0, 1.0])
    affine[:3, 3] = centre * [-1, -1, 1] - affine.diagonal()[:3]
    mask = np.pad(np.ones((1, 1, 1), np.uint8), 1)
    nibabel.save(nibabel.Nifti1Image(mask, affine), tmp_path / "cube.nii")
    case = {
        "head": {"file": real_data / "plan/gammaplan10_small_rtstruct.dcm", "roi": "*Skull"},
        "target": {"file": tmp_path / "cube.nii", "label": 1},
    }
    settings = {"prescription_gy": 17, "dose_rate_gy_per_min": 3}
    shots = write_delivery(tmp_path / "delivery.csv", [[*centre, *[4] * 8, 12]])
    folder = evaluate(case, "--shots", shots, dose=settings, export=["nifti"])
    rtdose = real_data / "plan/gammaplan10_small_rtdose.dcm"
    gammaplan = Image.rtdose(rtdose)
    theirs = gammaplan.values.ravel()
    ours = Image.nifti(folder / "export/dose.nii.gz").at(voxel_centres(gammaplan))
    scale = ours @ theirs / (ours @ ours)
    assert np.sqrt(np.mean((scale * ours - theirs) ** 2)) < 0.01 * theirs.max()

    # Read as a file, whose frames descend, that dose lies on the same cube.
    read = summary(evaluate(case, "--dose", rtdose, dose=settings))["dose"]["structures"][0]
    cube = centre + 0.1 * (np.argwhere(np.ones((30, 30, 30))) - 14.5)
    assert read["mean_gy"] == pytest.approx(gammaplan.at(cube).mean(), rel=0.002)
    assert read["max_gy"] == pytest.approx(theirs.max(), rel=1e-4)


def test_two_metastases_each_get_their_own_prescription(real_data, plan):
    parts = [{"roi": "GTV 1", "prescription_gy": 16}, {"roi": "GTV 4", "prescription_gy": 24}]
    case = {
        "id": "a",
        "input": real_data / "rtstruct/gammaplan10_5mets.dcm",
        "head": {"roi": "*Skull"},
        "target": {"union": parts},
    }
    lesions = summary(plan({"cases": [case], "dose": {"prescription_gy": 20}}) / "a")["dose"]
    d98_gy = {lesion["name"]: lesion["d98_gy"] for lesion in lesions["lesions"]}
    for part in parts:
        assert 1 <= d98_gy[part["roi"]] / part["prescription_gy"] <= 1.05
