"""The self-contained HTML report."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_allprior import _display, checks, plots
from bayes_allprior._files import PathLike, replacing
from bayes_allprior.checks.roll_forward import RollForward, roll_forward, title
from bayes_allprior.company import CompanyFit
from bayes_allprior.errors import InputError, listing
from bayes_allprior.plots.style import height
from bayes_allprior.portfolio import TOTAL
from bayes_allprior.report import company, contents
from bayes_allprior.report.images import image
from bayes_allprior.report.roll_forward import section
from bayes_allprior.results.fit import Fit, as_fit, draws_of

_MOST_PLOTTED = 20


def write_report(fit: Fit | CompanyFit, path: PathLike, *, earlier: Fit | None = None) -> None:
    """Write one HTML page that a reviewer can read without Python or a network.

    Parameters
    ----------
    fit : Fit or CompanyFit
    path : str or path
        Such as ``report.html``.
    earlier : Fit, optional
        The last review's fit, for a section on the `roll_forward` from it.
    """
    if not isinstance(fit, CompanyFit):
        context = _context(as_fit(fit))
        context["rolled"] = None
        if earlier is not None:
            result = roll_forward(earlier, fit)
            context |= {"rolled_title": title(result), "rolled": section(result)}
        _render("report.html.jinja", context, path)
    elif earlier is None:
        write_company_report(fit, path, {})
    else:
        raise InputError("A roll-forward is of one line. Give fit.fits[line] and its earlier fit.")


def write_roll_forward(result: RollForward, path: PathLike) -> None:
    """Write a roll-forward as a page of its own."""
    _render("roll_forward.html.jinja", {"title": title(result), "rolled": section(result)}, path)


def write_company_report(fit: CompanyFit, path: PathLike, reports: Mapping[str, str]) -> None:
    """Write a company's page, with links to the `reports` of its lines."""
    _render("company.html.jinja", company.context(fit, reports), path)


def _render(template: str, context: dict[str, Any], path: PathLike) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["html_table"] = lambda table: _display.html_table(
        table.drop(columns="converged", errors="ignore")
    )
    page = environment.get_template(template).render(context)
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")


def _context(fit: Fit) -> dict[str, Any]:
    tables, names = contents.tables(fit), fit.portfolio.insurers
    check = checks.posterior_predictive(fit)
    measure = "ibnr" if draws_of(fit).reported_basis else "unpaid"
    whole = TOTAL if len(names) > 1 else names[0]
    headline = _display.formatted(tables["Summary"]).loc[whole]

    def overview(fig: Any) -> None:
        panels = (
            [plots.reserve] if draws_of(fit).reported_basis else [plots.reserve, plots.cash_flows]
        )
        for k, plot in enumerate(panels, 1):
            plot(fit, ax=fig.add_subplot(1, len(panels), k))

    largest = tables["Summary"][measure].drop(TOTAL, errors="ignore").abs().nlargest(_MOST_PLOTTED)
    first_age = tables["Credibility by age"].index.unique("age")
    watched = fit.diagnostics().table.groupby("quantity")
    statistics = check.table.xs(whole, level="insurer")
    return {
        "title": draws_of(fit).title,
        "data": fit.portfolio._description(),
        "measure": "IBNR" if draws_of(fit).reported_basis else "unpaid losses",
        "headline": {"mean": headline[measure], "lower": headline.p5, "upper": headline.p95},
        "diagnostics": fit.diagnostics(),
        "not_converged": _not_converged(fit),
        "set_aside": fit.set_aside,
        "tables": tables,
        "tail": _wide_tail(tables["Tail"]),
        "risk": tables["Risk"].loc[whole] if "Risk" in tables else None,
        "one_year": tables["One year"].loc[whole],
        "worst": watched.agg({"r_hat": "max", "ess_bulk": "min"}),
        "check": check,
        "statistics": statistics,
        "assumptions": fit.assumptions,
        "account": fit.portfolio.account,
        "settings": contents.settings(fit),
        "images": {
            "overview": image(overview, 3.4),
            "shrinkage": len(first_age)
            and image(lambda fig: plots.shrinkage(fit, ax=fig.add_subplot()), height(len(names))),
            "check": image(
                lambda fig: plots.predictive(check, ax=fig.add_subplot()), height(len(statistics))
            ),
            "residuals": image(lambda fig: plots.residuals(fit, fig=fig), 6.5),
        },
        "insurers": [_insurer(fit, name, tables, name in largest) for name in names],
    }


def _not_converged(fit: Fit) -> str:
    names = fit.diagnostics().unreliable
    if len(names) == len(fit.portfolio.insurers):
        return _display.NOT_CONVERGED
    return f"NOT CONVERGED for {listing(names, 20)}: do not rely on their figures or on totals."


def _insurer(fit: Fit, name: str, tables: dict[str, pd.DataFrame], plotted: bool) -> dict[str, Any]:
    own = {
        title: tables[title].xs(name, level="insurer")
        for title in ("Reserves", "Credibility by age", "Prior diagonals")
        if title in tables and name in tables[title].index.unique("insurer")
    }

    def panels(fig: Any) -> None:
        second = plots.prior_row if "Prior diagonals" in own else plots.reserve
        for k, plot in enumerate((plots.development, second), 1):
            plot(fit, name, ax=fig.add_subplot(1, 2, k))

    return {
        "name": name,
        "stands": draws_of(fit).stands(name),
        "tables": own,
        "image": image(panels, 3.4) if plotted else None,
    }


def _wide_tail(tail: pd.DataFrame) -> pd.DataFrame:
    columns = {
        f"{prefix}{quantity}": tail[column].xs(quantity, level="quantity")
        for quantity in ("tail_factor", "tail_decay")
        for prefix, column in (("", "median"), ("p5 ", "lower"), ("p95 ", "upper"))
    }
    return pd.DataFrame(columns)
