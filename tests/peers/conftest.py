"""Fixtures for the tests that check shotplan against other programs."""

import json
import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def repo():
    return Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def real_data():
    if "SHOTPLAN_REAL_DATA" not in os.environ:
        pytest.skip("SHOTPLAN_REAL_DATA is not set")
    return Path(os.environ["SHOTPLAN_REAL_DATA"]).resolve()


@pytest.fixture(scope="session")
def shotplan(repo):
    """Runs the binary, checks its exit status and returns the finished process."""
    binary = Path(os.environ.get("SHOTPLAN_BIN", repo / "target/debug/shotplan")).resolve()

    def run(*args, status=0):
        done = subprocess.run(
            [binary, *map(str, args)], capture_output=True, text=True, check=False
        )
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def plan(shotplan, tmp_path_factory):
    """Runs a pipeline given as a dict, and returns its output folder."""

    def run(pipeline, status=0):
        folder = tmp_path_factory.mktemp("plan")
        (folder / "pipeline.yaml").write_text(json.dumps(pipeline, default=str))
        shotplan("run", folder / "pipeline.yaml", "--output", folder / "out", status=status)
        return folder / "out"

    return run
