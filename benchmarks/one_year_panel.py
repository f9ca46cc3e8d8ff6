"""Score the one-year result on the panel's real next diagonals, beside Merz and Wuthrich's.

Run ``python benchmarks/one_year_panel.py``. It needs the ``cas`` extra, and docs/risk.md has the
protocol.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr
from short_fits import known_at, reserve, short_fit

import bayes_allprior as bap
from bayes_allprior._ranks import percentile_of
from bayes_allprior.company.dependence import CORRELATION, coupled
from bayes_allprior.peers.cas import all_cells

VALUATIONS = (1997, 2002, 2006)


def scored(cells: pd.DataFrame, valuation: int) -> pd.DataFrame:
    """Return each book's predicted result, and the one that fitting again a year later gave."""
    old = cells[cells.origin <= valuation]
    now, closed, later = (
        known_at(own, year, valuation - 9)
        for own, year in ((old, valuation), (old, valuation + 1), (cells, valuation + 1))
    )
    paid = closed.data.paid.diff("age").sum(["origin", "age"]).to_series()
    paid -= now.data.paid.diff("age").sum(["origin", "age"]).to_series()
    fit = short_fit(now, 500, horizon=10)
    draws = fit.one_year(draws=10_000).squeeze("chain").to_pandas()

    def result(data: bap.Portfolio) -> pd.Series:
        return paid + reserve(short_fit(data, horizon=10), str(valuation + 1)) - reserve(fit)

    ladder, after = (
        bap.methods.merz_wuthrich(x).reserves().xs("Total", level="origin") for x in (now, closed)
    )
    columns = {
        "draws": pd.Series({name: x.to_numpy() for name, x in draws.items()}),
        "actual": result(later),
        "without_new_origin": result(closed),
        "ladder_sd": ladder.sd,
        "ladder_actual": after.ultimate - ladder.ultimate,
        "premium": now.data.premium.sum("origin").to_series(),
    }
    return pd.DataFrame(columns).loc[draws.columns].rename_axis("insurer").reset_index()


def show(cases: pd.DataFrame) -> None:
    """Print the coverage and the width of each method's interval, against its own outcomes."""
    sd = cases.draws.map(np.std)
    methods = {
        "model": (list(map(percentile_of, cases.actual, cases.draws)), sd),
        "Merz-Wuthrich": (100 * ndtr(cases.ladder_actual / cases.ladder_sd), cases.ladder_sd),
    }
    for method, (ranks, width) in methods.items():
        table = pd.DataFrame({"below": np.less(ranks, 5), "above": np.greater(ranks, 95)})
        table = table.assign(cover90=~table.any(axis=1), sd=100 * width / cases.premium)
        table = pd.concat([table.mean().to_frame("all").T, table.groupby(cases.line).mean()])
        print(f"{method}, {len(cases)} outcomes\n{table.round(3).to_string()}\n")

    seen, unseen = cases.actual / sd, cases.without_new_origin / sd
    print(f"Root mean square of the outcomes, in sds: {np.sqrt((seen**2).mean()):.3f}")
    print(f"The same if the new origin is not seen: {np.sqrt((unseen**2).mean()):.3f}")
    totals = pd.Series(
        percentile_of(
            own.actual.sum(),
            coupled(list(own.draws), np.where(np.eye(len(own)), 1, CORRELATION), 1).sum(axis=0),
        )
        for _, own in cases.groupby(["valuation", "insurer"])
        if len(own) > 1
    )
    print(f"cover90 of {len(totals)} company totals: {totals.between(5, 95).mean():.3f}")


if __name__ == "__main__":
    panel = all_cells().merge(pd.read_csv(Path(__file__).with_name("panel.csv"), dtype=str))
    parts = [
        scored(own, year).assign(line=line, valuation=year)
        for line, own in panel.groupby("line")
        for year in VALUATIONS
    ]
    show(pd.concat(parts, ignore_index=True))
