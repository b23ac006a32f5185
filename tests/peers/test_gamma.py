"""The gamma index, beside pymedphys's."""

import json
from collections.abc import Callable
from pathlib import Path

import pytest
from gamma_cases import Cube, evaluate_arguments, peer_pass_share


@pytest.mark.parametrize(
    ("voxel_mm", "shift_mm", "scale", "noise", "percent", "mm"),
    [(1, 1.3, 1, 0, 2, 1), (1, 0.4, 1.08, 0.01, 1, 0.5), (0.75, 2.5, 0.97, 0, 3, 2)],
)
def test_the_pass_rate_is_that_of_pymedphys(
    shotplan: Callable[..., object],
    tmp_path: Path,
    voxel_mm: float,
    shift_mm: float,
    scale: float,
    noise: float,
    percent: float,
    mm: float,
) -> None:
    reference = Cube.of(1, 13).noisy(noise)
    evaluated = Cube.of(voxel_mm, 15, shift_mm, scale)
    shotplan(*evaluate_arguments(tmp_path, reference, evaluated, percent, mm))
    found = json.loads((tmp_path / "a" / "summary.json").read_text())["comparison"]
    share, voxels = peer_pass_share(reference, evaluated, percent, mm, steps=25)
    assert 0.3 < share < 0.99
    assert found["gamma_voxels"] == voxels
    assert found["gamma_pass_share"] == pytest.approx(share, abs=0.005)
