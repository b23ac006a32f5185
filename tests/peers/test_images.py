"""Images and isodose lines in the views, from files that pydicom, nibabel and C codecs wrote."""

import imagecodecs
import nibabel
import numpy as np
import pages
import pydicom
import pytest
from pages import (
    DELIVERY,
    DOSE,
    VIEWS,
    embedded,
    extent_mm,
    pixels,
    position_mm,
    screen_px,
    shot,
    write_balls,
    write_nifti,
)
from pydicom import uid
from pydicom.encaps import encapsulate
from scipy.spatial.transform import Rotation

browser, evaluate, visit = pages.browser, pages.evaluate, pages.visit

# The target and the marker, in patient coordinates (LPS, mm). No two coordinates are alike.
CENTRE = np.array([20.0, -30.0, 45.0])
MARKER = CENTRE + (4.3, -6.1, 2.7)
FAR = CENTRE + (-40, 50, 20)
VOXEL_MM = np.array([0.8, 1.0, 1.25])
SIZE = np.array([64, 56, 44])
# The directions of a row, a column and the stack, as columns.
GRIDS = {
    "plain": np.eye(3),
    "flipped": np.diag([-1.0, 1.0, -1.0]),
    "sagittal": np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, -1.0, 0.0]]),
    "oblique": Rotation.from_euler("xyz", [25, -15, 40], degrees=True).as_matrix(),
}
CODECS = {
    uid.JPEGLosslessSV1: lambda a: imagecodecs.jpeg8_encode(a, lossless=True, bitspersample=12),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda a: imagecodecs.jpeg2k_encode(
        a, codecformat="j2k", bitspersample=12
    ),
    uid.HTJ2KLossless: lambda a: imagecodecs.htj2k_encode(a, reversible=True),
    "1.2.840.10008.1.2.4.110": lambda a: imagecodecs.jpegxl_encode(
        a, lossless=True, bitspersample=12
    ),
}


def marked(axes):
    """The affine from (column, row, slice) to LPS, and the voxels by slice, row and column."""
    affine = np.eye(4)
    affine[:3, :3] = axes * VOXEL_MM
    affine[:3, 3] = CENTRE - affine[:3, :3] @ (SIZE / 2 - 0.3)
    points = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices(SIZE), 0, -1))
    squares = ((points - MARKER) ** 2).sum(axis=-1)
    return affine, np.round(100 + 3000 * np.exp(-squares / 4.5)).astype(np.uint16).T


def declare(path, syntax):
    """Changes a file's transfer syntax to one that pydicom may not know."""
    meta = pydicom.filereader.read_file_meta_info(path)
    rest = path.read_bytes()[144 + meta.FileMetaInformationGroupLength :]
    meta.TransferSyntaxUID = syntax
    with path.open("wb") as file:
        file.write(bytes(128) + b"DICM")
        pydicom.filewriter.write_file_meta_info(pydicom.filebase.DicomFileLike(file), meta)
        file.write(rest)


def write_series(folder, affine, voxels, syntax=uid.ExplicitVRLittleEndian, skip=(), **attributes):
    folder.mkdir()
    series = uid.generate_uid()
    for k, values in enumerate(voxels):
        image = pydicom.Dataset()
        image.file_meta = pydicom.dataset.FileMetaDataset()
        image.SOPClassUID, image.SeriesInstanceUID = uid.MRImageStorage, series
        image.Modality, image.PatientName, image.SeriesDescription = "MR", "Doe^Jane", "T1 of Jane"
        image.ImagePositionPatient = [f"{mm:.4f}" for mm in affine[:3] @ (0, 0, k, 1)]
        image.ImageOrientationPatient = [f"{c:.6f}" for c in (affine[:3, :3] / VOXEL_MM).T.flat][:6]
        image.PixelSpacing = [VOXEL_MM[1], VOXEL_MM[0]]
        image.set_pixel_data(np.ascontiguousarray(values), "MONOCHROME2", 12)
        image.update(attributes)
        if syntax == uid.RLELossless:
            image.compress(syntax)
        elif syntax in CODECS:
            coded = bytes(CODECS[syntax](np.ascontiguousarray(values)))
            image.PixelData = encapsulate([coded], fragments_per_frame=2)
            image["PixelData"].VR, image["PixelData"].is_undefined_length = "OB", True
            image.file_meta.TransferSyntaxUID = uid.HTJ2KLossless
        if k not in skip:
            name = folder / f"{k * 7 % len(voxels)}.dcm"
            image.save_as(name, enforce_file_format=True, implicit_vr=False, little_endian=True)
            if syntax in CODECS:
                declare(name, syntax)


@pytest.fixture
def report(evaluate, tmp_path):
    """The page of a ball at CENTRE on an image in tmp_path."""
    write_balls(tmp_path / "mask.nii", [(1, CENTRE, 5)], pitch=0.5)

    def run(image):
        case = {"input": "mask.nii", "target": {"label": 1}, "image": {"file": image}}
        return evaluate(tmp_path, case, [(*CENTRE, 4, 24)])

    return run


def go_to(page, point):
    page.locator("#viewer").scroll_into_view_if_needed()
    for view in ["axial", "coronal"]:
        page.mouse.click(*screen_px(page, view, point))


def grey(page, view):
    """A view's picture, with nothing drawn over it, and the screen position of its first pixel."""
    overlay = page.locator(f"#{view} .view > :not(canvas)")
    overlay.evaluate_all("parts => parts.forEach(part => part.style.opacity = 0)")
    box = page.locator(f"#{view} canvas").bounding_box()
    picture = pixels(page, f"#{view} canvas")[..., 1]
    return picture, np.floor([box["x"], box["y"]]) + 0.5


def grey_at(page, view, point):
    picture, corner = grey(page, view)
    column, row = np.round(screen_px(page, view, point) - corner).astype(int)
    return picture[row, column]


def set_window(page, level, width):
    page.fill('#window [type="number"][name="level"]', str(level))
    page.fill('#window [type="number"][name="width"]', str(width))


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("kind", ["series", "nifti"])
def test_a_marker_appears_within_half_a_voxel_in_each_view(visit, report, tmp_path, kind, grid):
    name, write = ("mr", write_series) if kind == "series" else ("mr.nii.gz", write_nifti)
    write(tmp_path / name, *marked(GRIDS[grid]))
    page = visit(report(name))
    set_window(page, 1600, 3000)
    go_to(page, MARKER)
    for view, (normal, *_) in VIEWS.items():
        assert position_mm(page, view) == pytest.approx(MARKER[normal], abs=0.25)
        picture, corner = grey(page, view)
        weights = np.clip(picture - 100, 0, None)[3:-3, 3:-3]
        assert weights.max() > 90
        seen = [np.average(at, weights=weights) + 3 for at in np.indices(weights.shape)][::-1]
        px_per_mm = (screen_px(page, view, MARKER + 1) - screen_px(page, view, MARKER))[0]
        off_mm = np.linalg.norm(seen + corner - screen_px(page, view, MARKER)) / px_per_mm
        assert off_mm < VOXEL_MM.min() / 4


@pytest.mark.parametrize("syntax", [uid.RLELossless, *CODECS])
def test_a_compressed_series_shows_the_same_voxels(report, tmp_path, syntax):
    affine, voxels = marked(GRIDS["plain"])
    voxels += np.random.default_rng(1).integers(0, 900, voxels.shape, np.uint16)
    write_series(tmp_path / "plain", affine, voxels)
    write_series(tmp_path / "packed", affine, voxels, syntax)
    plain = embedded(report("plain"))["image"]
    assert plain and embedded(report("packed"))["image"] == plain


def test_the_window_is_in_hounsfield_units_and_can_be_reset(visit, report, tmp_path):
    ct = {"Modality": "CT", "RescaleSlope": 2, "RescaleIntercept": -160}
    write_series(tmp_path / "ct", *marked(GRIDS["plain"]), **ct)
    page = visit(report("ct"))
    water = CENTRE + (-8, 8, 0)
    assert grey_at(page, "axial", water) == pytest.approx(127.5, abs=1), "40 HU, the brain's level"
    set_window(page, 140, 400)
    assert grey_at(page, "axial", water) == pytest.approx(255 / 4, abs=1)
    page.locator('#window [type="range"][name="level"]').fill("-60")
    assert page.input_value('#window [type="number"][name="level"]') == "-60"
    assert grey_at(page, "axial", water) == pytest.approx(255 * 3 / 4, abs=1)
    page.click("#window button")
    assert grey_at(page, "axial", water) == pytest.approx(127.5, abs=1)
    page.uncheck('input[value="image"]')
    assert not page.is_visible("#axial canvas")


def test_the_window_agrees_with_the_picture_after_back(visit, report, tmp_path):
    write_series(tmp_path / "ct", *marked(GRIDS["plain"]), Modality="CT")
    page = visit(report("ct"))
    set_window(page, 200, 400)
    page.goto("about:blank")
    page.evaluate("history.back()")
    page.wait_for_selector("#axial .crosshair", state="attached")
    page.wait_for_load_state()
    width, level = (float(it.input_value()) for it in page.locator('#window [type="number"]').all())
    expected = min(127.5 + 255 * (100 - level) / width, 255)
    assert grey_at(page, "axial", CENTRE + (-8, 8, 0)) == pytest.approx(expected, abs=1)


def test_monochrome1_is_inverted_and_missing_slices_are_blank(visit, report, tmp_path):
    affine, voxels = marked(GRIDS["plain"])
    write_series(
        tmp_path / "mr", affine, voxels, skip=[15, 16, 17], PhotometricInterpretation="MONOCHROME1"
    )
    path = report("mr")
    assert "lacks slices near the target" in path.read_text()
    assert "Jane" not in path.read_text()
    page = visit(path)
    set_window(page, 1100, 2000)
    go_to(page, MARKER)
    assert grey_at(page, "coronal", MARKER) < 10
    assert grey_at(page, "coronal", MARKER + (-10, 0, 0)) > 245
    in_gap = [*MARKER[:2], (affine @ (0, 0, 16, 1))[2]]
    assert 10 < grey_at(page, "coronal", in_gap) < 60, "the view's own ground"


def test_an_unreadable_image_costs_only_a_warning(report, tmp_path):
    (tmp_path / "mr.nii").write_bytes(b"not an image")
    path = report("mr.nii")
    assert embedded(path)["image"] is None
    assert "the report shows no image" in path.read_text()


def test_a_delivery_shows_each_lesions_own_isodoses_and_no_balls(visit, evaluate, tmp_path):
    write_balls(tmp_path / "two.nii.gz", [(1, CENTRE, 4), (2, FAR, 3)], pitch=0.5)
    parts = [
        {"label": 1, "name": "left <b>", "prescription_gy": 16},
        {"label": 2, "name": "right", "prescription_gy": 24},
    ]
    # Each shot peaks at twice its lesion's prescription.
    shots = [shot(CENTRE, 8, 32 / 2.7), shot(FAR, 8, 48 / 2.7)]
    case = {"input": "two.nii.gz", "target": {"union": parts}}
    page = visit(evaluate(tmp_path, case, shots, DELIVERY, dose=DOSE))
    assert page.locator('input[value="balls"], #viewer .ball circle').count() == 0
    for index, (part, centre) in enumerate(zip(parts, [CENTRE, FAR], strict=True), 1):
        page.select_option("#scene", index=index)
        assert page.inner_text("#scene option:checked").startswith(part["name"])
        gy = part["prescription_gy"]
        assert f"{gy} Gy\n{gy // 2} Gy" in page.inner_text("#viewer .legend")
        middle, size = extent_mm(page, "#axial .isodose.full")
        assert middle == pytest.approx(centre[:2], abs=0.15)
        assert size == pytest.approx([11.0, 11.0], abs=0.5), "the 8 mm shot's half maximum"
        assert (extent_mm(page, "#axial .isodose.half")[1] > size + 2).all()
        assert extent_mm(page, "#axial .centre path")[0] == pytest.approx(centre[:2], abs=0.01)


def test_a_reference_dose_stands_beside_the_plans_and_ends_with_its_grid(visit, evaluate, tmp_path):
    write_balls(tmp_path / "mask.nii", [(1, CENTRE, 4)], pitch=0.5)
    # It falls by 1.5 Gy a millimetre from 18 Gy, and its grid ends 7 mm to the patient's left.
    peak, affine = CENTRE + (1, -2, 0), np.diag([0.5, 0.5, 0.5, 1])
    affine[:3, 3] = peak - 15
    offsets = np.moveaxis(np.indices((45, 61, 61)), 0, -1) * 0.5 - 15
    gy = np.clip(18 - 1.5 * np.linalg.norm(offsets, axis=-1), 0, None)
    write_nifti(tmp_path / "clinic.nii", affine, gy.T.astype(np.float32))
    case = {"input": "mask.nii", "target": {"label": 1}, "reference_dose": {"file": "clinic.nii"}}
    page = visit(evaluate(tmp_path, case, [shot(CENTRE, 8, 24 / 2.7)], DELIVERY, dose=DOSE))
    assert extent_mm(page, "#axial .dose.full")[0] == pytest.approx(CENTRE[:2], abs=0.15)
    middle, size = extent_mm(page, "#axial .reference.full")
    assert (*middle, *size) == pytest.approx((*peak[:2], 8, 8), abs=0.15)
    assert "reference 12 Gy" in page.inner_text("#viewer .legend")
    assert "Z" not in page.get_attribute("#axial .reference.half", "d"), "the line breaks off"


def test_the_demo_leads_with_its_delivery_on_its_image(visit, shotplan, tmp_path):
    shotplan("demo", tmp_path)
    quick = ["--set", "delivery.effort=0.1", "--set", "cover.effort=0.1"]
    shotplan("run", tmp_path / "pipeline.yaml", *quick)
    page = visit(tmp_path / "out/demo/report.html")
    assert page.is_visible("#axial .isodose.full") and not page.is_visible("#axial .ball")
    assert not page.is_visible("#shots"), "the balls are folded away"
    if not pages.IS_FIREFOX:
        sheets = pages.sheets_of(page)
        assert "Axial" in sheets[0] and "The balls" not in "".join(sheets)
    page.click("#balls summary")
    assert page.is_visible("#shots")
    page.check('input[value="balls"]')
    assert page.is_visible("#axial .ball")
    tumour, brainstem = (grey_at(page, "axial", at) for at in [(18, 2, 0), (4, 5, 0)])
    assert tumour > brainstem + 80


def test_the_real_schwannoma_is_bright_inside_its_outline(visit, plan, real_data):
    case = {
        "id": "vs",
        "input": real_data / "rtstruct/gammaplan10_vs_seg_001.dcm",
        "target": {"roi": "TV"},
        "image": {"file": real_data / "series/vs_seg_001_mr"},
    }
    path = (
        plan({"cases": [case], "cover": False, "dose": {"prescription_gy": 12}}) / "vs/report.html"
    )
    assert path.stat().st_size < 3e6
    assert visit(path, 1280, 720).locator("#viewer").bounding_box()["height"] <= 720
    page = visit(path)
    script = """outline => {
        const { x, y, width, height } = outline.ownerSVGElement.viewBox.baseVal;
        const along = [...Array(60).keys()].map(at => (at + 0.5) / 60);
        const inside = (u, v) => outline.isPointInFill(new DOMPoint(x + u * width, y + v * height));
        return along.map(v => along.map(u => inside(u, v)));
    }"""
    for view in VIEWS:
        inside = np.array(page.locator(f"#{view} path.target").evaluate(script))
        picture = grey(page, view)[0]
        at = [((np.arange(60) + 0.5) / 60 * side).astype(int) for side in picture.shape]
        shifts = [(dy, dx) for dy in range(-4, 5) for dx in range(-4, 5)]
        means = [picture[np.ix_(*at)][np.roll(inside, shift, (0, 1))].mean() for shift in shifts]
        assert np.abs(shifts[np.argmax(means)]).max() <= 1, "no other place is brighter"
