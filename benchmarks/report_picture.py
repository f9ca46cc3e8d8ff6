"""Make docs/report.png, the first screen of the report on data/schedule_p.csv.

It needs Playwright, and Chromium on the path. Give a saved fit of that data to skip the fitting.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import bayes_allprior as bap

ROOT = Path(__file__).parents[1]


def main() -> None:
    """Fit, write the report and photograph it."""
    if len(sys.argv) > 1:
        fit = bap.load(sys.argv[1])
    else:
        data = ROOT / "data"
        portfolio = bap.read(data / "schedule_p.csv", data / "schedule_p_prior_years.csv")
        fit = bap.AllPriorModel(portfolio).fit(random_seed=1)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        bap.write_report(fit, page := Path(folder) / "report.html")
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        tab = browser.new_page(viewport={"width": 1160, "height": 900})
        tab.goto(page.as_uri())
        bottom = tab.evaluate("document.querySelector('nav').getBoundingClientRect().bottom")
        tab.set_viewport_size({"width": 1160, "height": round(bottom) + 16})
        tab.screenshot(path=ROOT / "docs" / "report.png")
        browser.close()


if __name__ == "__main__":
    main()
