"""What the report and the workbook of a company hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayes_allprior import _display
from bayes_allprior.company.result import CompanyFit, summary, title, verdicts
from bayes_allprior.report.contents import risk_tables, settings
from bayes_allprior.results.fit import draws_of
from bayes_allprior.results.one_year import usual_draws


def tables(company: CompanyFit) -> dict[str, pd.DataFrame]:
    """Return every table that applies to the company, by title."""
    reserves, lines = company.reserves(), [draws_of(fit) for fit in company.fits.values()]
    shown = _display.stated(summary(company).assign(converged=reserves.converged))
    found = {"Summary": shown, "Reserves": reserves} | risk_tables(company, lines)
    if "Risk" in found:
        found["Diversification"] = company.diversification(draws=min(map(usual_draws, lines)))
    return found


def sheets(company: CompanyFit) -> dict[str, pd.DataFrame]:
    """Return the workbook's tables."""
    by_origin = pd.concat({k: fit.reserves() for k, fit in company.fits.items()}, names=["line"])
    return tables(company) | {
        "By origin": _display.stated(by_origin),
        "Correlation": _pairs(company),
        "Settings": pd.concat({k: settings(x) for k, x in company.fits.items()}, names=["line"]),
    }


def _pairs(company: CompanyFit) -> pd.DataFrame:
    return company.correlation.rename_axis(columns="other").stack().to_frame("correlation")


def context(company: CompanyFit, reports: Mapping[str, str]) -> dict[str, Any]:
    """Return what the page shows. `reports` has the address of any line's own report."""
    found, fits = tables(company), company.fits
    account = next(iter(fits.values())).portfolio.account
    totals = _display.formatted(found["Summary"]).groupby("company", sort=False).tail(1)
    return {
        "title": title(company),
        "tables": found,
        "totals": totals.droplevel("line"),
        "doubts": [
            text
            for fit, text in zip(fits.values(), verdicts(company), strict=True)
            if not fit.diagnostics().converged
        ],
        "not_converged": "NOT CONVERGED: do not rely on the lines named above, or on their totals.",
        "set_aside": company.set_aside,
        "correlation": _pairs(company),
        "assumptions": company.assumptions,
        "warnings": account.detail[account.outcome == "warning"],
        "lines": [
            {
                "name": line,
                "verdict": fit.diagnostics(),
                "reserves": fit.reserves((5, 50, 95)),
                "report": reports.get(line),
            }
            for line, fit in fits.items()
        ],
    }
