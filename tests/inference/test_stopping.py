"""When the sampler stops, and what the verdict then says."""

import contextlib
import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy.stats import spearmanr

import bayes_allprior as bap
from bayes_allprior import _compat
from bayes_allprior.allprior_model import specification_of
from bayes_allprior.compiler import Program
from bayes_allprior.inference import measures, nutpie_internals, sampler, stopping, verdict
from bayes_allprior.inference.chains import Chain
from bayes_allprior.inference.geometry import Geometry
from bayes_allprior.inference.mixing import r_hat_and_ess
from bayes_allprior.inference.money import in_money
from bayes_allprior.inference.simulation import natural_variables
from bayes_allprior.results.fit import Fit, draws_of

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def model(book):
    return bap.AllPriorModel(book.select("B"), horizon=8)


def normal_chain(**settings):
    return Chain(lambda x: (-x @ x / 2, -x), np.ones(3), draws=2000, tune=100, seed=1, **settings)


def test_a_chain_that_is_extended_is_the_chain_that_never_stopped():
    found = []
    for stops in ([1500], [7, 100, 101, 900, 1500]):
        chain = normal_chain()
        for count in stops:
            chain.advance(count, lambda: False)
            assert len(chain.statistics()["lp"]) >= count
        found.append(np.array(chain.points[:1500]))
        np.testing.assert_allclose(chain.statistics()["lp"][:1500], -(found[-1] ** 2).sum(1) / 2)
        chain.close()
    np.testing.assert_array_equal(*found)
    assert found[0][100:].std() == pytest.approx(1, abs=0.08)


def test_a_chain_that_is_closed_while_it_starts_is_stopped(monkeypatch):
    chain, start, samplers = normal_chain(), nutpie_internals.started, []
    closing = threading.Thread(target=chain.close)

    def interrupted(*arguments, **settings):
        samplers.append(start(*arguments, **settings))
        closing.start()
        closing.join(0.2)
        return samplers[0]

    monkeypatch.setattr(nutpie_internals, "started", interrupted)
    with contextlib.suppress(ValueError):  # nutpie's, if it is asked after it has stopped
        chain.advance(1000, lambda: False)
    closing.join()
    chain.advance(1000, lambda: False)
    assert chain._sampler is None
    assert len(samplers) == 1


def test_the_geometry_changes_the_coordinates_and_not_the_posterior(fit):
    model = specification_of(bap.AllPriorModel(fit.portfolio, **fit.settings["model"]))
    points = model.points(natural_variables(model.structure, draws_of(fit).posterior, slice(40)))
    with ThreadPoolExecutor(1) as threads:
        geometry = Geometry(model, points, threads)
    own = Program(model.at, model.size).frame()
    moved = Program(geometry.log_density, model.size).frame()
    gaps = []
    for point in points[:3]:
        z = geometry.from_sampled(point)
        np.testing.assert_allclose(geometry.to_sampled(z), point, atol=1e-9)
        steps = 1e-5 * np.eye(len(z))
        jacobian = geometry.to_sampled(z + steps) - geometry.to_sampled(z - steps)
        gaps.append(moved(z)[0] - own(point)[0] - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-4


def test_a_default_fit_has_more_forecasts_than_draws_and_pairs_them_by_label(fit):
    posterior, predictions = (_compat.group(fit.idata, x) for x in ("posterior", "predictions"))
    count = posterior.sizes["draw"]
    assert fit.unpaid.sizes["draw"] >= max(count, 1000)
    assert predictions.unpaid.equals(fit.unpaid.isel(draw=slice(count)))
    tail = fit.unpaid_tail.sum("origin").sel(insurer="A").values
    factor = posterior.tail_factor.sel(insurer="A").values[:, np.arange(tail.shape[1]) % count]
    last = tail.shape[1] // 2  # by ranks, since a few large forecasts would rule the correlation
    assert spearmanr(tail[:, -last:].ravel(), factor[:, -last:].ravel()).statistic > 0.15


@pytest.mark.slow
def test_a_stricter_verdict_extends_the_same_chains(model, monkeypatch, few_forecasts):
    monkeypatch.setattr(stopping, "_RESTARTS", 0)  # which would begin other chains
    monkeypatch.setattr(verdict, "MAX_DIVERGENCE_RATE", 1)
    usual = draws_of(model.fit(random_seed=1, progressbar=False))
    monkeypatch.setattr(verdict, "MIN_ESS", 2 * usual.diagnostics.ess_bulk)
    longer = draws_of(model.fit(random_seed=1, progressbar=False))
    assert longer.diagnostics.converged
    assert longer.sampled > usual.sampled
    assert longer.posterior.isel(draw=slice(usual.sampled)).equals(usual.posterior)


@pytest.mark.slow
def test_divergences_bring_smaller_steps(model):
    fit = model.fit(target_accept=0.15, random_seed=1, progressbar=False)
    assert fit.diagnostics().converged
    assert draws_of(fit).record["run"]["target_accept"] > 0.7


@pytest.mark.slow
@pytest.mark.smoke
def test_running_out_of_time_gives_what_there_is_and_says_so(model, tmp_path):
    with pytest.warns(bap.ConvergenceWarning, match="not finished tuning.*max_seconds"):
        fit = model.fit(max_seconds=1e-9, random_seed=1, progressbar=False)
    assert np.isfinite(fit.reserves().unpaid).all()
    fit.save(tmp_path / "fit.nc")
    assert not bap.load(tmp_path / "fit.nc").reserves().converged.any()


def test_time_can_run_out_while_sampling(model, monkeypatch):
    def is_late(self):
        return self.is_tuned and all(len(chain.points) > 150 for chain in self._chains)

    monkeypatch.setattr(sampler.Sampler, "is_out_of_time", property(is_late))
    fit = model.fit(max_seconds=1000, random_seed=1, progressbar=False)
    assert 50 < fit.unpaid.sizes["draw"] < 200
    assert "max_seconds" in str(fit.diagnostics())
    assert "tuning" not in str(fit.diagnostics())


@pytest.mark.slow
def test_time_can_run_out_while_forecasting(model, monkeypatch):
    def late(run, count, forecast=stopping.Run.forecast):
        run.sampler._deadline = 0
        forecast(run, 10_000)

    monkeypatch.setattr(stopping.Run, "forecast", late)
    fit = model.fit(max_seconds=1000, random_seed=1, progressbar=False)
    assert fit.unpaid.sizes["draw"] == draws_of(fit).sampled


def test_a_kept_forecast_reads_in_money_however_it_is_indexed():
    rng = np.random.default_rng(1)
    amounts = rng.normal(size=(2, 5, 3, 4)).astype(np.float32)
    dims, scale = ("chain", "draw", "insurer", "origin"), np.array([0.1, 7.0, 3e9])
    found = in_money(xr.Dataset({"future": (dims, amounts), "scale": ("insurer", scale)})).future
    expected = xr.DataArray(amounts * scale[:, None], dims=dims)
    for part in [{}, {"insurer": 2}, {"insurer": [2, 0], "draw": slice(None, None, -2)}]:
        xr.testing.assert_equal(found.isel(part).T, expected.isel(part).T)


def test_an_interrupt_stops_every_thread(model, monkeypatch):
    def interrupted(self, stage, *_):
        if stage == "Sampling":
            raise KeyboardInterrupt

    before = threading.active_count()
    monkeypatch.setattr(stopping.Progress, "show", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.fit(20_000, tune=20, random_seed=1)
    assert threading.active_count() <= before


def test_progress_names_the_stage_and_the_precision(model, capsys):
    model.fit(30, tune=30, chains=2, random_seed=1)
    said = capsys.readouterr().err.splitlines()
    assert "Compiling" in said[0]
    assert any("Forecasting 60/60" in line for line in said)
    assert "NOT converged  R-hat" in said[-1]


def judged(draws):
    r_hat, ess = r_hat_and_ess(draws)
    names = {"quantity": "factor", "insurer": "A", "at": np.arange(len(ess)).astype(str)}
    table = xr.Dataset({"r_hat": ("k", r_hat), "ess_bulk": ("k", ess)}).to_dataframe()
    return bap.Diagnostics(table.assign(**names).set_index(list(names)), 0, draws[0].size, [])


@pytest.mark.slow
def test_among_thousands_of_quantities_bad_luck_passes_with_more_draws_and_a_stuck_chain_never():
    draws = np.random.default_rng(0).normal(size=(2000, 4, 500))
    assert not judged(draws[..., :150]).converged
    assert judged(draws).converged
    draws[77, 2] += 0.5
    assert "factor (A, 77)" in str(judged(draws))


def test_one_slow_book_is_named_with_its_cell_and_the_others_stand(fit, tmp_path):
    measured = fit._groups["convergence"]
    slow = (measured.insurer == "B") & (measured.quantity == "tail factor")
    sound = measured.assign(r_hat=measured.r_hat.clip(max=1.0), ess_bulk=measured.ess_bulk + 400)
    measured = sound.assign(
        r_hat=sound.r_hat.where(~slow, 1.2), disputed=("book", ["", "the payment of 2016", ""])
    )
    partly = Fit(fit._groups | {"convergence": measured}, fit._record)
    assert (partly.diagnostics().converged, partly.diagnostics().unreliable) == (False, ["B"])
    assert "the payment of 2016 (B)" in str(partly.diagnostics())
    stands = partly.reserves().converged.groupby("insurer").agg(set).to_dict()
    assert stands == {"A": {True}, "B": {False}, "C": {True}, "Total": {False}}
    titles = [bap.plots.reserve(partly, name).get_title("left") for name in ("A", "B", None)]
    assert ["NOT CONVERGED" in title for title in titles] == [False, True, True]

    shared = measured.assign(ess_bulk=measured.ess_bulk.where(measured["at"] != "noise_spread", 9))
    assert not Fit(fit._groups | {"convergence": shared}, fit._record).reserves().converged.any()
    stuck = sound.assign(r_hat=sound.r_hat.where(sound["at"] != "noise_spread", 1.1))
    assert Fit(fit._groups | {"convergence": stuck}, fit._record).diagnostics().unreliable == list(
        "ABC"
    )


def test_the_cell_on_which_chains_disagree_is_found(fit):
    draws = draws_of(fit)
    name = "pattern_deviation"
    moved = draws.posterior[name].copy()
    moved[0, :, 0, -1] += 1.0  # the factor from age 5, which one payment shows
    cells = measures.disputed_cells(draws.structure, draws.posterior.assign({name: moved}))
    assert cells[0].endswith(("of 2015 at 2020", "of 2015 at 2019", "of 2016 at 2020"))


def test_an_sd_that_rests_on_one_draw_fails_the_verdict(fit):
    draws = draws_of(fit)
    future = fit._groups["forecast"].future.copy()
    future[0, 0, 1, 0] += 300 * future[:, :, 1].sum("origin").std().item()
    errors = measures.precision(future.to_dataset(), draws.structure.data, draws.sampled)
    found = dataclasses.replace(
        fit.diagnostics(), _books=errors.assign_coords(book=["A", "B", "C"])
    )
    assert found.unreliable == ["B"]
    assert "B (Prior) has a Monte Carlo error" in str(found)
