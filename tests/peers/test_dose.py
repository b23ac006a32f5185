"""The dose figures, recomputed from the exported grid and the source's contours."""

import json

import numpy as np
import pydicom
import pytest
from export_readers import Image, Slabs, summary, table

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
    assert abs(found - published)[~beyond].max() < 0.03
