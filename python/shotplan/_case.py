"""Keyword arguments as a pipeline of one case, so that they pass a pipeline's checks."""

import json
import math
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from . import _arrays, _core
from ._errors import ArgumentError, CaseError
from ._mask import Mask, is_image, write_nrrd

# What only a pipeline file has.
NOT_OF_A_CASE = ("version", "output", "cases", "samplesheet", "pattern", "sweep")
PATH_KEYS = ("input", "file", "beam_model")
FILE_SECTIONS = ("image", "reference_dose", "reference_plan", "prior_dose")
STRUCTURE = re.compile(r"(target|head|(organs|boosts)\[\d+\])(\.union\[\d+\])*")

# Both are beyond what any key takes.
DEEPEST = 32
MOST_NUMBERS = 100_000


class Case:
    """A checked case. Its masks lie in `folder`, each under the name of its argument."""

    def __init__(self, keys: Mapping[str, object], folder: Path) -> None:
        self.folder = folder
        self._has_input = keys.get("input") is not None
        for key in NOT_OF_A_CASE:
            if key in keys:
                raise ArgumentError(f"{key}: it is a key of a pipeline file. See Pipeline.load")
        pipeline = {key: self._plain(value, key, 0) for key, value in keys.items()}
        own = {key: pipeline.pop(key) for key in ("id", "input") if key in pipeline}
        text = json.dumps({"cases": [{"id": "case", **own}], **pipeline}, ensure_ascii=False)
        self.pipeline = _core.Pipeline.from_text(text, str(folder))
        (self.id,) = self.pipeline.case_ids()

    def _plain(self, value: object, name: str, depth: int) -> Any:
        """The value of the key with this dotted name, as JSON holds it."""
        if depth > DEEPEST:
            raise ArgumentError(f"{name}: it is nested over {DEEPEST} levels deep")
        if STRUCTURE.fullmatch(name):
            value = self._structure(value, name)
        elif name in FILE_SECTIONS and isinstance(value, str | os.PathLike):
            value = {"file": value}
        elif name.rpartition(".")[2] in PATH_KEYS and value is not None:
            is_in_input = isinstance(value, str) and value.startswith("{input}")
            value = value if is_in_input else _arrays.path(value, name)
        if isinstance(value, np.ndarray | np.generic) and value.size <= MOST_NUMBERS:
            value = value.tolist()
        if isinstance(value, Mapping):
            return {
                _text(str(key), name): self._plain(it, f"{name}.{key}", depth + 1)
                for key, it in value.items()
            }
        if isinstance(value, list | tuple):
            return [self._plain(it, f"{name}[{at}]", depth + 1) for at, it in enumerate(value)]
        if isinstance(value, float) and not math.isfinite(value):
            raise ArgumentError(f"{name}: it is {value}, not a finite number")
        if isinstance(value, int) and abs(value) >= 2**64:
            raise ArgumentError(f"{name}: the number is too large")
        if value is None or isinstance(value, int | float):
            return value
        if isinstance(value, str):
            return _text(value, name)
        raise ArgumentError(f"{name}: it cannot be of the type {type(value).__name__}")

    def _structure(self, value: object, name: str) -> object:
        """A structure with its short forms written out, and its mask as a file."""
        if isinstance(value, str) and self._has_input:
            return {"roi": value}
        if isinstance(value, str | os.PathLike):
            return {"file": value}
        if isinstance(value, Mask | np.ndarray) or is_image(value):
            return {"file": self._file_of(value, name, name)}
        if not (isinstance(value, Mapping) and "mask" in value):
            return value
        if "file" in value:
            raise ArgumentError(f"{name}: give `mask` or `file`, not both")
        others = {key: it for key, it in value.items() if key != "mask"}
        return {**others, "file": self._file_of(value["mask"], name, f"{name}.mask")}

    def _file_of(self, mask: object, structure: str, name: str) -> Path:
        if not (isinstance(mask, Mask) or is_image(mask)):
            advice = "It must be shotplan.Mask(array, affine), or a nibabel or SimpleITK image"
            raise ArgumentError(f"{name}: {type(mask).__name__} has no position. {advice}")
        try:
            mask = mask if isinstance(mask, Mask) else Mask.of(mask)
        except ArgumentError as error:
            raise ArgumentError(f"{name}: {error}") from None
        path = self.folder / f"{structure}.nrrd"
        write_nrrd(mask, path)
        return path


def _text(text: str, name: str) -> str:
    if re.search("[\ud800-\udfff]", text):
        raise ArgumentError(f"{name}: {text!r} is not Unicode text")
    return text


@contextmanager
def case_of(keys: Mapping[str, object]) -> Iterator[Case]:
    """The case, while its masks are on the disk. Errors name the arguments, not their files."""
    with tempfile.TemporaryDirectory(prefix="shotplan-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch).resolve()
        try:
            yield Case(keys, folder)
        except (ArgumentError, CaseError) as error:
            inside = re.escape(f"{folder}{os.sep}")
            message = re.sub(rf"{inside}<pipeline>(, line \d+)?: (cases\[0\]\.)?", "", str(error))
            message = re.sub(rf"{inside}(\S+?)\.(nrrd|csv)", r"`\1`", message)
            raise type(error)(message) from None
