"""The self-contained HTML report."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_allprior._files import PathLike, replacing
from bayes_allprior.checks.roll_forward import RollForward, roll_forward, title
from bayes_allprior.company import CompanyFit
from bayes_allprior.errors import InputError
from bayes_allprior.report import company, contents, single
from bayes_allprior.report.headings import UNIT
from bayes_allprior.report.html import html_table
from bayes_allprior.report.roll_forward import section
from bayes_allprior.results.bridge import STEPS
from bayes_allprior.results.fit import Fit, as_fit


def write_report(
    fit: Fit | CompanyFit, path: PathLike, *, earlier: Fit | None = None, insurer: str | None = None
) -> None:
    """Write one HTML page that a reviewer can read without Python or a network.

    Parameters
    ----------
    fit : Fit or CompanyFit
    path : str or path
        Such as ``report.html``.
    earlier : Fit, optional
        The last review's fit, for a section on the `roll_forward` from it.
    insurer : str, optional
        The insurer that the page is about, with its peers as background. For a `CompanyFit` it
        names a company. By default each is shown alike.
    """
    if not isinstance(fit, CompanyFit):
        contents.chosen(as_fit(fit).portfolio.insurers, insurer, fit.set_aside)
        write_fit_report(
            fit, path, insurer, None if earlier is None else roll_forward(earlier, fit)
        )
    elif earlier is None:
        write_company_report(fit, path, insurer, {})
    else:
        raise InputError("A roll-forward is of one line. Give fit.fits[line] and its earlier fit.")


def write_fit_report(
    fit: Fit, path: PathLike, insurer: str | None, rolled: RollForward | None
) -> None:
    """Write a fit's page, with any roll-forward that ends at it."""
    insurer = contents.chosen(fit.portfolio.insurers, insurer, fit.set_aside)
    context = single.context(fit, insurer) | {"rolled": rolled and section(rolled, insurer)}
    _render("report.html.jinja", context | {"rolled_title": rolled and title(rolled)}, path)


def write_roll_forward(result: RollForward, path: PathLike) -> None:
    """Write a roll-forward as a page of its own."""
    _render("roll_forward.html.jinja", {"title": title(result), "rolled": section(result)}, path)


def write_company_report(
    fit: CompanyFit, path: PathLike, insurer: str | None, reports: Mapping[str, str]
) -> None:
    """Write a company's page, with links to the `reports` of its lines."""
    _render(
        "company.html.jinja", company.context(fit, company.subject(fit, insurer), reports), path
    )


def _render(template: str, context: dict[str, Any], path: PathLike) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["html_table"] = html_table
    page = environment.get_template(template).render(context, unit=UNIT, steps=STEPS)
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")
