"""Saves the top of a report, down to its views, as the README's picture.

Usage: python docs/images/screenshot.py out/demo/demo/report.html
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

WIDTH = 1400
SCALE = 1.1
PICTURE = Path(__file__).with_name("report.png")


def screenshot(report: Path) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, device_scale_factor=SCALE)
        page.goto(report.resolve().as_uri())
        height = page.evaluate("document.getElementById('viewer').getBoundingClientRect().bottom")
        page.set_viewport_size({"width": WIDTH, "height": int(height) + 14})
        return page.screenshot()


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    PICTURE.write_bytes(screenshot(Path(sys.argv[1])))


if __name__ == "__main__":
    main()
