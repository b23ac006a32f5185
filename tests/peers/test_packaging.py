"""The source package holds all that the build needs, and its wheel runs without Rust."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import venv
from pathlib import Path


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_wheel_built_from_the_package_plans_the_demo_without_rust(repo, tmp_path):
    # The dev profile and the checkout's target folder reuse the dependencies that the tests built.
    target = Path(os.environ.get("CARGO_TARGET_DIR", repo / "target")).resolve()
    package = ["cargo", "package", "--locked", "--allow-dirty", "--no-verify", "--quiet"]
    run(*package, "--target-dir", tmp_path, cwd=repo)
    with tarfile.open(next(tmp_path.glob("package/*.crate"))) as crate:
        crate.extractall(tmp_path / "source", filter="data")
    (source,) = (tmp_path / "source").iterdir()

    build = [sys.executable, "-m", "maturin", "build", "--profile", "dev"]
    run(*build, "--target-dir", target, "--out", tmp_path / "wheels", cwd=source)
    shutil.rmtree(source)

    venv.create(tmp_path / "venv", with_pip=True)
    bare = {"env": {"PATH": str(tmp_path / "venv/bin")}, "cwd": tmp_path}
    run("pip", "install", "--no-index", *tmp_path.glob("wheels/*.whl"), **bare)
    run("shotplan", "demo", "try", **bare)
    run("shotplan", "run", "try/pipeline.yaml", **bare)
    summary = json.loads((tmp_path / "try/out/demo/summary.json").read_text())
    assert summary["delivery"]["goal_met"] and summary["warnings"] == []
