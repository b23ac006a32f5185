"""Cohorts on real schedulers, on a disk that is really full, and against a schema validator."""

import csv
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import jsonschema
import pytest
import yaml

IDS = ["a", "b 2", "it's {c}", "d$HOME", "é"]

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def write_pipeline(path, seed=0, more_cases=()):
    cases = [{"id": id, "target": {"ellipsoid_mm": [4 + n, 5, 4]}} for n, id in enumerate(IDS)]
    efforts = {"pack": {"effort": 0.05}, "cover": {"effort": 0.05}}
    path.write_text(json.dumps({"seed": seed, "cases": [*cases, *more_cases], **efforts}))


def results(output):
    files = [output / "cohort.csv", *(output / id / "shots.csv" for id in IDS)]
    return [file.read_text() for file in files]


def statuses(output, name="cohort.csv"):
    with (output / name).open() as table:
        return [row["status"] for row in csv.DictReader(table)]


@pytest.fixture(scope="module")
def binary(shotplan):
    return Path(shotplan("--version").args[0])


@pytest.fixture
def pipeline(tmp_path):
    write_pipeline(tmp_path / "my cohort.yaml")
    return tmp_path / "my cohort.yaml"


@pytest.fixture
def single_run(shotplan, pipeline, tmp_path):
    shotplan("run", pipeline, "--output", tmp_path / "single")
    return results(tmp_path / "single")


@pytest.fixture
def snakemake(repo, binary, pipeline, tmp_path):
    def run(*options, output="my results"):
        config = [f"pipeline={pipeline}", *([f"output={output}"] if output else [])]
        command = ["snakemake", "-s", repo / "pipelines/Snakefile", "-c2", *options]
        command += ["--config", f"shotplan={binary}", *config]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


@needs("snakemake")
def test_snakemake_gives_a_single_runs_results(snakemake, pipeline, single_run, tmp_path):
    output = tmp_path / "my results"
    done = snakemake()
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("rule plan:") == len(IDS)
    assert results(output) == single_run

    write_pipeline(pipeline, more_cases=[{"id": "bad", "target": {"file": "absent.nii"}}])
    done = snakemake()
    assert done.returncode != 0 and "planned in" not in done.stderr
    assert statuses(output) == ["planned"] * len(IDS) + ["failed"]

    write_pipeline(pipeline, seed=1)
    done = snakemake("--rerun-triggers", "mtime")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("planned in") == len(IDS)


@needs("snakemake")
def test_snakemake_runs_a_sweep_into_a_folder_named_like_a_number(snakemake, pipeline, tmp_path):
    pipeline.write_text("""
        cases: [{id: a, target: {box_mm: [4, 4, 4]}}, {id: b, target: {box_mm: [5, 4, 4]}}]
        pack: {effort: 0.01}
        cover: false
        sweep: {seed: [1, 2]}
    """)
    done = snakemake(output="2026_01")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("rule plan:") == 4
    assert statuses(tmp_path / "2026_01", "sweep.csv") == ["planned"] * 4

    (tmp_path / "config.yaml").write_text("output: 2026_01")
    done = snakemake("--configfile", "config.yaml", output=None)
    assert done.returncode != 0 and "Start it with ./" in done.stdout + done.stderr
    assert not (tmp_path / "202601").exists()


@contextmanager
def daemon(*command, env=None):
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.terminate()
        process.wait(timeout=60)


def wait_until(is_ready):
    deadline = time.monotonic() + 120
    while not is_ready():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.5)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def slurm(tmp_path_factory):
    """A private Slurm cluster of one node on loopback, as the environment for its commands."""
    home = tmp_path_factory.mktemp("slurm")
    (home / "key").touch(mode=0o600)
    (home / "key").write_bytes(os.urandom(128))
    (home / "slurm.conf").write_text(f"""
        ClusterName=test
        SlurmctldHost=localhost(127.0.0.1)
        SlurmctldPort={free_port()}
        SlurmdPort={free_port()}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
        AuthInfo=socket={home}/socket
        StateSaveLocation={home}/state
        SlurmdSpoolDir={home}/spool
        SlurmctldPidFile={home}/slurmctld.pid
        SlurmdPidFile={home}/slurmd.pid
        SlurmdParameters=config_overrides
        ProctrackType=proctrack/linuxproc
        SelectType=select/cons_tres
        MailProg=/bin/true
        NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=4096
        PartitionName=all Nodes=localhost Default=YES
    """)
    env = {**os.environ, "SLURM_CONF": str(home / "slurm.conf")}
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    with ExitStack() as stack:
        options = [f"--{option}={home / name}" for option, name in files.items()]
        # Without --force, munged wants its socket in a folder that every user can reach.
        stack.enter_context(daemon("munged", "--foreground", "--force", *options))
        wait_until((home / "socket").exists)
        stack.enter_context(daemon("slurmctld", "-D", env=env))
        stack.enter_context(daemon("slurmd", "-D", "-N", "localhost", env=env))
        yield env


@needs("slurmctld")
@needs_root
def test_a_slurm_array_gives_a_single_runs_results(repo, binary, pipeline, single_run, slurm):
    def call(*command):
        env = {**slurm, "SHOTPLAN": str(binary)}
        return subprocess.check_output(command, env=env, cwd=pipeline.parent, text=True).strip()

    script, output = repo / "pipelines/slurm-array.sh", pipeline.parent / "my results"
    job = call("sbatch", "--parsable", "--array=0-2", script, pipeline, "--output", output)
    collect = f"'{binary}' collect '{pipeline}' --output '{output}'"
    call("sbatch", f"--dependency=afterany:{job}", "--wrap", collect)
    wait_until(lambda: not call("squeue", "--noheader"))
    assert call("squeue", "--noheader", "--states=all", "--format=%T").split() == ["COMPLETED"] * 4
    logs = sorted(pipeline.parent.glob(f"shotplan-{job}-*.log"))
    assert [log.read_text().count("planned in") for log in logs] == [2, 2, 1]
    assert results(output) == single_run


@needs("slurmctld")
@needs_root
@pytest.mark.parametrize("array", ["1,3,5", "1,2,4", "1-2,7", "0-4:2"])
def test_a_slurm_array_takes_every_shard_or_is_refused(repo, slurm, tmp_path, array):
    def call(*command):
        env = {**slurm, "SHOTPLAN": "echo"}
        return subprocess.check_output(command, env=env, cwd=tmp_path, text=True).strip()

    call("sbatch", f"--array={array}", "-c1", repo / "pipelines/slurm-array.sh", "cohort.yaml")
    wait_until(lambda: not call("squeue", "--noheader"))
    logs = [log.read_text() for log in sorted(tmp_path.glob("shotplan-*.log"))]
    assert len(logs) == 3
    is_whole = all(f"--shard {shard}/3 " in log for shard, log in enumerate(logs, 1))
    assert is_whole or ("," in array and all("must be one range" in log for log in logs))


@pytest.mark.parametrize(
    ("own", "given"),
    [
        ([], "--shard 2/3 --jobs 4"),
        (["--jobs", "1"], "--jobs 1 --shard 2/3"),
        (["--force", "--jobs=1"], "--force --jobs=1 --shard 2/3"),
        (["--output", "my --jobs 2"], "--output my --jobs 2 --shard 2/3 --jobs 4"),
    ],
)
def test_a_slurm_task_takes_its_cpus_unless_the_user_gives_jobs(repo, own, given):
    array = {"ID": "2", "MIN": "1", "MAX": "3", "COUNT": "3", "STEP": "1"}
    env = {f"SLURM_ARRAY_TASK_{name}": value for name, value in array.items()}
    env |= {"SLURM_CPUS_PER_TASK": "4", "SHOTPLAN": "echo", "PATH": os.environ["PATH"]}
    command = ["bash", repo / "pipelines/slurm-array.sh", "cohort.yaml", *own]
    assert subprocess.check_output(command, env=env, text=True) == f"run cohort.yaml {given}\n"


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk], check=False)
    if mount.returncode != 0:
        pytest.skip("cannot mount a tmpfs")
    yield disk
    subprocess.run(["umount", disk], check=True)


@needs_root
@pytest.mark.parametrize("free_kib", [0, 12, 40, 150])
def test_a_full_disk_loses_nothing(shotplan, pipeline, single_run, small_disk, free_kib):
    output, filler = small_disk / "out", small_disk / "filler"
    shotplan("run", pipeline, "--output", output, "--case", "a")
    finished = {file: file.read_bytes() for file in (output / "a").iterdir()}
    filler.write_bytes(bytes(shutil.disk_usage(small_disk).free - free_kib * 1024))

    assert "No space left" in shotplan("run", pipeline, "--output", output, status=1).stderr
    assert all(file.read_bytes() == content for file, content in finished.items())
    for folder in filter(Path.exists, (output / id for id in IDS)):
        assert {file.name for file in folder.iterdir()} == {file.name for file in finished}

    filler.unlink()
    assert "a (unchanged)" in shotplan("run", pipeline, "--output", output).stdout
    assert results(output) == single_run


def test_the_schema_accepts_the_shipped_pipelines_and_refuses_slips(repo, shotplan):
    schema = json.loads(shotplan("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    pipelines = [yaml.safe_load(path.read_text()) for path in repo.glob("pipelines/*.yaml")]
    for pipeline in pipelines:
        validator.validate(json.loads(json.dumps(pipeline)))
    for slip in [{"gird": {}}, {"grid": {"step_mm": 0}}, {"organs": [{"name": "a", "rio": "a"}]}]:
        assert not validator.is_valid({**pipelines[0], **slip})
    assert not validator.is_valid({"seed": 1})


def test_a_summary_follows_its_schema(plan, shotplan):
    schema = json.loads(shotplan("schema", "summary").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    organ = {"name": "nerve", "box_mm": [5, 1, 1], "max_gy": 1}
    output = plan(
        {
            "cases": [{"id": "a", "target": {"ellipsoid_mm": [3, 3, 3]}, "organs": [organ]}],
            "cover": {"effort": 0.01},
            "dose": {"prescription_gy": 12, "dose_rate_gy_per_min": 3},
            "delivery": {"effort": 0.01, "max_shots": 1},
        }
    )
    summary = json.loads((output / "a/summary.json").read_text())
    validator.validate(summary)
    assert "limit_exceeded" in [finding["code"] for finding in summary["findings"]]
    assert not validator.is_valid({**summary, "dose": {**summary["dose"], "paddick": "high"}})
