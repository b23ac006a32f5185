"""Fixtures for the tests that check shotplan against other programs."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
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


@pytest.fixture(scope="session")
def wheel(repo, tmp_path_factory):
    """The wheel that SHOTPLAN_WHEEL names, or else one built from what `cargo package` keeps."""
    if "SHOTPLAN_WHEEL" in os.environ:
        return Path(os.environ["SHOTPLAN_WHEEL"]).resolve()
    folder = tmp_path_factory.mktemp("wheel")
    package = ["cargo", "package", "--locked", "--allow-dirty", "--no-verify", "--quiet"]
    subprocess.run([*package, "--target-dir", folder], cwd=repo, check=True)
    with tarfile.open(next(folder.glob("package/*.crate"))) as crate:
        crate.extractall(folder / "source", filter="data")
    (source,) = (folder / "source").iterdir()

    # The dev profile and the checkout's target folder reuse the dependencies that the tests built.
    target = Path(os.environ.get("CARGO_TARGET_DIR", repo / "target")).resolve()
    build = [sys.executable, "-m", "maturin", "build", "--profile", "dev", "--target-dir", target]
    subprocess.run([*build, "--out", folder], cwd=source, check=True)
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def package(wheel, tmp_path_factory):
    """The wheel's Python package, imported. Child processes can import it too."""
    folder = tmp_path_factory.mktemp("package")
    with zipfile.ZipFile(wheel) as files:
        files.extractall(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        yield importlib.import_module("shotplan")
