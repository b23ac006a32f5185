"""Checks of the arrays and paths that users give."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ArgumentError

# As for the points of a file.
FARTHEST_MM = 100_000


def numbers(given: object, name: str, kinds: str = "iuf") -> NDArray[Any]:
    """An array whose dtype is of one of `kinds`. It may share its memory with `given`."""
    if np.ma.is_masked(given):
        raise ArgumentError(f"{name}: it has masked entries. Fill them in, or leave them out")
    try:
        array = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{name}: it is not an array: {error}") from None
    if array.dtype.kind not in kinds:
        found = array.dtype if array.ndim else type(given).__name__
        raise ArgumentError(f"{name}: it must be an array of real numbers, not of {found}")
    return array


def check_finite(array: NDArray[Any], name: str) -> None:
    """Names the first entry that is NaN or infinite."""
    if array.dtype.kind == "f" and not (finite := np.isfinite(array)).all():
        index = [int(at) for at in np.unravel_index(finite.argmin(), array.shape)]
        raise ArgumentError(f"{name}: it has {array[tuple(index)]} at {index}, not a finite number")


def rows_of_three(given: object, name: str) -> NDArray[Any]:
    """An array of the shape of a list of points. Its values are not looked at."""
    array = numbers(given, name)
    if array.ndim != 2 or array.shape[1] != 3:
        raise ArgumentError(f"{name}: it must have the shape (n, 3), not {array.shape}")
    return array


def points(given: object, name: str, farthest_mm: int = FARTHEST_MM) -> NDArray[np.float64]:
    """A copy in the layout that the compiled part reads, which no other thread can change."""
    array = np.array(rows_of_three(given, name), np.float64, order="C")
    check_finite(array, name)
    if array.size and max(array.max(), -array.min()) > farthest_mm:
        raise ArgumentError(f"{name}: a coordinate is over {farthest_mm} mm from the origin")
    return array


def path(given: object, name: str) -> str:
    """A path that no longer depends on the working folder."""
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(text, str):
        raise ArgumentError(f"{name}: it must be a path, not {type(given).__name__}")
    if not text or "\0" in text:
        raise ArgumentError(f"{name}: {text!r} is not a path")
    return text if os.path.isabs(text) else os.path.join(os.getcwd(), text)
