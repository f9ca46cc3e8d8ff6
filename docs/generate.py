"""Write the manual's equations and tables, and models/default.toml, from the terms.

Run ``python docs/generate.py`` after changing a term. A test fails if that was forgotten.
"""

import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import tomli_w

import bayes_allprior as bap
from bayes_allprior.model.predictors import PREDICTORS
from bayes_allprior.priors import released
from bayes_allprior.priors.definition import Definitions, Prior
from bayes_allprior.priors.loading import DEFAULT_SOURCE, FORMAT_VERSION
from bayes_allprior.terms.lineup import OPTIONAL, ROLES, SETTINGS

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.S)
SECTIONS = {
    "Pattern": "model.md#development",
    "Recoveries": "model.md#recoveries",
    "Tail": "model.md#the-tail",
    "Settlement": "model.md#settlement-speed",
    "LossRatios": "model.md#loss-ratios",
    "CaseReserves": "model.md#case-reserves",
    "Blend": "model.md#the-blend-of-readings",
    "Calendar": "model.md#calendar-years",
    "Noise": "model.md#noise",
    "PriorRow": "model.md#the-prior-row",
    "PriceIndex": "evidence.md#a-price-index",
    "ClaimCounts": "evidence.md#claim-counts",
    "BookedIBNR": "evidence.md#booked-ibnr",
}
HEADING = """\
# The default priors, generated from the terms. Editing this file does not change them. Copy what
# you want to change into a file of your own, and give it as priors=. docs/priors.md has the keys.
"""


def table(headings: list[str], rows: Iterable[list[str]]) -> str:
    """Return a Markdown table, or nothing if it has no rows."""
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    return f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|\n{''.join(lines)}" * bool(
        lines
    )


def prior_rows(priors: Definitions) -> Iterator[list[str]]:
    """Yield each prior's name, symbol, default and meaning."""
    for name, own in priors.items():
        if isinstance(own, Prior):
            value = own._default(name)
            figures = "From the curve"
            if not isinstance(own.median, str):
                figures = "{:.3g} ({:.3g} to {:.3g})".format(*own._range(value))
            pooled = " (pooled)" * ("sd" in value and "spread" in value)
            symbol = f"${own.symbol}$" * bool(own.symbol)
            yield [
                f"`{name}`" + "\N{NO-BREAK SPACE}†" * own.optional,
                symbol,
                figures,
                own.meaning + pooled,
            ]


def tables(priors: Definitions) -> str:
    """Return the tables of some priors and settings."""
    settings = (
        [f"`{name}`" + "\N{NO-BREAK SPACE}†" * own.optional, f"`{own.value}`", own.meaning]
        for name, own in priors.items()
        if not isinstance(own, Prior)
    )
    found = table(["Prior", "Symbol", "Median (90% range)", "Meaning"], prior_rows(priors))
    return found + table(["Setting", "Default", "Meaning"], settings)


def blocks() -> dict[str, str]:
    """Return the text of each generated block, by its name."""
    found = {
        term.__name__: f"\n{term.__new__(term)._repr_latex_()}\n{tables(term.priors)}"
        for term in (*ROLES.values(), *OPTIONAL)
    }
    axes = (
        [
            f"`{name}`" + "\N{NO-BREAK SPACE}†" * x.optional,
            f"`m.{x.axis}`" if x.axis else "",
            x.meaning,
        ]
        for name, x in PREDICTORS.items()
    )
    names = (
        [f"[{x.__name__}]({SECTIONS[x.__name__]})", ", ".join(f"`{name}`" for name in x.priors)]
        for x in (*ROLES.values(), *OPTIONAL)
    )
    renamed = ([f"`{old}`", f"`{new}`"] for old, new in released.SUCCESSORS.items())
    return found | {
        "names": table(["Term", "Its priors and settings"], names),
        "settings": tables(SETTINGS),
        "predictors": table(["Predictor", "Along", "Meaning"], axes),
        "renamed": table(["Released name", "Successor"], renamed),
        "deleted": "\n"
        + textwrap.fill(", ".join(f"`{x}`" for x in released.DELETED) + ".", 110)
        + "\n",
    }


def default_file() -> str:
    """Return the defaults as a prior file, in which the settings must come before any table."""
    heading = tomli_w.dumps({"format_version": FORMAT_VERSION, "source": DEFAULT_SOURCE})
    every = dict(SETTINGS) | {k: x for term in ROLES.values() for k, x in term.priors.items()}
    parts = [
        f"# {own.meaning}\n" + tomli_w.dumps({name: own._default(name)})
        for name, own in sorted(every.items(), key=lambda item: isinstance(item[1], Prior))
    ]
    return "\n".join([HEADING, heading, *parts])


def generated() -> dict[Path, str]:
    """Return what each file should hold."""
    texts = blocks()
    pages = {
        page: BLOCK.sub(lambda x: f"{x[1]}{texts[x[2]]}\n{x[3]}", page.read_text(encoding="utf-8"))
        for page in sorted((ROOT / "docs").glob("*.md"))
    }
    return pages | {ROOT / "models" / "default.toml": default_file()}


if __name__ == "__main__":
    assert Path(bap.__file__).is_relative_to(ROOT), "Install this checkout with pip install -e ."
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
