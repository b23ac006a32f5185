"""The source package's wheel installs and runs without Rust, and its command is the program's."""

import hashlib
import json
import os
import signal
import subprocess
import time
import venv

import pytest

FROM_PYTHON = """
import shotplan
shotplan.Pipeline.load("try/pipeline.yaml").plan("demo").write("try/python")
"""


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """A fresh virtual environment with the wheel. Only its own programs are on the PATH."""
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, with_pip=True)
    bare = {**os.environ, "PATH": str(folder / "bin"), "PYTHONPATH": ""}
    subprocess.run(["pip", "install", "--quiet", wheel], env=bare, check=True)
    return folder, bare


@pytest.fixture
def run(installed, tmp_path):
    def run(*command, status=0):
        options = {"env": installed[1], "cwd": tmp_path, "capture_output": True, "text": True}
        done = subprocess.run(command, check=False, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


def test_the_wheel_plans_the_demo_with_the_command_and_from_python(installed, run, tmp_path):
    run("shotplan", "demo", "try")
    run("shotplan", "run", "try/pipeline.yaml")
    assert "demo (unchanged)" in run("shotplan", "run", "try/pipeline.yaml").stdout
    run("python", "-W", "error", "-c", FROM_PYTHON)

    (module,) = installed[0].glob("lib/*/site-packages/shotplan/_core.abi3.so")
    folders = [tmp_path / "try/out/demo", tmp_path / "try/python"]
    for folder in folders:
        summary = json.loads((folder / "summary.json").read_text())
        assert summary["delivery"]["goal_met"] and summary["warnings"] == []
        build = summary["provenance"]["build_sha256"]
        assert build == hashlib.sha256(module.read_bytes()).hexdigest()
    assert len({(folder / "delivery.csv").read_text() for folder in folders}) == 1


def test_the_command_has_the_programs_exit_statuses(run, shotplan, tmp_path):
    assert run("shotplan", "--help").stdout == shotplan("--help").stdout
    assert "Usage: shotplan run" in run("shotplan", "run", status=2).stderr
    run("shotplan", "run", "absent.yaml", status=2)
    (tmp_path / "plan.yaml").write_text("cases: [{id: a, target: {file: absent.nii}}]")
    assert "FAILED" in run("shotplan", "run", "plan.yaml", status=1).stdout


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_command_and_leaves_the_cohorts_files(installed, tmp_path, stop):
    endless = "{cases: [{id: a, target: {box_mm: [20, 20, 20]}}], pack: {effort: 1000000}}"
    (tmp_path / "plan.yaml").write_text(endless)
    options = {"env": installed[1], "cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["shotplan", "run", "plan.yaml"], **options) as command:
        while command.poll() is None and not (tmp_path / "out/.shotplan/cases/a/new").exists():
            time.sleep(0.01)
        command.send_signal(stop)
        errors = command.communicate()[1]
    assert command.returncode == 128 + stop
    assert "stopped by a signal" in errors and "Traceback" not in errors
    assert "the run was stopped" in (tmp_path / "out/cohort.csv").read_text()
