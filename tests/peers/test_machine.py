"""Doses in a turned frame and at other gamma angles, and `commission`, against beams.py."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from subprocess import CompletedProcess

import nibabel
import numpy as np
import pytest
import yaml
from export_readers import Image
from scipy.spatial.transform import Rotation
from score import solid

from beams import Delivery

Shotplan = Callable[..., CompletedProcess[str]]
HEAD = {"ellipsoid_mm": [70, 90, 60]}
HEADINGS = "leksell_x_mm,leksell_y_mm,leksell_z_mm,s1,s2,s3,s4,s5,s6,s7,s8,minutes,gamma_angle"


def frame(degrees: list[float]) -> np.ndarray:
    """From the patient to Leksell coordinates."""
    matrix = np.eye(4)
    turn = Rotation.from_rotvec(degrees, degrees=True).as_matrix()
    matrix[:3, :3], matrix[:3, 3] = np.diag([1, -1, -1]) @ turn, [97, 104, 101]
    return matrix


def write_case(folder: Path, matrix: np.ndarray, **keys: object) -> list[object]:
    """The arguments that name the pipeline and its case."""
    case = {"id": "a", "target": {"ellipsoid_mm": [6, 6, 6]}, "head": HEAD}
    dose = {"prescription_gy": 6, "dose_rate_gy_per_min": 3}
    pipeline = {"cases": [case], "dose": dose, "leksell": {"matrix": matrix.tolist()}, **keys}
    (folder / "plan.yaml").write_text(json.dumps(pipeline))
    return [folder / "plan.yaml", "--case", "a"]


def dose_of(listed: np.ndarray, matrix: np.ndarray, gy_per_min: float) -> Delivery:
    """`listed` has the columns of HEADINGS."""
    centres = nibabel.affines.apply_affine(np.linalg.inv(matrix), listed[:, :3])
    rows = np.column_stack([centres, listed[:, 3:12]])
    return Delivery(rows, gy_per_min, solid(HEAD, {}, Path()), listed[:, 12], matrix)


@pytest.mark.parametrize("angles", [[70] * 3, [110] * 3, [70, 90, 110]])
def test_mixed_shots_in_a_turned_frame_follow_the_independent_model(
    shotplan: Shotplan, tmp_path: Path, angles: list[int]
) -> None:
    rng, matrix = np.random.default_rng(angles), frame([12, -9, 20])
    centres, sectors = rng.uniform(94, 106, (3, 3)), rng.choice([0, 4, 8, 16], (3, 8))
    listed = np.column_stack([centres, sectors, rng.uniform(2, 5, 3), angles])
    np.savetxt(tmp_path / "shots.csv", listed, "%.6f", ",", header=HEADINGS, comments="")
    case = write_case(tmp_path, matrix, export=["nifti"])
    shotplan("evaluate", *case, "--shots", tmp_path / "shots.csv", "--output", tmp_path / "out")
    dose = Image.nifti(tmp_path / "out/a/export/dose.nii.gz")
    index = rng.integers(0, dose.values.shape, (60_000, 3))
    points = nibabel.affines.apply_affine(dose.affine, index)
    off = np.abs(dose.values[tuple(index.T)] - dose_of(listed, matrix, 3).dose(points))
    print(f"worst {off.max() / dose.values.max():.4f} of the peak")
    assert off.max() < 0.01 * dose.values.max()


@pytest.mark.parametrize("chin", ["chin_up", "chin_down"])
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("first", range(8))
def test_commission_finds_each_numbering_and_sense_from_the_manuals_shots_in_noise(
    shotplan: Shotplan, repo: Path, tmp_path: Path, first: int, side: str, chin: str
) -> None:
    text = (repo / "docs/machine.md").read_text().split("```csv")[1].split("```")[0]
    (tmp_path / "shots.csv").write_text("\n".join(text.split()))
    table = np.genfromtxt(tmp_path / "shots.csv", delimiter=",", names=True)
    listed = np.column_stack([table[name] for name in HEADINGS.split(",")])
    # The same shots, as the model of beams.py must be given them.
    places = (first + np.arange(8) * (1 if side == "left" else -1)) % 8
    listed[:, 3 + places] = listed[:, 3:11].copy()
    listed[:, 12] = listed[:, 12] if chin == "chin_up" else 180 - listed[:, 12]

    matrix, affine, shape = frame([4, -3, 6]), np.eye(4), (61, 51, 61)
    affine[:3, 3] = [-27.3, -22.6, -32.1]
    points = nibabel.affines.apply_affine(affine, np.indices(shape).reshape(3, -1).T)
    gy = dose_of(listed, matrix, 2.7).dose(points).reshape(shape)
    gy = np.maximum(gy + np.random.default_rng(first).normal(0, 0.01 * gy.max(), shape), 0)
    image = nibabel.Nifti1Image(gy.astype(np.float32), np.diag([-1, -1, 1, 1]) @ affine)
    nibabel.save(image, tmp_path / "dose.nii")

    files = ["--shots", tmp_path / "shots.csv", "--dose", tmp_path / "dose.nii"]
    done = shotplan("commission", *write_case(tmp_path, matrix), *files)
    print(done.stderr)
    model = yaml.safe_load(done.stdout)
    found = [model[key] for key in ("first_sector_deg", "sectors_rise_to", "low_gamma_angle")]
    assert found == [45 * first, side, chin] and "cannot tell" not in done.stderr
    (rate, best), (_, next_best) = re.findall(r"rate (\S+) Gy/min; .*? rate (\S+) %", done.stderr)
    assert float(rate) == pytest.approx(2.7, rel=0.01)
    assert float(best) > max(98, float(next_best))
