"""A dormant book's forecasts are chosen from several sets, and its pool is untouched."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.stats import spearmanr

import bayes_allprior as bap
from bayes_allprior.inference import measures, steadying, stopping, verdict
from bayes_allprior.results.fit import draws_of

pytestmark = pytest.mark.filterwarnings("ignore")

CHANCE, SIGMA, BOOKS = 0.02, 1.1, 60
TRUE_SD = np.sqrt(CHANCE * np.exp(2 * SIGMA**2) - CHANCE**2 * np.exp(SIGMA**2))


def reopenings(rng, insurers, *sets):
    """Return forecasts that are nil but for a rare lognormal claim, whose sd is known."""
    shape = 4, 250, *sets, insurers, 1
    x = (rng.random(shape) < CHANCE) * rng.lognormal(0, SIGMA, shape)
    dims = "chain", "draw", *["set"] * len(sets), "insurer", "origin"
    return xr.Dataset({name: (dims, x.copy()) for name in steadying._NOISY}, {"origin": ["2001"]})


@pytest.mark.slow
def test_the_set_that_is_kept_is_nearer_the_true_sd_and_its_error_is_honest(monkeypatch):
    rng = np.random.default_rng(1)
    monkeypatch.setattr(measures, "book_size", lambda _: np.ones(BOOKS))
    run = SimpleNamespace(
        future=reopenings(rng, BOOKS), sampled=250, forecasts=250, sets={},
        asked=SimpleNamespace(chains=4), know_shocks=lambda: None,
        structure=SimpleNamespace(data=SimpleNamespace(insurers=range(BOOKS))),
        other_sets=lambda insurers, sets: reopenings(rng, len(insurers), sets),
    )  # fmt: skip
    run.future.coords["insurer"] = range(BOOKS)
    before = run.future.copy(deep=True)
    errors, chosen = steadying.steady(run).sd_error.squeeze().values, list(run.sets)
    old, new = (x.future.std(["chain", "draw"]).values[chosen, 0] for x in (before, run.future))
    old, new = (np.sqrt(np.mean((x / TRUE_SD - 1) ** 2)) for x in (old, new))
    assert len(chosen) > 15
    assert errors.max() <= verdict.MAX_ERROR["sd"]
    assert new < 0.6 * old
    assert new == pytest.approx(np.sqrt(np.mean(errors[chosen] ** 2)), rel=0.5)
    assert run.future.drop_sel(insurer=chosen).equals(before.drop_sel(insurer=chosen))
    assert run.future["tail"].equals(run.future.future.rename("tail"))


@pytest.mark.slow
@pytest.mark.usefixtures("few_forecasts")
def test_a_kept_set_is_from_the_same_draws_and_its_parts_add_up(book, monkeypatch):
    monkeypatch.setattr(stopping, "FORECASTS", 3000)
    model = bap.AllPriorModel(book, horizon=12)
    plain = draws_of(model.fit(random_seed=1, progressbar=False))
    turns = iter([[1], [1], [1]])
    monkeypatch.setattr(steadying, "_loose", lambda _: next(turns, []))
    found = draws_of(model.fit(random_seed=1, progressbar=False))
    assert found.record["run"]["forecast_sets"] == {"B": 8}
    assert found.diagnostics.converged
    new, old = found.forecast.compute(), plain.forecast.compute()
    assert new.drop_sel(insurer="B").equals(old.drop_sel(insurer="B"))
    assert not new.future.equals(old.future)
    xr.testing.assert_allclose(new.by_period.sum("period"), new.future.sum("origin"), rtol=1e-4)

    def tie(x):  # to the draw of the posterior that each forecast is from
        factor = found.named.tail_factor.sel(insurer="B").values
        tail = x["tail"].sel(insurer="B").sum("origin").values[:, : found.sampled]
        return spearmanr(tail.ravel(), factor.ravel()).statistic

    assert tie(old) > 0.2
    assert tie(new) == pytest.approx(tie(old), abs=0.08)
