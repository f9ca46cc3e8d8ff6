import ast
import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_allprior as bap
from bayes_allprior.cli import build_parser

ROOT = Path(__file__).parents[2]
PINNED = Path(__file__).with_name("public_names.json")

# Each may import only those before it.
LAYERS = [
    "errors", "_arguments", "_ranks", "_files", "_compat", "_display", "portfolio", "readers",
    "examples", "methods", "compiler", "priors", "model", "terms", "migration", "inference",
    "results", "allprior_model", "checks", "peers", "company", "plots", "report", "cli",
]  # fmt: skip


def public_names():
    """Every public name, with the arguments of those that can be called, and every flag."""
    found = {}

    def visit(name, thing):
        found[name] = None
        if inspect.ismodule(thing):
            members = thing.__all__
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            own = [base for base in thing.__mro__ if base.__module__.startswith("bayes_allprior")]
            members = [x for base in own for x in (*vars(base), *inspect.get_annotations(base))]
            members = [x for x in members if x[0] != "_"]
        else:
            members = []
        if inspect.isfunction(thing) or thing is bap.AllPriorModel:
            assert thing.__doc__, name
            parameters = inspect.signature(thing).parameters.values()
            found[name] = ", ".join("*" * (p.kind == p.KEYWORD_ONLY) + p.name for p in parameters)
        for member in members:
            visit(f"{name}.{member}", getattr(thing, member, None))

    visit("bap", bap)
    for name, command in build_parser()._actions[-1].choices.items():
        flags = [" ".join(action.option_strings) or action.dest for action in command._actions]
        found[f"bayes-allprior {name}"] = ", ".join(flags)
    return found


def test_the_public_names_are_those_promised():
    """Names and arguments may be added to the file. None may leave it or change places."""
    assert public_names() == json.loads(PINNED.read_text())


def test_imports_flow_one_way():
    for path in (ROOT / "bayes_allprior").rglob("*.py"):
        layer = path.relative_to(ROOT / "bayes_allprior").parts[0].removesuffix(".py")
        if layer not in LAYERS:
            assert layer in ("__init__", "__main__")
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayes_allprior"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert LAYERS.index(name) <= LAYERS.index(layer), f"{path} imports {name}"


def test_nothing_reaches_into_a_fit_or_a_model():
    for layer in LAYERS[LAYERS.index("checks") :]:
        for path in (ROOT / "bayes_allprior" / layer).rglob("*.py"):
            assert not re.search(
                r"\b(fit|model|one)\)?\._[a-z]", path.read_text(encoding="utf-8")
            ), path


@pytest.mark.slow
def test_the_wheel_does_the_main_job_from_another_folder(tmp_path):
    def run(*arguments, **options):
        done = subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, **options
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("-m", "build", "--outdir", tmp_path, ROOT)
    site = tmp_path / "site"
    run("-m", "pip", "install", "--no-deps", "--target", site, *tmp_path.glob("*.whl"))
    assert (site / "bayes_allprior" / "py.typed").exists()
    code = (
        "import bayes_allprior as bap, bayes_allprior.cli as cli\n"
        "print(bap.__file__)\n"
        "mine = bap.load_example('commercial_auto').select('1066')\n"
        "mine.to_frame().to_csv('mine.csv', index=False)\n"
        "cli.main('fit mine.csv --priors commercial_auto --seed 1 --out out'.split())"
    )
    printed = run("-c", code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    assert printed.startswith(str(site))
    assert "Converged" in printed
    assert (tmp_path / "out" / "report.html").exists()
