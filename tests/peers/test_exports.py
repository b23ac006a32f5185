"""The exports, as pydicom, nibabel, plastimatch and dciodvfy see them."""

import json
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from export_readers import (
    Image,
    Slabs,
    balls,
    contours,
    corners,
    segment_points,
    summary,
    union_moments,
)

PRESCRIPTION_GY = 12
UNION = "Shots union"
IDENTITY = ["PatientName", "PatientID", "PatientBirthDate", "StudyInstanceUID", "StudyDate"]


@dataclass
class Case:
    file: str
    target: str
    spacing_mm: float
    organs: tuple = ()
    # For a target too large to plan: shots, as offsets from its centroid and radii.
    shots: tuple = ()
    # Whether the source knows the image of every plane that the shots reach.
    all_images: bool = True


CASES = {
    "schwannoma": Case("rtstruct/gammaplan10_vs_seg_001.dcm", "TV", 1.5, ("Cochlea",)),
    "five-metastases": Case(
        "rtstruct/aria_ckplan_5mets_oars.dcm", "GTV_ALL", 1.0, ("BRAIN STEM", "Optic Chiasm")
    ),
    "oblique": Case(
        "series/sts001_oblique_mr/RTSTRUCT.dcm",
        "GTV_Mass",
        5.2,
        shots=((0, 0, 0, 8), (7, 2, 5, 8), (-9, 3, -4, 4), (2, -14, 9, 2)),
    ),
    "segmentation": Case(
        "seg/dcmqi_qin_headneck_tumour.dcm", "Neoplasm, Primary", 3.375, all_images=False
    ),
}


@dataclass
class Exported:
    case: Case
    source_path: Path
    source: pydicom.Dataset
    folder: Path

    def path(self, name):
        return self.folder / "export" / name

    def dicom(self, name):
        return pydicom.dcmread(self.path(name))

    def target_points(self):
        if self.source.Modality == "SEG":
            return segment_points(self.source)
        return Slabs(self.source, self.case.target, self.case.spacing_mm).sample()


@pytest.fixture(scope="module", params=CASES)
def exported(request, real_data, shotplan, tmp_path_factory):
    case, folder = CASES[request.param], tmp_path_factory.mktemp("exports")
    path, out = real_data / case.file, folder / "out"
    source = pydicom.dcmread(path)
    pipeline = {
        "cases": [{"id": "case", "input": str(path)}],
        "target": {"roi": case.target},
        "organs": [{"name": organ, "roi": organ} for organ in case.organs],
        "grid": {"margin_mm": 2},
        "pack": {"effort": 0.1},
        "cover": {"effort": 0.1},
        "dose": {"prescription_gy": PRESCRIPTION_GY},
        "export": ["nifti", "rtstruct", "rtdose", "slicer"],
    }
    (folder / "pipeline.yaml").write_text(json.dumps(pipeline))
    command = ["run"]
    if case.shots:
        centroid = Slabs(source, case.target, case.spacing_mm).moments()[1]
        rows = np.c_[np.array(case.shots) + [*centroid, 0], [14] * len(case.shots)]
        header = "x_mm,y_mm,z_mm,radius_mm,weight"
        np.savetxt(folder / "shots.csv", rows, "%.3f", ",", header=header, comments="")
        command = ["evaluate", "--case", "case", "--shots", folder / "shots.csv"]
    shotplan(*command, folder / "pipeline.yaml", "--output", out)
    return Exported(case, path, source, out / "case")


def assert_same_solid(found, expected, place_mm=0.2):
    assert found[0] == pytest.approx(expected[0], rel=0.02)
    assert found[1] == pytest.approx(expected[1], abs=place_mm)


def plastimatch(*args):
    subprocess.run(["plastimatch", *map(str, args)], check=True, capture_output=True)


def uids(data, keyword):
    return {element.value for element in data.iterall() if element.keyword == keyword}


def test_masks_keep_their_volumes_and_places(exported):
    structures = summary(exported.folder)["structures"]
    paths = [*exported.path("").glob("target*"), *sorted(exported.path("").glob("organ_*"))]
    for path, structure in zip(paths, structures, strict=True):
        expected = structure["volume_cc"], structure["centroid_mm"]
        assert_same_solid(Image.nifti(path).moments(), expected)
        image = nibabel.load(path)
        assert image.get_qform() == pytest.approx(image.get_sform(), abs=1e-4)


def test_the_shot_count_counts_the_shots(exported):
    image = Image.nifti(exported.path("shot_count.nii.gz"))
    centres, radii = balls(exported.folder)
    assert_same_solid(image.moments(), union_moments(centres, radii))
    total_cc = image.values.sum() * image.voxel_cc
    assert total_cc == pytest.approx((4 / 3 * np.pi * radii**3).sum() / 1000, rel=0.02)


def test_each_shot_and_their_union_are_contoured(exported):
    data, spacing_mm = exported.dicom("rtstruct.dcm"), exported.case.spacing_mm
    centres, radii = balls(exported.folder)
    union = Slabs(data, UNION, spacing_mm).moments()
    assert_same_solid(union, union_moments(centres, radii), 0.15 * spacing_mm)
    for number, (centre, radius) in enumerate(zip(centres, radii, strict=True), 1):
        ball = 4 / 3 * np.pi * radius**3 / 1000, centre
        found = Slabs(data, f"Shot {number}", spacing_mm).moments()
        assert_same_solid(found, ball, spacing_mm * min(0.5, spacing_mm / radius / 4))
        (point,) = contours(data, f"Centre {number}")
        assert point.ContourGeometricType == "POINT"
        assert corners(point)[0] == pytest.approx(centre, abs=1e-6)


def source_planes(source):
    """The planes' normal, and a point of each image that the source uses."""
    if source.Modality == "SEG":
        axes = source.SharedFunctionalGroupsSequence[0].PlaneOrientationSequence[0]
        return np.cross(*np.reshape(axes.ImageOrientationPatient, (2, 3))), {
            uids(frame, "ReferencedSOPInstanceUID").pop(): np.array(
                frame.PlanePositionSequence[0].ImagePositionPatient
            )
            for frame in source.PerFrameFunctionalGroupsSequence
        }
    loops = [loop for roi in source.ROIContourSequence for loop in roi.get("ContourSequence", [])]
    longest = corners(max(loops, key=lambda loop: loop.NumberOfContourPoints))
    return np.linalg.svd(longest - longest.mean(0), full_matrices=False)[2][2], {
        loop.ContourImageSequence[0].ReferencedSOPInstanceUID: corners(loop).mean(0)
        for loop in loops
    }


def test_contours_lie_on_the_source_planes_and_name_their_images(exported):
    data, case = exported.dicom("rtstruct.dcm"), exported.case
    normal, places = source_planes(exported.source)
    any_height = next(iter(places.values())) @ normal
    listed = uids(data.ReferencedFrameOfReferenceSequence[0], "ReferencedSOPInstanceUID")
    assert listed >= set(places)
    assert uids(data.ReferencedFrameOfReferenceSequence[0], "SeriesInstanceUID") == (
        uids(exported.source, "SeriesInstanceUID") - {exported.source.SeriesInstanceUID}
    )
    loops = [loop for roi in data.ROIContourSequence for loop in roi.ContourSequence]
    for loop in loops:
        if loop.ContourGeometricType == "POINT":
            continue
        heights = corners(loop) @ normal
        assert len(heights) == loop.NumberOfContourPoints
        assert max(len(value.original_string) for value in loop.ContourData) <= 16
        if "ContourImageSequence" in loop:
            image = loop.ContourImageSequence[0].ReferencedSOPInstanceUID
            assert heights == pytest.approx(places[image] @ normal, abs=0.01)
        else:
            assert not case.all_images
            assert min(abs(heights[0] - place @ normal) for place in places.values()) > 1
            slices = (heights - any_height) / case.spacing_mm
            assert slices == pytest.approx(slices.round(), abs=0.01)


def test_dicom_exports_join_the_study_as_new_unapproved_series(exported):
    source, fresh = exported.source, set()
    for data in map(exported.dicom, ["rtstruct.dcm", "rtdose.dcm"]):
        assert [data[key].value for key in IDENTITY] == [source[key].value for key in IDENTITY]
        assert {data.FrameOfReferenceUID} == uids(source, "FrameOfReferenceUID")
        assert data.ApprovalStatus == "UNAPPROVED" and "research" in data.SeriesDescription
        assert data.file_meta.MediaStorageSOPInstanceUID == data.SOPInstanceUID
        fresh |= {data.SOPInstanceUID, data.SeriesInstanceUID}
    assert len(fresh - {source.SOPInstanceUID, source.SeriesInstanceUID}) == 4


def test_dciodvfy_finds_no_error(exported):
    def errors(path):
        done = subprocess.run(["dciodvfy", path], capture_output=True, check=False)
        assert re.search(rb"^(RTStructureSet|RTDose|Segmentation)$", done.stderr, re.M)
        return set(re.findall(rb"^Error.*", done.stderr, re.M))

    for name in ["rtstruct.dcm", "rtdose.dcm"]:
        assert errors(exported.path(name)) <= errors(exported.source_path)


def test_the_rtdose_gives_the_summary_coverage(exported):
    dose, figures = Image.rtdose(exported.path("rtdose.dcm")), summary(exported.folder)["dose"]
    coverage = np.mean(dose.at(exported.target_points()) >= PRESCRIPTION_GY)
    assert coverage == pytest.approx(figures["coverage"], abs=0.01)
    volume_cc = np.count_nonzero(dose.values >= PRESCRIPTION_GY) * dose.voxel_cc
    assert volume_cc == pytest.approx(figures["prescription_volume_cc"], rel=0.02)


def test_plastimatch_reads_the_rtdose_as_nibabel_reads_the_nifti(exported, tmp_path):
    read = tmp_path / "dose.nii"
    plastimatch("convert", "--input", exported.path("rtdose.dcm"), "--output-dose-img", read)
    theirs, ours = Image.nifti(read), Image.nifti(exported.path("dose.nii.gz"))
    assert theirs.affine == pytest.approx(ours.affine, abs=1e-4)
    assert abs(theirs.values - ours.values).max() < 0.002


def test_plastimatch_rasterizes_the_union(exported, tmp_path):
    centres, radii = balls(exported.folder)
    # A grid on the contours' planes, as the source's images are.
    normal = source_planes(exported.source)[0]
    normal *= np.sign(normal[2])
    down = np.cross(normal, [1, 0, 0]) / np.linalg.norm(np.cross(normal, [1, 0, 0]))
    axes = np.array([np.cross(down, normal), down, normal])
    data = exported.dicom("rtstruct.dcm")
    points = np.concatenate([corners(loop) for loop in contours(data, UNION)]) @ axes.T
    steps = np.array([0.2, 0.2, exported.case.spacing_mm])
    low = points.min(0) - 2 * steps
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = axes.T * steps, low @ axes
    size = ((points.max(0) - low) / steps).astype(int) + 3
    blank = nibabel.Nifti1Image(np.zeros(size, np.uint8), np.diag([-1, -1, 1, 1]) @ affine)
    blank.set_qform(blank.affine, code=1)
    nibabel.save(blank, tmp_path / "grid.nii")
    plastimatch(
        *("convert", "--input", exported.path("rtstruct.dcm"), "--fixed", tmp_path / "grid.nii"),
        *("--output-prefix", tmp_path / "rois", "--prefix-format", "nii"),
    )
    found = Image.nifti(tmp_path / "rois" / f"{UNION}.nii").moments()
    assert_same_solid(found, union_moments(centres, radii), 0.15 * exported.case.spacing_mm + 0.1)


def test_slicer_points_are_the_centres(exported):
    (markup,) = json.loads(exported.path("shots.mrk.json").read_text())["markups"]
    assert markup["coordinateSystem"] == "LPS"
    positions = [point["position"] for point in markup["controlPoints"]]
    assert np.array(positions) == pytest.approx(balls(exported.folder)[0])


@pytest.mark.parametrize(
    ("character_set", "name"),
    [
        ("ISO_IR 100", "Müller^Zoë"),
        ("ISO_IR 192", "Wang^XiaoDong=王^小東"),
        ("ISO_IR 144", "Иванова^Анна"),
        (["", "ISO 2022 IR 87"], "Yamada^Tarou=山田^太郎"),
        (["", "ISO 2022 IR 87", "ISO 2022 IR 159"], "Mori^Ougai=森^鷗外"),
        ("ISO_IR 144", "ЧН^8"),
        ("GB18030", "Wang^XiaoDong=王^小东"),
        (["", "ISO 2022 IR 149"], "Hong^Gildong=洪^吉洞"),
    ],
)
def test_a_name_in_any_script_reaches_the_dicom_exports_alone(
    character_set, name, real_data, plan, tmp_path
):
    source = pydicom.dcmread(real_data / "rtstruct/gammaplan10_5mets.dcm")
    source.decode()
    source.SpecificCharacterSet, source.PatientName = character_set, name
    source.PatientID, source.ManufacturerModelName = "ID-4711-X", ""
    source.save_as(tmp_path / "source.dcm")
    case = {"id": "case", "input": tmp_path / "source.dcm", "target": {"roi": "GTV 1"}}
    out = plan({"cases": [case], "export": ["rtstruct", "nifti", "slicer"]})
    assert pydicom.dcmread(out / "case/export/rtstruct.dcm").PatientName == name
    named = [path for path in out.rglob("*") if path.is_file() and b"4711-X" in path.read_bytes()]
    assert named == [out / "case/export/rtstruct.dcm"]


@pytest.mark.parametrize("name", ["export_pooled_planes.dcm", "export_seg_other_study.dcm"])
def test_a_shot_lies_on_the_target_planes_and_in_its_series(name, real_data, shotplan, tmp_path):
    path = real_data.parent / "faults" / name
    case = {"id": "case", "input": str(path), "target": {"roi": "GTV"}}
    (tmp_path / "p.yaml").write_text(json.dumps({"cases": [case], "export": ["rtstruct"]}))
    (tmp_path / "shots.csv").write_text("x_mm,y_mm,z_mm,radius_mm\n5,5,0,7\n")
    shots = ["--case", "case", "--shots", tmp_path / "shots.csv"]
    shotplan("evaluate", tmp_path / "p.yaml", *shots, "--output", tmp_path / "out")
    source, data = map(pydicom.dcmread, [path, tmp_path / "out/case/export/rtstruct.dcm"])
    heights = [corners(loop)[0, 2] for loop in contours(data, "Shot 1")]
    assert heights == pytest.approx(range(-6, 7, 2))
    assert Slabs(data, "Shot 1", 2).moments()[0] == pytest.approx(1.437, rel=0.005)
    assert uids(data.ReferencedFrameOfReferenceSequence[0], "SeriesInstanceUID") == (
        uids(source, "SeriesInstanceUID") - {source.SeriesInstanceUID}
    )
