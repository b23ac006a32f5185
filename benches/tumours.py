"""Seeded synthetic tumours, written as NIfTI masks."""

from pathlib import Path

import nibabel
import numpy as np
from scipy import ndimage

VOXEL_MM = np.array([0.5, 0.5, 1.0])


def write_tumour(path: Path, seed: int, volume_cc: float, roughness: float = 0.15) -> None:
    """Writes a stretched ball whose surface is dented by random waves 8 to 25 mm long."""
    rng = np.random.default_rng(seed)
    radius_mm = (volume_cc * 1000 * 3 / 4 / np.pi) ** (1 / 3)
    size = np.ceil(4.4 * radius_mm / VOXEL_MM).astype(int)
    points = (np.moveaxis(np.indices(size), 0, -1) - (size - 1) / 2) * VOXEL_MM
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    level = np.linalg.norm(points @ turn * rng.uniform(0.7, 1.35, 3), axis=-1)
    for _ in range(12):
        direction = rng.normal(size=3)
        wave = direction / np.linalg.norm(direction) * 2 * np.pi / rng.uniform(8, 25)
        level += roughness * 3 * np.sin(points @ wave + rng.uniform(0, 2 * np.pi))
    share = volume_cc * 1000 / VOXEL_MM.prod() / level.size
    mask = (level <= np.quantile(level, share)).astype(np.uint8)
    nibabel.save(nibabel.Nifti1Image(mask, np.diag([*VOXEL_MM, 1])), path)


def write_metastases(path: Path, seed: int, count: int, volume_cc: float) -> None:
    """Writes up to 64 separate ragged lesions on 1 mm voxels, with widely varying volumes."""
    rng = np.random.default_rng(seed)
    side = 44
    shares = rng.lognormal(sigma=1.0, size=count)
    points = np.moveaxis(np.indices((side,) * 3), 0, -1) - (side - 1) / 2
    mask = np.zeros((4 * side,) * 3, np.uint8)
    for at, voxels in enumerate(shares / shares.sum() * volume_cc * 1000):
        level = np.linalg.norm(points * rng.uniform(0.75, 1.3, 3), axis=-1)
        for _ in range(12):
            direction = rng.normal(size=3)
            wave = direction / np.linalg.norm(direction) * 2 * np.pi / rng.uniform(4, 12)
            level += 0.25 * np.sin(points @ wave + rng.uniform(0, 2 * np.pi))
        i, j, k = (side * int(index) for index in np.unravel_index(at, (4, 4, 4)))
        lesion = level <= np.quantile(level, voxels / level.size)
        mask[i : i + side, j : j + side, k : k + side] = lesion
    nibabel.save(nibabel.Nifti1Image(mask, np.eye(4)), path)


def write_ragged(path: Path, kind: str) -> None:
    """Writes about 34 cc on 1 mm voxels as `noise`, a `sponge`, or a `shell` 2 mm thick."""
    rng = np.random.default_rng(1)
    if kind == "noise":
        mask = rng.random((41,) * 3) < 0.5
    elif kind == "sponge":
        level = ndimage.gaussian_filter(rng.normal(size=(48,) * 3), 2)
        mask = level > np.quantile(level, 1 - 34_000 / level.size)
    else:
        radius_mm = np.linalg.norm(np.indices((90,) * 3) - 44.5, axis=0)
        mask = abs(radius_mm - 36) < 1
    nibabel.save(nibabel.Nifti1Image(mask.astype(np.uint8), np.eye(4)), path)
