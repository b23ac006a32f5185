"""Files rewritten by pydicom and nibabel in ways that keep their meaning read the same."""

import copy
import itertools
import json
import random
import subprocess

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
import shapely
from pydicom import uid
from scipy.spatial.transform import Rotation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCHWANNOMA = "rtstruct/gammaplan10_vs_seg_001.dcm"
SEGS = ["dcmqi_23x38x3.dcm", "dcmqi_qin_headneck_tumour.dcm", "highdicom_ct_overlap.dcm"]


@pytest.fixture(scope="module")
def measure(shotplan):
    """The volume and centroid of each structure in a file, by its number."""

    def run(path):
        listed = json.loads(shotplan("inspect", path, "--json").stdout)["structures"]
        return {it["number"]: (it["volume_cc"], np.array(it["centroid_mm"])) for it in listed}

    return run


def assert_same(found, expected, move=lambda point: point):
    assert found.keys() == expected.keys()
    for number, (volume_cc, centroid) in expected.items():
        assert found[number][0] == pytest.approx(volume_cc, rel=0.002)
        assert found[number][1] == pytest.approx(move(centroid), abs=0.03)


@pytest.fixture(params=["demo", "schwannoma"])
def structure_set(request, repo):
    if request.param == "demo":
        return repo / "testdata/demo/rtstruct.dcm"
    return request.getfixturevalue("real_data") / SCHWANNOMA


def save(data, path, syntax=uid.ImplicitVRLittleEndian, bare=False):
    for _ in data.iterall():
        pass  # pydicom re-encodes only the elements that it has parsed
    data.file_meta.TransferSyntaxUID = syntax
    if bare:
        data.preamble, data.file_meta = None, pydicom.dataset.FileMetaDataset()
    encoding = {"implicit_vr": syntax.is_implicit_VR, "little_endian": syntax.is_little_endian}
    pydicom.dcmwrite(path, data, force_encoding=True, **encoding)
    return path


def redraw(data, change, decimals=5, rois=slice(None)):
    for roi in data.ROIContourSequence[rois]:
        for contour in roi.ContourSequence:
            points = change(np.array(contour.ContourData, float).reshape(-1, 3))
            contour.ContourData = [f"{value:.{decimals}f}" for value in points.ravel()]
            contour.NumberOfContourPoints = len(points)


@pytest.mark.parametrize(
    ("syntax", "bare"),
    [
        (uid.ExplicitVRLittleEndian, False),
        (uid.ExplicitVRBigEndian, False),
        (uid.DeflatedExplicitVRLittleEndian, False),
        (uid.ImplicitVRLittleEndian, True),
        (uid.ExplicitVRLittleEndian, True),
        (uid.ExplicitVRBigEndian, True),
    ],
)
def test_transfer_syntaxes(structure_set, measure, tmp_path, syntax, bare):
    path = save(pydicom.dcmread(structure_set), tmp_path / "RS", syntax, bare)
    assert_same(measure(path), measure(structure_set))


@pytest.mark.parametrize(
    ("degrees", "decimals"),
    [([90, 0, 0], 5), ([0, 90, 0], 5), ([20, -35, 70], 5), ([45, 45, 0], 2), ([1, 0.5, 0], 2)],
)
def test_plane_orientations(structure_set, measure, tmp_path, degrees, decimals):
    turn = Rotation.from_euler("xyz", degrees, degrees=True)
    data = pydicom.dcmread(structure_set)
    redraw(data, turn.apply, decimals)
    assert_same(measure(save(data, tmp_path / "RS")), measure(structure_set), turn.apply)


def test_very_long_contours(structure_set, measure, tmp_path):
    def subdivide(points):
        shares = np.linspace(0, 1, 3000 // len(points) + 1, endpoint=False)[:, None]
        edges = np.roll(points, -1, axis=0) - points
        return (points[:, None] + shares * edges[:, None]).reshape(-1, 3)

    data = pydicom.dcmread(structure_set)
    redraw(data, subdivide, rois=slice(1))
    path = save(data, tmp_path / "RS", uid.ExplicitVRLittleEndian)
    assert b"\x06\x30\x50\x00UN" in path.read_bytes()
    assert_same(measure(path), measure(structure_set))


def test_reordered_reversed_and_repeated_contours(structure_set, measure, tmp_path):
    data, rng = pydicom.dcmread(structure_set), random.Random(0)
    for roi in data.ROIContourSequence:
        contours = [*roi.ContourSequence, *copy.deepcopy(list(roi.ContourSequence[::3]))]
        roi.ContourSequence = rng.sample(contours, len(contours))
        roi["ContourSequence"].is_undefined_length = True
    redraw(data, lambda points: np.roll(points, rng.randrange(9), axis=0)[:: rng.choice([1, -1])])
    data.ROIContourSequence = data.ROIContourSequence[::-1]
    data.StructureSetROISequence = [
        *data.StructureSetROISequence[1:],
        data.StructureSetROISequence[0],
    ]
    assert_same(measure(save(data, tmp_path / "RS")), measure(structure_set))


def test_a_lone_contour_takes_the_spacing_of_its_oblique_images(real_data, measure, tmp_path):
    series = real_data / "series/sts001_oblique_mr"
    data = pydicom.dcmread(series / "RTSTRUCT.dcm")
    del data.ROIContourSequence[1:]
    contour = data.ROIContourSequence[0].ContourSequence[10]
    data.ROIContourSequence[0].ContourSequence = [contour]
    assert measure(save(data, tmp_path / "RS"))[1][0] is None
    images = sorted(series.glob("1-*.dcm"))
    for image in images:
        (tmp_path / image.stem).symlink_to(image)
    first, second = (np.array(pydicom.dcmread(it).ImagePositionPatient) for it in images[:2])
    points = np.array(contour.ContourData).reshape(-1, 3)
    area = np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0) / 2
    assert measure(tmp_path)[1][0] == pytest.approx(abs(area @ (second - first)) / 1000, rel=0.002)


def segments_by_pydicom(data):
    shared = data.SharedFunctionalGroupsSequence[0]
    measures = shared.PixelMeasuresSequence[0]
    directions = np.reshape(shared.PlaneOrientationSequence[0].ImageOrientationPatient, (2, 3))
    steps = directions[::-1] * np.array(measures.PixelSpacing)[:, None]
    points = {}
    for groups, frame in zip(data.PerFrameFunctionalGroupsSequence, data.pixel_array, strict=True):
        number = groups.SegmentIdentificationSequence[0].ReferencedSegmentNumber
        position = np.array(groups.PlanePositionSequence[0].ImagePositionPatient)
        points.setdefault(number, []).extend(position + np.argwhere(frame) @ steps)
    voxel_cc = np.prod(measures.PixelSpacing) * measures.SliceThickness / 1000
    return {number: (len(it) * voxel_cc, np.mean(it, axis=0)) for number, it in points.items()}


@pytest.mark.parametrize("name", SEGS)
def test_segmentations(real_data, measure, tmp_path, name):
    data = pydicom.dcmread(real_data / "seg" / name)
    expected = segments_by_pydicom(data)
    assert_same(measure(real_data / "seg" / name), expected)
    assert_same(measure(save(data, tmp_path / "a", uid.DeflatedExplicitVRLittleEndian)), expected)
    fractions = data.pixel_array * np.uint8(200)
    data.SegmentationType, data.MaximumFractionalValue = "FRACTIONAL", 255
    data.BitsAllocated, data.BitsStored, data.HighBit = 8, 8, 7
    data.compress(uid.RLELossless, fractions)
    data.save_as(tmp_path / "b")
    assert_same(measure(tmp_path / "b"), expected)


CODECS = {
    "1.2.840.10008.1.2.4.70": lambda frame: imagecodecs.jpeg8_encode(frame, lossless=True),
    "1.2.840.10008.1.2.4.80": imagecodecs.jpegls_encode,
    "1.2.840.10008.1.2.4.90": lambda frame: imagecodecs.jpeg2k_encode(
        frame, codecformat="j2k", reversible=True
    ),
    "1.2.840.10008.1.2.4.110": lambda frame: imagecodecs.jpegxl_encode(frame, lossless=True),
}


@pytest.mark.parametrize("syntax", CODECS)
@pytest.mark.parametrize("bits", [1, 8])
def test_compressed_segmentations(real_data, measure, tmp_path, syntax, bits):
    data = pydicom.dcmread(real_data / "seg" / SEGS[0])
    expected, frames = segments_by_pydicom(data), data.pixel_array
    if bits == 8:
        data.SegmentationType, data.MaximumFractionalValue = "FRACTIONAL", 255
        frames = frames * np.uint8(255)
    data.BitsAllocated, data.BitsStored, data.HighBit = bits, bits, bits - 1
    coded = [bytes(CODECS[syntax](frame)) for frame in frames]
    data.PixelData = pydicom.encaps.encapsulate(coded, fragments_per_frame=2)
    data["PixelData"].is_undefined_length = True
    data.file_meta.TransferSyntaxUID = syntax
    pydicom.dcmwrite(
        tmp_path / "SEG", data, force_encoding=True, implicit_vr=False, little_endian=True
    )
    assert_same(measure(tmp_path / "SEG"), expected)


def test_crossing_contours_give_their_union(repo, measure, tmp_path):
    data, rng = pydicom.dcmread(repo / "testdata/demo/rtstruct.dcm"), np.random.default_rng(0)
    roi, area_mm2 = data.ROIContourSequence[0], 0
    template, roi.ContourSequence = roi.ContourSequence[0], []
    for z in range(20):
        discs = [shapely.Point(rng.uniform(-9, 9, 2)).buffer(5) for _ in range(6)]
        area_mm2 += shapely.union_all(discs).area
        for disc in discs:
            contour, points = copy.deepcopy(template), disc.exterior.coords[1:]
            contour.ContourData = [f"{mm:.4f}" for point in points for mm in (*point, z)]
            contour.NumberOfContourPoints = len(points)
            roi.ContourSequence.append(contour)
    assert measure(save(data, tmp_path / "RS"))[1][0] == pytest.approx(area_mm2 / 1000, rel=0.001)


def labels_by_nibabel(image):
    values, to_lps = np.rint(image.get_fdata()), np.diag([-1, -1, 1, 1]) @ image.affine
    voxel_cc = abs(np.linalg.det(to_lps)) / 1000
    voxels = {int(label): np.argwhere(values == label) for label in np.unique(values) if label}
    return {
        label: (len(indices) * voxel_cc, nibabel.affines.apply_affine(to_lps, indices.mean(axis=0)))
        for label, indices in voxels.items()
    }


@pytest.fixture(scope="module")
def mask(repo):
    """The demo's labels on an oblique grid of uneven voxels."""
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", [0.2, -0.4, 0.9]).as_matrix() * [0.5, 0.7, -1.2]
    affine[:3, 3] = [40, -90, 12]
    labels = nibabel.load(repo / "testdata/demo/labels.nii.gz").dataobj
    return nibabel.Nifti1Image(np.asanyarray(labels), affine)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nibabel.Nifti1Image, "m.nii"),
        (nibabel.Nifti2Image, "m.nii.gz"),
        (nibabel.Nifti1Pair, "m.hdr"),
        (nibabel.Nifti2Pair, "m.img.gz"),
    ],
)
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u1", "i2", "i8", "f4", "f8"])
def test_nifti_containers_and_types(mask, measure, tmp_path, kind, name, order, dtype):
    """nibabel stores floats as integers with a slope and an intercept."""
    header = kind.header_class(endianness=order)
    header.set_data_dtype(dtype)
    image = kind(mask.get_fdata()[..., None], mask.affine, header)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"drawn twice"))
    nibabel.save(image, tmp_path / name)
    assert_same(measure(tmp_path / name), labels_by_nibabel(mask))


@pytest.mark.parametrize("axes", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("flips", [(1, 1, 1), (-1, 1, 1), (1, -1, -1)])
def test_nifti_orientations_by_qform_in_metres(mask, measure, tmp_path, axes, flips):
    turned = mask.as_reoriented(np.c_[axes, flips])
    image = nibabel.Nifti1Image(np.asanyarray(turned.dataobj), None)
    image.header.set_qform(np.diag([1e-3, 1e-3, 1e-3, 1]) @ turned.affine, code=1)
    image.header.set_xyzt_units("meter")
    nibabel.save(image, tmp_path / "m.nii")
    assert_same(measure(tmp_path / "m.nii"), labels_by_nibabel(mask))


def test_nrrd_as_plastimatch_writes_it(mask, measure, tmp_path):
    nibabel.save(mask, tmp_path / "m.nii")
    for name in ["m.nrrd", "m.nhdr"]:
        convert = ["convert", "--input", tmp_path / "m.nii", "--output-img", tmp_path / name]
        subprocess.run(["plastimatch", *convert], check=True, capture_output=True)
        assert_same(measure(tmp_path / name), labels_by_nibabel(mask))
