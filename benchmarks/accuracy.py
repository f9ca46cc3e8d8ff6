"""Score forecasts on real Schedule P outcomes, beside chainladder's Mack and ODP bootstrap.

Run ``python benchmarks/accuracy.py [TEST ...]``. It needs the ``benchmarks`` extra, and
docs/accuracy.md has the protocol.
"""

import sys
import warnings
from pathlib import Path

import chainladder
import numpy as np
import pandas as pd

import bayes_allprior as bap
from bayes_allprior.checks.mack_forecast import lognormal_draws
from bayes_allprior.checks.scores import score, summarise
from bayes_allprior.peers.cas import all_cells

SQUARE, TAIL = (1997, 2002, 2007), (2001, 2004, 2007)
TESTS = {
    "square": (SQUARE, None, {}),
    "square-paid": (SQUARE, None, {"use_case_reserves": False}),
    "tail": (TAIL, 5, {}),
    "tail-blind": (TAIL, 5, {"use_prior_row": False}),
}


def scored(test: str, cells: pd.DataFrame, valuation: int) -> pd.DataFrame:
    """Back-test one line at one valuation, through age 10."""
    _, collapse, options = TESTS[test]
    first = 0 if collapse else valuation - 9
    portfolio = bap.read(cells[cells.origin.between(first, valuation)].drop(columns="line"))
    model = {"horizon": 10, **options}
    result = bap.checks.backtest(
        portfolio, 9, collapse=collapse, model=model, random_seed=1, progressbar=False
    )
    cases = result.table.reset_index().query("method == 'Bayesian'")
    if collapse:
        return cases[cases.target != "triangle"]
    if options:
        return cases
    known = portfolio.as_of(valuation)
    rows = [
        case | score(draws, case["actual"]) | {"method": method, "converged": True}
        for case in cases.to_dict("records")
        for method, draws in peers(known.select(case["insurer"])).items()
    ]
    return pd.concat([cases, pd.DataFrame(rows)])


def peers(book: bap.Portfolio) -> dict[str, np.ndarray]:
    """Return draws of the paid triangle's total reserve from the chainladder package."""
    table = book.to_frame().astype({"valuation": str})
    triangle = chainladder.Triangle(
        table, origin="origin", development="valuation", columns="paid", cumulative=True
    )
    mack = chainladder.MackChainladder().fit(triangle)
    reserve, error = (
        np.nansum(mack.ibnr_.values),
        np.nan_to_num(mack.total_mack_std_err_.values.item()),
    )
    samples = chainladder.BootstrapODPSample(n_sims=1000, random_state=1).fit_transform(triangle)
    bootstrap = np.nansum(chainladder.Chainladder().fit(samples).ibnr_.values, axis=(1, 2, 3))
    to_date = np.nansum(triangle.latest_diagonal.values)
    return {
        "chainladder Mack": lognormal_draws(to_date, reserve, error**2),
        "chainladder ODP": bootstrap,
    }


def show(test: str, cases: pd.DataFrame) -> None:
    """Print the scores overall and by line."""
    both = pd.concat([cases.assign(line="all"), cases])
    groups = both.groupby(["target", "line", "method"])
    table = groups[list(cases)].apply(summarise).assign(converged=groups.converged.mean())
    print(f"\n{test}\n{table.round(3).to_string()}")
    sizes = pd.qcut(cases.premium, 4, labels=["smallest", "small", "large", "largest"])
    print(
        cases.groupby(["target", "method", sizes], observed=True)[list(cases)]
        .apply(summarise)
        .round(2)
        .to_string()
    )
    if len(prior := cases[cases.target == "prior"]):
        ranked = prior.iloc[np.argsort(-(prior.crps / prior.premium).to_numpy())]
        print("Worst Prior forecasts:")
        print(ranked.head(3)[["line", "valuation", "insurer", "actual", "mean"]])
        print("Without them:", summarise(ranked.iloc[3:]).round(3).to_dict())
    sys.stdout.flush()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    panel = all_cells().merge(pd.read_csv(Path(__file__).with_name("panel.csv"), dtype=str))
    panel = panel.sort_values(["insurer", "origin", "valuation"])
    for name in sys.argv[1:] or TESTS:
        parts = [
            scored(name, own, year).assign(line=line)
            for line, own in panel.groupby("line")
            for year in TESTS[name][0]
        ]
        show(name, pd.concat(parts, ignore_index=True))
