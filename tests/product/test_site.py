"""The manual builds strictly, and works from a folder with no network."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


def build(root, folder):
    """Run Sphinx as make docs does."""
    options = ["--fail-on-warning", "--fresh-env", "--quiet", "--no-color", "--conf-dir", "docs"]
    places = ["--doctree-dir", folder / "doctrees", ".", folder / "site"]
    command = [sys.executable, "-m", "sphinx", *options, *places]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual").resolve()
    done = build(ROOT, folder)
    assert done.returncode == 0, done.stderr
    return folder / "site"


def test_every_link_and_resource_is_in_the_site(site):
    pages = {path: path.read_text(encoding="utf-8") for path in site.rglob("*.html")}
    anchors = {path: {"", *re.findall(r'\bid="([^"]+)"', text)} for path, text in pages.items()}
    broken = []
    for path, text in pages.items():
        for tag, link in {*re.findall(r'<(\w+)\b[^<>]*? (?:href|src)="([^"]*)"', text)}:
            parts = urlsplit(link)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.netloc:
                works = tag == "a"  # nothing remote may be loaded
            else:
                works = target.exists() and unquote(parts.fragment) in anchors.get(target, {""})
            broken += [(path.name, link)] * (not works)
    assert len(pages) > 40
    assert broken == []


def test_every_flag_is_in_the_command_lines_page(site):
    page = (site / "docs" / "command-line.html").read_text(encoding="utf-8")
    names = json.loads(Path(__file__).with_name("public_names.json").read_text())
    flags = re.findall(r"--[\w-]+", " ".join(x for k, x in names.items() if "-" in k))
    assert {*flags} - {*re.findall(r"--[\w-]+", page)} == set()


def test_search_and_equations_work_in_a_browser_with_no_network(site):
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on the path")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page, requests, errors = browser.new_page(offline=True), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(str(error)))

        page.goto((site / "docs" / "model.html").as_uri())
        assert page.locator(".equations mfrac").count() > 10
        assert "\\" not in page.inner_text("article")
        fonts = page.evaluate("document.fonts.ready.then(all => [...all].map(x => x.status))")
        assert fonts == ["loaded"]

        page.fill("input.sidebar-search", "credibility_reserves")
        page.keyboard.press("Enter")
        page.wait_for_selector("ul.search a[href*='Fit.credibility_reserves']")
        browser.close()
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
    assert errors == []


def test_a_broken_link_a_bad_formula_or_an_undescribed_name_fails_the_build(tmp_path):
    root = tmp_path / "project"
    shutil.copytree(ROOT / "docs" / "_site", root / "docs" / "_site")
    shutil.copy(ROOT / "docs" / "conf.py", root / "docs")
    (root / "docs" / "index.md").write_text(
        "# Top\n\n[A page](absent.md), [a heading](#absent) and $\\absent x$.\n\n"
        "```{eval-rst}\n"
        ".. autofunction:: bayes_allprior.load\n"
        ".. py:function:: bayes_allprior.read()\n"
        "```\n"
    )
    (root / "tests" / "product").mkdir(parents=True)
    names = dict.fromkeys(["bap.load", "bap.read", "bap.Fit.tail"])
    (root / "tests" / "product" / "public_names.json").write_text(json.dumps(names))

    done = build(root, tmp_path)
    assert done.returncode != 0
    assert len(re.findall(r"absent.*xref_missing", done.stderr)) == 2
    assert "cannot be typeset" in done.stderr
    assert re.findall(r"bayes_allprior\.(\S+) is public", done.stderr) == ["read", "Fit.tail"]
