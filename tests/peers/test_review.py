"""Reviewing a delivery on its page: readouts, links, the chosen lesion, and paper."""

import base64
import csv
import json
import re

import numpy as np
import pages
import pytest
from pages import (
    COVERED_RGB,
    DELIVERY,
    DOSE,
    MISSED_RGB,
    VIEWS,
    chromium_only,
    column,
    embedded,
    extent_mm,
    pixels,
    position_mm,
    screen_px,
    sheets_of,
    shot,
    write_balls,
    write_nifti,
)

import beams

browser, evaluate, visit = pages.browser, pages.evaluate, pages.visit

CENTRE = np.array([20.0, -30.0, 45.0])
NERVE = CENTRE + (0, 7, 0)
LENS = CENTRE + (-18, 0, 0)
# The steepest dose that there is: 4 mm shots, of which one has blocked sectors.
SHOTS = [shot(CENTRE, 4, 11), (*(CENTRE + (2.5, 1, -2)), 4, 0, 8, 0, 4, 4, 16, 0, 4)]
# Lesions as far apart as a head allows. The third gets no shot, and the fourth is a speck.
LESIONS = CENTRE + [(0, 0, 0), (-90, 110, 10), (-80, 0, 60), (0, 100, 50)]
PRESCRIBED = {"left": 16, "back": 20, "top": 24}


def reference_gy(points):
    return np.clip(20 - 1.2 * np.linalg.norm(points - CENTRE - 1, axis=-1), 0, None)


@pytest.fixture(scope="module")
def single(evaluate, tmp_path_factory):
    """A boosted lesion with a reference dose, an organ beside it and another beyond its views."""
    folder = tmp_path_factory.mktemp("single")
    balls = [(1, CENTRE, 4), (2, CENTRE, 2), (3, NERVE, 1.5), (4, LENS, 1.5)]
    write_balls(folder / "mask.nii", balls)
    affine = np.diag([0.5, 0.5, 0.5, 1])
    affine[:3, 3] = CENTRE - 24
    points = np.moveaxis(np.indices((97, 97, 97)), 0, -1) * 0.5 + affine[:3, 3]
    write_nifti(folder / "clinic.nii", affine, reference_gy(points).T.astype(np.float32))
    case = {
        "input": "mask.nii",
        "target": {"label": [1, 2]},
        "boosts": [{"name": "core", "label": 2, "prescription_gy": 20}],
        "organs": [
            {"name": "nerve", "label": 3, "max_gy": 1},
            {"name": "lens", "label": 4, "mean_gy": 0.01},
        ],
        "reference_dose": {"file": "clinic.nii"},
    }
    return evaluate(folder, case, SHOTS, DELIVERY, dose=DOSE)


@pytest.fixture(scope="module")
def scattered(evaluate, tmp_path_factory):
    """Its one organ is the rest of the head."""
    folder = tmp_path_factory.mktemp("scattered")
    head = (5, LESIONS.mean(axis=0), 90)
    balls = zip([1, 2, 3, 3], LESIONS, [4.5, 4, 3.5, 1.1], strict=True)
    write_balls(folder / "mask.nii.gz", [head, *balls], pitch=1.0)
    parts = [
        {"label": label, "name": name, "prescription_gy": gy}
        for label, (name, gy) in enumerate(PRESCRIBED.items(), 1)
    ]
    parts[1]["goal"] = 0.9
    case = {
        "input": "mask.nii.gz",
        "target": {"union": parts},
        "organs": [{"name": "head", "label": 5}],
    }
    shots = [shot(LESIONS[1], 8, 15), shot(LESIONS[0], 16, 8), shot(LESIONS[1] + 1, 4, 2)]
    return evaluate(folder, case, shots, DELIVERY, dose=DOSE)


def true_gy(points):
    return beams.Delivery(np.array(SHOTS, float), DOSE["dose_rate_gy_per_min"]).dose(
        np.array(points)
    )


def summary_of(path):
    return json.loads(path.with_name("summary.json").read_text())


def readout(page):
    """The doses in Gy, and their point."""
    numbers = re.findall(r"-?[\d.]+", page.inner_text("#readout").replace("−", "-"))
    return [*map(float, numbers[:-3])], np.array(numbers[-3:], float)


def slices_mm(page):
    return [position_mm(page, view) for view in ("sagittal", "coronal", "axial")]


def points_of(page, selector, view):
    """The corners of a line, in patient coordinates."""
    normal, across, along, down = VIEWS[view]
    flat = np.array(re.findall(r"-?[\d.]+", page.get_attribute(f"#{view} {selector}", "d")), float)
    points = np.full((len(flat) // 2, 3), position_mm(page, view))
    points[:, across], points[:, along] = flat[::2], down * flat[1::2]
    return points


def has_colour(page, selector, rgb):
    return (pixels(page, selector) == rgb).all(axis=2).any()


@pytest.mark.parametrize("view", VIEWS)
def test_the_readout_is_within_2_percent_of_the_prescription(visit, single, view):
    page = visit(single)
    page.locator("#viewer").evaluate("part => part.scrollIntoView()")
    normal, across, along, _ = VIEWS[view]
    middle = screen_px(page, view, CENTRE)
    px_per_mm = (screen_px(page, view, CENTRE + 10) - middle) / 10
    first = middle - px_per_mm * CENTRE[[across, along]]
    # Firefox's pointer lands a fraction of a pixel from where it is sent.
    page.evaluate("addEventListener('pointermove', at => window.pixel = [at.clientX, at.clientY])")
    points, read = [], []
    for point in CENTRE + np.random.default_rng(normal).uniform(-5, 5, (20, 3)):
        page.mouse.move(*np.round(first + px_per_mm * point[[across, along]]))
        point[[across, along]] = (page.evaluate("window.pixel") - first) / px_per_mm
        point[normal] = position_mm(page, view)
        doses, place = readout(page)
        assert place == pytest.approx(point, abs=0.06)
        points.append(point)
        read.append(doses)
    expected = np.transpose([true_gy(points), reference_gy(np.array(points))])
    assert np.ptp(expected[:, 0]) > 12
    assert np.abs(read - expected).max() < 0.02 * DOSE["prescription_gy"]


def test_a_readout_says_where_it_is_rough_or_has_nothing(visit, single, scattered):
    page = visit(single)
    page.hover("#axial svg[role]", position={"x": 150, "y": 3})
    assert page.inner_text("#readout").startswith("Dose about ")
    page = visit(scattered)
    page.select_option("#scene", label="Whole plan")
    page.hover("#axial svg[role]")
    assert page.inner_text("#readout").startswith("No dose is sampled")


def test_a_typed_isodose_a_boost_and_the_wash_lie_at_their_doses(visit, single):
    page = visit(single)
    page.fill("#level", "4")
    page.check('input[value="wash"]')
    third_gy = float(page.inner_text(".legend .wash-3"))
    for line, gy in [(".dose.chosen", 4), (".isodose.boost", 20), (".wash-3", third_gy)]:
        assert page.is_visible(f"#axial {line}")
        assert true_gy(points_of(page, line, "axial")) == pytest.approx(gy, abs=0.24)
    assert extent_mm(page, "#axial .organ-3")[1] == pytest.approx(4, abs=0.4), "the boost's outline"
    page.fill("#level", "15")
    assert reference_gy(points_of(page, ".reference.chosen", "coronal")) == pytest.approx(
        15, abs=0.1
    )
    page.fill("#level", "")
    assert page.locator(".view .chosen").count() == 0


@pytest.mark.parametrize(
    ("which", "curve"), [("scattered", "target"), ("single", "target (reference)")]
)
def test_the_histogram_reads_as_dvh_csv(visit, request, which, curve):
    path = request.getfixturevalue(which)
    page = visit(path)
    page.locator("#dvh > svg").hover(position={"x": 220, "y": 100})
    gy = float(page.text_content("#dvh .reading").split()[0])
    with path.with_name("dvh.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["structure"] == curve]
    points = np.array([(row["dose_gy"], row["volume_share"]) for row in rows], float)
    percent = 100 * np.interp(gy, *points.T)
    assert 5 < percent < 95
    read = re.findall(r"[\d.]+", page.locator("#dvh output").first.inner_text())
    assert float(read[-1]) == pytest.approx(percent, abs=0.2)


def test_the_wheel_and_the_arrow_keys_move_through_slices(visit, single):
    page = visit(single)
    pitch_mm = embedded(single)["scenes"][0]["grid"]["pitch_mm"]
    page.hover("#axial svg[role]")
    start, scrolled = position_mm(page, "axial"), page.evaluate("scrollY")
    before = page.inner_text("#axial output")
    page.mouse.wheel(0, -120)
    page.locator("#axial output", has_not_text=before).wait_for()
    assert position_mm(page, "axial") == pytest.approx(start + pitch_mm)
    for key in ["ArrowDown", "ArrowLeft", "PageDown", "ArrowUp"]:
        page.press("#axial svg[role]", key)
    assert position_mm(page, "axial") == pytest.approx(start - 10 * pitch_mm)
    assert page.evaluate("scrollY") == scrolled


def test_the_extremes_and_each_broken_limit_lead_to_their_place(visit, single):
    page, dose = visit(single), summary_of(single)["dose"]
    target, nerve, lens = dose["structures"]
    links = [
        ("#dose-figures div:has-text('Least dose')", target["min_gy"], CENTRE, 4),
        ("#dose-figures div:has-text('Maximum')", dose["max_gy"], CENTRE, 1),
        ("#structures .limit:has-text('max')", nerve["max_gy"], NERVE, 1.5),
        ("#findings li:has-text('nerve')", nerve["max_gy"], NERVE, 1.5),
        ("#structures .limit:has-text('mean')", lens["max_gy"], LENS, 1.5),
    ]
    for link, gy, centre, radius in links:
        page.mouse.move(0, 0)
        page.press(f"{link} button", "Enter")
        (read, _), place = readout(page)
        assert np.linalg.norm(place - centre) < radius + 0.35
        assert slices_mm(page) == pytest.approx(place, abs=0.2)
        assert read == pytest.approx(gy, abs=0.24)
        assert page.locator(".view .picked circle").count() == 3
    assert page.inner_text("#scene option:checked") == "Highest dose in lens"
    assert page.get_attribute("#axial .organ-2", "d") != ""


@pytest.mark.parametrize("which", ["single", "scattered"])
def test_the_views_and_their_controls_fit_a_small_screen(visit, request, which):
    page = visit(request.getfixturevalue(which), width=1280, height=720)
    page.check('input[value="wash"]')
    assert page.locator("#viewer").bounding_box()["height"] <= 720
    assert page.locator("#axial svg[role]").bounding_box()["width"] > 280


def test_a_chosen_lesion_shows_its_figures_and_marks_its_curve_and_shots(visit, scattered):
    page = visit(scattered)
    assert "own goal, from 90 to 98 %" in page.inner_text("#verdict .banner p")
    assert column(page, "delivery", 14) == ["back", "left", "back"]
    page.select_option("#scene", index=2)
    assert page.locator("#delivery .chosen button").all_inner_texts() == ["1", "3"]
    beside = page.locator(".lesion-figures tbody tr").all_inner_texts()
    assert beside == [page.inner_text("#lesions tbody tr:has-text('back')")]
    opacities = page.locator("#lesion-dvh-1 .curves > g").evaluate_all(
        "curves => curves.map(curve => getComputedStyle(curve).opacity)"
    )
    assert opacities == ["0.3", "1", "0.3"]
    page.select_option("#scene", label="Whole plan")
    assert page.locator(".chosen[data-lesion], .lesion-figures table").count() == 0


def test_the_lowest_isodose_is_named_so_and_follows_its_definition(visit, scattered):
    lesions = summary_of(scattered)["dose"]["lesions"]
    lowest = min(lesion["prescription_gy"] / lesion["max_gy"] for lesion in lesions)
    page = visit(scattered)
    assert f"Lowest Rx isodose\n{100 * lowest:.0f} %" in page.inner_text("#dose-figures")
    assert "that lesion's highest dose" in page.inner_text("#definitions")


def test_the_whole_plan_shows_which_lesion_is_missed(visit, scattered):
    page = visit(scattered)
    page.select_option("#scene", label="Whole plan")
    page.uncheck('input[value="1"]')
    page.uncheck('input[value="shots"]')
    assert "left out of so wide a view" in page.inner_text("#viewer")
    red, _, blue = np.moveaxis(pixels(page, "#space canvas"), -1, 0)
    assert (red > blue + 100).sum() > 20 and (blue > red + 60).sum() > 20
    for lesion, is_missed in [(0, False), (2, True)]:
        page.mouse.click(*screen_px(page, "coronal", LESIONS[lesion]))
        assert has_colour(page, "#axial svg[role]", MISSED_RGB) == is_missed
        assert has_colour(page, "#axial svg[role]", COVERED_RGB) != is_missed


def test_a_speck_without_dose_is_named_and_can_be_seen(visit, scattered):
    page = visit(scattered)
    assert re.search(r"1 speck .* whose centre gets 0\.\d Gy", page.inner_text("#specks"))
    page.click("#specks button")
    assert slices_mm(page) == pytest.approx(LESIONS[3], abs=1)
    assert page.get_attribute("#axial path.target", "d") != ""


def numbers_of(text):
    numbers, number, shift = [], 0, 0
    for byte in base64.b64decode(text):
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(number)
            number = shift = 0
    return np.array(numbers, int)


def places_mm(grid, voxels):
    indices = np.transpose(np.unravel_index(voxels, [grid["side"]] * 3))[:, ::-1]
    return grid["origin_mm"] + grid["pitch_mm"] * indices


def test_the_page_holds_no_outline_far_from_the_lesions(visit, scattered):
    """The file itself is read, since what is not drawn could still be taken from it."""
    farthest_mm = []
    for scene in embedded(scattered)["scenes"]:
        for mask in (mask for mask in scene["masks"] if mask["structure"] == 1):
            runs = np.cumsum(numbers_of(mask["runs"])).reshape(-1, 2)
            ends = places_mm(scene["grid"], np.concatenate([runs[:, 0], runs[:, 1] - 1]))
            apart = np.linalg.norm(ends[:, None] - LESIONS[:3], axis=-1) - [4.5, 4, 3.5]
            farthest_mm.append(apart.min(axis=1).max())
    # A lesion's voxels reach up to 0.9 mm past its ball.
    assert 19 < max(farthest_mm) < 20.9
    page = visit(scattered)
    page.select_option("#scene", label="Whole plan")
    line = points_of(page, ".organ-1", "axial")
    on_skin = np.abs(np.linalg.norm(line - LESIONS.mean(axis=0), axis=1) - 90) < 2
    on_lesion = np.linalg.norm(line - LESIONS[0], axis=1) < 6.5
    assert on_lesion.any() and (on_skin | on_lesion).all(), "no line is drawn along the cut"


def test_the_page_holds_no_dose_file_far_from_the_lesion(single):
    doses = embedded(single)["scenes"][-1]["doses"]
    steps = numbers_of(doses["reference"])
    known = np.flatnonzero(np.cumsum((steps >> 1) ^ -(steps & 1)))
    assert 23 < np.linalg.norm(places_mm(doses["grid"], known) - CENTRE, axis=1).max() < 24.3


def test_the_controls_agree_with_the_picture_after_back(visit, single):
    page = visit(single)
    page.uncheck('input[value="dose-full"]')
    page.fill("#level", "4")
    page.press("#axial input", "End")
    page.goto("about:blank")
    page.evaluate("history.back()")
    page.wait_for_selector("#axial .crosshair", state="attached")
    page.wait_for_load_state()
    is_off = page.locator("#coronal .dose.full.off").count() == 1
    assert page.is_checked('input[value="dose-full"]') != is_off
    assert bool(page.input_value("#level")) == bool(page.locator("#coronal .chosen").count())
    grid = embedded(single)["scenes"][0]["grid"]
    slider_mm = grid["origin_mm"][2] + grid["pitch_mm"] * int(page.input_value("#axial input"))
    assert position_mm(page, "axial") == pytest.approx(slider_mm, abs=0.01)


@chromium_only
def test_on_paper_each_lesion_has_its_own_key_and_legible_numbers(visit, scattered):
    page = visit(scattered)
    printed = " ".join("".join(sheets_of(page, "-layout")).split())
    for name, gy in PRESCRIBED.items():
        assert re.search(rf"{name}: [^:]* {gy} Gy {gy // 2} Gy ", printed)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within its margins
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    sizes_pt = page.locator("#other-views .shot-number text").evaluate_all(
        "all => all.map(it => 0.75 * it.getScreenCTM().a * it.parentNode.getAttribute('font-size'))"
    )
    assert sizes_pt and min(sizes_pt) > 7
