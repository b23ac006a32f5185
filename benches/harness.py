"""What the benchmarks share: the binary, the real data, timing and tables."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

REPO = Path(__file__).resolve().parent.parent


@cache
def binary() -> Path:
    """The program named by SHOTPLAN_BIN, or else a fresh release build."""
    if given := os.environ.get("SHOTPLAN_BIN"):
        return Path(given).resolve()
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=REPO, check=True)
    return REPO / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "shotplan"


def real_data() -> Path:
    """The folder of real exports."""
    if given := os.environ.get("SHOTPLAN_REAL_DATA"):
        return Path(given).resolve()
    sys.exit("Set SHOTPLAN_REAL_DATA to the folder of real exports: see docs/benchmarks.md.")


@dataclass(frozen=True)
class Timing:
    """What one command cost and printed."""

    seconds: float
    peak_mb: float
    stdout: str


def timed(*command: str | Path) -> Timing:
    """Runs a command that must succeed. GNU time gives a peak free of this process's own."""
    with tempfile.NamedTemporaryFile("r") as peak:
        measured = ["time", "--format=%M", f"--output={peak.name}", *map(str, command)]
        start = time.perf_counter()
        done = subprocess.run(measured, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - start
        if done.returncode != 0:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        return Timing(seconds, int(peak.read()) * 1024 / 1e6, done.stdout)


def median(runs: int, *command: str | Path) -> Timing:
    """The median time and the highest peak of several runs."""
    timings = [timed(*command) for _ in range(runs)]
    seconds = statistics.median(timing.seconds for timing in timings)
    return Timing(seconds, max(timing.peak_mb for timing in timings), timings[-1].stdout)


def plan(pipeline: dict[str, Any], folder: Path, *options: str) -> tuple[Timing, dict[str, Any]]:
    """Plans a pipeline of one case afresh into folder/out, and returns the case's summary."""
    path = folder / "pipeline.yaml"
    path.write_text(json.dumps(pipeline, default=str))
    timing = timed(binary(), "run", path, "--output", folder / "out", "--force", *options)
    summary = folder / "out" / pipeline["cases"][0]["id"] / "summary.json"
    return timing, json.loads(summary.read_text())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, each row as soon as it is known."""
    for row in (header, ["---"] * len(header)):
        print("|", " | ".join(row), "|")
    for cells in rows:
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()
