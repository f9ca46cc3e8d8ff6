"""Each fitted amount beside what the model made of it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_allprior.inference.simulation import SAMPLE, Labelled
from bayes_allprior.model.observations import Observed, observe
from bayes_allprior.model.parameters import Values
from bayes_allprior.results.draws import Draws


def cell_table(draws: Draws, measure: Callable[[Observed], np.ndarray], most: int) -> pd.DataFrame:
    """List every amount with its mean and its ``probability`` by some `measure`, over the draws."""
    data = draws.structure.data

    def work(_: Values, tables: Values, __: np.random.Generator) -> Labelled:
        return {
            name: (("part", f"{name}_cell"), np.stack([x.mean, measure(x) + 0 * x.mean], axis=1))
            for name, x in observe(tables, data).items()
        }

    means = draws.apply(work, 0, most).mean(SAMPLE)
    return pd.concat(
        seen.places(data).assign(
            term=name,
            actual=seen.amount,
            expected=means[name].values[0],
            probability=means[name].values[1],
        )
        for name, seen in draws.structure.observed.items()
    ).astype({"age": "Float64" if data.shortfall.any() else "Int64"})


def exceptional_table(draws: Draws, least: float) -> pd.DataFrame:
    """List the amounts that are exceptional with a probability of `least` or more."""
    table = cell_table(draws, lambda x: 1 - x.noise.weigh(x.amount / x.scale)[1], 400)
    chosen = table[table.probability >= least]
    order = np.argsort(
        pd.Index(draws.portfolio.insurers).get_indexer(chosen.insurer), kind="stable"
    )
    return chosen.iloc[order].set_index(["insurer", "term", "origin", "valuation"])
