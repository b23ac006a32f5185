"""Makes reports on phantoms and opens them in headless Chromium, or in Firefox.

SHOTPLAN_BROWSER=firefox chooses the latter.

A test that uses `visit` also fails if its page logs an error or asks for anything but itself.
"""

import base64
import hashlib
import io
import json
import os
import re
import shutil
import subprocess

import nibabel
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

IS_FIREFOX = os.environ.get("SHOTPLAN_BROWSER") == "firefox"
chromium_only = pytest.mark.skipif(IS_FIREFOX, reason="Playwright cannot do this in Firefox")
DELIVERY = "x_mm,y_mm,z_mm," + ",".join(f"sector_{n}" for n in range(1, 9)) + ",minutes"
DOSE = {"prescription_gy": 12, "dose_rate_gy_per_min": 3}
# Each view's axes: its normal, the one that rises to the right, and the vertical one with its sign.
VIEWS = {"axial": (2, 0, 1, 1), "coronal": (1, 0, 2, -1), "sagittal": (0, 1, 2, -1)}
MISSED_RGB = (213, 94, 0)
COVERED_RGB = (207, 230, 245)
# Back then loads the page again, as it does in Playwright's Chromium.
NO_PAGE_CACHE = {"browser.sessionhistory.max_total_viewers": 0}
# For a screenshot in Firefox, Playwright adds this style, which the page's policy refuses.
DRIVERS_STYLE = base64.b64encode(hashlib.sha256(b"body {}").digest()).decode()
QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def write_balls(path, balls, pitch=0.25):
    """Writes (label, centre in LPS, radius) as a NIfTI image, whose own axes are RAS."""
    low = np.min([centre - radius - 1 for _, centre, radius in balls], axis=0)
    high = np.max([centre + radius + 1 for _, centre, radius in balls], axis=0)
    axes = np.ix_(*(np.arange(a, b, pitch) for a, b in zip(low, high, strict=True)))
    labels = np.zeros([axis.size for axis in axes], np.uint8)
    for label, centre, radius in balls:
        squares = [(axis - at) ** 2 for axis, at in zip(axes, centre, strict=True)]
        labels[sum(squares) <= radius**2] = label
    affine = np.diag([-pitch, -pitch, pitch, 1])
    affine[:3, 3] = low * [-1, -1, 1]
    nibabel.save(nibabel.Nifti1Image(labels, affine), path)


@pytest.fixture(scope="module")
def evaluate(shotplan):
    """Reports on a list of shots, by default balls, and returns the page's path."""

    def run(folder, case, shots, columns="x_mm,y_mm,z_mm,radius_mm,weight", **settings):
        rows = [columns, *(",".join(map(str, shot)) for shot in shots)]
        (folder / "list.csv").write_text("\n".join(rows) + "\n")
        pipeline = folder / "pipeline.yaml"
        pipeline.write_text(json.dumps({"cases": [{"id": "case", **case}], **settings}))
        options = ["--shots", folder / "list.csv", "--output", folder / "out"]
        shotplan("evaluate", pipeline, "--case", "case", *options)
        return folder / "out/case/report.html"

    return run


@pytest.fixture(scope="module")
def browser():
    name = "firefox-esr" if IS_FIREFOX else "chromium"
    program = shutil.which(name)
    assert program, f"{name} is not on PATH"
    with sync_playwright() as playwright:
        if IS_FIREFOX:
            yield playwright.firefox.launch(
                executable_path=program, channel="moz-firefox", firefox_user_prefs=NO_PAGE_CACHE
            )
        else:
            yield playwright.chromium.launch(executable_path=program, args=QUIET_FLAGS)


@pytest.fixture
def visit(browser):
    errors, requests, pages = [], [], []

    def open_page(path, width=1400, height=1000, **options):
        page = browser.new_page(viewport={"width": width, "height": height}, **options)
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request))
        page.goto(path.as_uri())
        pages.append(page)
        return page

    yield open_page
    others = [r.url for r in requests if not (r.is_navigation_request() and r.url[:5] == "file:")]
    for page in pages:
        page.close()
    assert [error for error in errors if DRIVERS_STYLE not in error] == []
    assert others == []


def embedded(path):
    return json.loads(re.search(r'id="plan"[^>]*>(.*?)</script>', path.read_text())[1])


def screen_px(page, view, point):
    """Where the outlines' own coordinates put `point` on the screen."""
    _, across, along, down = VIEWS[view]
    script = """(svg, [x, y]) => {
        const at = new DOMPoint(x, y).matrixTransform(svg.getScreenCTM());
        return [at.x, at.y];
    }"""
    return np.array(
        page.locator(f"#{view} svg[role]").evaluate(script, [point[across], down * point[along]])
    )


def shot(centre, collimator, minutes):
    return (*centre, *[collimator] * 8, minutes)


def write_nifti(path, affine, voxels):
    nibabel.save(nibabel.Nifti1Image(voxels.T, np.diag([-1, -1, 1, 1]) @ affine), path)


def extent_mm(page, selector):
    """The centre and the size of a drawn shape, in its view's millimetres."""
    box = page.locator(selector).first.evaluate(
        "shape => { const b = shape.getBBox(); return [b.x, b.y, b.width, b.height]; }"
    )
    return np.add(box[:2], np.divide(box[2:], 2)), np.array(box[2:])


def centre_px(page, selector):
    box = page.locator(selector).bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def position_mm(page, view):
    return float(page.inner_text(f"#{view} output").split()[2].replace("−", "-"))


def pixels(page, selector):
    picture = Image.open(io.BytesIO(page.locator(selector).screenshot()))
    return np.asarray(picture.convert("RGB"), int)


def sheets_of(page, *options):
    """The text of each printed sheet."""
    command = ["pdftotext", *options, "-", "-"]
    printed = subprocess.run(command, input=page.pdf(format="A4"), capture_output=True, check=True)
    return re.split("\f|</page>", printed.stdout.decode())[:-1]


def column(page, table, number):
    return page.locator(f"#{table} tbody tr > :nth-child({number})").all_inner_texts()
