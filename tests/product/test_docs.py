import doctest
import importlib
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot

import bayes_allprior as bap
from bayes_allprior.cli import build_parser, main
from bayes_allprior.model.specification import MODEL_VERSION
from tests.hurried import hurry

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Commands that show a file which only the reader has. Their arguments are checked, and no more.
OWN_FILE = re.compile(r"\.(pdf|html?|xlsx|txt)\b|(?<![\w/.-])[\w.-]+\.(csv|nc|toml)\b")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def examples(page):
    """Return a page's Python blocks and its commands, in order, as pairs of which one is empty."""
    pattern = r"^```python\n((?s:.*?))^```|^ *bayes-allprior (\w.*)"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.M)


def runnable(page):
    return [(code, line) for code, line in examples(page) if not OWN_FILE.search(line)]


@pytest.fixture(scope="module")
def folders_written():
    """What each command has written, since several pages show the same one."""
    return {}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda x: x.name)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, folders_written):
    hurry(monkeypatch)
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, line in runnable(page):
        if code:
            exec(compile(code, page.name, "exec"), namespace)
            assert "bap" in namespace or "methods" in namespace
        elif written := folders_written.get(line):
            shutil.copytree(written, written.name)
        else:
            arguments = shlex.split(line, comments=True)
            assert main(arguments) == 0, line
            if "--out" in arguments:
                folders_written[line] = tmp_path / arguments[arguments.index("--out") + 1]
    pyplot.close("all")


@pytest.mark.parametrize(
    ("page", "line"), [(page.name, line) for page in PAGES for _, line in examples(page) if line]
)
def test_a_commands_arguments_are_accepted(page, line):
    assert build_parser().parse_args(shlex.split(line, comments=True)).run


@pytest.mark.parametrize("name", ["judgement", "review-file", "signing", "cover"])
def test_a_pages_review_files_are_accepted(name):
    losses = bap.read(ROOT / "data" / "quarter_ends.csv")
    texts = blocks(ROOT / "docs" / f"{name}.md", "toml")
    assert texts
    for text in texts:
        assert bap.AllPriorModel(losses, judgement=tomllib.loads(text)).horizon == 40


def test_the_docstrings_examples_run():
    package = ROOT / "bayes_allprior"
    files = [x for x in package.rglob("*.py") if ">>> " in x.read_text(encoding="utf-8")]
    assert files
    for path in files:
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        assert not doctest.testmod(importlib.import_module(name), verbose=False).failed, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_names_that_a_page_gives_exist(page):
    owners = {"fit": bap.Fit, "company": bap.CompanyFit, "portfolio": bap.Portfolio, "bap": bap}
    owners |= {"model": bap.AllPriorModel, "Fit": bap.Fit, "Portfolio": bap.Portfolio}
    given = re.findall(
        rf"(?<![\w./\-])({'|'.join(owners)})\.(\w+)", page.read_text(encoding="utf-8")
    )
    files = ("nc", "json", "md", "py", "csv")
    assert [x for x in given if not (x[1] in files or hasattr(owners[x[0]], x[1]))] == []


def test_the_equations_and_the_tables_of_priors_are_those_of_the_terms():
    script = runpy.run_path(str(ROOT / "docs" / "generate.py"))
    pages = script["generated"]()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "Run python docs/generate.py"
    assert {x[1] for text in pages.values() for x in script["BLOCK"].findall(text)} == {
        *script["blocks"]()
    }


@pytest.mark.parametrize("name", ["accuracy", "validation"])
def test_the_evidence_is_of_this_version_of_the_model(name):
    text = (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
    assert re.findall(r"model,?\s+version\s+(\d+)", text) == [str(MODEL_VERSION)]
