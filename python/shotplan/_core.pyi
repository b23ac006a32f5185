"""The compiled part, from src/python. Arrays are aligned, in C order and in native byte order."""

from pathlib import Path
from typing import final

import numpy as np
from numpy.typing import NDArray

__all__ = ["VERSION", "Dose", "Pipeline", "command", "set_program_file"]

VERSION: str

@final
class Pipeline:
    """A pipeline that has passed every check."""

    @staticmethod
    def load(path: str) -> Pipeline: ...
    @staticmethod
    def from_text(text: str, folder: str) -> Pipeline: ...
    def case_ids(self) -> list[str]: ...
    def output(self) -> Path: ...
    def warnings(self, id: str) -> list[str]: ...
    def report(
        self, id: str, shots: str | None, dose: str | None
    ) -> tuple[list[tuple[Path, bytes]], bytes | None]:
        """Plans a case, or evaluates a file. Returns its folder's files and its stored dose."""

    def sector_rates(
        self,
        id: str,
        centres: NDArray[np.float64],
        points: NDArray[np.float64],
        matrix: NDArray[np.float32],
    ) -> str:
        """Fills the matrix, and returns the findings as JSON."""

@final
class Dose:
    """A stored dose, read back."""

    def __new__(cls, stored: bytes) -> Dose: ...
    def fill(self, points: NDArray[np.float64], gy: NDArray[np.float64]) -> None: ...

def set_program_file(path: str) -> None:
    """Names the file whose hash tells this build from others."""

def command(arguments: list[str]) -> int:
    """Runs the command, and returns its exit status. It may end the process."""
