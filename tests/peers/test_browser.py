"""The HTML pages, opened in a headless browser."""

import json

import numpy as np
import pages
import pydicom
import pytest
from pages import (
    COVERED_RGB,
    MISSED_RGB,
    centre_px,
    chromium_only,
    column,
    extent_mm,
    pixels,
    position_mm,
    sheets_of,
    write_balls,
)

browser, evaluate, visit = pages.browser, pages.evaluate, pages.visit

NOTICE = "not a medical device"
DOSE_LABEL = "water-phantom estimate, all sectors open"
HOSTILE = '</script><img src=x onerror="document.title=1">&lt;\'<!--'
# The phantom's target, in patient coordinates (LPS, mm). No two coordinates are alike.
CENTRE = np.array([20.0, -30.0, 45.0])
RADIUS = 6.0
FAR = CENTRE + (-60, 90, 30)
# Its organs, in the order of their layers, each named for where it lies.
ORGANS = {"L": (9, 0, 0), "A": (0, -9, 0), "S": (0, 0, 9)}


@pytest.fixture(scope="module")
def phantom(evaluate, tmp_path_factory):
    """A ball with one shot 1 mm left of its centre, whose half maximum is the prescription."""
    folder = tmp_path_factory.mktemp("phantom")
    balls = [(2 + at, CENTRE + offset, 1.5) for at, offset in enumerate(ORGANS.values())]
    write_balls(folder / "phantom.nii", [(1, CENTRE, RADIUS), *balls])
    organs = [{"name": name, "label": 2 + at} for at, name in enumerate(ORGANS)]
    case = {"input": "phantom.nii", "target": {"label": 1}, "organs": organs}
    shot = (*(CENTRE + (1, 0, 0)), 4, 24)
    return evaluate(folder, case, [shot], dose={"prescription_gy": 12})


@pytest.fixture(scope="module")
def two_lesions(evaluate, tmp_path_factory):
    """The smaller one has no shot."""
    folder = tmp_path_factory.mktemp("lesions")
    write_balls(folder / "two.nii.gz", [(1, CENTRE, 3.5), (1, FAR, 2)], pitch=0.5)
    return evaluate(folder, {"input": "two.nii.gz", "target": {"label": 1}}, [(*CENTRE, 4, 24)])


@pytest.fixture(scope="module")
def cohort(plan):
    cases = [
        {"id": "small", "target": {"ellipsoid_mm": [3, 3, 3]}},
        {"id": "größer #2 100%", "target": {"ellipsoid_mm": [7.5, 7.5, 7.5]}},
        {"id": "too-long", "target": {"box_mm": [30, 20, 20]}},
        {"id": "unreadable", "input": "absent.nii", "target": {"label": 1}},
    ]
    pipeline = {"cases": cases, "cover": {"max_shots": 2}, "pack": {"effort": 0.1}}
    return plan(pipeline, status=1) / "index.html"


@pytest.mark.parametrize(
    ("view", "letters"), [("axial", "RLAP"), ("coronal", "RLSI"), ("sagittal", "APSI")]
)
def test_organs_lie_towards_their_direction_letters(visit, phantom, view, letters):
    page = visit(phantom)
    edges = [f"#{view} .direction.{edge}" for edge in ("left", "right", "top", "bottom")]
    assert "".join(page.inner_text(edge) for edge in edges) == letters
    middle = centre_px(page, f"#{view} path.target")
    for layer, name in enumerate(ORGANS, 1):
        organ = f"#{view} .organ-{layer}"
        if name not in letters:
            assert page.get_attribute(organ, "d") == ""
            continue
        to_organ = centre_px(page, organ) - middle
        to_letter = centre_px(page, edges[letters.index(name)]) - middle
        assert to_organ @ to_letter > 0.99 * np.linalg.norm(to_organ) * np.linalg.norm(to_letter)


def test_the_target_is_in_place_and_the_scale_bar_measures_it(visit, phantom):
    page = visit(phantom)
    assert extent_mm(page, "#axial path.target")[0] == pytest.approx(CENTRE[:2], abs=0.1)
    for view, at in [("sagittal", 0), ("coronal", 1), ("axial", 2)]:
        assert position_mm(page, view) == pytest.approx(CENTRE[at], abs=0.1)
        bar = page.locator(f"#{view} .scale-bar")
        mm_per_px = float(bar.inner_text().split()[0]) / bar.bounding_box()["width"]
        width_px = page.locator(f"#{view} path.covered").bounding_box()["width"]
        assert width_px * mm_per_px == pytest.approx(2 * RADIUS, abs=0.3)


def test_the_slider_moves_through_the_target_and_the_shot(visit, phantom):
    page = visit(phantom)
    slider = page.locator("#axial input")
    slider.fill(str(int(slider.input_value()) + 20))
    height = position_mm(page, "axial") - CENTRE[2]
    assert 2 < height < 4
    target_size, shot_size = (2 * np.sqrt(radius**2 - height**2) for radius in (RADIUS, 4))
    assert extent_mm(page, "#axial path.target")[1] == pytest.approx(target_size, abs=0.4)
    assert extent_mm(page, "#axial .ball circle")[1] == pytest.approx(shot_size, abs=0.05)
    slider.press("End")
    assert page.get_attribute("#axial path.target", "d") == ""
    assert page.locator("#axial circle").count() == 0


def test_a_click_moves_the_other_slices(visit, phantom):
    page = visit(phantom)
    page.mouse.click(*centre_px(page, "#coronal .organ-3"))
    assert position_mm(page, "axial") == pytest.approx(CENTRE[2] + 9, abs=0.3)
    assert page.get_attribute("#axial .organ-3", "d") != ""


def test_missed_target_is_what_the_shot_leaves_and_can_be_switched_off(visit, phantom):
    page = visit(phantom)
    page.uncheck('input[value="dose-full"]')
    page.uncheck('input[value="dose-high"]')
    missed = (pixels(page, "#axial svg[role]") == MISSED_RGB).all(axis=2)
    side_mm = float(page.get_attribute("#axial svg[role]", "viewBox").split()[2])
    assert missed.mean() * side_mm**2 == pytest.approx(np.pi * (RADIUS**2 - 4**2), rel=0.12)
    # The shot lies to the patient's left, so more is missed on the picture's left.
    assert np.nonzero(missed)[1].mean() < 0.48 * missed.shape[1]
    page.uncheck('input[value="missed"]')
    assert not (pixels(page, "#axial svg[role]") == MISSED_RGB).all(axis=2).any()


def test_the_isodose_line_has_the_collimators_width_at_half_maximum(visit, phantom):
    page = visit(phantom)
    centre, size = extent_mm(page, "#coronal .isodose.full")
    assert centre == pytest.approx([CENTRE[0] + 1, -CENTRE[2]], abs=0.1)
    assert size == pytest.approx([11.0, 9.8], abs=0.25)
    assert DOSE_LABEL in page.inner_text("#viewer")


def test_the_3d_view_faces_the_patient_and_turns(visit, phantom):
    page = visit(phantom)

    def place_of(layer):
        """Where an organ is seen, from -0.5 to 0.5 to the right and downwards."""
        before = pixels(page, "#space canvas")
        page.uncheck(f'input[value="{layer}"]')
        changed = (pixels(page, "#space canvas") != before).any(axis=2)
        page.check(f'input[value="{layer}"]')
        return np.mean(np.nonzero(changed), axis=1)[::-1] / changed.shape[0] - 0.5

    assert place_of(1)[0] > 0.2, "the patient's left is on the right"
    assert place_of(3)[1] < -0.2, "the head is up"
    anterior = place_of(2)
    x, y = centre_px(page, "#space canvas")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 100, y, steps=2)
    page.mouse.up()
    dragged = place_of(2)
    assert dragged[0] > anterior[0] + 0.2, "the near side follows the pointer"
    page.press("#space canvas", "ArrowLeft")
    assert place_of(2)[0] < dragged[0] - 0.03


def test_each_organs_gap_is_given_and_leads_to_its_closest_point(visit, phantom):
    page = visit(phantom)
    gaps = [np.linalg.norm(np.subtract(at, (1, 0, 0))) - 1.5 - 4 for at in ORGANS.values()]
    assert [*map(float, column(page, "structures", 6)[1:])] == pytest.approx(gaps, abs=0.3)
    page.locator("#structures td:nth-child(6) button").last.click()
    assert position_mm(page, "axial") == pytest.approx(CENTRE[2] + 7.5, abs=0.3)


def test_the_first_slices_show_a_small_organ_off_the_centre(visit, evaluate, tmp_path):
    write_balls(tmp_path / "off.nii", [(1, CENTRE, RADIUS), (2, CENTRE + (8, -7, 3), 1)])
    case = {"input": "off.nii", "target": {"label": 1}, "organs": [{"name": "speck", "label": 2}]}
    page = visit(evaluate(tmp_path, case, [(*CENTRE, 4, 24)]))
    assert extent_mm(page, "#axial .organ-1")[1] == pytest.approx(2, abs=0.5)
    assert position_mm(page, "sagittal") == pytest.approx(CENTRE[0], abs=0.1)


def test_an_isodose_beyond_the_frame_draws_no_line_along_it(visit, evaluate, tmp_path):
    case = {"target": {"ellipsoid_mm": [3, 3, 3]}}
    page = visit(evaluate(tmp_path, case, [(0, 0, 0, 8, 900)], dose={"prescription_gy": 12}))
    assert page.get_attribute("#axial .isodose.half", "d") != ""
    before = pixels(page, "#axial svg[role]")
    page.uncheck('input[value="dose-half"]')
    assert (pixels(page, "#axial svg[role]") == before).all()


@chromium_only
@pytest.mark.parametrize("sight", ["protanopia", "deuteranopia", "tritanopia", "achromatopsia"])
def test_missed_target_stands_out_without_colour_vision(visit, phantom, sight):
    page = visit(phantom)
    normal = pixels(page, "#axial svg[role]")
    chromium = page.context.new_cdp_session(page)
    chromium.send("Emulation.setEmulatedVisionDeficiency", {"type": sight})
    seen = pixels(page, "#axial svg[role]")
    assert (seen != normal).any()
    missed, covered = (
        seen[(normal == rgb).all(axis=2)].mean() for rgb in (MISSED_RGB, COVERED_RGB)
    )
    assert covered - missed > 70


@chromium_only
def test_paper_gets_every_lesion_and_the_screen_stays_as_it_was(visit, two_lesions):
    page = visit(two_lesions)
    page.press("#axial input", "ArrowRight")
    before = page.inner_html("#axial")
    printed = "".join(sheets_of(page))
    assert all(title in printed for title in ["Whole plan", "Lesion 1: ", "Lesion 2: "])
    assert printed.count("Sagittal") == 3
    assert page.inner_html("#axial") == before


def test_distant_lesions_get_close_ups_and_the_missed_one_comes_first(visit, two_lesions):
    page = visit(two_lesions)
    assert "only 0.0 % of Lesion 2" in page.inner_text("#findings")
    assert page.inner_text("#scene option:checked").startswith("Lesion 2")
    assert extent_mm(page, "#axial path.target")[0] == pytest.approx(FAR[:2], abs=0.2)
    page.click("#shots button")
    assert page.inner_text("#scene option:checked").startswith("Lesion 1")
    assert extent_mm(page, "#axial .picked circle")[0] == pytest.approx(CENTRE[:2])
    page.select_option("#scene", label="Whole plan")
    assert float(page.get_attribute("#axial svg[role]", "viewBox").split()[2]) > 90


def test_a_hostile_roi_name_stays_text(visit, plan, repo, tmp_path):
    structures = pydicom.dcmread(repo / "testdata/demo/rtstruct.dcm")
    for roi in structures.StructureSetROISequence[:2]:
        roi.ROIName = f"{HOSTILE}{roi.ROINumber}"
    first, second = (roi.ROIName for roi in structures.StructureSetROISequence[:2])
    source = tmp_path / "hostile.dcm"
    structures.save_as(source)
    organ = {"name": second, "roi": second, "max_gy": 0.001}
    cases = [
        {"id": "named", "input": source, "target": {"roi": first}, "organs": [organ]},
        {"id": "listed", "input": source, "target": {"roi": "absent"}},
    ]
    quick = {"pack": {"effort": 0.1}, "cover": {"effort": 0.1}, "dose": {"prescription_gy": 12}}
    out = plan({"cases": cases, **quick}, status=1)

    report = visit(out / "named/report.html")
    assert column(report, "structures", 1) == [first, second]
    for part in ["#findings", "#viewer .legend", "#dvh", "#doses", "#settings", "#provenance"]:
        assert second in report.inner_text(part)
    assert report.get_attribute("#axial path.target", "d") != ""
    index = visit(out / "index.html")
    assert HOSTILE in index.inner_text("#cases")
    for page in (report, index):
        assert page.locator("img").count() == 0
        assert page.title().endswith("shotplan")


@chromium_only
def test_the_verdict_tables_and_charts_need_no_script(visit, phantom):
    page = visit(phantom, java_script_enabled=False)
    assert "not met" in page.inner_text("#verdict h2")
    for part in [".notice", "#structures", "#histogram", "#dvh", "#shots", "#provenance"]:
        assert page.is_visible(part)
    assert not page.is_visible("#viewer")


@chromium_only
@pytest.mark.parametrize("which", ["phantom", "cohort"])
def test_a_page_fits_a_phone_and_prints_with_the_notice_on_each_sheet(visit, request, which):
    page = visit(request.getfixturevalue(which), width=380)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    sheets = sheets_of(page)
    assert 1 <= len(sheets) <= 3
    assert all(NOTICE in sheet for sheet in sheets)
    assert {"phantom": "Sagittal", "cohort": "Spill"}[which] in "".join(sheets)


def test_the_cohort_table_starts_with_the_worst_and_sorts_by_value(visit, cohort):
    page = visit(cohort)
    assert column(page, "cases", 1)[:2] == ["unreadable", "too-long"]
    heading = page.get_by_role("button", name="Target (cc)")
    heading.click()
    assert column(page, "cases", 3) == ["0.113", "1.767", "12.000"]
    heading.click()
    assert column(page, "cases", 3) == ["12.000", "1.767", "0.113"]
    assert column(page, "cases", 1)[-1] == "unreadable"
    page.get_by_role("button", name="Case").click()
    assert column(page, "cases", 1) == ["größer #2 100%", "small", "too-long", "unreadable"]


def test_the_cohort_links_lead_to_the_reports(visit, cohort):
    page = visit(cohort)
    assert page.locator("#plot-0 a").count() == 3
    page.click("#cases >> text=größer")
    page.wait_for_selector("#verdict")
    assert page.inner_text("h1 bdi") == "größer #2 100%"
    page.click("#above")
    page.wait_for_selector("#cases")


def test_the_cohort_table_comes_first_and_keeps_its_order_after_back(visit, cohort):
    page = visit(cohort)
    assert centre_px(page, "#cases")[1] < centre_px(page, "#plot-0")[1]
    page.get_by_role("button", name="Target (cc)").click()
    page.click("#cases >> text=small")
    page.wait_for_selector("#verdict")
    page.evaluate("history.back()")
    page.wait_for_selector('#cases [aria-sort="ascending"]')
    assert column(page, "cases", 3) == ["0.113", "1.767", "12.000"]


def test_a_sweep_gives_paired_differences_and_names_each_reports_variant(visit, plan):
    cases = [{"id": f"r{mm}", "target": {"ellipsoid_mm": [mm, 3, 3]}} for mm in (3, 3.5)]
    quick = {"pack": {"effort": 0.1}, "cover": {"effort": 0.1}}
    out = plan({"cases": cases, **quick, "sweep": {"dose.prescription_gy": [12, 18]}})
    page = visit(out / "index.html")
    assert "Balls, Ball coverage (%), Ball Paddick index" in page.inner_text("#unchanged")
    assert "Ball" not in page.inner_text("#variants") + page.inner_text("#key-0")
    headings = page.locator("#differences thead th").all_inner_texts()
    at = next(at for at, text in enumerate(headings, 1) if text.startswith("V12Gy"))
    assert "lower is better" in headings[at - 1]

    def v12_cc(gy, case):
        summary = (out / f"dose.prescription_gy-{gy}" / case["id"] / "summary.json").read_text()
        return json.loads(summary)["dose"]["v12gy_cc"]

    change = np.median([v12_cc(18, case) - v12_cc(12, case) for case in cases])
    assert column(page, "differences", at) == [f"{change:+.3f}\n0 better, 2 worse"]
    report = visit(out / "dose.prescription_gy-18/r3/report.html")
    assert report.title() == "r3 · dose.prescription_gy-18 · shotplan"
