"""The Python package refuses bad arguments by name, and can be interrupted."""

import os
import re
import subprocess
import sys

import nibabel
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GIVEN = {
    "np": np,
    "nibabel": nibabel,
    "cube": np.ones((5, 5, 5)),
    "eye": np.eye(4),
    "box": {"box_mm": [4, 4, 4]},
    "ball": {"x_mm": [2], "y_mm": [2], "z_mm": [2], "radius_mm": [2]},
    "origin": [[0, 0, 0]],
}

BAD_ARGUMENTS = {
    "Mask(cube[0], eye)": "array: it must have three axes with voxels, not (5, 5)",
    "Mask(cube[:0], eye)": "array: it must have three axes",
    "Mask(cube * 1j, eye)": "array: it must be an array of real numbers, not of complex128",
    "Mask('a.nii', eye)": "array: it must be an array of real numbers, not of str",
    "Mask([[1], [1, 2]], eye)": "array: it is not an array",
    "Mask(cube * np.nan, eye)": "array: it has nan at [0, 0, 0]",
    "Mask(np.ma.masked_equal(cube, 1), eye)": "array: it has masked entries",
    "Mask(np.broadcast_to(1.0, [2000] * 3), eye)": "array: its shape is (2000, 2000, 2000)",
    "Mask(cube, eye[:3])": "affine: it must have the shape (4, 4)",
    "Mask(cube, np.diag([1, 0, 1, 1]))": "affine: it is singular",
    "Mask(cube, np.diag([1, np.inf, 1, 1]))": "affine: it has inf at [1, 1]",
    "Mask(cube, eye + np.eye(4, k=-3))": "affine: its last row",
    "Mask.of(cube)": "image: it must be a nibabel or SimpleITK image",
    "plan(target=nibabel.Nifti1Image(cube, None))": "target: image: it states no position",
    "Mask.of(nibabel.AnalyzeImage(cube, eye))": "image: it states no position",
    "plan(target=cube)": "target: ndarray has no position",
    "plan(target=box, organs=[{'name': 'a', 'mask': cube}])": "organs[0].mask: ndarray has no",
    "plan(target={'mask': Mask(cube, eye), 'file': 'a'})": "target: give `mask` or `file`",
    "plan(target=box, grid={'margin': 1})": "grid.margin: unknown key. Did you mean `margin_mm`?",
    "plan(target=box, dose={'prescription_gy': -1})": "dose.prescription_gy: ",
    "plan(target=box, dose={'prescription_gy': np.nan})": "dose.prescription_gy: it is nan",
    "plan(target=box, seed=object())": "seed: it cannot be of the type object",
    "plan(target=box, sweep={})": "sweep: it is a key of a pipeline file",
    "plan(target=box, input=3)": "input: it must be a path",
    "evaluate(target=box)": "shots, dose_file: give exactly one",
    "evaluate(target=box, shots=np.ones((2, 4)))": "shots: it must be a path, or a table",
    "evaluate(target=box, shots=ball | {'x_mm': [np.nan]})": "shots['x_mm']: it has nan",
    "evaluate(target=box, shots=ball | {'x_mm': [1, 2]})": "shots: its columns differ in length",
    "sector_rates([0, 0, 0], origin, 3)": "centres_mm: it must have the shape (n, 3), not (3,)",
    "sector_rates(np.empty((0, 3)), origin, 3)": "centres_mm: it has no centre",
    "sector_rates(origin, [[0, np.nan, 0]], 3)": "points_mm: it has nan at [0, 1]",
    "sector_rates(origin, [[0, 1e30, 0]], 3)": "points_mm: a coordinate is over 10000 mm",
    "sector_rates(origin, origin, 0)": "dose.dose_rate_gy_per_min: ",
    "sector_rates(origin, np.broadcast_to(0.0, (10**10, 3)), 3)": "centres_mm, points_mm: 1 c",
    "evaluate(target=box, shots=ball).dose_at([1, 2, 3])": "points_mm: it must have the shape",
}

BAD_CASES = {
    "plan(target=Mask(0 * cube, eye))": "`target`",
    "plan(target='absent.nii')": "absent.nii",
    "evaluate(target=box, shots=ball | {'x_mm': ['left']})": "`shots`, line 2",
    "evaluate(target=box, shots=ball).dose_at(origin)": "the plan has no dose",
    "sector_rates([[0, 0, 50]], origin, 3, box)": "46.0 mm outside the head",
}


def call(package, code):
    return eval(code, {**GIVEN, **{name: getattr(package, name) for name in package.__all__}})


@pytest.mark.parametrize("code", BAD_ARGUMENTS)
def test_a_bad_argument_is_named_with_the_cause(package, code):
    with pytest.raises(package.ArgumentError, match="^" + re.escape(BAD_ARGUMENTS[code])):
        call(package, code)


@pytest.mark.parametrize("code", BAD_CASES)
def test_a_case_that_fails_says_why(package, code):
    with pytest.raises(package.CaseError, match=re.escape(BAD_CASES[code])):
        call(package, code)


# The timer's thread can only run, and send the signal, if the call has let go of the GIL.
INTERRUPTED = """
import os, signal, threading, time, numpy as np, shotplan
signal.signal(signal.SIGINT, signal.default_int_handler)
box, threads = {"box_mm": [20, 20, 20]}, lambda: len(os.listdir("/proc/self/task"))
mask = shotplan.Mask(np.ones((20, 20, 20)), np.eye(4))
before = threads()
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    while True:
        %s
except KeyboardInterrupt:
    while threads() > before:
        time.sleep(0.01)
print(len(shotplan.plan(target={"box_mm": [2, 2, 2]}).balls))
"""


@pytest.mark.parametrize(
    "endless",
    [
        "shotplan.plan(target=mask, pack={'effort': 1e6})",
        "shotplan.plan(target=mask, pack={'effort': 0.01}, cover={'effort': 1e6})",
        "shotplan.sector_rates(np.ones((10**5, 3)), [[0, 0, 0]], 3, {'ellipsoid_mm': [80] * 3})",
    ],
)
def test_ctrl_c_ends_the_work_and_its_threads_and_leaves_no_files(package, endless, tmp_path):
    command = [sys.executable, "-c", INTERRUPTED % endless]
    options = {"env": {**os.environ, "TMPDIR": str(tmp_path)}, "text": True, "timeout": 300}
    done = subprocess.run(command, capture_output=True, check=False, **options)
    assert (done.returncode, done.stdout, done.stderr) == (0, "1\n", "")
    assert list(tmp_path.iterdir()) == []
