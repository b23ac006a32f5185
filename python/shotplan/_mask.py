"""A structure as voxels."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays
from ._errors import ArgumentError, warn_of

# As for a label image in a file.
MOST_VOXELS = 2**30
MOST_ALONG_AXIS = 2**16
LEAST_UPRIGHT = 1e-3
AGREEMENT_MM = 0.2

MM_PER_UNIT = {"meter": 1000.0, "micron": 0.001}
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


class Mask:
    """A structure: the voxels of a 3-D array that are not 0. It is read as a label image is.

    `affine` is the 4 x 4 matrix that takes an index (i, j, k) of `array` to that voxel's centre in
    RAS mm, as nibabel's does. So the RAS point (1, 2, 3) is (-1, -2, 3) in every result.
    The mask keeps copies of both.
    """

    def __init__(self, array: ArrayLike, affine: ArrayLike) -> None:
        self._affine = _checked_affine(affine)
        self._array = _checked_voxels(array)

    @classmethod
    def of(cls, image: object) -> "Mask":
        """The mask of a nibabel or a SimpleITK image."""
        if _is_simple_itk(image):
            return cls(*_of_simple_itk(image))
        if is_image(image):
            mask = cls(*_of_nibabel(image))
            warn_of(_disagreement(image))
            return mask
        kind = type(image).__name__
        raise ArgumentError(f"image: it must be a nibabel or SimpleITK image, not {kind}")

    @property
    def array(self) -> NDArray[Any]:
        """The voxels, which cannot be changed."""
        return _read_only(self._array)

    @property
    def affine(self) -> NDArray[np.float64]:
        """From an index to RAS mm."""
        return _read_only(self._affine)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self._array.shape))
        return f"<shotplan.Mask: {np.count_nonzero(self._array)} of {size} voxels>"


def is_image(given: object) -> bool:
    """Whether `Mask.of` takes it. Neither library need be installed."""
    return _is_simple_itk(given) or (hasattr(given, "dataobj") and hasattr(given, "affine"))


def write_nrrd(mask: Mask, path: Path) -> None:
    """NRRD holds an affine with every digit, where NIfTI rounds it."""
    *steps, origin = (f"({x!r},{y!r},{z!r})" for x, y, z in mask.affine[:3].T.tolist())
    header = [
        "NRRD0004",
        f"type: {'uint8' if mask.array.itemsize == 1 else 'double'}",
        "dimension: 3",
        "space: right-anterior-superior",
        f"sizes: {' '.join(map(str, mask.array.shape))}",
        f"space directions: {' '.join(steps)}",
        f"space origin: {origin}",
        "endian: little",
        "encoding: raw",
    ]
    with path.open("wb") as file:
        file.write("\n".join([*header, "", ""]).encode())
        file.write(np.ascontiguousarray(mask.array.T).data)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def _checked_affine(given: ArrayLike) -> NDArray[np.float64]:
    affine = _arrays.numbers(given, "affine")
    if affine.shape != (4, 4):
        raise ArgumentError(f"affine: it must have the shape (4, 4), not {affine.shape}")
    affine = affine.astype(np.float64)
    _arrays.check_finite(affine, "affine")
    if not np.allclose(affine[3], [0, 0, 0, 1], rtol=0, atol=1e-9):
        raise ArgumentError(f"affine: its last row must be 0, 0, 0, 1, not {affine[3].tolist()}")
    if np.abs(affine).max() > _arrays.FARTHEST_MM:
        raise ArgumentError(f"affine: it has an entry of over {_arrays.FARTHEST_MM} mm")
    axes = affine[:3, :3]
    if not abs(np.linalg.det(axes)) > LEAST_UPRIGHT * np.linalg.norm(axes, axis=0).prod():
        raise ArgumentError("affine: it is singular, so the voxels have no volume")
    return affine


def _checked_voxels(given: ArrayLike) -> NDArray[Any]:
    """As bytes if they fit, or else as little-endian doubles, with i varying fastest."""
    array = _arrays.numbers(given, "array", "biuf")
    if array.ndim != 3 or array.size == 0:
        raise ArgumentError(f"array: it must have three axes with voxels, not {array.shape}")
    if array.size > MOST_VOXELS or max(array.shape) > MOST_ALONG_AXIS:
        limit = f"{MOST_VOXELS} voxels, and {MOST_ALONG_AXIS} along an axis"
        raise ArgumentError(f"array: its shape is {array.shape}, and the limit is {limit}")
    _arrays.check_finite(array, "array")
    if array.min() >= 0 and array.max() <= 255:
        small = array.astype(np.uint8)
        if array.dtype.kind != "f" or np.array_equal(small, array):
            return np.asfortranarray(small)
    return array.astype("<f8", order="F")


def _is_simple_itk(given: object) -> bool:
    return hasattr(given, "GetDirection") and hasattr(given, "GetPixelID")


def _of_simple_itk(image: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    import SimpleITK

    if image.GetDimension() != 3 or image.GetNumberOfComponentsPerPixel() != 1:
        raise ArgumentError("image: it must be 3-D, with one number in each voxel")
    to_lps = np.eye(4)
    to_lps[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    to_lps[:3, 3] = image.GetOrigin()
    to_array: Any = SimpleITK.GetArrayFromImage
    return to_array(image).T, LPS_TO_RAS @ to_lps


def _of_nibabel(image: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    header, affine = image.header, image.affine
    is_nifti = hasattr(header, "get_xyzt_units")
    # For Analyze, and without either code, nibabel guesses which side is the patient's left.
    is_guessed = is_nifti and header["sform_code"] == header["qform_code"] == 0
    if affine is None or is_guessed or "Analyze" in type(image).__name__:
        raise ArgumentError("image: it states no position. Give one with Mask(array, affine)")
    mm = _mm_per_unit(header) if is_nifti else 1.0
    array = np.asarray(image.dataobj)
    if set(array.shape[3:]) == {1}:
        array = array.reshape(array.shape[:3])
    return array, np.diag([mm, mm, mm, 1.0]) @ affine


def _mm_per_unit(header: Any) -> float:
    return MM_PER_UNIT.get(header.get_xyzt_units()[0], 1.0)


def _disagreement(image: Any) -> list[dict[str, Any]]:
    """The finding, if a NIfTI header's two transforms place the image apart."""
    header = image.header
    if not (hasattr(header, "get_qform") and header["sform_code"] and header["qform_code"]):
        return []
    corners = np.array(list(itertools.product(*((0, it - 1) for it in image.shape[:3]), [1])))
    apart = np.linalg.norm(corners @ (header.get_sform() - header.get_qform()).T, axis=1)
    apart_mm = apart.max() * _mm_per_unit(header)
    message = f"an image's sform and qform disagree by up to {apart_mm:.1f} mm. Its affine is used"
    finding = {"code": "position_assumed", "severity": "warning", "message": message}
    return [finding] if apart_mm > AGREEMENT_MM else []
