"""The Python package gives what the command does, and the doses of the independent model."""

import html
import json
import pickle
import re
import subprocess
import sys
import warnings

import nibabel
import numpy as np
import pandas
import pytest
import SimpleITK
from score import Ellipsoid

import beams

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEAD_MM = [70, 90, 80]
DOSE = {"prescription_gy": 13, "dose_rate_gy_per_min": 2.5}
QUICK = {"pack": {"effort": 0.1}, "cover": {"effort": 0.05}, "seed": 3}
CASE = {"head": {"ellipsoid_mm": HEAD_MM}, "dose": DOSE, "delivery": {"effort": 0.05}, **QUICK}
SECTORS = [f"sector_{number}" for number in range(1, 9)]
POINTS = np.random.default_rng(0).normal([-12, 8, 5], 8, (700, 3))


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    """A tumour (1) near (-12, 8, 5) and an organ (2), on oblique voxels, with no symmetry."""
    affine = np.array([[0.6, -0.8, 0, 15], [0.8, 0.6, 0, -26], [0, 0, 1.25, -5], [0, 0, 0, 1]])
    index = np.moveaxis(np.indices((28, 24, 18)), 0, -1)
    tumour = np.linalg.norm((index - [12, 12, 8]) / [6, 4, 3], axis=-1) <= 1
    tumour |= np.linalg.norm(index - [15, 15, 9], axis=-1) <= 2.5
    organ = np.linalg.norm(index - [23, 9, 8], axis=-1) <= 2
    path = tmp_path_factory.mktemp("labels") / "labels.nii.gz"
    nibabel.save(nibabel.Nifti1Image((tumour + 2 * organ).astype(np.uint8), affine), path)
    return path


@pytest.fixture(scope="module")
def tumour(package, labels):
    image = nibabel.load(labels)
    return package.Mask(image.get_fdata() == 1, image.affine)


@pytest.fixture(scope="module")
def planned(package, labels, tumour):
    organs = [{"name": "nerve", "mask": nibabel.load(labels), "label": 2, "max_gy": 8}]
    return package.plan(target=tumour, organs=organs, export=["nifti"], **CASE)


def peer_dose(delivery, head, **placement):
    rows = np.column_stack([delivery[it] for it in ["x_mm", "y_mm", "z_mm", *SECTORS, "minutes"]])
    return beams.Delivery(rows, DOSE["dose_rate_gy_per_min"], head, **placement).dose(POINTS)


def test_a_mask_gives_the_tables_that_the_command_gives_for_its_file(
    planned, plan, labels, tmp_path
):
    organs = [{"name": "nerve", "label": 2, "max_gy": 8}]
    case = {"id": "case", "input": labels, "target": {"label": 1}, "organs": organs}
    theirs, ours = plan({"cases": [case], **CASE}) / "case", planned.write(tmp_path / "a/b")
    tables = {"shots.csv": planned.balls, "delivery.csv": planned.delivery, "dvh.csv": planned.dvh}
    for name, table in tables.items():
        assert (ours / name).read_text() == (theirs / name).read_text()
        expected = pandas.read_csv(theirs / name)
        pandas.testing.assert_frame_equal(
            pandas.DataFrame(table), expected, check_dtype=False, rtol=1e-12, atol=0
        )
    assert planned.summary["dose"] == json.loads((theirs / "summary.json").read_text())["dose"]
    assert planned.summary == json.loads((ours / "summary.json").read_text())
    assert {it.name for it in ours.iterdir()} == {"export", *(it.name for it in theirs.iterdir())}
    page = re.fullmatch('<iframe [^>]* srcdoc="([^"]*)"></iframe>', planned._repr_html_())[1]
    assert html.unescape(page).startswith((ours / "report.html").read_text())
    assert planned.summary["structures"][0]["file"] == "target.nrrd"


def test_the_dose_at_points_is_the_independent_models(planned):
    expected = peer_dose(planned.delivery, Ellipsoid(HEAD_MM))
    assert expected.max() > DOSE["prescription_gy"]
    assert np.abs(planned.dose_at(POINTS) - expected).max() < 0.01 * expected.max()
    assert np.array_equal(planned.dose_at(POINTS[:5].tolist()), planned.dose_at(POINTS)[:5])
    assert planned.dose_at(np.empty((0, 3))).shape == (0,)


def test_the_dose_is_of_all_fractions_and_of_a_balls_own_size(package, planned, tumour):
    course = package.evaluate(shots=planned.delivery, target=tumour, dose={**DOSE, "fractions": 3})
    expected = 3 * peer_dose(planned.delivery, None)
    assert np.abs(course.dose_at(POINTS) - expected).max() < 0.01 * expected.max()

    centre = np.array([-12, 8, 5])
    ball = {"x_mm": -12, "y_mm": 8, "z_mm": 5, "radius_mm": 9, "weight": 20}
    scaled = package.evaluate(shots=[ball], target=tumour, dose=DOSE, machine="model-c")
    peer = beams.Delivery(np.array([[0, 0, 0, *[16] * 8, 1]]), 1)
    expected = 20 * peer.dose((POINTS - centre) * 8 / 9) / peer.dose(np.zeros((1, 3)))
    assert np.abs(scaled.dose_at(POINTS) - expected).max() < 0.01 * 20


@pytest.mark.parametrize("has_head", [False, True])
def test_each_column_of_the_dose_matrix_is_the_independent_models(package, has_head):
    # More centres and points than are worked on at a time, and a turned frame.
    centres = np.random.default_rng(1).normal([-12, 8, 5], 3, (131, 3))
    turned = [[0.8, 0.6, 0, 100], [0.6, -0.8, 0, 100], [0, 0, -1, 100], [0, 0, 0, 1]]
    options = {"gamma_angle_deg": 70, "leksell": {"matrix": turned}} if has_head else {}
    rates = package.sector_rates(centres, POINTS, 2.5, has_head and CASE["head"] or None, **options)
    assert (rates.shape, rates.dtype) == ((700, 131, 3, 8), np.float32) and rates.min() >= 0
    peer = (Ellipsoid(HEAD_MM), 70, turned) if has_head else ()
    for centre in 0, 127, 130:
        for size, sector in np.ndindex(3, 8):
            row = np.r_[centres[centre], beams.SIZES[size] * (np.arange(8) == sector), 1]
            expected = beams.Delivery(row[None], 2.5, *peer).dose(POINTS)
            assert np.abs(rates[:, centre, size, sector] - expected).max() < 0.01 * expected.max()


def layouts(array):
    yield np.asfortranarray(array)
    yield np.ascontiguousarray(array[::-1])[::-1]
    yield np.repeat(array, 2, axis=1)[:, ::2]
    yield array.astype(">f8")
    yield array.astype(np.longdouble)
    unaligned = np.frombuffer(b" " + array.astype(float).tobytes(), float, offset=1)
    yield unaligned.reshape(array.shape)
    yield array.tolist()


def test_arrays_read_the_same_in_any_layout(package, planned, tumour):
    gy, rates = planned.dose_at(POINTS), package.sector_rates(POINTS[:2], POINTS, 3)
    for points in layouts(POINTS):
        assert np.array_equal(planned.dose_at(points), gy)
        assert np.array_equal(package.sector_rates(points[:2], points, 3), rates)

    def figures(target):
        shots = {name: planned.balls[name] for name in ["x_mm", "y_mm", "z_mm", "radius_mm"]}
        summary = package.evaluate(shots=shots, target=target).summary
        return summary["structures"][0]["volume_cc"], summary["structures"][0]["centroid_mm"]

    expected = figures(tumour)
    for array, affine in zip(layouts(tumour.array), layouts(tumour.affine), strict=True):
        assert figures(package.Mask(array, affine)) == expected
    wide = package.Mask(tumour.array.astype(">i4") * 1000 - (tumour.array == 0), tumour.affine)
    assert figures({"mask": wide, "label": 1000}) == expected


def test_images_of_both_libraries_lie_where_their_file_does(package, labels):
    image = nibabel.load(labels)
    in_metres = nibabel.Nifti1Image(
        image.get_fdata()[..., None], image.affine / [[1e3], [1e3], [1e3], [1]]
    )
    in_metres.header.set_xyzt_units("meter")
    for given in image, in_metres, SimpleITK.ReadImage(labels):
        mask = package.Mask.of(given)
        assert np.array_equal(mask.array, image.get_fdata())
        assert np.allclose(mask.affine, image.affine, rtol=0, atol=1e-5)


def test_an_image_with_two_positions_gets_a_warning(package):
    image = nibabel.Nifti1Image(np.ones((3, 3, 3)), np.eye(4))
    image.header.set_qform(np.diag([-1, 1, 1, 1]), code=1)
    with pytest.warns(package.FindingWarning, match="disagree by up to 4.0 mm"):
        assert np.array_equal(package.Mask.of(image).affine, np.eye(4))


def test_every_form_of_a_shot_list_gives_the_plans_dose(package, planned, tumour, tmp_path):
    frame = pandas.DataFrame(planned.delivery)
    path = planned.write(tmp_path) / "delivery.csv"
    for shots in planned.delivery, frame, frame.to_dict("list"), frame.to_dict("records"), path:
        again = package.evaluate(shots=shots, target=tumour, head=CASE["head"], dose=DOSE)
        assert again.balls is None
        assert np.allclose(again.dose_at(POINTS), planned.dose_at(POINTS), rtol=1e-6)


def test_a_dose_file_is_interpolated_and_unknown_outside_its_grid(package, tumour, tmp_path):
    affine = np.array([[0, 2, 0, -20], [1.5, 0, 0, -40], [0, 0, 2.5, -20], [0, 0, 0, 1]])
    ras = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices((41, 31, 21)), 0, -1))
    ramp = 15 + ras @ [0.1, 0.05, -0.2]
    nibabel.save(nibabel.Nifti1Image(ramp.astype(np.float32), affine), tmp_path / "dose.nii")
    evaluated = package.evaluate(dose_file=tmp_path / "dose.nii", target=tumour, dose=DOSE)
    (tmp_path / "dose.nii").unlink()
    gy = pickle.loads(pickle.dumps(evaluated)).dose_at([[-12.3, 8.1, 5.7], [100, 0, 0]])
    assert gy[0] == pytest.approx(15 + 1.23 - 0.405 - 1.14, abs=1e-4) and np.isnan(gy[1])


def test_a_plan_survives_pickling_and_a_forked_pool(planned, tmp_path):
    (tmp_path / "plan").write_bytes(pickle.dumps((planned, POINTS, planned.dose_at(POINTS))))
    script = """
import multiprocessing, pickle, shotplan
plan, points, gy = pickle.load(open("plan", "rb"))
def work(_):
    return shotplan.plan(target={"box_mm": [4, 4, 4]}), plan.dose_at(points)
first, _ = work(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    ((second, again),) = pool.map(work, [0])
assert (again == gy).all() and (first.balls == second.balls).all() and len(plan.delivery)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=300)


def test_findings_are_warnings_at_the_callers_line(package, planned, tumour):
    weak = planned.delivery.copy()
    weak.minutes /= 2
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = package.evaluate(shots=weak, target=tumour, dose=DOSE).summary
    assert [it.message.finding for it in caught] == summary["findings"]
    kinds = {it.message.code: it.category for it in caught}
    assert kinds["goal_missed"] is package.ProblemWarning
    assert kinds["no_head"] is package.FindingWarning
    assert {it.filename for it in caught} == {__file__}
    assert pickle.loads(pickle.dumps(caught[0].message)).code == caught[0].message.code

    with pytest.warns(package.FindingWarning) as caught:
        package.sector_rates([[0, 0, 0]], [[0, 0, 0]], head={"box_mm": [90, 90, 90]})
    assert [it.message.code for it in caught] == ["pipeline", "head_cut_off"]


def test_files_and_roi_names_are_relative_to_the_working_folder(package, repo, monkeypatch):
    monkeypatch.chdir(repo / "testdata")
    shots = [{"x_mm": 0, "y_mm": 0, "z_mm": 0, "radius_mm": 4}]
    by_name = package.evaluate(shots=shots, input="demo/rtstruct.dcm", target="Cochlea", id="p01")
    assert (by_name.summary["case"], by_name.summary["structures"][0]["name"]) == ("p01", "Cochlea")
    by_file = package.evaluate(shots=shots, target="demo/metastases.nii.gz")
    assert by_file.summary["structures"][0]["file"] == str(repo / "testdata/demo/metastases.nii.gz")


def test_a_pipeline_plans_one_case_or_runs_them_all(package, tmp_path):
    case = {"id": "a", "target": {"ellipsoid_mm": [5, 4, 3]}}
    study = {"cases": [case], "sweep": {"grid.margin_mm": [1, 2]}, "dose": DOSE, **QUICK}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    pipeline = pickle.loads(pickle.dumps(package.Pipeline.load(tmp_path / "study.yaml")))
    assert pipeline.case_ids == ["grid.margin_mm-1/a", "grid.margin_mm-2/a"]
    with pytest.raises(package.ArgumentError, match="name a variant"):
        pipeline.plan("a")
    one = pipeline.plan(pipeline.case_ids[1]).write(tmp_path / "one")
    assert not (tmp_path / "out").exists()
    with pytest.warns(package.FindingWarning, match="case grid.margin_mm-2/a: no head"):
        output = pipeline.run()
    assert (output / "grid.margin_mm-2/a/shots.csv").read_text() == (one / "shots.csv").read_text()

    (tmp_path / "study.yaml").write_text("cases: [{id: b, target: {file: absent.nii}}]")
    with pytest.raises(package.CaseError, match="absent.nii"):
        pipeline.run()


def test_a_folder_with_files_is_left_as_it_is(package, planned, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for folder in tmp_path, tmp_path / "notes.txt", tmp_path / "notes.txt/within":
        with pytest.raises(package.OutputError, match="folder: cannot write"):
            planned.write(folder)
    assert [it.name for it in tmp_path.iterdir()] == ["notes.txt"]


def test_the_example_plans_and_its_linear_program_covers_the_tumour(package, repo, tmp_path):
    command = [sys.executable, repo / "examples/arrays.py", tmp_path / "dvh.png"]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    planned, solved = map(float, re.findall(r"coverage ([\d.]+)", printed))
    assert planned >= 0.98 and solved > 0.95
    assert (tmp_path / "dvh.png").read_bytes().startswith(b"\x89PNG")


def test_the_manuals_code_runs(package, repo, monkeypatch):
    monkeypatch.chdir(repo)
    blocks, found = re.findall("```python(.*?)```", (repo / "docs/python.md").read_text(), re.S), {}
    exec("".join(blocks), found)
    assert found["plan"].summary["delivery"]["goal_met"]
    assert found["rates"][0, 0, 2].sum() == pytest.approx(3, rel=0.001)


def test_the_stub_is_that_of_the_compiled_module(package, tmp_path):
    stubtest = [sys.executable, "-m", "mypy.stubtest", "shotplan._core"]
    (tmp_path / "mypy.ini").write_text("[mypy]\nignore_missing_imports = True")
    subprocess.run([*stubtest, "--mypy-config-file", "mypy.ini"], cwd=tmp_path, check=True)
