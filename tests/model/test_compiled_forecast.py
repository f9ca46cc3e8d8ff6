"""The compiled forecast against the one in NumPy."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayes_allprior as bap
from bayes_allprior.allprior_model import structure_of
from bayes_allprior.compiler import Formula, FormulaError, Loops
from bayes_allprior.inference import forecasts
from bayes_allprior.inference.simulation import as_draws
from tests.books import edited, without

pytestmark = pytest.mark.filterwarnings("ignore::bayes_allprior.errors.DataWarning")


class Fixed(np.random.Generator):
    """Gives one normal and one uniform number again and again, in whatever order they are asked."""

    def __init__(self, normal, uniform):
        super().__init__(np.random.PCG64(0))
        self.normal_value, self.uniform_value = normal, uniform

    def _filled(self, value, size, out):
        return np.full(size, value) if out is None else out.fill(value)

    def standard_normal(self, size=None, out=None):
        return self._filled(self.normal_value, size, out)

    def random(self, size=None, out=None):
        return self._filled(self.uniform_value, size, out)

    def integers(self, _):
        return 0

    def spawn(self, count):
        return [self] * count


def stopped_early(table):
    return table[
        (table.origin != table.origin.iloc[-4]) | (table.valuation < table.valuation.max())
    ]


def first_settled(table):
    is_first = table.origin == table.origin[table.origin != "Prior"].min()
    return table.assign(reported=table.reported.mask(is_first, table.paid))


def judged(book):
    name, (first, *_, last) = book.insurers[0], book.origins
    reason = {"reason": "A test."}
    return {
        "inflation": [{"excess": 0.03, "sd": 0.01} | reason],
        "closed": [{"insurer": name, "origin": first} | reason],
        "large_claim": [
            {"insurer": name, "origin": last, "case": 9, "reserve": 9, "sd": 3} | reason
        ],
    }


CASES = {
    "with a Prior row": lambda book: (book, {}),
    "paid alone": lambda book: (without(book, "reported"), {"use_prior_row": False}),
    "reported alone": lambda book: (without(book, "paid"), {}),
    "a row that stops early": lambda book: (edited(book, stopped_early), {}),
    "judged": lambda book: (edited(book, first_settled), {"judgement": judged(book)}),
    "in mid-year": lambda _: (bap.read(Path(__file__).parents[2] / "data/quarter_ends.csv"), {}),
}


def some_draws(portfolio, options, count):
    structure, rng = structure_of(bap.AllPriorModel(portfolio, **options)), np.random.default_rng(2)
    natural = structure.realise(
        lambda p, m, sd: m + 0.3 * sd * rng.normal(size=(1, count, *p.shape))
    )
    return structure, as_draws(structure, natural).assign_coords(chain=[0], draw=range(count))


def run(monkeypatch, structure, draws, is_compiled, cores=1):
    monkeypatch.setattr(forecasts, "_WORTH_COMPILING", 0 if is_compiled else np.inf)
    return xr.merge(forecasts.Forecaster(structure, cores)(draws, [1], True))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_same_variates_give_the_same_forecast(book, monkeypatch, case):
    structure, draws = some_draws(*CASES[case](book), 11)
    # Ordinary amounts, mostly zeros, and exceptional amounts.
    for variates in ((0.7, 0.6), (-1.2, 0.05), (0.1, 0.9995)):
        monkeypatch.setattr(np.random, "default_rng", lambda _, x=variates: Fixed(*x))
        plain, compiled = (run(monkeypatch, structure, draws, x) for x in (False, True))
        assert np.abs(plain.future).sum() > 0
        xr.testing.assert_allclose(plain, compiled, rtol=1e-5, atol=1e-8)
    first = forecasts.Forecaster(structure, 1).of_some([0], True)(draws, [1], 1, 1, None)
    for name, x in first.items():
        np.testing.assert_allclose(x[:, :, 0, 0], plain[name][:, :, 0], rtol=1e-5, atol=1e-8)


@pytest.mark.slow
def test_its_noise_is_the_same_and_does_not_depend_on_the_cores(book, monkeypatch):
    from scipy.stats import ks_2samp

    monkeypatch.setattr("bayes_allprior.inference.simulation._CELLS_IN_A_BATCH", 10_000)
    structure, draws = some_draws(book, {}, 3000)
    plain, compiled = (run(monkeypatch, structure, draws, x) for x in (False, True))
    for insurer in book.insurers:
        noise = [
            (x.future - x.expected).sel(insurer=insurer).sum("origin") for x in (plain, compiled)
        ]
        assert ks_2samp(*(x.values.ravel() for x in noise)).pvalue > 0.001
    xr.testing.assert_identical(compiled, run(monkeypatch, structure, draws, True, cores=3))


@pytest.mark.slow
def test_one_insurer_forecast_again_meets_the_same_shared_shocks_and_nothing_else(
    book, monkeypatch
):
    def sets_of_totals(**options):
        structure, draws = some_draws(book, options, 400)
        whole = run(monkeypatch, structure, draws, True)[["future", "expected"]]
        whole = whole.isel(insurer=[0]).expand_dims("set", 2)
        again = forecasts.Forecaster(structure, 1).of_some([0], False)(draws, [1], 1, 2, None)
        both = (np.dstack([x[name] for x in (whole, again)]) for name in ("future", "expected"))
        return (x.sum(axis=(0, 3, 4)).T for x in both)

    own = dict.fromkeys(("payment_calendar", "payment_timing", "case_adequacy"), False)
    future, expected = sets_of_totals(priors=own)
    assert np.ptp(expected, axis=0).max() == 0
    assert np.abs(np.corrcoef(future - expected) - np.eye(3)).max() < 0.15
    assert np.diff(np.sort([*sets_of_totals()][1], axis=0), axis=0).min() > 0


def test_loops_change_their_variables_in_turn():
    loops = Loops(Formula.of(lambda x: {"rate": np.exp(x["log"])}, {"log": (3,)}))
    balance = loops.variable(1)[[0, 0, 0]]
    loops.assign((balance, (balance + 100) * loops.outputs["rate"]))
    rates = np.random.default_rng(0).uniform(1, 1.1, (13, 3))
    found = loops.compiled({"end": balance[:1]})({"log": np.log(rates)}, 13, None)["end"]
    np.testing.assert_allclose(found[:, 0], 100 * np.cumprod(rates[:, ::-1], axis=1).sum(axis=1))
    with pytest.raises(FormulaError, match="Only elementwise"):
        loops.compiled({"sum": balance.sum()})
