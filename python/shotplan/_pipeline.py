"""A pipeline file."""

import json
import os
import subprocess
import sys
from pathlib import Path

from . import _arrays, _core
from ._errors import ArgumentError, CaseError, about_pipeline, warn_of
from ._result import Plan

BAD_PIPELINE_STATUS = 2

# This very package's command, whatever is on the PATH or in the working folder.
COMMAND = "import sys; sys.path.append(sys.argv.pop(1)); from shotplan.__main__ import main; main()"


class Pipeline:
    """A pipeline file that has passed every check. A pickled one reads its file again."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = _arrays.path(path, "path")
        self._checked = _core.Pipeline.load(self._path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Pipeline":
        """Reads and checks the file, or raises `ArgumentError`. No case's input is opened yet."""
        return cls(path)

    @property
    def case_ids(self) -> list[str]:
        """The cases, in order. A sweep has `VARIANT/ID` for each case in each variant."""
        return self._checked.case_ids()

    def plan(self, case_id: str) -> Plan:
        """Plans one case, and leaves the pipeline's output folder alone."""
        if not (isinstance(case_id, str) and case_id.encode(errors="replace").decode() == case_id):
            raise ArgumentError(f"case_id: it must be one of `case_ids`, not {case_id!r}")
        of_pipeline = about_pipeline(self._checked.warnings(case_id))
        try:
            planned = Plan(*self._checked.report(case_id, None, None))
        except CaseError as error:
            raise CaseError(f"case {case_id}: {error}") from None
        warn_of(of_pipeline)
        warn_of(planned.summary["findings"], case_id)
        return planned

    def run(self) -> Path:
        """Runs `shotplan run` on the file as it is now, and returns the output folder.

        Unchanged cases are skipped. If a case fails, the others are still planned and written, and
        then `CaseError` is raised. The findings of all cases are warnings.
        """
        checked = _core.Pipeline.load(self._path)
        python = [sys.executable, "-I", "-S", "-c", COMMAND, str(Path(__file__).parents[1])]
        with subprocess.Popen(
            [*python, "run", "--quiet", self._path],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        ) as command:
            try:
                errors = command.communicate()[1].strip()
            except BaseException:
                command.terminate()
                raise
        if status := command.returncode:
            kind = ArgumentError if status == BAD_PIPELINE_STATUS else CaseError
            raise kind(errors or f"the run was ended with the status {status}")
        output, case_ids = checked.output(), checked.case_ids()
        warn_of(about_pipeline(checked.warnings(case_ids[0])))
        for case_id in case_ids:
            summary = json.loads((output / case_id / "summary.json").read_bytes())
            warn_of(summary["findings"], case_id)
        return output

    def __reduce__(self) -> tuple[type["Pipeline"], tuple[str]]:
        return type(self), (self._path,)

    def __repr__(self) -> str:
        return f"<shotplan.Pipeline: cases: {len(self.case_ids)}>"
