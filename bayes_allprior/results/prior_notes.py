"""Say aloud where a prior and the data disagree, and which reserves rest mostly on priors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_allprior.errors import listing
from bayes_allprior.inference.simulation import thinned, values_of
from bayes_allprior.model.observations import observe
from bayes_allprior.priors.loading import named_by
from bayes_allprior.results.draws import Draws, kept
from bayes_allprior.results.influence import RESERVES, influence

# docs/checks.md gives these limits in words.
_LEAST_DRAWS = 400
_MATERIAL = 0.01
_CONFLICT, _LEAST_SHIFT, _FALSE_ALARMS = 3.0, 0.3, 0.01
_MOSTLY, _LEAST_DOUBT = 0.5, {"total": 0.15, "prior_row": 0.3}
_RUN, _MISFIT, _MISFIT_OF_GIVEN = 4, 3.5, 2.3

_RESERVE = {"total": "The total reserve", "prior_row": "The Prior row's reserve"}
_AMOUNTS = {"prior_case_reserve": "case reserves"}


class Note(NamedTuple):
    """A sentence, and whether it is of a disagreement."""

    text: str
    is_conflict: bool


class _Finding(NamedTuple):
    """A sentence with a place for the insurers, one of them, and the priors to look at."""

    sentence: str
    is_conflict: bool
    insurer: str
    priors: list[str]


def prior_notes(draws: Draws, names: Sequence[str] | None = None) -> list[Note]:
    """Return one note for each kind of finding about some insurers, or about all."""
    names = draws.portfolio.insurers if names is None else names
    kinds: dict[tuple[str, bool], list[_Finding]] = {}
    for found in _findings(draws):
        if found.insurer in names:
            kinds.setdefault((found.sentence, found.is_conflict), []).append(found)
    notes = []
    for (sentence, is_conflict), alike in kinds.items():
        whose = f" of {listing((x.insurer for x in alike), 4)}" * (len(names) > 1)
        if len(alike) == len(names) > 1:
            whose = " of every insurer"
        priors = [x for x, _ in Counter(x for y in alike for x in y.priors).most_common(3)]
        advice = f" Look at {listing(priors)}." * bool(priors)
        notes.append(Note(sentence.format(whose) + advice, is_conflict))
    return notes


def sentences(draws: Draws) -> list[str]:
    """Return the notes about all insurers, as a fit prints them."""
    return [note.text for note in prior_notes(draws)]


def influence_table(draws: Draws) -> pd.DataFrame:
    """Return the table of `Fit.prior_influence`."""
    table = influence(draws)[0]
    if not draws.has_prior_row:
        table = table.drop(columns=["prior_row_share", "prior_row_shift"])
    table = draws.flagged(table.copy())
    table.attrs["notes"] = sentences(draws)
    return table


@kept
def _findings(draws: Draws) -> list[_Finding]:
    if draws.stored.sizes["chain"] * draws.sampled < _LEAST_DRAWS:  # it would all be noise
        return []
    table, sizes = influence(draws)
    priors = {p.prior for p in draws.structure.parameters}
    opinions = set(table.index.unique("prior")) - priors
    given = opinions | set(named_by(draws.record["model"]["priors"], "user", "file"))
    return [
        *_conflicts(table, sizes, given),
        *_misfits(draws, table, sizes, given),
        *_resting(table.drop(list(opinions), level="prior"), sizes),
    ]


def _conflicts(table: pd.DataFrame, sizes: pd.DataFrame, given: set[str]) -> Iterator[_Finding]:
    """Yield a default prior only if it moves a reserve. Users should hear of their own anyway."""
    size = sizes.loc[table.index.get_level_values("insurer")]
    least = np.maximum(
        _LEAST_SHIFT * size["sd"].values, _MATERIAL * size["mean"].abs().values[:, :1]
    )
    matters = (table[[f"{x}_shift" for x in RESERVES]].abs().values > least).any(axis=1)
    is_given = table.index.isin(given, level="prior")
    tests = max(table.conflict[is_given].round(6).nunique(), 1)  # a pool's insurers share one
    is_loud = is_given & (table.conflict > -ndtri(_FALSE_ALARMS / 2 / tests))
    found = table.conflict[is_loud | (matters & (table.conflict > _CONFLICT))]
    for name, own in found.groupby("insurer", sort=False):
        priors = list(own.sort_values(ascending=False).index.get_level_values("prior"))
        yield _Finding("The data{} disagrees with a prior.", True, str(name), priors)


def _misfits(
    draws: Draws, table: pd.DataFrame, sizes: pd.DataFrame, given: set[str]
) -> Iterator[_Finding]:
    """Yield the Prior rows whose latest amounts lie all to one side of the fit.

    A tail that is held far from the truth makes those cells exceptional. They then pull on no
    prior, and no scaling of it would show the conflict.
    """
    structure = draws.structure
    if not len(structure.data.prior_cells):
        return
    inputs = structure.formula.needed_inputs(["logit_tail_decay"])
    of_tail = {p.prior for p in structure.parameters if p.name in inputs or p.term == "tail"}
    suspects = of_tail & given or of_tail
    limit = _MISFIT_OF_GIVEN if of_tail & given else _MISFIT
    tables = structure.tables(values_of(structure, thinned(draws.posterior, 64)))
    for kind, seen in observe(tables, structure.data).items():
        if not seen.in_prior_row:
            continue
        scores = seen.score(seen.amount).mean(axis=0)
        for i in np.unique(seen.insurer):
            name, latest = (
                structure.data.insurers[i],
                np.flatnonzero(seen.insurer == i)[::-1][:_RUN],
            )
            runs = np.cumsum(scores[latest]) / np.sqrt(np.arange(len(latest)) + 1)
            worst, mean = runs[np.abs(runs).argmax()], sizes["mean"].loc[name].abs()
            amount = max(mean.prior_row, abs(seen.amount[latest[0]]))
            if abs(worst) > limit and amount > _MATERIAL * mean.total:
                what = _AMOUNTS.get(kind, "movements" if draws.reported_basis else "payments")
                sentence = (
                    f"The latest {what} in the Prior row{{}} are well "
                    f"{'above' if worst > 0 else 'below'} what the fitted tail allows."
                )
                shares = table.prior_row_share.loc[name]
                yield _Finding(sentence, True, name, _largest(shares, suspects))


def _resting(table: pd.DataFrame, sizes: pd.DataFrame) -> Iterator[_Finding]:
    """Yield the reserves in which the priors leave most of the doubt, and much of it."""
    mean = sizes["mean"].abs()
    for reserve in RESERVES:
        shares = table[f"{reserve}_share"]
        whole = shares.groupby("insurer", sort=False).sum().clip(upper=1)
        doubt = np.sqrt(whole) * sizes["sd"][reserve]
        least = np.maximum(_LEAST_DOUBT[reserve] * mean[reserve], _MATERIAL * mean.total)
        sentence = _RESERVE[reserve] + "{} rests mostly on priors, and not on data."
        for name in whole.index[(whole > _MOSTLY) & (doubt > least)]:
            own = shares.loc[name]
            yield _Finding(sentence, False, name, _largest(own, own.index))


def _largest(shares: pd.Series, among: Iterable[str]) -> list[str]:
    """Name the prior with the largest share, and the next if it comes near."""
    top = shares[shares.index.isin(among)].nlargest(2)
    return list(top.index[top >= top.max() / 2])
