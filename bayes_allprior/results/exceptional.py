"""The cells that the model took to be exceptional."""

import numpy as np
import pandas as pd

from bayes_allprior.inference.simulation import SAMPLE, Labelled
from bayes_allprior.model.observations import observe
from bayes_allprior.model.parameters import Values
from bayes_allprior.results.draws import Draws


def exceptional_table(draws: Draws, least: float) -> pd.DataFrame:
    """List the amounts that are exceptional with a probability of `least` or more."""
    data = draws.structure.data

    def work(_: Values, tables: Values, __: np.random.Generator) -> Labelled:
        found: Labelled = {}
        for name, seen in observe(tables, data).items():
            ordinary = seen.noise.weigh(seen.amount / seen.scale)[1] + 0 * seen.mean
            found[name] = ("part", f"{name}_cell"), np.stack([seen.mean, 1 - ordinary], axis=1)
        return found

    means = draws.apply(work, 0, 400).mean(SAMPLE)
    table = pd.concat(
        seen.places(data).assign(
            term=name,
            actual=seen.amount,
            expected=means[name].values[0],
            probability=means[name].values[1],
        )
        for name, seen in draws.structure.observed.items()
    ).astype({"age": "Int64"})
    chosen = table[table.probability >= least]
    order = np.argsort(pd.Index(data.insurers).get_indexer(chosen.insurer), kind="stable")
    return chosen.iloc[order].set_index(["insurer", "term", "origin", "valuation"])
