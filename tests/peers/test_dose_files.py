"""The RTDOSE files that come with pydicom, against pydicom's own reading of them."""

import json
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pages import write_balls
from scipy.ndimage import map_coordinates

SAMPLES = Path(pydicom.__file__).parent / "data/test_files"
RADIUS = 12


@pytest.mark.parametrize("name", ["rtdose.dcm", "rtdose_expb.dcm", "rtdose_rle.dcm"])
def test_32_bit_doses_agree_in_either_byte_order_and_as_rle(shotplan, tmp_path, name):
    dose = pydicom.dcmread(SAMPLES / "rtdose.dcm")
    first = np.array(dose.ImagePositionPatient, float)
    steps = np.array([*dose.PixelSpacing[::-1], dose.GridFrameOffsetVector[1]], float)
    centre = first + (33, 52, 30)
    write_balls(tmp_path / "ball.nii", [(1, centre, RADIUS)], pitch=1.0)
    offsets = np.indices([4 * RADIUS + 1] * 3).reshape(3, -1).T / 2 - RADIUS
    points = centre + offsets[np.linalg.norm(offsets, axis=1) <= RADIUS]
    gy = dose.pixel_array * float(dose.DoseGridScaling)
    expected = map_coordinates(gy, ((points - first) / steps).T[::-1], order=1).mean()

    case = {"id": "a", "input": "ball.nii", "target": {"label": 1}}
    pipeline = tmp_path / "pipeline.yaml"
    pipeline.write_text(json.dumps({"cases": [case], "dose": {"prescription_gy": 1.2}}))
    command = ["evaluate", pipeline, "--case", "a", "--output", tmp_path / "out", "--dose"]
    assert "relative units" in shotplan(*command, SAMPLES / name, status=1).stderr
    (tmp_path / name).write_bytes((SAMPLES / name).read_bytes().replace(b"RELATIVE", b"GY      "))
    shotplan(*command, tmp_path / name)
    summary = json.loads((tmp_path / "out/a/summary.json").read_text())
    assert summary["dose"]["structures"][0]["mean_gy"] == pytest.approx(expected, rel=1e-3)
